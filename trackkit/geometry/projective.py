"""Gaussians through a projective map (Sankaranarayanan 2009, ch. 3). All take batches."""

from collections.abc import Callable

import numpy as np
from scipy.special import erf

from trackkit.filters.kalman import Gaussian
from trackkit.types import Floats

CLEAR_OF_HORIZON = 6.0
"""The least `horizon_distance` at which the moments mean something."""


def homogeneous(points: Floats) -> Floats:
    return np.concatenate([points, np.ones((*points.shape[:-1], 1))], axis=-1)


def mapped(matrix: Floats, points: Floats) -> Floats:
    """Eq. 3.4, with NaN where the denominator is not positive."""
    result = points @ matrix[:, :-1].T + matrix[:, -1]
    return result[..., :-1] / np.where(result[..., -1:] > 0, result[..., -1:], np.nan)


def horizon_distance(matrix: Floats, belief: Gaussian) -> Floats:
    """How many sds the mean lies on the near side of the line at infinity (eq. 3.11)."""
    row = matrix[-1]
    spread = np.sqrt(row[:-1] @ belief.covariance @ row[:-1])
    return (homogeneous(belief.mean) @ row) / np.maximum(spread, 1e-150)


def ratio_density(values: Floats, matrix: Floats, belief: Gaussian, axis: int) -> Floats:
    """The exact density of one coordinate of a mapped Gaussian (eq. 3.9; Hinkley 1969)."""
    rows = matrix[[axis, -1]]
    mean = rows @ homogeneous(belief.mean)
    covariance = rows[:, :-1] @ belief.covariance @ rows[:, :-1].T
    # The ratio is z along the line through (z, 1), and the integral along it has a closed form.
    lines = homogeneous(values[..., None])
    if covariance[1, 1] == 0:  # An affine map.
        ratio = Gaussian(mean[:1] / mean[1], covariance[:1, :1] / mean[1] ** 2)
        return np.exp(ratio.log_density(values[..., None]))
    if np.linalg.det(covariance) <= 1e-12 * covariance[0, 0] * covariance[1, 1]:
        # The two move as one, as in any map of a line: z = slope + rest / denominator.
        slope = covariance[0, 1] / covariance[1, 1]
        rest, gaps = mean[0] - slope * mean[1], np.where(values == slope, 1e-100, values - slope)
        below = Gaussian(mean[1:], covariance[1:, 1:])
        return np.exp(below.log_density((rest / gaps)[..., None])) * abs(rest) / gaps**2
    precision = np.linalg.inv(covariance)
    square = np.vecdot(lines @ precision, lines)
    along, whole = lines @ precision @ mean / np.sqrt(square), mean @ precision @ mean
    peak = np.sqrt(np.pi / 2) * along * erf(along / np.sqrt(2)) * np.exp((along**2 - whole) / 2)
    return (peak + np.exp(-whole / 2)) / (np.pi * square * np.sqrt(np.linalg.det(covariance)))


def linearised(matrix: Floats, belief: Gaussian) -> Gaussian:
    """Eq. 3.23 and 3.24."""
    mean, depth = mapped(matrix, belief.mean), homogeneous(belief.mean) @ matrix[-1]
    slope = (matrix[:-1, :-1] - mean[..., None] * matrix[-1, :-1]) / depth[..., None, None]
    return Gaussian(mean, slope @ belief.covariance @ slope.mT)


def unscented(function: Callable[[Floats], Floats], belief: Gaussian) -> Gaussian:
    """Eq. 3.25 to 3.28, through any function of (..., n) points."""
    size = belief.mean.shape[-1]
    kappa = max(3 - size, 0)
    spokes = np.linalg.cholesky((size + kappa) * belief.covariance).mT
    offsets = np.concatenate([0 * spokes[..., :1, :], spokes, -spokes], axis=-2)
    weights = np.r_[kappa, np.full(2 * size, 0.5)] / (size + kappa)
    points = function(belief.mean[..., None, :] + offsets)
    mean = weights @ points
    centred = points - mean[..., None, :]
    return Gaussian(mean, (centred.mT * weights) @ centred)


def mixture_density(
    values: Floats, matrix: Floats, weights: Floats, parts: Gaussian, axis: int
) -> Floats:
    """A mixture maps to a mixture of ratios, with the same weights (lemma 3.5.1)."""
    densities = [
        ratio_density(values, matrix, Gaussian(*part), axis) for part in zip(*parts, strict=True)
    ]
    return np.tensordot(weights, densities, 1)


def mixture_moments(weights: Floats, parts: Gaussian) -> Gaussian:
    """Of (..., K) weights on (..., K, n) parts, such as those that `unscented` has mapped."""
    mean = (weights[..., None] * parts.mean).sum(axis=-2)
    apart = parts.mean - mean[..., None, :]
    spread = parts.covariance + apart[..., None] * apart[..., None, :]
    return Gaussian(mean, (weights[..., None, None] * spread).sum(axis=-3))
