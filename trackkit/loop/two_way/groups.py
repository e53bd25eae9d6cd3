"""Gathering and checking all of a run's marks, by the group of targets that they belong to."""

import math
from itertools import chain, count, repeat
from typing import Any, NamedTuple

from trackkit.errors import TrackkitError, option
from trackkit.io.footage.frame_source import Source
from trackkit.loop.footage import no_frame_error
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.two_way.segments import Segment, divide
from trackkit.trackers import marks as checks
from trackkit.trackers.protocol import NoTargetYetError, Setup
from trackkit.types import Frame, Keyframes, Marks


class Groups(NamedTuple):
    """How a run is divided.

    Attributes:
        starts: Each group's first frame, by the group's targets.
        shape: That of its pictures.
        segments: Each group's segments in the order of time, by the group's targets.
        landmarks: All the marks, if they are of landmarks.
    """

    starts: dict[tuple[Any, ...], int]
    shape: tuple[int, ...]
    segments: dict[tuple[Any, ...], list[Segment]]
    landmarks: Keyframes

    @property
    def start(self) -> int:
        """The run's first frame."""
        return min(self.starts.values())


def find_groups(footage: Source, inputs: TrackingInputs) -> Groups:
    """Check the start marks and the keyframes against the video, and divide the run at them."""
    if (first := next(footage.frames_from(inputs.start, inputs.start + 1), None)) is None:
        first = next(footage.frames(inputs.start, inputs.end), None)
    if first is None:
        raise no_frame_error(footage, inputs.start)
    found_at, given = _start_marks(first, footage, inputs)

    def check(marks: Marks) -> None:
        checks.check_targets(marks, given)
        if (placed := checks.places(marks)) and "points" in inputs.values:
            checks.check_points_inside(checks.as_points(placed), first, footage.name)
        elif placed:
            boxes = [box for mark in placed.values() for box in checks.as_boxes(mark)]
            checks.check_boxes_inside(boxes, first, footage.name)

    checks.check_keyframes(inputs.values, check, footage)  # First, since its errors name the frame.
    check(given)
    start, end = first.index if inputs.backward else found_at, inputs.end or math.inf
    keyframes = {
        n: frame_marks
        for n, frame_marks in inputs.values.get("keyframes", {}).items()
        if start <= n < end
    }
    groups = [tuple(given)] if "points" in inputs.values else [(track,) for track in given]
    segments, starts = {}, {}
    for targets, frame in zip(groups, chain(inputs.marked_at, repeat(found_at)), strict=False):
        frame, marks = max(frame, first.index), {}
        if frame > found_at and not next(footage.frames_from(frame, frame + 1), None):
            raise no_frame_error(footage, frame)
        for number, frame_marks in keyframes.items():
            if kept := {key: frame_marks[key] for key in targets if key in frame_marks}:
                marks[number] = kept
        marks[frame] = {
            **{key: given[key] for key in targets},
            **checks.places(marks.get(frame, {})),
        }
        starts[targets] = own = _first_row(marks, start, frame) if inputs.backward else frame
        marks = {number: each for number, each in marks.items() if number >= own}
        segments[targets] = divide(targets, marks, own, inputs.end)
    if inputs.backward and not inputs.marked_at and found_at == start:
        footage.warn(
            f"{option('backward')} adds nothing, since the mark is in the first frame to track. "
            f"Give a later one with {option('keyframes')}."
        )
    return Groups(starts, first.image.shape, segments, marks if "points" in inputs.values else {})


def _first_row(marks: Keyframes, start: int, marked: int) -> int:
    """Return how far back a group goes from its first mark.

    A box that is "not in view" before that has not yet entered.
    """
    is_box = not any(isinstance(key, str) for key in marks[marked])
    return max((n + 1 for n in marks if n < marked and is_box), default=start)


def _start_marks(first: Frame, footage: Source, inputs: TrackingInputs) -> tuple[int, Marks]:
    """Return the start marks and their frame. Clicks and faces become boxes."""
    values = inputs.values
    if points := values.get("points"):
        return first.index, checks.as_marks(dict(zip(points.labels, points.points[0], strict=True)))
    if values.get("boxes") and "clicks" not in values:
        return first.index, checks.as_marks(
            dict(zip(inputs.track_ids or count(), values["boxes"], strict=False))
        )
    setup, cause = Setup(inputs.config, values, footage, inputs.seed, inputs.end), ""
    for frame in footage.frames(first.index, inputs.end):
        try:
            found: Any = inputs.tracker_type.start(frame, setup).estimates(frame)
            return frame.index, checks.as_marks(
                {estimate.track: estimate.box for estimate in found}
            )
        except NoTargetYetError as error:
            cause = f"{error.cause} in frames {first.index}-{frame.index}. {error.remedy}"
    raise TrackkitError(f"{footage.name}: {cause}")
