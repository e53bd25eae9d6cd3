"""Rough repairs of missing points, which are good enough to start a filter or to train on."""

import warnings

import numpy as np

from trackkit.shapes import space
from trackkit.types import Floats, Mask


def present(points: Floats) -> Mask:
    """Return a mask of the (..., dims) points whose coordinates are all finite."""
    return np.asarray(np.isfinite(points).all(axis=-1))


def nanmedian(values: Floats, axis: int | None = None) -> Floats:
    """Take the median of the values that are not NaN. With none, give NaN and no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(np.nanmedian(values, axis=axis))


def interpolated(values: Floats) -> Floats:
    """Fill gaps linearly along the first axis. A series with no value stays NaN."""
    result, times = values.reshape(len(values), -1).copy(), np.arange(len(values))
    is_known = np.isfinite(result)
    for column in np.flatnonzero(is_known.any(axis=0) & ~is_known.all(axis=0)):
        has_value = is_known[:, column]
        result[:, column] = np.interp(times, times[has_value], result[has_value, column])
    return result.reshape(values.shape)


def running_median(values: Floats, radius: int) -> Floats:
    """Take the median within `radius` samples along the first axis, ignoring missing values."""
    padded = np.pad(
        values, [(radius, radius)] + [(0, 0)] * (values.ndim - 1), constant_values=np.nan
    )
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 2 * radius + 1, axis=0))
    count = np.isfinite(windows).sum(axis=-1, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.take_along_axis(windows, middle, axis=-1).mean(axis=-1)


def filled(points: Floats, shape: Floats) -> Floats:
    """Fill every gap by interpolating the point's offset from a rigid fit to the visible points.

    Args:
        points: (T, landmarks, dims), at the scale of `shape`, NaN where missing.
        shape: The (landmarks, dims) mean shape that is fitted.
    """
    is_seen = present(points)[..., None]
    if is_seen.all():
        return points
    has_enough = is_seen.sum(axis=1, keepdims=True) >= min(
        max(shape.shape[1], len(shape) / 4), is_seen.sum(axis=1).max()
    )
    known, counts = np.where(is_seen, points, 0), np.maximum(is_seen.sum(axis=1, keepdims=True), 1)
    centre, shape_centre = (
        np.sum(p * is_seen, axis=1, keepdims=True) / counts for p in (known, shape)
    )
    rotations = space.rotation_onto((shape - shape_centre) * is_seen, (known - centre) * is_seen)
    fitted = interpolated(np.where(has_enough, (shape - shape_centre) @ rotations + centre, np.nan))
    rotations = space.rotation_onto(shape, space.centred(fitted))
    return fitted + np.nan_to_num(interpolated((points - fitted) @ rotations.mT)) @ rotations


def typical_size(points: Floats) -> float:
    """Estimate the median centroid size from pairwise distances, so that gaps do not matter.

    The result is NaN if no two landmarks are ever visible together.
    """
    squares = pair_distances(points) ** 2
    if np.isnan(squares).all():
        return np.nan
    return float(np.sqrt(np.nanmean(squares) * (points.shape[1] - 1) / 2))


def pair_distances(points: Floats) -> Floats:
    """Return the median distance between each pair of up to 60 landmarks, over up to 200 frames."""
    frames = np.flatnonzero(present(points).sum(axis=1) > 1)
    sample = points[frames[:: len(frames) // 200 + 1], :: points.shape[1] // 60 + 1]
    first, second = np.triu_indices(sample.shape[1], 1)
    if not len(sample):
        return np.full(len(first), np.nan)
    return nanmedian(np.linalg.norm(sample[:, first] - sample[:, second], axis=2), axis=0)
