"""The Kalman filter and its extended form, as steps from one Gaussian to the next.

Every array may have leading batch axes, so many targets or particles step at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trackkit.types import Floats

Function = Callable[[Floats], Floats]


class Gaussian(NamedTuple):
    """A multivariate normal distribution, or a batch of them.

    Attributes:
        mean: (..., D).
        covariance: (..., D, D).
    """

    mean: Floats
    covariance: Floats

    def log_density(self, points: Floats) -> Floats:
        """Return the (...,) log density at (..., D) points."""
        residuals = points - self.mean
        scaled = np.linalg.solve(self.covariance, residuals[..., None])[..., 0]
        log_determinant = np.linalg.slogdet(2 * np.pi * self.covariance)[1]
        return -0.5 * (np.sum(residuals * scaled, axis=-1) + log_determinant)


def predict(state: Gaussian, transition: Floats, noise: Floats) -> Gaussian:
    """Predict the state after x' = transition x + N(0, noise)."""
    return predict_extended(state, _linear(transition), lambda _: transition, noise)


def update(state: Gaussian, measured: Floats, measurement_model: Floats, noise: Floats) -> Gaussian:
    """Condition a state on measured = measurement_model x + N(0, noise)."""
    return update_extended(
        state, measured, _linear(measurement_model), lambda _: measurement_model, noise
    )


def predict_extended(
    state: Gaussian, transition: Function, jacobian: Function, noise: Floats
) -> Gaussian:
    """Predict the state after x' = transition(x) + N(0, noise), linearised at the mean."""
    linearised = jacobian(state.mean)
    return Gaussian(transition(state.mean), linearised @ state.covariance @ linearised.mT + noise)


def update_extended(
    state: Gaussian,
    measured: Floats,
    measurement_model: Function,
    jacobian: Function,
    noise: Floats,
) -> Gaussian:
    """Condition a state on measured = measurement_model(x) + N(0, noise).

    The model is linearised at the mean, where `jacobian` gives its (..., m, D) derivative.
    """
    linearised = jacobian(state.mean)
    cross_covariance = linearised @ state.covariance
    gain = np.linalg.solve(cross_covariance @ linearised.mT + noise, cross_covariance).mT
    mean = state.mean + _linear(gain)(measured - measurement_model(state.mean))
    # Joseph's form stays symmetric and positive under rounding.
    contraction = np.eye(mean.shape[-1]) - gain @ linearised
    return Gaussian(mean, contraction @ state.covariance @ contraction.mT + gain @ noise @ gain.mT)


def _linear(matrix: Floats) -> Function:
    """Wrap a matrix as the function that multiplies (..., D) vectors by it."""
    return lambda vectors: (matrix @ vectors[..., None])[..., 0]
