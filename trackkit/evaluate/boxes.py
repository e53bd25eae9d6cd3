"""Scores for one target's boxes, as the OTB benchmark defines them (Wu, Lim and Yang 2015)."""

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError
from trackkit.geometry.boxes import centres, overlap

IOU_THRESHOLDS = np.linspace(0, 1, 21)
PRECISION_RADIUS = 20.0  # In pixels.


def score_boxes(result: ArrayLike, truth: ArrayLike) -> dict[str, float]:
    """Score one target's boxes against the ground truth, as the OTB benchmark does.

    Args:
        result: (frames, 4) boxes as x, y, w and h in pixels. A row of NaN counts as a miss.
        truth: The (frames, 4) true boxes. A frame whose box is NaN or empty is left out.

    Returns:
        A dict with these keys.

        - `auc`: the share of frames whose IoU exceeds a threshold, averaged over 21 thresholds
          from 0 to 1. This is the area under the success plot.
        - `precision`: the share of frames whose centre is within 20 pixels of the truth's.
        - `mean_overlap`: the mean IoU.
        - `frames`: the number of frames that were scored.
        - `missing`: the number of those that had no result.

    Raises:
        TrackkitError: If the shapes differ, or the truth has no box.
    """
    result_boxes, true_boxes = np.asarray(result, float), np.asarray(truth, float)
    if result_boxes.shape != true_boxes.shape or result_boxes.shape[1:] != (4,):
        raise TrackkitError(
            f"The result has shape {result_boxes.shape} and the truth {true_boxes.shape}. "
            "Both must be (frames, 4)."
        )
    is_labelled = np.isfinite(true_boxes).all(axis=1) & (true_boxes[:, 2:] > 0).all(axis=1)
    if not is_labelled.any():
        raise TrackkitError("The truth has no box with a positive width and height.")
    result_boxes, true_boxes = result_boxes[is_labelled], true_boxes[is_labelled]
    overlaps = overlap(result_boxes, true_boxes)
    centre_errors = np.linalg.norm(centres(result_boxes) - centres(true_boxes), axis=1)
    return {
        "auc": float(np.mean(overlaps[:, None] > IOU_THRESHOLDS)),
        "precision": float(np.mean(centre_errors <= PRECISION_RADIUS)),
        "mean_overlap": float(overlaps.mean()),
        "frames": len(true_boxes),
        "missing": int(np.isnan(result_boxes).any(axis=1).sum()),
    }
