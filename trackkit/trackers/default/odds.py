"""Revising the network's odds of its candidates, by what it cannot see in one window."""

import numpy as np

from trackkit.geometry.boxes import intersection_area, overlap
from trackkit.trackers.default.fusion import SAME_WITHIN
from trackkit.trackers.default.network import Candidates
from trackkit.trackers.default.observer import WEAK_RESPONSE, Observation
from trackkit.types import Floats, Mask

_SUDDEN_DROP = 0.55  # A share of the usual response, below which something may cover the target.
_SAME_THING = 0.55  # The overlap of two boxes.


def weigh_by_response(
    candidates: Candidates, observation: Observation, size: Floats, usual_response: float
) -> None:
    """Favour the candidate at a good response's peak, or doubt all after a drop, in place."""
    log_odds, response = candidates.log_odds, observation.response
    if response > WEAK_RESPONSE:
        gaps = np.abs((candidates.boxes[:, :2] - observation.proposal) / size).max(axis=1)
        log_odds[gaps < SAME_WITHIN] += 4 * np.log(response / WEAK_RESPONSE)
    elif response < (expected := _SUDDEN_DROP * usual_response):
        log_odds -= 10 * np.log(expected / response)


def is_explained(centres: Floats, sizes: Floats, others: Floats, parts_too: bool) -> Mask:
    """Tell which of some (K, 2) or (2,) places are one of (M, 4) other boxes, or a part of one."""
    if not len(others):
        return np.zeros(centres.shape[:-1], bool)
    boxes = np.concatenate([centres - sizes / 2, sizes], axis=-1)[..., None, :]
    if parts_too:
        shares = intersection_area(boxes, others) / boxes[..., 2:].prod(axis=-1)
    else:
        shares = overlap(boxes, others)
    return np.asarray((shares > _SAME_THING).any(axis=-1))
