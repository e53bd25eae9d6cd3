"""Choosing between the mask's box and the default tracker's, and judging the result.

The mask follows changes of shape, and the default tracker is more precise on a rigid or tiny target
and on a part of a body. The mask's share, the confidence and the sd are regressions on the same
inputs. `training/deep.py` fits them.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from trackkit.geometry.boxes import overlap
from trackkit.state import Stateful
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.deep.follower import MaskFollower
from trackkit.trackers.default.confidence import error_unit
from trackkit.types import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
BLEND_ABOVE = 0.3  # Boxes that overlap less are on different things, and one of them is chosen.
_RATE = 0.05  # Of the running means.
_FLOW_SHARE = 0.7  # Between calls, the carried mask's box counts this much beside the rigid one.
_MARGIN_SHARE, _LARGEST_MARGIN = 0.5, 0.25
_HIDDEN_STEP = 0.25  # In sizes: the random walk that stands for a hidden target's motion.


class DeepFeatures(NamedTuple):
    """What one frame shows. Those that are not listed are attributes of `MaskFollower`.

    Attributes:
        rival_log_odds: The default tracker's confidence, as log odds.
        carrier_log_odds: The same for the tracker that carries the mask.
        response: The default tracker's usual response, which is high on a rigid target.
        first_response: That of its first frame's filter.
        overlap: The overlap of the two boxes.
        larger: The log of the ratio of the mask's box's area to the other's, if it is above 0.
        smaller: The same, if it is below 0, without its sign.
        first_fit: How well the first mask filled the user's box.
        first_quality: The network's opinion of that mask.
        log_area: The log of the default tracker's box's area, in square pixels.
        change: How much the target's look has changed since the network last saw it.
    """

    presence: float
    quality: float
    agreement: float
    likeness: float
    missed: float
    doubt: float
    is_guided: float
    has_restarted: float
    rival_log_odds: float
    carrier_log_odds: float
    response: float
    first_response: float
    overlap: float
    larger: float
    smaller: float
    first_fit: float
    first_quality: float
    log_area: float
    change: float


def measure_features(follower: MaskFollower) -> DeepFeatures:
    """Gather the latest frame's features, each within a range that no one frame can dominate."""
    rival, box = follower.rival, follower.box
    growth = float(np.log(box[2:].prod() / rival.box[2:].prod()).clip(-2, 2))
    confidences = np.array([rival.tracker.confidence, follower.carrier.tracker.confidence])
    rival_log_odds, carrier_log_odds = logit(confidences.clip(0.02, 0.995))
    return DeepFeatures(
        presence=min(max(follower.presence, -3), 7),
        quality=follower.quality,
        agreement=follower.agreement,
        likeness=follower.likeness,
        missed=min(follower.missed, 3),
        doubt=follower.doubt,
        is_guided=follower.is_guided,
        has_restarted=follower.has_restarted,
        rival_log_odds=rival_log_odds,
        carrier_log_odds=carrier_log_odds,
        response=rival.tracker.confidence_model.usual_response,
        first_response=rival.tracker.confidence_model.usual_first_response,
        overlap=float(overlap(rival.box, box)),
        larger=max(growth, 0),
        smaller=max(-growth, 0),
        first_fit=follower.segmenter.first_fit,
        first_quality=follower.segmenter.first.quality,
        log_area=float(np.log(rival.box[2:].prod()).clip(4, 9)),
        change=follower.propagator.change,
    )


def mask_box(follower: MaskFollower, margins: Floats) -> Floats:
    """Return the box of the latest mask, with the `margins` that `first_margins` measured."""
    box = follower.box
    if not follower.mask.is_empty:
        box = box + _FLOW_SHARE * (follower.mask.box - box)
    return box + margins * np.tile(box[2:], 2)


def first_margins(user: Floats, mask: Floats) -> Floats:
    """Return the part that is kept of how the user's box differs from the mask's, in sides."""
    return _MARGIN_SHARE * ((user - mask) / np.tile(mask[2:], 2)).clip(
        -_LARGEST_MARGIN, _LARGEST_MARGIN
    )


def blend(rival: Floats, mask: Floats, share: Floats) -> Floats:
    """Combine (..., 4) boxes, with a (...) `share` of the mask's box."""
    share = np.where(overlap(rival, mask) > BLEND_ABOVE, share, np.round(share))
    return rival + share[..., None] * (mask - rival)


@cache
def shipped_weights() -> dict[str, Floats]:
    """Read the regressions' weights: `share`, `confidence` and `sd`."""
    stored = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    return {name: np.array(values) for name, values in stored.items()}


class Verdict(NamedTuple):
    """One frame's result.

    Attributes:
        box: Its x, y, w and h, in pixels.
        share: The mask's share in that box.
        confidence: The probability that it overlaps the target by more than 0.1.
        sd: (2,) that of its centre, in pixels.
    """

    box: Floats
    share: float
    confidence: float
    sd: Floats


class DeepFusion(Stateful):
    """Keeps the running means of the features, and applies the regressions.

    Attributes:
        unsure_for: The number of frames in a row whose confidence was too low to be `tracked`.
    """

    state_fields = {"means": "_means", "unsure_for": "unsure_for"}

    def __init__(self, weights: Mapping[str, Floats], tracked_above: float) -> None:
        self._weights, self._tracked_above = weights, tracked_above
        self._means: Floats = np.zeros(0)
        self.unsure_for = 0

    def inputs(self, features: DeepFeatures) -> Floats:
        """Take in one frame's features, and return the regressions' inputs. The first is 1."""
        values = np.array(features, float)
        self._means = self._means + _RATE * (values - self._means) if self._means.size else values
        return np.r_[1, values, self._means]

    def judge(self, features: DeepFeatures, rival: Floats, mask: Floats) -> Verdict:
        """Take in one frame's features, with the default tracker's box and the mask's."""
        inputs, weights = self.inputs(features), self._weights
        share = expit(inputs @ weights["share"])
        box, confidence = blend(rival, mask, share), float(expit(inputs @ weights["confidence"]))
        self.unsure_for = 0 if confidence >= self._tracked_above else self.unsure_for + 1
        walk = _HIDDEN_STEP * np.sqrt(box[2:].prod() * self.unsure_for * (1 - confidence))
        sd = np.hypot(
            np.exp(inputs @ weights["sd"]) * error_unit(box[2:]), np.hypot(walk, PIXEL_SD)
        )
        return Verdict(box, float(share), confidence, sd)
