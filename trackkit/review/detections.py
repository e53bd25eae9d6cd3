"""What a config's detector finds in a frame, before anything is tracked."""

from threading import Lock
from typing import Any

from trackkit.config.loading import load_config
from trackkit.detect.protocol import Detector
from trackkit.errors import TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.review.pictures import Pictures
from trackkit.runs.call import Call
from trackkit.runs.planning import record_of
from trackkit.runs.record import RunRecord, load_inputs
from trackkit.trackers.detecting import DetectingTracker
from trackkit.trackers.protocol import Setup

_WARM_UP = 60  # Frames that a detector with a state is shown before the one that is wanted.


class DetectorView:
    """Keeps the detector of the latest choices, since it may have studied the whole video."""

    def __init__(self, footage: Source, pictures: Pictures) -> None:
        self._footage, self._pictures, self._lock = footage, pictures, Lock()
        self._made: tuple[object, Detector] | None = None
        self._next = -1  # The frame that a detector with a state expects.

    def at(self, index: int, call: Call, key: object) -> dict[str, Any]:
        """Describe a frame's detections. `key` must change whenever the call or its files do."""
        with self._lock:
            if not self._made or self._made[0] != key:
                self._made, self._next = (key, self._build(call)), -1
            detector = self._made[1]
            if detector.save():
                first = max(index - _WARM_UP, 0)
                for frame in self._footage.frames_from(
                    self._next if first <= self._next <= index else first, index
                ):
                    detector.find(frame)
            self._next = index + 1
            found = detector.find(self._pictures.frame(index))
        if found is None:
            return {"boxes": [], "labels": [], "about": "It is not looked at."}
        labels = [""] * len(found) if found.labels is None else list(map(str, found.labels))
        boxes = found.boxes.round(1).tolist()
        return {"boxes": boxes, "labels": labels, "about": detector.describe(found)}

    def _build(self, call: Call) -> Detector:
        config = load_config(call.config, call.changes)
        inputs = load_inputs(config, record_of(call, config, RunRecord()))
        if not issubclass(inputs.tracker_type, DetectingTracker):
            raise TrackkitError("This config follows your marks, and has no detector.")
        setup = Setup(config, inputs.values, self._footage, inputs.seed, inputs.end)
        return inputs.tracker_type.make_detector(self._pictures.frame(inputs.start), setup)
