"""The `objects` tracker, which calls a detector seldom and carries the boxes between its calls."""

from typing import Any

import numpy as np

from trackkit.detect.given import GivenDetector
from trackkit.geometry.boxes import overlap
from trackkit.trackers.crowds.blobs import BlobsTracker
from trackkit.trackers.crowds.table import boxes_of
from trackkit.trackers.objects.flow import BoxFlow
from trackkit.trackers.objects.schedule import Schedule
from trackkit.trackers.objects.settings import ObjectsSettings
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Frame

_FLOW_SD = 0.3  # Of a velocity that flow gives, in sizes a second, besides its points' spread.
_MEETING = 0.1  # The overlap of two boxes.
_MORE_STRAYS = 0.01  # The share of the scene's points that shows that something has entered.


class ObjectsTracker(BlobsTracker):
    """Links as `blobs` does, after taking out the camera's motion."""

    usual_detector = "objects"
    settings_type = ObjectsSettings
    state_fields = {
        **BlobsTracker.state_fields,
        "flow": "_flow",
        "schedule": "_schedule",
        "calm": "_calm",
    }

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the schedule's keys too, if the boxes are given."""
        unused = super().unused_keys(settings, inputs)
        return unused | dict.fromkeys(
            ("rate", "most_calls") * ("detections" in inputs), "on given boxes"
        )

    def __init__(self, first: Frame, setup: Setup) -> None:
        super().__init__(first, setup)
        self._flow, self._schedule = (
            BoxFlow(first.image),
            Schedule(setup.settings, setup.footage.fps),
        )
        self._calm = np.zeros(2)  # The meetings and the strays at the detector's last call.

    def update(self, frame: Frame) -> None:
        """Carry the tracks by flow, and update them with the detector's boxes if a call is due."""
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        if frame.damaged or not self.view.has_pictures:
            self.tracks.predict(elapsed, frame.index)
            self._take(frame, elapsed)
            return
        table = self.tracks.table
        in_sight = np.flatnonzero(table["last_step"] == self.tracks.step)
        states = table["mean"][in_sight]
        moved = self._flow.measure(frame.image, boxes_of(states), states[:, -2:] * elapsed)
        self.tracks.predict(elapsed, frame.index, moved.camera)
        sds = np.hypot(_FLOW_SD * self.tracks.motion.sizes(states), moved.spreads / elapsed)
        boxes = boxes_of(states)
        meetings = np.triu(overlap(boxes[:, None], boxes) > _MEETING, 1)
        known = np.isfinite(moved.steps[:, 0])
        self.tracks.measure_velocities(in_sight[known], moved.steps[known] / elapsed, sds[known])
        unrest = np.array([meetings.sum(), moved.strays])
        is_eventful = bool((unrest > self._calm + np.array([0, _MORE_STRAYS])).any())
        if isinstance(self.view.detector, GivenDetector) or self._schedule.is_due(is_eventful):
            self._calm = unrest
            self._take(frame, elapsed)
        else:
            self.tracks.coast()
