"""Merging two passes over one stretch, which come from its two ends, by their evidence.

Each function takes two (frames, columns) arrays of values, both in the order of the first pass and
without the marked frames. It returns the merged values, and where the second pass prevails.
"""

import numpy as np
from scipy.special import expit, logit

from trackkit.geometry.boxes import centres, overlap
from trackkit.loop.values import BOX, CONFIDENCE, CORNER, SD, SIZE, STATUS
from trackkit.track_table import OCCLUDED, TRACKED
from trackkit.types import Floats, Mask

_SAME_OBJECT = 0.2  # Boxes that overlap this much are blended. Otherwise one of them is chosen.
# The weights of `_box_evidence`, from logistic regressions of which pass is nearer the truth.
_CHOOSING = np.array([0.4, -0.5, 3.9, -1.8, -1.4])
_BLENDING = np.array([0.12, -0.36, 1.24, -0.84, -1.26])
_SURE = 0.85  # Where two passes track different things, a choice less sure than this is `occluded`.
_SAME_POINT = 0.1  # In extents of the body.


def combine_boxes(first: Floats, second: Floats) -> tuple[Floats, Mask]:
    """Blend the boxes where they are on one object, and elsewhere take the likelier."""
    overlaps = overlap(first[:, BOX], second[:, BOX])
    evidence_of_first = _box_evidence(first, second[-1], overlaps[-1])
    lead = evidence_of_first - _box_evidence(second[::-1], first[0], overlaps[0])[::-1]
    agree = overlaps >= _SAME_OBJECT
    return _merged(first, second, expit(np.where(agree, lead @ _BLENDING, lead @ _CHOOSING)), agree)


def _box_evidence(values: Floats, far_end: Floats, arrival: float) -> Floats:
    """Return (frames, 5) signs of whether a pass is right.

    They are its confidence, its distance from its mark, how well it arrives at the other mark, its
    sd, and how far its size is from that between the marks. `far_end` is the other's first row.
    """
    steps, sizes = np.arange(1, len(values) + 1), np.log(values[:, SIZE].clip(1))
    expected = sizes[0] + np.outer(
        steps / (len(steps) + 1), np.log(far_end[SIZE].clip(1)) - sizes[0]
    )
    return np.column_stack(
        [
            logit(values[:, CONFIDENCE].clip(0.01, 0.995)),
            np.log1p(steps),
            np.full(len(steps), arrival),
            (np.log(values[:, SD].clip(0.01)) - sizes).mean(axis=1),
            np.abs(sizes - expected).sum(axis=1),
        ]
    )


def combine_points(first: Floats, second: Floats, extent: float) -> tuple[Floats, Mask]:
    """Do the same for one landmark of a body whose size is `extent` pixels."""
    distances = np.linalg.norm(first[:, CORNER] - second[:, CORNER], axis=1) / extent
    arrivals = np.exp(-np.square(distances[[-1, 0]] / _SAME_POINT))
    steps = np.log1p(np.arange(1, len(first) + 1))
    precisions = np.log(second[:, SD].clip(0.01) / first[:, SD].clip(0.01)).sum(axis=1)
    statuses = second[:, STATUS] - first[:, STATUS]
    lead = precisions + statuses + 0.5 * (steps[::-1] - steps) + 2 * (arrivals[0] - arrivals[1])
    return _merged(first, second, expit(lead), distances < 1.5 * _SAME_POINT)


def _merged(first: Floats, second: Floats, chances: Floats, agree: Mask) -> tuple[Floats, Mask]:
    """Merge the passes, given the chance in each frame that the first is the better."""
    is_second = chances < 0.5
    merged, rival = (
        np.where(is_second[:, None], *pair) for pair in ((second, first), (first, second))
    )
    doubt = np.minimum(chances, 1 - chances)
    gaps = centres(rival[:, BOX]) - centres(merged[:, BOX])
    # A pass that is unsure does not move the box of one that is sure.
    shares = (doubt * agree * (rival[:, STATUS] <= merged[:, STATUS]))[:, None]
    merged[:, BOX] += shares * (rival[:, BOX] - merged[:, BOX])
    # A rival that is sure of another place takes from the confidence, and adds to the sd.
    threat = np.where(agree, 0, doubt * rival[:, CONFIDENCE] * (rival[:, STATUS] == TRACKED))
    spread = (shares * (1 - shares) + threat[:, None]) * gaps**2
    merged[:, SD] = np.sqrt((1 - shares) * merged[:, SD] ** 2 + shares * rival[:, SD] ** 2 + spread)
    confidences = merged[:, CONFIDENCE], rival[:, CONFIDENCE]
    merged[:, CONFIDENCE] = np.where(agree, np.maximum(*confidences), confidences[0] * (1 - threat))
    merged[agree, STATUS] = np.minimum(merged[:, STATUS], rival[:, STATUS])[agree]
    merged[(threat > 1 - _SURE) & (merged[:, STATUS] == TRACKED), STATUS] = OCCLUDED
    return merged, is_second
