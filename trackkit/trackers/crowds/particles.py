"""The particle filter that each target has under `filter: particle`."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.kalman import Gaussian
from trackkit.filters.model import GaussianModel
from trackkit.filters.particles import Particles
from trackkit.trackers.crowds.motion import KINEMATIC_COLUMNS
from trackkit.types import Array, Floats

_BLOCK = np.ix_(KINEMATIC_COLUMNS, KINEMATIC_COLUMNS)
# With fewer effective particles, their mean and covariance are unreliable.
_MIN_EFFECTIVE_SIZE = 10


class MixtureLikelihood(NamedTuple):
    """One scan's likelihood for one target: `miss_probability + weights @ N(positions; state)`."""

    miss_probability: float
    weights: Floats
    positions: Gaussian

    @classmethod
    def of(cls, prior: Gaussian, measured: Gaussian, weights: Floats) -> "MixtureLikelihood":
        """Build it from a target's state before the scan, and its (M,) association weights."""
        is_near = weights > 1e-3
        positions = Gaussian(measured.mean[is_near, :2], measured.covariance[is_near, :2, :2])
        predictive = Gaussian(positions.mean, positions.covariance + prior.covariance[:2, :2])
        mixture_weights = weights[is_near] / np.exp(predictive.log_density(prior.mean[:2])).clip(
            1e-100
        )
        return cls(max(1 - weights.sum(), 0), mixture_weights, positions)


class _ConstantVelocityModel(GaussianModel[list[MixtureLikelihood]]):
    transition: Floats
    offset: Floats
    velocity: Gaussian | None

    def predict(self, previous: Floats) -> Floats:
        return previous @ self.transition.T + self.offset

    def log_likelihood(self, states: Floats, observation: list[MixtureLikelihood]) -> Floats:
        total = np.zeros(len(states))
        if self.velocity:
            total += self.velocity.log_density(states[:, 2:])
        for miss_probability, weights, positions in observation:
            densities = np.exp(positions.log_density(states[:, None, :2]))
            total += np.log(miss_probability + densities @ weights + 1e-300)
        return total


class TrackParticles:
    """Steps the particles of every track, in turn, through one shared `ParticleFilter`.

    A track stores its particles as (N, 5) rows of x, y, the two velocities and a log weight.
    """

    def __init__(self, settings: FilterSettings, rng: Generator) -> None:
        self._model = _ConstantVelocityModel(np.eye(4))
        self._engine = ParticleFilter(self._model, np.zeros(4), settings, rng)

    def draw(self, track: Array) -> Floats:
        """Draw (N, 5) equally weighted particles from a track's mean and covariance."""
        count, rng = len(self._engine.particles), self._engine.rng
        root = np.linalg.cholesky(track["covariance"][_BLOCK])
        states = track["mean"][KINEMATIC_COLUMNS] + rng.standard_normal((count, 4)) @ root.T
        return np.column_stack([states, np.zeros(count)])

    def set_motion(self, transition: Floats, offset: Floats) -> None:
        """Take this step's (D, D) transition of every track's state, and its (D,) offset."""
        self._model.transition, self._model.offset = transition[_BLOCK], offset[KINEMATIC_COLUMNS]

    def step(
        self,
        track: Array,
        noise: Floats,
        likelihoods: list[MixtureLikelihood],
        velocity: Gaussian | None,
    ) -> None:
        """Update a track's particles in place, and replace its Kalman moments by theirs.

        If too few effective particles are left, they are redrawn from the Kalman moments instead.
        """
        stored = track["particles"]
        self._model.covariance, self._model.velocity = noise[_BLOCK], velocity
        self._engine.particles = Particles(stored[:, :4].copy(), stored[:, 4].copy())
        particles = self._engine.step(likelihoods)
        if particles.effective_size < _MIN_EFFECTIVE_SIZE:
            stored[:] = self.draw(track)
            return
        stored[:, :4], stored[:, 4] = particles.states, particles.log_weights
        track["mean"][KINEMATIC_COLUMNS] = particles.mean()
        track["covariance"][_BLOCK] = particles.covariance()
