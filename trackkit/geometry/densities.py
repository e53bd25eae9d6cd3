"""The exact density of a noisy point after a projective map, for programs."""

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.projective import mixture_density
from trackkit.types import Floats


def projected_density(
    values: ArrayLike,
    matrix: ArrayLike,
    mean: ArrayLike,
    covariance: ArrayLike,
    *,
    axis: int = 0,
    weights: ArrayLike | None = None,
) -> Floats:
    """Evaluate the density of one coordinate of a Gaussian, or a mixture, after a projective map.

    It is a ratio of Gaussians (Sankaranarayanan 2009, ch. 3). Near the map's horizon it has two
    modes and no mean, so that no Gaussian describes it.

    Args:
        values: The values of that coordinate at which to evaluate it, in any shape.
        matrix: The (m + 1, n + 1) map, such as a camera's `homography`.
        mean: (n,) the Gaussian's mean before the map, or (K, n) for a mixture.
        covariance: (n, n), or (K, n, n) for a mixture.
        axis: The index of the coordinate after the map, below m.
        weights: (K,) a mixture's weights. By default they are equal.

    Returns:
        The densities, in the shape of `values`.
    """
    projective, means = np.atleast_2d(np.asarray(matrix, float), np.asarray(mean, float))
    count, size = len(means), projective.shape[1] - 1
    shares = np.ones(count) if weights is None else np.asarray(weights, float)
    covariances = np.asarray(covariance, float)
    if means.shape[1:] != (size,) or covariances.shape not in ((size, size), (count, size, size)):
        raise CallError(f"This map needs means of {size} numbers, and {size}x{size} covariances.")
    if not all(np.isfinite(each).all() for each in (projective, means, covariances)):
        raise CallError("The map, the mean and the covariance must be finite.")
    if np.linalg.eigvalsh(covariances).min() <= 0:
        raise CallError("A covariance must be positive definite.")
    if shares.shape != (count,) or not (shares.min() >= 0 and shares.sum() > 0):
        raise CallError(f"`weights` must be {count} numbers from 0, not all of them 0.")
    if not 0 <= axis < len(projective) - 1:
        raise CallError(f"`axis` must be from 0 to {len(projective) - 2}.")
    components = Gaussian(means, np.broadcast_to(covariances, (count, size, size)))
    places = np.asarray(values, float)
    return mixture_density(places, projective, shares / shares.sum(), components, axis)
