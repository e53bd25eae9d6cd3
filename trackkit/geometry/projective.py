"""Propagating Gaussians through a projective map (Sankaranarayanan 2009, ch. 3).

The functions that return moments accept batches of Gaussians.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erf

from trackkit.filters.kalman import Gaussian
from trackkit.types import Floats

MIN_HORIZON_DISTANCE = 6.0
"""The least `horizon_distance` at which a projected Gaussian has useful moments."""


def homogeneous(points: Floats) -> Floats:
    """Append a coordinate of 1 to (..., n) points."""
    return np.concatenate([points, np.ones((*points.shape[:-1], 1))], axis=-1)


def apply_projective(matrix: Floats, points: Floats) -> Floats:
    """Map (..., n) points by an (m + 1, n + 1) projective matrix (eq. 3.4).

    Returns:
        (..., m) points, with NaN where the denominator is not positive.
    """
    result = points @ matrix[:, :-1].T + matrix[:, -1]
    return result[..., :-1] / np.where(result[..., -1:] > 0, result[..., -1:], np.nan)


def horizon_distance(matrix: Floats, gaussian: Gaussian) -> Floats:
    """Return how many sds the mean lies on the near side of the line at infinity (eq. 3.11)."""
    horizon = matrix[-1]
    sd = np.sqrt(horizon[:-1] @ gaussian.covariance @ horizon[:-1])
    return (homogeneous(gaussian.mean) @ horizon) / np.maximum(sd, 1e-150)


def ratio_density(values: Floats, matrix: Floats, gaussian: Gaussian, axis: int) -> Floats:
    """Evaluate the exact density of one coordinate of a projected Gaussian (eq. 3.9; Hinkley 1969).

    Args:
        values: The values of that coordinate at which to evaluate it, in any shape.
        matrix: The projective map.
        gaussian: A single Gaussian, before the map.
        axis: The index of the coordinate, after the map.
    """
    rows = matrix[[axis, -1]]
    mean = rows @ homogeneous(gaussian.mean)
    covariance = rows[:, :-1] @ gaussian.covariance @ rows[:, :-1].T
    # The ratio is z along the line through (z, 1), and the integral along it has a closed form.
    lines = homogeneous(values[..., None])
    if covariance[1, 1] == 0:  # The map is affine, so the result is Gaussian.
        ratio = Gaussian(mean[:1] / mean[1], covariance[:1, :1] / mean[1] ** 2)
        return np.exp(ratio.log_density(values[..., None]))
    if np.linalg.det(covariance) <= 1e-12 * covariance[0, 0] * covariance[1, 1]:
        # The numerator and the denominator are perfectly correlated, as in any map of a line.
        # Then z = slope + intercept / denominator.
        slope = covariance[0, 1] / covariance[1, 1]
        intercept = mean[0] - slope * mean[1]
        gaps = np.where(values == slope, 1e-100, values - slope)
        denominator = Gaussian(mean[1:], covariance[1:, 1:])
        return (
            np.exp(denominator.log_density((intercept / gaps)[..., None]))
            * abs(intercept)
            / gaps**2
        )
    precision = np.linalg.inv(covariance)
    line_norm = np.vecdot(lines @ precision, lines)
    projected_mean = lines @ precision @ mean / np.sqrt(line_norm)
    mean_norm = mean @ precision @ mean
    peak = (
        np.sqrt(np.pi / 2)
        * projected_mean
        * erf(projected_mean / np.sqrt(2))
        * np.exp((projected_mean**2 - mean_norm) / 2)
    )
    return (peak + np.exp(-mean_norm / 2)) / (
        np.pi * line_norm * np.sqrt(np.linalg.det(covariance))
    )


def linearised(matrix: Floats, gaussian: Gaussian) -> Gaussian:
    """Approximate a projected Gaussian by linearising the map at its mean (eq. 3.23 and 3.24)."""
    mean, depth = apply_projective(matrix, gaussian.mean), homogeneous(gaussian.mean) @ matrix[-1]
    jacobian = (matrix[:-1, :-1] - mean[..., None] * matrix[-1, :-1]) / depth[..., None, None]
    return Gaussian(mean, jacobian @ gaussian.covariance @ jacobian.mT)


def unscented(function: Callable[[Floats], Floats], gaussian: Gaussian) -> Gaussian:
    """Approximate a Gaussian's image under `function` by the unscented transform.

    This is eq. 3.25 to 3.28. `function` may be any map from (..., n) points to (..., m) points.
    """
    size = gaussian.mean.shape[-1]
    kappa = max(3 - size, 0)
    root = np.linalg.cholesky((size + kappa) * gaussian.covariance).mT
    offsets = np.concatenate([0 * root[..., :1, :], root, -root], axis=-2)
    weights = np.r_[kappa, np.full(2 * size, 0.5)] / (size + kappa)
    sigma_points = function(gaussian.mean[..., None, :] + offsets)
    mean = weights @ sigma_points
    centred = sigma_points - mean[..., None, :]
    return Gaussian(mean, (centred.mT * weights) @ centred)


def mixture_density(
    values: Floats, matrix: Floats, weights: Floats, components: Gaussian, axis: int
) -> Floats:
    """Evaluate `ratio_density` for a mixture of K Gaussians with (K,) `weights`.

    A mixture maps to a mixture of ratios with the same weights (lemma 3.5.1).
    """
    densities = [
        ratio_density(values, matrix, Gaussian(*component), axis)
        for component in zip(*components, strict=True)
    ]
    return np.tensordot(weights, densities, 1)


def mixture_moments(weights: Floats, components: Gaussian) -> Gaussian:
    """Return the mean and covariance of a Gaussian mixture.

    Args:
        weights: (..., K) weights that sum to one.
        components: Gaussians with (..., K, n) means, such as those that `unscented` returns.
    """
    mean = (weights[..., None] * components.mean).sum(axis=-2)
    offsets = components.mean - mean[..., None, :]
    second_moments = components.covariance + offsets[..., None] * offsets[..., None, :]
    return Gaussian(mean, (weights[..., None, None] * second_moments).sum(axis=-3))
