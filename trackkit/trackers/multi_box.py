"""The adapter that makes a `Tracker` of any `BoxTracker`, with one instance for each box."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from trackkit.errors import CallError, option
from trackkit.geometry.boxes import intersection_area
from trackkit.render.overlay import Overlay
from trackkit.state import require_keys
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.first_face import box_option, first_box
from trackkit.trackers.marks import as_boxes, check_boxes_inside, check_keyframes, check_targets
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Array, Box, Estimate, Frame, Marks

_NOT_PASSED_ON = ("boxes", "clicks", "keyframes", "stabilise")


class MultiBoxTracker(Tracker):
    """Follows each box as if it were alone.

    Attributes:
        tracks: Each box's id, which is its place among the boxes that were given.
        trackers: Each box's tracker.
    """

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
                f"No box to track. Give one with {box_option()}, or use "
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
        boxes = cls._given_boxes(frame, setup) or [first_box(frame, setup.footage)]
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
        self.tracks: list[int] = []
        self.trackers: list[BoxTracker] = []
        self._latest: list[BoxEstimate] = []
        for track, box in enumerate(boxes):
            self._append(track, self._build(frame, box, track), box)

    def _append(self, track: int, tracker: BoxTracker, box: Box) -> None:
        self.tracks.append(track)
        self.trackers.append(tracker)
        self._latest.append(tracker.first(box))

    def _is_awake(self, track: int) -> bool:
        """Tell whether a track is to be updated and to have rows, as here all are."""
        return True

    def _build(self, frame: Frame, box: Box, track: int) -> BoxTracker:
        setup = self._setup
        others = {k: v for k, v in setup.inputs.items() if k not in _NOT_PASSED_ON}
        rng = np.random.default_rng([setup.seed, setup.first_track + track])
        return self.box_tracker(frame.image, box, setup.settings, rng, **others)

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        """Refuse boxes of unknown tracks, and boxes outside the frame."""
        check_targets(marks, self.tracks)
        for values in marks.values():
            check_boxes_inside(as_boxes(values), frame, self._setup.footage.name)

    def update(self, frame: Frame) -> None:
        """Update each box's tracker, or repeat the last boxes if the frame is damaged."""
        for place, tracker in enumerate(self.trackers):
            if frame.damaged:
                self._latest[place] = _coast(self._latest[place])
            elif self._is_awake(self.tracks[place]):
                self._latest[place] = tracker.update(frame.image)

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Restart the marked tracks, so that nothing that they learned wrongly is kept."""
        for track, values in marks.items():
            place = self.tracks.index(track)
            self.trackers[place] = self._build(frame, Box(*values), track)
            self._latest[place] = self.trackers[place].first(Box(*values))

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return the latest estimate of each box."""
        return [
            Estimate(frame.index, frame.time, self._setup.first_track + track, **vars(estimate))
            for track, estimate in zip(self.tracks, self._latest, strict=True)
            if self._is_awake(track)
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
