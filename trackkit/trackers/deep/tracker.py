"""The deep tracker: the network's mask and the default tracker's box, fused in every frame."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.errors import CallError, option
from trackkit.geometry.boxes import overlap
from trackkit.pretrained.hub import check_extra
from trackkit.pretrained.sam2 import shared_network
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.deep import fusion
from trackkit.trackers.deep.clicks import clicked_box
from trackkit.trackers.deep.colours import snapped_to_colours
from trackkit.trackers.deep.crops import SoftMask, scaled
from trackkit.trackers.deep.follower import MaskFollower
from trackkit.trackers.deep.settings import DeepSettings
from trackkit.trackers.multi_box import MultiBoxTracker
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Box, Frame, Image, Status

_MOST_MASKS = 255  # A palette PNG holds no more.
_MASK_REACH = 1.2  # Where the default tracker's box prevails, a mask may be this much larger.

log = logging.getLogger(__name__)


class MaskTracker(BoxTracker):
    """Follows one target. `docs/deep.md` explains the method."""

    settings_type = DeepSettings
    state_fields = {"follower": "follower", "fusion": "fusion"}

    def __init__(
        self, image: Image, box: Box, settings: DeepSettings, rng: Generator, masks: bool = False
    ) -> None:
        """Learn the target in `box`. With `masks`, each estimate has a mask, its area and angle."""
        self._settings, self._has_masks, self._frame_size = settings, masks, image.shape[1::-1]
        network, start = shared_network(settings.network), np.array(box)
        self.follower = MaskFollower(network, image, start, settings, rng)
        self.margins = fusion.first_margins(start, self.follower.box)
        self.fusion = fusion.DeepFusion(fusion.shipped_weights(), settings.tracked_above)

    def first(self, box: Box) -> BoxEstimate:
        """Return the user's box, with the mask that the network drew in it."""
        return self._with_mask(super().first(box), self.follower.mask)

    def update(self, image: Image) -> BoxEstimate:
        """Find the target in the next picture."""
        follower = self.follower
        follower.update(image)
        boxes = follower.rival.box, fusion.mask_box(follower, self.margins)
        box, share, confidence, sd = self.fusion.judge(fusion.measure_features(follower), *boxes)
        status: Status = "tracked"
        if self.fusion.unsure_for:
            status = "lost" if self.fusion.unsure_for > self._settings.lost_after else "occluded"
        sd_x, sd_y = np.minimum(sd, np.array(self._frame_size) / 2 + PIXEL_SD).tolist()
        particles = (follower.carrier if share > 0.5 else follower.rival).particles
        estimate = BoxEstimate(status, confidence, Box(*box.tolist()), sd_x, sd_y, {}, particles)
        mask = follower.mask
        if self._has_masks and (frames := follower.unseen_for):
            mask = snapped_to_colours(image, mask, frames, follower.segmenter.colours)
        if follower.missed and status != "tracked":
            mask = mask.within(np.zeros(4))
        elif overlap(follower.box, box) < fusion.BLEND_ABOVE / 2:
            mask = mask.fitted(follower.box, box)
        elif share < 0.5:
            mask = mask.within(scaled(box, _MASK_REACH))
        return self._with_mask(estimate, mask)

    def _with_mask(self, estimate: BoxEstimate, soft: SoftMask) -> BoxEstimate:
        if not self._has_masks:
            return estimate
        mask = soft.in_frame(*self._frame_size)
        x, y, w, h = cv2.boundingRect(mask.view(np.uint8))
        area, angle = 0.0, np.nan
        if w:
            moments = cv2.moments(mask[y : y + h, x : x + w].astype(np.uint8))
            twice = np.arctan2(2 * moments["mu11"], moments["mu20"] - moments["mu02"])
            area, angle = moments["m00"], np.degrees(twice) / 2
        return replace(estimate, mask=mask, extras={"area": area, "orientation": float(angle)})


class DeepTracker(MultiBoxTracker):
    """Follows each box and each click as if it were alone. The clicks' ids follow the boxes'."""

    box_tracker = MaskTracker
    settings_type = DeepSettings

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse a call without a target or the `deep` extra, and too many masks."""
        count = len(inputs.get("boxes", ())) + len(inputs.get("clicks", ()))
        if not (count or settings.find_face):
            raise CallError(
                f"No target. Give one with {option('click', 'X,Y', python='click=(x, y)')} "
                f"or {option('box', 'X,Y,W,H', python='box=(x, y, w, h)')}."
            )
        super().check(settings, inputs)
        if inputs.get("masks") and count > _MOST_MASKS:
            raise CallError(
                f"{option('masks')} holds up to {_MOST_MASKS} targets, and not {count}."
            )
        check_extra("deep")

    @classmethod
    def box_at_click(cls, settings: Any, image: Image, point: tuple[float, float]) -> Box:
        """Ask the network for the object under a point."""
        check_extra("deep")
        return clicked_box(settings.network, image, point, "This video")

    @classmethod
    def _given_boxes(cls, frame: Frame, setup: Setup) -> Sequence[Box]:
        boxes = list(super()._given_boxes(frame, setup))
        for point in setup.inputs.get("clicks", ()):
            boxes.append(
                clicked_box(setup.settings.network, frame.image, point, setup.footage.name)
            )
            message = "%s: the click at %g,%g gives the box %s."
            log.info(message, setup.footage.name, *point, boxes[-1])
        return boxes
