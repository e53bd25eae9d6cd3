"""The adapter that makes a `Tracker` of any `BoxTracker`, with one instance for each box."""

import json
import logging
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from trackkit.errors import CallError, option
from trackkit.geometry.boxes import intersection_area
from trackkit.observe.faces import FaceFinder
from trackkit.render.overlay import Overlay
from trackkit.state import require_keys
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.marks import as_boxes, check_boxes_inside, check_keyframes, check_targets
from trackkit.trackers.protocol import InputValues, NoTargetYetError, Setup, Tracker
from trackkit.types import Array, Box, Estimate, Frame, Marks

_MARKS = ("boxes", "clicks", "keyframes")

log = logging.getLogger(__name__)


class MultiBoxTracker(Tracker):
    """Follows each box as if it were alone. A track's id is its box's place in the list."""

    box_tracker: ClassVar[type[BoxTracker]]
    mark_kind = "boxes"
    state_fields = {"trackers": "trackers"}

    @classmethod
    def adapt(cls, box_tracker: type[BoxTracker]) -> "type[MultiBoxTracker]":
        """Make the subclass that runs `box_tracker`."""
        members = {"box_tracker": box_tracker, "settings_type": box_tracker.settings_type}
        return type(f"Multi{box_tracker.__name__}", (cls,), members)

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse a call with no box and no `find_face`, and keyframes of unknown tracks."""
        count = len(inputs.get("boxes", ())) + len(inputs.get("clicks", ()))
        if not (count or settings.find_face):
            raise CallError(
                f"No box to track. Give one with {_box_option()}, or use "
                f"{option('config', 'face_illum')} to find a face, or {option('config', 'blobs')} "
                "for all that moves."
            )
        tracks = range(max(count, 1))
        check_keyframes(inputs, lambda marks: check_targets(marks, tracks))

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make the box tracker's `overlay_type`."""
        return cls.box_tracker.overlay_type(settings.overlay)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Start from the given boxes, or else from the most prominent face."""
        boxes = cls._given_boxes(frame, setup) or [_find_face(frame, setup.footage.name)]
        check_boxes_inside(boxes, frame, setup.footage.name)
        whole = np.array([0.0, 0, *frame.image.shape[1::-1]])
        for box in boxes:
            if intersection_area(np.array(box), whole) < 0.5 * box.w * box.h:
                setup.footage.warn(
                    f"most of the box {box} is outside the frame. A box is x,y,w,h, and not two "
                    "corners."
                )
        return cls(frame, boxes, setup)

    @classmethod
    def _given_boxes(cls, frame: Frame, setup: Setup) -> Sequence[Box]:
        return setup.inputs.get("boxes", ())

    def __init__(self, frame: Frame, boxes: Sequence[Box], setup: Setup) -> None:
        self._setup = setup
        self.trackers = [self._build(frame, box, track) for track, box in enumerate(boxes)]
        pairs = zip(self.trackers, boxes, strict=True)
        self._latest = [tracker.first(box) for tracker, box in pairs]

    def _build(self, frame: Frame, box: Box, track: int) -> BoxTracker:
        setup = self._setup
        others = {k: v for k, v in setup.inputs.items() if k not in _MARKS}
        rng = np.random.default_rng([setup.seed, setup.first_track + track])
        return self.box_tracker(frame.image, box, setup.settings, rng, **others)

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        """Refuse boxes of unknown tracks, and boxes outside the frame."""
        check_targets(marks, range(len(self.trackers)))
        for values in marks.values():
            check_boxes_inside(as_boxes(values), frame, self._setup.footage.name)

    def update(self, frame: Frame) -> None:
        """Update each box's tracker, or repeat the last boxes if the frame is damaged."""
        if frame.damaged:
            self._latest = [_coast(estimate) for estimate in self._latest]
        else:
            self._latest = [tracker.update(frame.image) for tracker in self.trackers]

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Restart the marked tracks, so that nothing that they learned wrongly is kept."""
        for track, values in marks.items():
            self.trackers[track] = self._build(frame, Box(*values), track)
            self._latest[track] = self.trackers[track].first(Box(*values))

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return the latest estimate of each box."""
        return [
            Estimate(frame.index, frame.time, track, **vars(estimate))
            for track, estimate in enumerate(self._latest, self._setup.first_track)
        ]

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Save the trackers, and the latest estimates, which a damaged frame would repeat."""
        latest = [vars(replace(estimate, particles=None, mask=None)) for estimate in self._latest]
        text = json.dumps(latest, default=float)
        return super().save(prefix) | {f"{prefix}beliefs": np.array(text)}

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Restore the trackers and their latest estimates."""
        require_keys(arrays, f"{prefix}beliefs")
        super().restore(arrays, prefix)
        latest = json.loads(str(arrays[f"{prefix}beliefs"]))
        self._latest = [BoxEstimate(**fields | {"box": Box(*fields["box"])}) for fields in latest]


def _box_option() -> str:
    return option("box", "X,Y,W,H", python="box=(x, y, w, h)")


@lru_cache(maxsize=4)
def _face_finder(thread: int) -> FaceFinder:
    """Load the cascade once for each thread, since OpenCV's cannot be shared between them."""
    return FaceFinder()


def _find_face(frame: Frame, name: str) -> Box:
    finder = _face_finder(threading.get_ident())
    if frame.damaged or not (faces := finder.find(frame.image)):
        raise NoTargetYetError("no face found", f"Give the target with {_box_option()}.")
    box = Box(*(float(round(value)) for value in faces[0]))
    which = "the face" if len(faces) == 1 else f"the most prominent of {len(faces)} faces"
    log.info("%s: tracking %s at %s, found in frame %d.", name, which, box, frame.index)
    return box


def _coast(estimate: BoxEstimate) -> BoxEstimate:
    """Repeat the last box for a frame with no picture. Its sd grows as a random walk's does."""
    step = 0.1 * np.sqrt(estimate.box.w * estimate.box.h)
    return replace(
        estimate,
        status="lost" if estimate.status == "lost" else "occluded",
        confidence=0.0,
        sd_x=float(np.hypot(estimate.sd_x, step)),
        sd_y=float(np.hypot(estimate.sd_y, step)),
        particles=None,
        mask=None,
    )
