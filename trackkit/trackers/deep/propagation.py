"""Carrying a mask from the frame in which the network drew it to later ones, by optical flow."""

import cv2
import numpy as np

from trackkit.geometry.boxes import centres
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.trackers.deep.crops import OUTSIDE, SoftMask, picture_of, scaled
from trackkit.types import Floats, Image

_SIDE = 128
_CONTEXT = 1.5
_PIXELS = np.stack(np.meshgrid(*[np.arange(_SIDE, dtype=np.float32)] * 2), axis=-1)


def moved_like(box: Floats, before: Floats, after: Floats) -> Floats:
    """Shift and scale a box as another one moved from `before` to `after`."""
    zoom = np.sqrt(after[2:].prod() / before[2:].prod())
    return np.r_[centres(after) + (box[:2] - centres(before)) * zoom, box[2:] * zoom]


class MaskPropagator(Stateful):
    """Holds the last mask that the network drew, with the picture under it.

    Attributes:
        box: The box around that mask.
        change: How much the target has changed since, from 0 to 1: one less the correlation of
            its pixels then and now, once they are aligned.
        bending: How far flow has moved the mask beyond a rigid motion: one less their overlap.
    """

    state_fields = {
        "box": "box",
        "picture": "_picture",
        "log_odds": "_log_odds",
        "crop": "_crop",
        "change": "change",
        "bending": "bending",
    }

    def __init__(self, image: Image, mask: SoftMask, box: Floats) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        self._flow.setVariationalRefinementIterations(2)
        self.restart(image, mask, box)

    def restart(self, image: Image, mask: SoftMask, box: Floats) -> None:
        """Go on from a new mask, which fills `box`."""
        self.box, self._crop = box, scaled(box, np.maximum(_CONTEXT, 16 / box[2:]))
        self._picture = grey(picture_of(image, self._crop, _SIDE))
        self._log_odds = mask.on(self._crop, _SIDE, _SIDE)
        self.change = self.bending = 0.0

    def carry(self, image: Image, box: Floats) -> SoftMask:
        """Return the mask in a frame in which a rigid motion has taken `self.box` to `box`."""
        crop = moved_like(self._crop, self.box, box)
        picture = grey(picture_of(image, crop, _SIDE))
        sources = _PIXELS + self._flow.calc(picture, self._picture, None)  # type: ignore[call-overload]
        log_odds = cv2.remap(
            self._log_odds, sources, None, cv2.INTER_LINEAR, borderValue=(OUTSIDE,)
        )
        aligned = cv2.remap(self._picture, sources, None, cv2.INTER_LINEAR)
        now, before = log_odds > 0, self._log_odds > 0
        self.bending = 1 - (now & before).sum() / max((now | before).sum(), 1)
        self.change = 1.0
        if now.sum() > 1:
            first, second = (values - values.mean() for values in (picture[now], aligned[now]))
            # The constant keeps noise on a plain target from counting as change.
            self.change = min(np.mean((first - second) ** 2) / (first.var() + second.var() + 50), 1)
        return SoftMask(log_odds, crop)
