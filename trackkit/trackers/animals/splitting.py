"""Splitting touching bodies, with a particle filter over all their poses at once.

As in Khan, Balch and Dellaert 2005, a particle holds the whole group, so that one animal cannot
explain the pixels of another. The likelihood is a mixture of ellipses of the animals' own shapes.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.compiled import kernel
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import Model
from trackkit.filters.particles import Particles
from trackkit.types import Floats

_ANGLE_SD = 0.4  # Radians in a frame.
_PIXELS_EACH = 40  # The pixels that are sampled for each animal.
_INDEPENDENT_PIXELS = 14.0  # What each animal's pixels count for, since their errors are shared.
_ROUNDS = 4


class Clump(NamedTuple):
    """One body that is K animals.

    Attributes:
        pixels: (P, 3) the x, y and weight of some of its pixels.
        shapes: (K, 3) each animal's length, width and area.
        steps: (K, 2) their expected steps.
        step_sds: (K,) the sds of those steps.
    """

    pixels: Floats
    shapes: Floats
    steps: Floats
    step_sds: Floats


class _ClumpModel(Model[Clump]):
    """A state is each animal's x, y and angle, side by side."""

    clump: Clump

    def _sds(self) -> Floats:
        sds = self.clump.step_sds
        return np.column_stack([sds, sds, np.full(len(sds), _ANGLE_SD)]).ravel()

    def predict(self, previous: Floats) -> Floats:
        return (
            previous + np.column_stack([self.clump.steps, np.zeros(len(self.clump.steps))]).ravel()
        )

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        return self.predict(previous) + self._sds() * rng.standard_normal(previous.shape)

    def propose(
        self, previous: Floats, observation: Clump, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Move a draw from the transition to the nearest mode, which is mode tracking."""
        predicted, states = self.predict(previous), self.sample_transition(previous, rng)
        _fit(
            states, predicted, observation.step_sds, observation.pixels, observation.shapes, _ROUNDS
        )
        # Student's t, since an animal sometimes darts.
        return states, -2.5 * np.log1p(np.square((states - predicted) / self._sds()) / 4).sum(
            axis=1
        )

    def log_likelihood(self, states: Floats, observation: Clump) -> Floats:
        return _fit(states, states, observation.step_sds, observation.pixels, observation.shapes, 0)


class BodySplitter:
    """Steps the particles of each clump, in turn, through one shared filter."""

    def __init__(self, settings: FilterSettings, rng: Generator) -> None:
        self._model = _ClumpModel()
        self._filter = ParticleFilter(self._model, np.zeros(3), settings, rng)

    def split(self, particles: Floats, clump: Clump) -> tuple[Floats, Floats]:
        """Update K animals' (K, N, 4) particles of x, y, angle and log weight.

        Returns:
            The new particles, and the (K, 3) poses of the best one.
        """
        count, pixels = len(particles), clump.pixels
        if len(pixels) > _PIXELS_EACH * count:
            chosen = np.linspace(0, len(pixels) - 1, _PIXELS_EACH * count).astype(int)
            clump = clump._replace(pixels=pixels[chosen])
        states = particles[..., :3].transpose(1, 0, 2).reshape(-1, 3 * count)
        self._model.clump = clump
        self._filter.particles = Particles(
            np.ascontiguousarray(states), particles[..., 3].mean(axis=0)
        )
        found = self._filter.step(clump)
        result = np.empty_like(particles)
        result[..., :3] = found.states.reshape(-1, count, 3).transpose(1, 0, 2)
        result[..., 3] = np.maximum(found.log_weights, -700)
        return result, found.best().reshape(count, 3)


@kernel
def _fit(
    states: Floats, predicted: Floats, sds: Floats, pixels: Floats, shapes: Floats, rounds: int
) -> Floats:
    """Improve (N, 3K) states in place by rounds of EM. With none, return their log likelihoods."""
    count, scores = len(shapes), np.zeros(len(states))
    terms, sums, axes = np.empty(count), np.empty((count, 6)), np.empty((count, 5))
    scale = _INDEPENDENT_PIXELS * count / pixels[:, 2].sum()
    for n in range(len(states)):
        state = states[n]
        for _ in range(max(rounds, 1)):
            for k in range(count):
                length, width = shapes[k, 0], shapes[k, 1]
                axes[k, 0], axes[k, 1] = np.cos(state[3 * k + 2]), np.sin(state[3 * k + 2])
                axes[k, 2], axes[k, 3], axes[k, 4] = (
                    4 / length,
                    4 / width,
                    shapes[k, 2] / length / width,
                )
            sums[:] = 0
            for p in range(len(pixels)):
                total = 1e-30
                for k in range(count):
                    u, v = pixels[p, 0] - state[3 * k], pixels[p, 1] - state[3 * k + 1]
                    along = (u * axes[k, 0] + v * axes[k, 1]) * axes[k, 2]
                    across = (v * axes[k, 0] - u * axes[k, 1]) * axes[k, 3]
                    fall = 1 / (1 + (along * along + across * across) / 14)  # Nearly Gaussian.
                    terms[k] = (
                        axes[k, 4] * (fall * fall) * (fall * fall) * (fall * fall) * fall * fall
                    )
                    total += terms[k]
                if not rounds:
                    scores[n] += scale * pixels[p, 2] * np.log(total)
                for k in range(count if rounds else 0):
                    u, v = pixels[p, 0] - state[3 * k], pixels[p, 1] - state[3 * k + 1]
                    share = scale * pixels[p, 2] * terms[k] / total
                    sums[k, 0] += share
                    sums[k, 1] += share * u
                    sums[k, 2] += share * v
                    sums[k, 3] += share * u * u
                    sums[k, 4] += share * v * v
                    sums[k, 5] += share * u * v
            for k in range(count if rounds else 0):
                total = sums[k, 0] + 1e-300
                u, v = sums[k, 1] / total, sums[k, 2] / total
                precision = max(total, 0.3 * _INDEPENDENT_PIXELS) * axes[k, 2] * axes[k, 2]
                gain = precision / (precision + 1 / sds[k] ** 2)
                for d, step in enumerate((u, v)):
                    state[3 * k + d] += gain * step + (1 - gain) * (
                        predicted[n, 3 * k + d] - state[3 * k + d]
                    )
                xx, yy, xy = (
                    sums[k, 3] / total - u * u,
                    sums[k, 4] / total - v * v,
                    sums[k, 5] / total - u * v,
                )
                turn = np.arctan2(2 * xy, xx - yy) / 2 - state[3 * k + 2]
                state[3 * k + 2] += 0.8 * ((turn + np.pi / 2) % np.pi - np.pi / 2)
    return scores
