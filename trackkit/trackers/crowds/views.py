"""What one camera gives a multi-target tracker: its detector's finds, and their colours."""

import logging
from collections.abc import Mapping

import cv2
import numpy as np

from trackkit.detect.protocol import Detections, Detector, Foreground
from trackkit.observe import colour_histograms
from trackkit.observe.blobs import MAX_BLOBS
from trackkit.observe.foreground import ForegroundSettings, shrink, working_size
from trackkit.state import Stateful
from trackkit.trackers.crowds.settings import LinkingSettings
from trackkit.types import Array, Floats, Frame, Image

_JUDGED_AFTER = 50  # The number of steps with something moving.
_LEAST_EXPLAINED = 0.6

log = logging.getLogger(__name__)


class View(Stateful):
    """One camera's measurements. Boxes go in and out in the video's own pixels.

    Attributes:
        size: The video's width and height, in pixels.
        working_size: Those of `picture` and `mask`.
        picture: The latest frame, shrunk.
        mask: Its foreground, or None if that is unknown or not needed.
    """

    def __init__(self, first: Frame, detector: Detector, settings: LinkingSettings) -> None:
        self.detector, self.settings, self.name = detector, settings, detector.setup.footage.name
        self.has_pictures = detector.setup.footage.has_pictures
        self.size = first.image.shape[1], first.image.shape[0]
        pixels = getattr(settings, "foreground", ForegroundSettings()).pixels
        self.working_size = working_size(first.image, pixels)
        self._zoom = np.tile(np.divide(self.working_size, self.size), 2)
        self.picture = shrink(first.image, self.working_size)
        self.mask: Image | None = None
        self._is_blind, self._explained_total, self._busy_steps = True, 0.0, 0

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Return the detector's state."""
        return self.detector.save(prefix)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Restore the detector."""
        self.detector.restore(arrays, prefix)

    def find_boxes(self, frame: Frame | None, elapsed: float) -> Detections | None:
        """Take in a frame that comes `elapsed` seconds after the last, or None for no frame.

        Returns:
            Its detections by falling score, or None if the detector skipped it.
        """
        self.detector.pass_time(elapsed)
        found = Detections() if frame is None else self.detector.find(frame)
        self._keep(frame, None if found is None else found.foreground)
        if found is None:
            return None
        best = np.argsort(-found.scores, kind="stable")[:MAX_BLOBS]
        labels = None if found.labels is None else [found.labels[n] for n in best]
        return Detections(found.boxes[best], found.scores[best], labels=labels)

    def find_mask(self, frame: Frame | None, elapsed: float) -> Image | None:
        """Do as `find_boxes` does, but return only the `mask`."""
        self.detector.pass_time(elapsed)
        self._keep(frame, None if frame is None else self.detector.find_foreground(frame))
        return self.mask

    def _keep(self, frame: Frame | None, foreground: Foreground | None) -> None:
        """Keep the picture and the mask from which colours are taken."""
        lacks_mask = foreground is None and self.detector.finds_parts
        self.mask, self._is_blind = None, frame is None or lacks_mask or not self.has_pictures
        if frame is None or self._is_blind:
            return
        picture = None if foreground is None else foreground.picture
        if picture is None or picture.shape != self.picture.shape:
            picture = shrink(frame.image, self.working_size)
        self.picture = picture
        if foreground is not None:
            mask = (foreground.levels > foreground.threshold).view(np.uint8)
            self.mask = cv2.resize(mask, self.working_size, interpolation=cv2.INTER_NEAREST)

    def check_explained(self, cover: Image) -> None:
        """Warn once if `cover`, the figures that fit all views, misses much of the foreground."""
        if self.mask is None or (moving := np.count_nonzero(self.mask)) < 0.005 * self.mask.size:
            return
        self._explained_total += np.count_nonzero(self.mask * (cover > 0)) / moving
        self._busy_steps += 1
        explained = self._explained_total / self._busy_steps
        if self._busy_steps == _JUDGED_AFTER and explained < _LEAST_EXPLAINED:
            log.warning(
                "%s: only %.0f%% of what moves in it fits the other views. Unless the rest is out "
                "of their sight, check the calibrations, their order and their start times.",
                self.name,
                100 * explained,
            )

    def colours(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Return a colour histogram for each of (N, 4) boxes, and the visible share of each."""
        scaled = np.zeros_like(boxes) if self._is_blind else boxes * self._zoom
        return colour_histograms.describe(self.picture, self.mask, scaled)

    def explain_no_target(self) -> str:
        """Give the likely cause of a run in which this view showed no target."""
        cause = self.detector.explain_no_target()
        if self.detector.finds_parts:
            return cause
        return (
            f"{cause} If the scores are below {self.settings.confirm_score:g}, lower confirm_score."
        )
