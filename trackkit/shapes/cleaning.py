"""Cutting a recording into runs of frames that are fit to learn from, or to score."""

import numpy as np

from trackkit.shapes import gaps, space
from trackkit.shapes.model import NormalisedSequence
from trackkit.types import Floats, Mask

MIN_FRAMES = 6
_MIN_CONFIDENCE = 0.2
_MIN_VISIBLE_SHARE = 0.6  # A frame needs this share of the usual number of visible landmarks.
_JUMP_THRESHOLD = 10  # In multiples of the recording's upper quartile of acceleration.


def without_spikes(body: NormalisedSequence) -> Floats:
    """Return the points, with NaN for those of low confidence or far from their running median."""
    points = body.points
    if body.confidence is not None:
        is_unsure = body.confidence < min(
            _MIN_CONFIDENCE, float(np.nanmax(body.confidence, initial=0)) / 2
        )
        points = np.where(is_unsure[..., None], np.nan, points)
    deviations = np.linalg.norm(points - gaps.running_median(points, 2), axis=2)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=2)
    limit = 0.1 / np.sqrt(points.shape[1]) + 4 * np.nan_to_num(gaps.nanmedian(steps))
    return np.where((deviations > limit)[..., None], np.nan, points)


def repaired(points: Floats, shape: Floats) -> tuple[Floats, Mask]:
    """Fill the gaps in (T, landmarks, dims) points, with the help of the mean `shape`.

    Returns:
        The filled points, and a (T,) mask of the usable frames: those that show enough landmarks,
        have not collapsed, and are not next to a jump.
    """
    visible_counts = gaps.present(points).sum(axis=1)
    filled = gaps.filled(points, shape)
    is_usable = (
        visible_counts >= _MIN_VISIBLE_SHARE * np.median(visible_counts[visible_counts > 0])
    ) & (space.centroid_size(filled) > 0.05)
    accelerations = np.linalg.norm(np.diff(filled, 2, axis=0), axis=(1, 2))
    if len(accelerations):
        is_jump = accelerations > max(_JUMP_THRESHOLD * np.quantile(accelerations, 0.75), 1e-3)
        is_usable &= np.convolve(is_jump, np.ones(3)) == 0
    return filled, is_usable


def usable_runs(is_usable: Mask) -> list[slice]:
    """Return the runs of usable frames that are at least `MIN_FRAMES` long."""
    edges = np.flatnonzero(np.diff(np.r_[False, is_usable, False])).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist() if stop - start >= MIN_FRAMES]


def resampled(points: Floats, fps: float, target_fps: float) -> Floats:
    """Resample points to another frame rate with a cubic spline, unless it is within 1%."""
    if abs(fps / target_fps - 1) < 0.01:
        return points
    from scipy.interpolate import CubicSpline

    frames = np.arange(len(points))
    return CubicSpline(frames, points)(np.arange(0, frames[-1] + 1e-9, fps / target_fps))
