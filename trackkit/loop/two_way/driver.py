"""Running the passes that a run's segments need, and giving out its frames in order."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from trackkit import blas
from trackkit.errors import CallError, option
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.sweeping import sweep
from trackkit.loop.footage import no_frame_error
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.lagging import smoothing_reach, without_gap
from trackkit.loop.online import Step
from trackkit.loop.stabilising import Stabiliser
from trackkit.loop.two_way.groups import Groups, find_groups
from trackkit.loop.two_way.passes import Origin, Pass, Passes
from trackkit.loop.two_way.rows import Rows
from trackkit.loop.two_way.segments import Need, work_out
from trackkit.state import Snapshot
from trackkit.trackers.marks import as_boxes, as_points
from trackkit.trackers.protocol import LESSON, InputValues, Setup, Tracker
from trackkit.types import Frame, Keyframes, Result


class Progress(NamedTuple):
    """A frame that some passes have just tracked.

    Attributes:
        estimates: What those passes found. Another pass may still overrule it.
        snapshot: All the passes so far, if a checkpoint is due.
    """

    estimates: Sequence[Result]
    snapshot: Snapshot | None


def is_two_way(footage: Source, inputs: TrackingInputs) -> bool:
    """Tell whether a run has marks that can work both ways."""
    if inputs.backward and not footage.is_rereadable:
        raise CallError(
            f"{footage.name}: {option('backward')} needs a file, or a list of pictures."
        )
    if (inputs.marked_at or inputs.track_ids) and not footage.is_rereadable:
        raise CallError(
            f"{footage.name}: it cannot be read twice, so its first keyframe must mark every "
            "target, with ids that count from 0."
        )
    has_places = inputs.tracker_type.mark_kind in ("boxes", "points")
    return (
        has_places and footage.is_rereadable and (inputs.backward or "keyframes" in inputs.values)
    )


def follow_both_ways(
    footage: Source,
    inputs: TrackingInputs,
    keep_images: bool = False,
    passes: Passes | None = None,
    snapshot_every: float | None = None,
    at_hand: Iterable[Frame] = (),
) -> Generator[Step | Progress, None, None]:
    """Yield each frame with its final estimates, and the work on the way to them.

    Args:
        footage: The video, which must be rereadable.
        inputs: What to track, and how.
        keep_images: Whether the steps' frames must have their images.
        passes: The passes of an earlier run of this video and config, to use and to add to.
        snapshot_every: The seconds of work between snapshots, or None for no snapshots.
        at_hand: Some consecutive frames from a new mark on. They are tracked before all others.
    """
    groups, passes = find_groups(footage, inputs), passes or Passes()
    taught = groups.landmarks and inputs.tracker_type.marks_to_learn(groups.landmarks)
    passes.use_lesson(taught, partial(_learn, footage, inputs, taught))
    reach = smoothing_reach(inputs.tracker_type.smoothing_lag(inputs.config, footage))
    works = [
        chain.from_iterable(work_out(segment, passes, reach) for segment in segments)
        for segments in groups.segments.values()
    ]
    blocks, rows, tracked = [Rows() for _ in works], [0] * len(works), 0
    targets = list(groups.segments)
    blank = np.broadcast_to(np.uint8(0), groups.shape)
    stabiliser = Stabiliser(footage, inputs)
    with ExitStack() as stack:
        runner = stack.enter_context(
            closing(_Runner(footage, inputs, groups, passes, snapshot_every))
        )
        pictures = stack.enter_context(closing(sweep(footage, groups.start, inputs.end, 1)))
        yield from runner.start_early(at_hand)
        for index in range(groups.start, inputs.end or 2**62):
            begun = [n for n, start in enumerate(groups.starts.values()) if start <= index]
            while waiting := [n for n in begun if rows[n] == len(blocks[n])]:
                needs = []
                for number in waiting:
                    if (item := next(works[number], None)) is None:
                        return _warn_if_untracked(footage, groups, tracked, index)
                    if isinstance(item, Rows):
                        blocks[number], rows[number] = item, 0
                    else:
                        needs += item
                yield from runner.meet(needs)
            estimates = [
                blocks[n].estimate(rows[n], index, targets[n], groups.shape) for n in begun
            ]
            rows = [row + (n in begun) for n, row in enumerate(rows)]
            tracked += any("tracked" in estimate.statuses for estimate in estimates)
            image = next(pictures).image if keep_images or stabiliser.is_on else blank
            frame = Frame(index, estimates[0].time, image, image is blank)
            stabiliser.add_frame(frame)
            yield Step(Frame(index, frame.time, image), stabiliser.apply(index, estimates))
    return _warn_if_untracked(footage, groups, tracked, index + 1)


def _frame_at(footage: Source, index: int) -> Frame | None:
    with closing(sweep(footage, index, None, 1)) as frames:
        return next(frames, None)


def _learn(footage: Source, inputs: TrackingInputs, marks: Keyframes) -> Any:
    """Show the tracker the marked frames, but for those past the video's end."""
    frames = {index: frame for index in marks if (frame := _frame_at(footage, index))}
    setup = Setup(inputs.config, inputs.values, footage, inputs.seed, inputs.end)
    return inputs.tracker_type.learn([*frames.values()], {n: marks[n] for n in frames}, setup)


def _warn_if_untracked(footage: Source, groups: Groups, tracked: int, end: int) -> None:
    marked = {segment.origin.frame for segments in groups.segments.values() for segment in segments}
    if tracked <= len(marked) < end - groups.start:
        footage.warn(
            "no target was tracked but in the marked frames. Check that the marks are on it."
        )


class _Runner:
    """Feeds frames to passes. Those that go the same way share one reading of the video."""

    def __init__(
        self,
        footage: Source,
        inputs: TrackingInputs,
        groups: Groups,
        passes: Passes,
        snapshot_every: float | None,
    ) -> None:
        self._footage, self._inputs, self._groups, self._passes = footage, inputs, groups, passes
        self._snapshot_every, self._snapshot_time = snapshot_every, monotonic()
        self._one_thread = blas.limiter()
        self._readers: dict[int, tuple[int, Generator[Frame, None, None]]] = {}

    def meet(self, needs: list[Need]) -> Iterator[Progress]:
        """Track until each pass has its rows, or the video ends."""
        for step in (-1, 1):
            while due := [
                need
                for need in needs
                if need.wanted.origin.step == step and not need.wanted.has_ended
                if len(need.wanted.rows) < need.length
            ]:
                for need in due:
                    need.wanted.revive(partial(self._start, need.wanted.origin))
                index = step * min(step * need.wanted.next_frame for need in due)
                passes = dict.fromkeys(n.wanted for n in due if n.wanted.next_frame == index)
                last = min(need.wanted.origin.frame - need.length for need in due)
                frame = self._frame(index, step, self._inputs.end if step > 0 else last)
                if frame is None:
                    for each_pass in passes:
                        each_pass.has_ended = True
                    continue
                yield self._take(passes, frame)

    def start_early(self, frames: Iterable[Frame]) -> Iterator[Progress]:
        """Begin the forward passes from the first of some consecutive frames."""
        segments = list(chain.from_iterable(self._groups.segments.values()))
        for count, frame in enumerate(frames):
            due = [
                self._passes.get(segment.origin)
                for segment in segments
                if segment.origin[:2] == (frame.index - count, 1)
                and segment not in self._passes.final
                if count < segment.length
                and all(marked > frame.index for marked, _ in segment.marks)
            ]
            due = [
                each_pass
                for each_pass in due
                if len(each_pass.rows) == count and (each_pass.tracker or not count)
            ]
            if not due:
                return
            yield self._take(due, frame)

    def _take(self, passes: Iterable[Pass], frame: Frame) -> Progress:
        with self._one_thread():
            estimates = [
                each_pass.take(frame, partial(self._start, each_pass.origin))
                for each_pass in passes
            ]
        return Progress([*map(without_gap, estimates)], self._snapshot(frame.index))

    def _frame(self, index: int, step: int, stop: int | None) -> Frame | None:
        """Return a frame, from the reading that is under way if that comes to it next."""
        if step in self._readers and self._readers[step][0] == index:
            frames = self._readers[step][1]
            if frame := next(frames, None):
                self._readers[step] = index + step, frames
                return frame
            if step > 0:
                return None
        if step in self._readers:
            self._readers[step][1].close()
        self._readers[step] = index + step, (frames := sweep(self._footage, index, stop, step))
        return next(frames, None)

    def _start(self, origin: Origin, frame: Frame | None = None) -> Tracker:
        inputs, marks = self._inputs, dict(origin.marks)
        if not (frame := frame or _frame_at(self._footage, origin.frame)):
            raise no_frame_error(self._footage, origin.frame)
        given: dict[str, Any] = {
            name: value
            for name, value in inputs.values.items()
            if name not in ("clicks", "keyframes")
        }
        track = 0
        if inputs.tracker_type.mark_kind == "points":
            last_pixel = np.array(frame.image.shape[1::-1])
            inside = {name: np.clip(point, 0, last_pixel) for name, point in marks.items()}
            given |= {"points": as_points(inside), LESSON: self._passes.lesson}
        else:
            ((track, box),) = origin.marks
            given["boxes"] = as_boxes(box)
        values = InputValues(given, {})
        setup = Setup(inputs.config, values, self._footage, inputs.seed, inputs.end, track)
        with self._one_thread():
            return inputs.tracker_type.start(frame, setup)

    def _snapshot(self, index: int) -> Snapshot | None:
        every = self._snapshot_every
        if every is None or monotonic() - self._snapshot_time < every:
            return None
        self._snapshot_time = monotonic()
        return Snapshot(self._groups.start, index, -1, self._passes.save())

    def close(self) -> None:
        """Stop reading the video."""
        for _, frames in self._readers.values():
            frames.close()
