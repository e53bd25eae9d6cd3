"""What one camera gives a crowd's tracker: a small picture, its foreground, and boxes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.observe import blobs, clothes
from trackkit.observe.foreground import Background, shrunk, working_size
from trackkit.state import Stateful
from trackkit.trackers.crowd.settings import BlobsSettings
from trackkit.types import Floats, Frame, Image

Detections = Mapping[int, Floats]
"""For each frame, (N, 5): a box, and a score from 0 to 1."""

_JUDGED_AFTER = 50  # Steps with something moving.
_LEAST_EXPLAINED = 0.6

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Opening:
    """How a view begins. pictures: some of its first seconds, at the working size."""

    name: str
    size: tuple[int, int]
    pictures: Sequence[Image]
    detections: Detections | None


class View(Stateful):
    """Boxes that go in and out are in the video's own pixels."""

    def __init__(self, opening: Opening, settings: BlobsSettings, fixed: bool) -> None:
        self.name, self.size, self.settings = opening.name, opening.size, settings
        self.detections, self.picture = opening.detections, opening.pictures[0]
        self.small = self.picture.shape[1], self.picture.shape[0]
        self._zoom = np.tile(np.divide(self.small, self.size), 2)
        self.mask: Image | None = None
        self._frame: Frame | None = None
        self._warned, self._explained, self._busy = False, 0.0, 0
        if self.detections is None:
            self.background = Background(opening.pictures, settings.foreground, fixed)
            self.changing = ("background",)

    @staticmethod
    def working(image: Image, settings: BlobsSettings) -> Image:
        return shrunk(image, working_size(image, settings.foreground.pixels))

    def look(self, frame: Frame | None, elapsed: float) -> None:
        self.mask, self._frame = None, frame
        if frame is None or (frame.damaged and self.detections is None):
            return
        self.picture = shrunk(frame.image, self.small)
        if self.detections is not None:
            return
        self.mask = self.background.foreground(self.picture, elapsed)
        if self.background.moved and not self._warned:
            self._warned = True
            cure = (
                "is left out until it is back where it was"
                if self.background.fixed
                else "shows nothing until it has been still for a second"
            )
            log.warning(
                "%s: the camera moves at frame %d, and must be fixed. It %s.",
                self.name,
                frame.index,
                cure,
            )

    def check_explained(self, cover: Image) -> None:
        """Warn, once, if figures that fit all the views leave much of this one's foreground."""
        if self.mask is None or (moving := np.count_nonzero(self.mask)) < 0.005 * self.mask.size:
            return
        self._explained += np.count_nonzero(self.mask * (cover > 0)) / moving
        self._busy += 1
        if self._busy == _JUDGED_AFTER and self._explained < _LEAST_EXPLAINED * self._busy:
            log.warning(
                "%s: only %.0f%% of what moves in it fits the other views. Unless the rest is out "
                "of their sight, check the calibrations, their order and their start times.",
                self.name,
                100 * self._explained / self._busy,
            )

    def boxes(self) -> tuple[Floats, Floats]:
        """The detections, or else the blobs, and their quality."""
        if self.detections is not None and self._frame is not None:
            rows = self.detections.get(self._frame.index, np.zeros((0, 5)))
            rows = rows[np.argsort(-rows[:, 4], kind="stable")[: blobs.MOST]]
            return rows[:, :4], rows[:, 4]
        if self.mask is None:
            return np.zeros((0, 4)), np.zeros(0)
        found = blobs.find_blobs(self.mask, self.settings.least_area * self.mask.size)
        return found / self._zoom, np.ones(len(found))

    def colours(self, boxes: Floats) -> tuple[Floats, Floats]:
        blind = self._frame is None or (self.mask is None and self.detections is None)
        return clothes.describe(self.picture, self.mask, boxes * self._zoom * (not blind))
