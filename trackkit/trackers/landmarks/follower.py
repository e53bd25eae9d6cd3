"""The default method for landmarks: anchored points, with a status and an sd for each."""

from collections.abc import Mapping

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.shapes.model import ShapeModel
from trackkit.state import Stateful
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.landmarks.anchored import AnchoredPoints
from trackkit.trackers.landmarks.arrangement import learned_arrangement
from trackkit.trackers.landmarks.assignments import Assignments
from trackkit.trackers.landmarks.confidence import PointConfidence
from trackkit.trackers.landmarks.descriptors import Descriptors
from trackkit.trackers.landmarks.embedding import shipped_weights
from trackkit.trackers.landmarks.head import Head
from trackkit.trackers.landmarks.migration import upgrade_state
from trackkit.trackers.landmarks.pose import Pyramid
from trackkit.trackers.landmarks.settings import DeepLandmarkSettings, LandmarkSettings
from trackkit.types import Array, Floats, Frame, Image, ShapeSequence, Status

_FLAT_SD = 1.0  # A picture whose levels vary less than this shows nothing.


class AnchoredFollower(Stateful):
    """Follows K points, and judges how likely each is to be right."""

    state_fields = {"anchored": "anchored", "confidence": "confidence"}

    def __init__(
        self,
        frame: Frame,
        start: ShapeSequence,
        model: ShapeModel | None,
        settings: LandmarkSettings,
        rng: Generator,
        head: Head | None = None,
    ) -> None:
        """Start from one frame of points."""
        pyramid, points = Pyramid(frame.image), start.points[0].astype(float) @ (1, 1j)
        learned = learned_arrangement(start, model) if model else None
        self._settings = settings
        weights, assignments = shipped_weights(), Assignments(points, settings.for_rivals(), rng)
        self.anchored = AnchoredPoints(
            pyramid, points, weights, assignments, learned, settings.colour
        )
        self.descriptors: Descriptors | None = None
        if head and isinstance(settings, DeepLandmarkSettings):
            every = settings.network.every
            self.descriptors = Descriptors(head, every, pyramid, self.anchored.pose, points)
            self.state_fields = {**self.state_fields, "descriptors": "descriptors"}
        self.confidence = PointConfidence(len(points), weights)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on a saved state, of this checkpoint version or of an earlier one."""
        super().restore(upgrade_state(arrays, prefix, self.save(prefix)), prefix)

    @property
    def points(self) -> Floats:
        """The (K, 2) positions, in pixels."""
        return np.column_stack([self.anchored.points.real, self.anchored.points.imag])

    def update(self, frame: Frame) -> None:
        """Follow the points into the next frame."""
        if frame.damaged or _is_flat(frame.image):
            self.confidence.skip()
        else:
            self.confidence.update(self.anchored.update(Pyramid(frame.image), self.descriptors))

    def mark(self, frame: Frame, indices: list[int], points: Floats) -> None:
        """Move some points to (N, 2) pixels, and take their appearance there as anchors."""
        places, pyramid = self.anchored.points.copy(), Pyramid(frame.image)
        places[indices], is_marked = points @ (1, 1j), np.isin(range(len(places)), indices)
        self.anchored.mark(pyramid, places, is_marked)
        if self.descriptors:
            self.descriptors.mark(pyramid, self.anchored.pose, places, is_marked)
        self.confidence.mark(is_marked)

    def judge(self) -> tuple[tuple[Status, ...], Floats]:
        """Return each point's status, and its sd in pixels."""
        statuses = tuple(map(self._status, self.confidence.chances, self.confidence.sd))
        return statuses, np.hypot(self.confidence.sd * abs(self.anchored.pose.axis), PIXEL_SD)

    def _status(self, chance: float, sd: float) -> Status:
        if sd > self._settings.lost_beyond:
            return "lost"
        return "tracked" if chance >= self._settings.tracked_above else "occluded"


def _is_flat(image: Image) -> bool:
    return bool(cv2.meanStdDev(image[::4, ::4])[1].max() < _FLAT_SD and np.ptp(image[..., 1]) < 16)
