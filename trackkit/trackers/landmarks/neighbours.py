"""Which other points bear on each point. Lengths are in extents."""

import numpy as np

from trackkit.types import Complexes, Indices

APART = 0.07
"""Points that began nearer together than this may share a place."""
_CONFUSABLE = 3


def links_of(points: Complexes) -> Indices:
    """Return (K, 2) indices: each point's nearest on the way to the middle, and its next nearest.

    The first is usually the joint from which it hangs.
    """
    distances = np.abs(points[:, None] - points) + 10 * np.eye(len(points))
    radii = np.abs(points - points.mean())
    inner = (distances + (radii >= radii[:, None])).argmin(axis=1)
    distances[np.arange(len(points)), inner] += 5
    return np.column_stack([inner, distances.argmin(axis=1)])


def confusable(points: Complexes, first: Complexes) -> Indices:
    """Return (K, M) indices of the points now nearest to each, of those that began apart from it.

    Where there are too few, a point's own index fills in.
    """
    now, before = (each.astype(np.complex64) for each in (points, first))
    distances = np.where(np.abs(before[:, None] - before) > APART, abs(now[:, None] - now), np.inf)
    own, count = np.arange(len(points))[:, None], min(_CONFUSABLE, len(points))
    nearest = distances.argpartition(count - 1, axis=1)[:, :count]
    return np.where(np.isfinite(distances[own, nearest]), nearest, own)
