"""Scores for tracked landmarks."""

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.types import ShapeSequence

PCK_RADIUS = 0.1  # As a share of the object's size.


def score_landmarks(result: ShapeSequence, truth: ShapeSequence) -> dict[str, float]:
    """Score tracked landmarks against the ground truth.

    Landmarks are matched by name, and frames by number. Only the frames after the result's first
    are scored, since that one holds the start points.

    Args:
        result: The tracked landmarks.
        truth: The true landmarks, in the same units. Points that are NaN are left out.

    Returns:
        A dict with these keys.

        - `pck`: the share of true points with a result within 10% of the object's size, which is
          the longer side of the start points' bounding box.
        - `median_error`: the median distance from the truth, in the points' units.
        - `points`: the number of true points that were scored.
        - `missing`: the number of those that had no result. They count as misses in `pck`.

    Raises:
        TrackkitError: If the two share no landmark, or no point can be compared.
    """
    names = [name for name in result.labels if name in truth.labels]
    if not names or result.points.shape[2] != truth.points.shape[2]:
        raise TrackkitError(f"{result.source} and {truth.source} have no landmark in common.")
    tracked = result.landmarks([result.labels.index(name) for name in names]).gapless()
    start_points = result.points[0][np.isfinite(result.points[0]).all(axis=1)]
    rows = truth.frame_numbers - tracked.frame_numbers[0]
    true_points = truth.points[rows > 0][:, [truth.labels.index(name) for name in names]]
    # Every true frame beyond the result's end is compared with this last row of NaN.
    padded = np.concatenate([tracked.points, np.full((1, *true_points.shape[1:]), np.nan)])
    errors = np.linalg.norm(
        padded[np.minimum(rows[rows > 0], len(tracked.points))] - true_points, axis=2
    )
    errors = errors[np.isfinite(true_points).all(axis=2)]
    if not len(start_points) or not np.isfinite(errors).any():
        raise TrackkitError(
            f"{truth.source}: it labels no point of {result.source} after its start."
        )
    return {
        "pck": float(np.mean(errors <= PCK_RADIUS * np.ptp(start_points, axis=0).max())),
        "median_error": float(np.nanmedian(errors)),
        "points": len(errors),
        "missing": int(np.isnan(errors).sum()),
    }
