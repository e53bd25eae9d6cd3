"""The acoustic state space (§5.1), and the joint proposal for the bearing that video shares (§5.4).

A state is the bearing, the log of speed over range, and the heading.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import Model
from trackkit.filters.particles import Particles
from trackkit.state import Stateful
from trackkit.types import Floats

CLUTTER = 4 / (2 * np.pi)  # The density of false bearings, gamma / 2 pi: they crowd into a sector.
_DETECTED = 0.7
_SWERVE = 15.0  # In agilities.


class AcousticSettings(FilterSettings):
    particles: Annotated[
        int, Field(ge=1, le=100_000, description="Particles of the acoustic state.")
    ] = 600
    sampler: Annotated[
        Literal["guided", "bootstrap"], Field(description="guided is the joint proposal.")
    ] = "guided"
    motion: Literal["default", "thesis"] = Field(
        "default",
        description="Noise on the velocity, which lets a target stop and turn back; or on its "
        "log speed and heading.",
    )
    agility: float = Field(
        0.25, gt=0, le=100, description="The sd of a second's change in speed over range."
    )
    swerves: float = Field(
        0.025, ge=0, le=1, description="The share of particles that try a sharp turn in each frame."
    )
    bearing_sd: float | None = Field(
        None, gt=0, le=90, description="Of a bearing, in degrees; null measures it."
    )


def wrapped(angles: Floats | float) -> Floats:
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def advanced(states: Floats, elapsed: Floats | float) -> Floats:
    """Eq. 5.2: where a constant velocity takes (..., 3) states."""
    bearing, rate, heading = np.moveaxis(states, -1, 0)
    place = 1 + elapsed * np.exp(rate + 1j * (heading - bearing))
    moved = np.broadcast_arrays(
        bearing + np.angle(place), rate - np.log(np.abs(place) + 1e-9), heading
    )
    return np.stack(moved, axis=-1)


def moving(bearings: Floats, velocities: Floats) -> Floats:
    """States from complex velocities over range: real is outwards, and imaginary across."""
    return np.stack(
        [bearings, np.log(np.abs(velocities) + 1e-4), bearings + np.angle(velocities)], axis=-1
    )


def still(bearing: float) -> Floats:
    return moving(np.array(bearing), np.array(0j))


@dataclass(frozen=True)
class Batch:
    """Bearings, with their times from the state's and how much each time counts.

    seen: the bearing that the picture gives, and its sd.
    """

    elapsed: float
    offsets: Floats
    angles: Floats
    weights: Floats
    sd: float
    seen: tuple[float, float] | None = None


class AcousticModel(Model[Batch]):
    separable = True

    def __init__(self, settings: AcousticSettings) -> None:
        self.settings, self.elapsed = settings, 0.0

    @property
    def _bearing_sd(self) -> float:
        return np.radians(1.0) * np.sqrt(self.elapsed) + 1e-9

    def _drifted(self, previous: Floats, rng: Generator) -> Floats:
        """With noise on all but the bearing."""
        states = advanced(previous, self.elapsed)
        noise = rng.standard_normal((2, len(previous))) * np.sqrt(self.elapsed)
        if self.settings.motion == "thesis":  # Table 5.3.
            states[:, 1:] += noise.T * (0.05, np.radians(4))
            return states
        draws = rng.random(len(states))
        sizes = np.select([draws < self.settings.swerves, draws < 0.1], [_SWERVE, 3], 0.6)
        kicks = self.settings.agility * sizes * (noise[0] / 2 + 1j * noise[1])
        velocities = np.exp(states[:, 1] + 1j * (states[:, 2] - states[:, 0]))
        velocities -= min(0.5 * self.elapsed, 1) * velocities.real  # Bearings hardly show it.
        return moving(states[:, 0] + kicks.imag * self.elapsed / 2, velocities + kicks)

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        states = self._drifted(previous, rng)
        states[:, 0] += self._bearing_sd * rng.standard_normal(len(states))
        return states

    def propose(
        self, previous: Floats, observation: Batch, rng: Generator
    ) -> tuple[Floats, Floats]:
        """The geometric mean (eq. 5.21) of each sense's proposal for the bearing (eq. 5.19)."""
        states, prior, batch = self._drifted(previous, rng), self._bearing_sd**-2, observation
        misses = self._misses(states, batch)
        own = np.exp(-0.5 * np.square(misses / (2 * batch.sd))) * batch.weights / batch.sd**2
        precisions, pulls = [prior + own.sum(axis=1)], [(own * misses).sum(axis=1)]
        if batch.seen:
            miss = wrapped(batch.seen[0] - states[:, 0])
            weight = np.exp(-0.5 * np.square(miss / (3 * batch.seen[1]))) / batch.seen[1] ** 2
            precisions, pulls = [*precisions, prior + weight], [*pulls, weight * miss]
        precision, noise = np.mean(precisions, axis=0), rng.standard_normal(len(states))
        steps = np.mean(pulls, axis=0) / precision + noise / np.sqrt(precision)
        states[:, 0] += steps
        return states, 0.5 * (noise**2 - prior * steps**2 - np.log(precision))

    def log_likelihood(self, states: Floats, observation: Batch) -> Floats:
        """Eq. 5.3: at each time the target is missed, or is one of that time's bearings."""
        batch, total = observation, np.zeros(len(states))
        if len(batch.offsets):
            firsts = np.flatnonzero(np.diff(batch.offsets, prepend=-np.inf) > 0)
            densities = _density(self._misses(states, batch), batch.sd) / CLUTTER
            means = np.add.reduceat(densities, firsts, axis=1) / np.diff(
                firsts, append=len(batch.offsets)
            )
            total += np.log(1 - _DETECTED + _DETECTED * means) @ batch.weights[firsts]
        if batch.seen:
            total += np.log(
                0.1 * CLUTTER + _density(wrapped(batch.seen[0] - states[:, 0]), batch.seen[1])
            )
        return total

    def _misses(self, states: Floats, batch: Batch) -> Floats:
        velocities = np.exp(states[:, 1] + 1j * (states[:, 2] - states[:, 0]))[:, None]
        turns = np.arctan2(velocities.imag * batch.offsets, 1 + velocities.real * batch.offsets)
        return wrapped(batch.angles - states[:, :1] - turns)


def _density(misses: Floats, sd: float) -> Floats:
    return np.exp(-0.5 * np.square(misses / sd)) / (np.sqrt(2 * np.pi) * sd)


class AcousticTracker(Stateful):
    """One target. Every other target's bearings are clutter to it (§5.6.2)."""

    state_fields = {"filter": "filter", "unheard": "unheard"}

    def __init__(
        self, state: Floats, sd: float, speed_sd: float, settings: AcousticSettings, rng: Generator
    ) -> None:
        self.model, self.unheard = AcousticModel(settings), 0.0
        self.filter = ParticleFilter(self.model, state, settings, rng)
        self.restart(state, sd, speed_sd)

    def restart(self, state: Floats, sd: float, speed_sd: float) -> None:
        noise = self.filter.rng.standard_normal((3, len(self.filter.particles)))
        velocities = np.exp(state[1] + 1j * (state[2] - state[0])) + speed_sd * (
            noise[1] + 1j * noise[2]
        )
        self.filter.restart(moving(state[0] + sd * noise[0], velocities))

    def step(self, batch: Batch) -> None:
        self.model.elapsed = batch.elapsed
        self.filter.step(batch)
        misses = wrapped(batch.angles - advanced(self.state, batch.offsets)[:, 0])
        near = np.abs(misses) < 2.5 * batch.sd
        heard = self.sd < 4 * batch.sd and near.sum() >= max(0.15 * len(near), 1)
        self.unheard = 0.0 if heard else self.unheard + batch.elapsed

    @property
    def state(self) -> Floats:
        """Of the mean bearing and the mean velocity."""
        particles: Particles = self.filter.particles
        bearing, rate, heading = particles.states.T
        mean = np.angle(particles.weights @ np.exp(1j * bearing))
        return moving(mean, particles.weights @ np.exp(rate + 1j * (heading - bearing)))

    @property
    def sd(self) -> float:
        particles = self.filter.particles
        return float(
            np.sqrt(particles.weights @ wrapped(particles.states[:, 0] - self.state[0]) ** 2)
        )
