"""Scores for one target's boxes, as the OTB benchmark defines them (Wu, Lim and Yang 2015)."""

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError
from trackkit.geometry.boxes import centres, overlap

THRESHOLDS = np.linspace(0, 1, 21)
PRECISION_RADIUS = 20.0


def score_boxes(result: ArrayLike, truth: ArrayLike) -> dict[str, float]:
    """Score (frames, 4) boxes `x,y,w,h` against the truth.

    Frames whose truth is NaN or empty are left out. A result that is NaN is a miss.

    Returns `auc` (the share of frames whose overlap exceeds a threshold, averaged over 21
    thresholds), `precision` (the share whose centre is within 20 pixels), `mean_overlap`,
    `frames` (how many were scored) and `missing` (how many of those had no result).
    """
    found, true = np.asarray(result, float), np.asarray(truth, float)
    if found.shape != true.shape or found.shape[1:] != (4,):
        raise TrackkitError(
            f"The result has shape {found.shape} and the truth {true.shape}. Both must be "
            "(frames, 4)."
        )
    labelled = np.isfinite(true).all(axis=1) & (true[:, 2:] > 0).all(axis=1)
    if not labelled.any():
        raise TrackkitError("The truth has no box with a positive width and height.")
    found, true = found[labelled], true[labelled]
    overlaps = overlap(found, true)
    errors = np.linalg.norm(centres(found) - centres(true), axis=1)
    return {
        "auc": float(np.mean(overlaps[:, None] > THRESHOLDS)),
        "precision": float(np.mean(errors <= PRECISION_RADIUS)),
        "mean_overlap": float(overlaps.mean()),
        "frames": len(true),
        "missing": int(np.isnan(found).any(axis=1).sum()),
    }
