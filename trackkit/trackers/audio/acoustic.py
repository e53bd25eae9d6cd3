"""The particle filter of one source's bearing (Sankaranarayanan 2009, §5.1 and §5.4).

A state is the bearing, the log of speed over range, and the heading. The proposal is the joint one
of §5.4, which also uses the bearing that video gives.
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

# The density of false bearings, gamma / 2 pi. Gamma is above 1 since they crowd into a sector.
CLUTTER_DENSITY = 4 / (2 * np.pi)
_DETECTION_PROBABILITY = 0.7
_SWERVE_SIZE = 15.0  # The sd of a sharp turn, in multiples of `agility`.


class AcousticSettings(FilterSettings):
    """The config keys of the acoustic filter."""

    particles: Annotated[
        int, Field(ge=1, le=100_000, description="Particles of the acoustic state.")
    ] = 600
    sampler: Annotated[
        Literal["guided", "bootstrap"],
        Field(description="How particles are proposed; guided is the joint audio-video proposal."),
    ] = "guided"
    motion: Literal["default", "thesis"] = Field(
        "default",
        description="default puts noise on the velocity, which lets a target stop and turn back; "
        "thesis puts it on log speed and heading (Sankaranarayanan 2009).",
    )
    agility: float = Field(
        0.25, gt=0, le=100, description="The sd of a second's change in speed over range."
    )
    swerves: float = Field(
        0.025, ge=0, le=1, description="The share of particles that try a sharp turn in each frame."
    )
    bearing_sd: float | None = Field(
        None, gt=0, le=90, description="The sd of a bearing's error, in degrees; null measures it."
    )


def wrap_angle(angles: Floats | float) -> Floats:
    """Wrap angles into the range from -π to π."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def advance(states: Floats, elapsed: Floats | float) -> Floats:
    """Advance (..., 3) states by `elapsed` seconds at a constant velocity (eq. 5.2)."""
    bearing, log_speed, heading = np.moveaxis(states, -1, 0)
    relative_position = 1 + elapsed * np.exp(log_speed + 1j * (heading - bearing))
    moved = np.broadcast_arrays(
        bearing + np.angle(relative_position),
        log_speed - np.log(np.abs(relative_position) + 1e-9),
        heading,
    )
    return np.stack(moved, axis=-1)


def states_from_velocities(bearings: Floats, velocities: Floats) -> Floats:
    """Build (..., 3) states from bearings and complex velocities over range, in 1/s.

    A velocity's real part is radial, and its imaginary part is across the line of sight.
    """
    return np.stack(
        [bearings, np.log(np.abs(velocities) + 1e-4), bearings + np.angle(velocities)], axis=-1
    )


def stationary_state(bearing: float) -> Floats:
    """Return the state of a source at rest on a bearing."""
    return states_from_velocities(np.array(bearing), np.array(0j))


@dataclass(frozen=True)
class BearingBatch:
    """The observation of one step of the acoustic filter.

    Attributes:
        elapsed: Seconds since the last step.
        offsets: (M,) the time of each measured bearing relative to the state's, in seconds. They
            never decrease.
        angles: (M,) the measured bearings.
        weights: (M,) how much the time of each counts in the likelihood.
        sd: The sd of a measured bearing.
        visual_bearing: The bearing that the picture gives and its sd, if there is one.
    """

    elapsed: float
    offsets: Floats
    angles: Floats
    weights: Floats
    sd: float
    visual_bearing: tuple[float, float] | None = None


class AcousticModel(Model[BearingBatch]):
    """Nearly constant velocity, observed through bearings with clutter and missed detections.

    Attributes:
        elapsed: The length of the coming step in seconds, which must be set before it.
    """

    separable = True

    def __init__(self, settings: AcousticSettings) -> None:
        self.settings, self.elapsed = settings, 0.0

    @property
    def _bearing_step_sd(self) -> float:
        return np.radians(1.0) * np.sqrt(self.elapsed) + 1e-9

    def _sample_velocity(self, previous: Floats, rng: Generator) -> Floats:
        """Advance the states with noise on the velocity, but none yet on the bearing."""
        states = advance(previous, self.elapsed)
        noise = rng.standard_normal((2, len(previous))) * np.sqrt(self.elapsed)
        if self.settings.motion == "thesis":  # These sds are those of Table 5.3.
            states[:, 1:] += noise.T * (0.05, np.radians(4))
            return states
        draws = rng.random(len(states))
        noise_scales = np.select(
            [draws < self.settings.swerves, draws < 0.1], [_SWERVE_SIZE, 3], 0.6
        )
        velocity_steps = self.settings.agility * noise_scales * (noise[0] / 2 + 1j * noise[1])
        velocities = np.exp(states[:, 1] + 1j * (states[:, 2] - states[:, 0]))
        # The radial velocity is damped, since bearings hardly show it.
        velocities -= min(0.5 * self.elapsed, 1) * velocities.real
        return states_from_velocities(
            states[:, 0] + velocity_steps.imag * self.elapsed / 2, velocities + velocity_steps
        )

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw the velocity and then the bearing, without the observation."""
        states = self._sample_velocity(previous, rng)
        states[:, 0] += self._bearing_step_sd * rng.standard_normal(len(states))
        return states

    def propose(
        self, previous: Floats, observation: BearingBatch, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw the bearing from the geometric mean of the acoustic and visual proposals.

        The mean is eq. 5.21, and each proposal is eq. 5.19.
        """
        states = self._sample_velocity(previous, rng)
        prior_precision = self._bearing_step_sd**-2
        batch = observation
        residuals = self._residuals(states, batch)
        residual_weights = (
            np.exp(-0.5 * np.square(residuals / (2 * batch.sd))) * batch.weights / batch.sd**2
        )
        precisions = [prior_precision + residual_weights.sum(axis=1)]
        weighted_residuals = [(residual_weights * residuals).sum(axis=1)]
        if batch.visual_bearing:
            residual = wrap_angle(batch.visual_bearing[0] - states[:, 0])
            weight = (
                np.exp(-0.5 * np.square(residual / (3 * batch.visual_bearing[1])))
                / batch.visual_bearing[1] ** 2
            )
            precisions, weighted_residuals = (
                [*precisions, prior_precision + weight],
                [*weighted_residuals, weight * residual],
            )
        precision, noise = np.mean(precisions, axis=0), rng.standard_normal(len(states))
        steps = np.mean(weighted_residuals, axis=0) / precision + noise / np.sqrt(precision)
        states[:, 0] += steps
        return states, 0.5 * (noise**2 - prior_precision * steps**2 - np.log(precision))

    def log_likelihood(self, states: Floats, observation: BearingBatch) -> Floats:
        """Evaluate eq. 5.3: at each time, the target is either missed or one of the bearings."""
        batch, total = observation, np.zeros(len(states))
        if len(batch.offsets):
            time_starts = np.flatnonzero(np.diff(batch.offsets, prepend=-np.inf) > 0)
            densities = _normal_density(self._residuals(states, batch), batch.sd) / CLUTTER_DENSITY
            means = np.add.reduceat(densities, time_starts, axis=1) / np.diff(
                time_starts, append=len(batch.offsets)
            )
            total += (
                np.log(1 - _DETECTION_PROBABILITY + _DETECTION_PROBABILITY * means)
                @ batch.weights[time_starts]
            )
        if batch.visual_bearing:
            total += np.log(
                0.1 * CLUTTER_DENSITY
                + _normal_density(
                    wrap_angle(batch.visual_bearing[0] - states[:, 0]), batch.visual_bearing[1]
                )
            )
        return total

    def _residuals(self, states: Floats, batch: BearingBatch) -> Floats:
        """Return the (N, M) angles from each state's bearing, at each time, to the measured one."""
        velocities = np.exp(states[:, 1] + 1j * (states[:, 2] - states[:, 0]))[:, None]
        turns = np.arctan2(velocities.imag * batch.offsets, 1 + velocities.real * batch.offsets)
        return wrap_angle(batch.angles - states[:, :1] - turns)


def _normal_density(residuals: Floats, sd: float) -> Floats:
    return np.exp(-0.5 * np.square(residuals / sd)) / (np.sqrt(2 * np.pi) * sd)


class AcousticTracker(Stateful):
    """Follows one source. Every other source's bearings are clutter to it (§5.6.2).

    Attributes:
        silent_seconds: The time since a batch last had bearings that fitted the source.
    """

    state_fields = {"filter": "filter", "unheard": "silent_seconds"}

    def __init__(
        self, state: Floats, sd: float, speed_sd: float, settings: AcousticSettings, rng: Generator
    ) -> None:
        self.model, self.silent_seconds = AcousticModel(settings), 0.0
        self.filter = ParticleFilter(self.model, state, settings, rng)
        self.restart(state, sd, speed_sd)

    def restart(self, state: Floats, sd: float, speed_sd: float) -> None:
        """Redraw the particles around a (3,) state.

        `sd` is that of the bearing, and `speed_sd` that of the velocity over range, in 1/s.
        """
        noise = self.filter.rng.standard_normal((3, len(self.filter.particles)))
        velocities = np.exp(state[1] + 1j * (state[2] - state[0])) + speed_sd * (
            noise[1] + 1j * noise[2]
        )
        self.filter.restart(states_from_velocities(state[0] + sd * noise[0], velocities))

    def step(self, batch: BearingBatch) -> None:
        """Take in a batch of bearings, and note whether the source was among them."""
        self.model.elapsed = batch.elapsed
        self.filter.step(batch)
        residuals = wrap_angle(batch.angles - advance(self.state, batch.offsets)[:, 0])
        is_near = np.abs(residuals) < 2.5 * batch.sd
        is_detected = self.sd < 4 * batch.sd and is_near.sum() >= max(0.15 * len(is_near), 1)
        self.silent_seconds = 0.0 if is_detected else self.silent_seconds + batch.elapsed

    @property
    def state(self) -> Floats:
        """The (3,) state with the particles' mean bearing and mean velocity."""
        particles: Particles = self.filter.particles
        bearing, log_speed, heading = particles.states.T
        mean = np.angle(particles.weights @ np.exp(1j * bearing))
        return states_from_velocities(
            mean, particles.weights @ np.exp(log_speed + 1j * (heading - bearing))
        )

    @property
    def sd(self) -> float:
        """The sd of the particles' bearings."""
        particles = self.filter.particles
        return float(
            np.sqrt(particles.weights @ wrap_angle(particles.states[:, 0] - self.state[0]) ** 2)
        )
