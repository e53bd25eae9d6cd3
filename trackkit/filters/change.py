"""Detecting that a state has stopped following its model."""

import numpy as np

from trackkit.filters.particles import Particles
from trackkit.state import Stateful
from trackkit.types import Floats


class GeneralisedEll(Stateful):
    """The generalised expected log-likelihood (gELL) of a random walk.

    It is the posterior's mean squared Mahalanobis distance from what was predicted some steps ago,
    at the lag up to `horizon` that makes it largest (Das 2010, eq. 4.14 and 4.15). With no change,
    each lag's value is about the state's dimension.
    """

    state_fields = {"means": "means", "covariances": "covariances"}

    def __init__(self, start: Floats, step_covariance: Floats, horizon: int) -> None:
        self.step_covariance, self.horizon = step_covariance, horizon
        self.means = start[None]  # The newest comes first.
        self.covariances: Floats = np.zeros((1, len(start), len(start)))

    def update(self, posterior: Particles) -> float:
        """Add one step's posterior to the history, and return its gELL."""
        mean, covariance = posterior.mean(), posterior.covariance()
        lags = np.arange(1, len(self.means) + 1)[:, None, None]
        offsets = mean - self.means
        second_moments = covariance + offsets[:, :, None] * offsets[:, None, :]
        normalised = np.linalg.solve(self.covariances + lags * self.step_covariance, second_moments)
        self.means = np.concatenate([mean[None], self.means])[: self.horizon]
        self.covariances = np.concatenate([covariance[None], self.covariances])[: self.horizon]
        return float(np.trace(normalised, axis1=1, axis2=2).max())
