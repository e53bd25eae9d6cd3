"""`filter: particle`: each of a crowd's targets as a cloud of particles."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.kalman import Gaussian
from trackkit.filters.model import GaussianModel
from trackkit.filters.particles import Particles
from trackkit.trackers.multi.motion import MOVING
from trackkit.types import Array, Floats

_BLOCK = np.ix_(MOVING, MOVING)
_FEWEST = 10  # Effective particles that still have moments.


class MixtureLikelihood(NamedTuple):
    """One scan's word on one target: its likelihood is `missed + weights @ N(places; state)`."""

    missed: float
    weights: Floats
    places: Gaussian

    @classmethod
    def of(cls, prior: Gaussian, measured: Gaussian, weights: Floats) -> "MixtureLikelihood":
        """From a target's belief before the scan, and its (M,) share of each measurement."""
        near = weights > 1e-3
        places = Gaussian(measured.mean[near, :2], measured.covariance[near, :2, :2])
        ahead = Gaussian(places.mean, places.covariance + prior.covariance[:2, :2])
        shares = weights[near] / np.exp(ahead.log_density(prior.mean[:2])).clip(1e-100)
        return cls(max(1 - weights.sum(), 0), shares, places)


class _Mover(GaussianModel[list[MixtureLikelihood]]):
    transition: Floats

    def predict(self, previous: Floats) -> Floats:
        return previous @ self.transition.T

    def log_likelihood(self, states: Floats, observation: list[MixtureLikelihood]) -> Floats:
        total = np.zeros(len(states))
        for missed, weights, places in observation:
            densities = np.exp(places.log_density(states[:, None, :2]))
            total += np.log(missed + densities @ weights + 1e-300)
        return total


class TrackParticles:
    """Steps each target's particles on the one engine.

    A cloud is (N, 5): states, then log weights.
    """

    def __init__(self, settings: FilterSettings, rng: Generator) -> None:
        self._model = _Mover(np.eye(4))
        self._engine = ParticleFilter(self._model, np.zeros(4), settings, rng)

    def draw(self, track: Array) -> Floats:
        """A cloud with a track's mean and covariance."""
        count, rng = len(self._engine.particles), self._engine.rng
        root = np.linalg.cholesky(track["covariance"][_BLOCK])
        states = track["mean"][MOVING] + rng.standard_normal((count, 4)) @ root.T
        return np.column_stack([states, np.zeros(count)])

    def step(
        self, track: Array, transition: Floats, noise: Floats, claims: list[MixtureLikelihood]
    ) -> None:
        """The particles' moments replace the Kalman ones, unless too few are left to have any."""
        cloud = track["particles"]
        self._model.transition, self._model.covariance = transition[_BLOCK], noise[_BLOCK]
        self._engine.particles = Particles(cloud[:, :4].copy(), cloud[:, 4].copy())
        particles = self._engine.step(claims)
        if particles.effective_size < _FEWEST:
            cloud[:] = self.draw(track)
            return
        cloud[:, :4], cloud[:, 4] = particles.states, particles.log_weights
        track["mean"][MOVING] = particles.mean()
        track["covariance"][_BLOCK] = particles.covariance()
