"""`OnlineTracker`, which takes one frame at a time, and the loop that feeds it from a video."""

import logging
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from time import monotonic
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from trackkit import blas
from trackkit.analysis.relinking.swaps import not_removed
from trackkit.config.comparing import chosen_keys
from trackkit.config.loading import Config, ConfigSource, load_config
from trackkit.errors import CallError, TrackkitError, option
from trackkit.io.footage.frame_source import Source
from trackkit.loop.footage import explain_single_frame, no_frame_error
from trackkit.loop.frame_buffer import FrameBuffer
from trackkit.loop.inputs import TrackingInputs, check_arguments, check_fps, warnings_of_unused_keys
from trackkit.loop.lagging import LaggingTracker, without_gap
from trackkit.loop.overrides import Overrides, check_kind
from trackkit.loop.pushed import PushedFrames, PushedViews, check_time, with_empty_detections
from trackkit.loop.stabilising import Stabiliser
from trackkit.state import Snapshot
from trackkit.threads import prefetch
from trackkit.trackers.marks import as_marks, check_keyframes, check_targets, places
from trackkit.trackers.protocol import NoTargetYetError, Setup, Tracker
from trackkit.trackers.registry import tracker_specs
from trackkit.types import Frame, Marks, Result

_INSTEAD = {"detections": " Pass a box that corrects it as `corrections`, or use `config='blobs'`."}
_PIXELS_AHEAD = 2**23  # Reading this far ahead covers the key frames, which are slow to decode.
_LONGEST_FIRST_STEP = 86_400  # Seconds. A later time after an untimed `init` is on another clock.

log = logging.getLogger(__name__)


class Step(NamedTuple):
    """A frame whose estimates are final.

    Attributes:
        frame: The frame. With a lag, its image is there only if that was asked for.
        estimates: Its estimates, or None if the tracker is still waiting for a target.
        snapshot: The tracker's state, if a checkpoint is due.
    """

    frame: Frame
    estimates: Sequence[Result] | None
    snapshot: Snapshot | None = None


class OnlineTracker:
    """Tracks frames that a program pushes one at a time, with any config.

    Call `init` with the first picture, `update` with each later one, and `finish` at the end. Each
    returns a list of the estimates that have become final. For most configs those are the
    estimates of the frame just given. `animals`, `spots`, `blobs`, `objects` and `multicam` answer
    `lag` frames late. So does `default` if its key `lag` is set, and it then smooths its boxes.
    """

    def __init__(
        self,
        config: ConfigSource = "default",
        fps: float | None = None,
        *,
        changes: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        """Load a config.

        Args:
            config: A built-in config's name, a YAML file, or a mapping with the same keys.
            fps: The number of frames a second. By default it is the config's `fps`, which is 30.
            changes: Keys to change in the config, such as `{"lag": 0.5}`, which is in seconds.
            seed: The seed of the random numbers.
        """
        check_fps(fps)
        self._chosen_keys: list[str] = []
        if isinstance(config, Config):
            self._config: Config = config
        else:
            self._config = load_config(config, changes)
            self._chosen_keys = chosen_keys(config, changes or {}, self._config)
        self._fps, self._seed = fps or self._config.fps, seed
        self._is_open = False
        self._tracker: Tracker | None = None

    @property
    def lag(self) -> int:
        """The number of frames by which estimates trail the pictures. `init` sets it."""
        return self._tracker.lag if self._tracker else 0

    def init(
        self,
        image: ArrayLike | Sequence[ArrayLike],
        box: ArrayLike | None = None,
        *,
        detections: Any = None,
        time: float | None = None,
        **inputs: Any,
    ) -> list[Any]:
        """Start a run at frame 0, and forget any earlier run.

        Args:
            image: A (height, width) grey or (height, width, 3) blue-green-red array. For
                `multicam`, a list of one for each camera.
            box: The target as `(x, y, w, h)` in pixels, or a list of such boxes.
            detections: This frame's detections, as for `update`.
            time: The frame's timestamp in seconds. By default it is 0.
            **inputs: The config's other inputs, named as in `track`, `track_landmarks` and
                `track_ground`: for example `points`, `model`, `cameras` or `keyframes`.

        Returns:
            The estimates that are final, as for `update`.

        Raises:
            TrackkitError: If an input is missing, unusable, or not one that the config takes.
        """
        self._is_open = False
        values = check_arguments(self._config, {"box": box, **inputs})
        tracking = TrackingInputs(self._config, values, seed=self._seed)
        for warning in warnings_of_unused_keys(tracking, self._chosen_keys):
            log.warning("%s", warning)
        self._pushed: PushedFrames | PushedViews = PushedFrames(self._fps)
        if tracking.tracker_type.multi_view:
            views = len(image) if isinstance(image, list | tuple) else 1
            tracking.tracker_type.view_start_times(values, views)
            self._pushed = PushedViews(self._fps, views)
        self._has_detector = detections is not None
        if self._has_detector:
            self._check_takes("detections")
        self._is_timed = time is not None
        first_time = check_time(0.0 if time is None else time, -math.inf)
        self._first = self._pushed.convert(image, detections, 0, first_time)
        self._open(self._pushed, tracking)
        estimates = _estimates(self._push(self._first))
        self._is_open = True
        return estimates

    def update(
        self,
        image: ArrayLike | Sequence[ArrayLike] | None,
        detections: Any = None,
        *,
        time: float | None = None,
        corrections: Marks | None = None,
    ) -> list[Any]:
        """Take in the next frame.

        Args:
            image: A picture of the same size as the first, or None for a frame that was dropped.
                It is copied, so its array may be used again.
            detections: For `blobs`, the boxes that a detector found in this frame, as rows of x,
                y, w and h in pixels and optionally a score from 0 to 1. For `multicam`, a list of
                such rows for each camera. They must begin with `init` or the first `update`.
                Under `blobs`, None then means that the detector did not run, and `[]` that it
                found nothing.
            time: The frame's timestamp in seconds. By default it is its number over `fps`.
            corrections: Where targets truly are in this frame, as `{track: (x, y, w, h)}` or
                `{landmark: (x, y)}`. None for a place says that a target is not in view. For
                `animals`, `spots` and `blobs`, `{track: other}` swaps two ids from this frame on.

        Returns:
            The estimates that have become final, in order of frame and track. They are
            `LandmarkEstimate`s for `landmarks`, `GroundEstimate`s for `multicam`, and otherwise
            `Estimate`s.
        """
        self._check_open("update")
        index, marks = self._frame_count, None if corrections is None else as_marks(corrections)
        if marks:
            self._check_takes("keyframes", "corrections")
            check_kind(marks, self._inputs.tracker_type.mark_kind, self._config.tracker)
            self._check_marks(self._latest, marks)
        if time is not None and not self._is_timed and time > _LONGEST_FIRST_STEP * index:
            raise CallError(f"The frame's time is {time:g} s. Pass `time` to `init` as well.")
        usual_time = self._first.time + index / self._fps
        time = check_time(usual_time if time is None else time, self._latest.time)
        frame = self._pushed.convert(image, detections, index, time)
        if detections is not None and not self._has_detector:
            self._restart_with_detector()
        return _estimates(self._push(frame, marks))

    def finish(self) -> list[Any]:
        """End the run, and return the estimates that were still held back.

        Raises:
            TrackkitError: If the tracker had to find a target, such as a face, and never did.
        """
        self._check_open("finish")
        self._is_open = False
        return _estimates(self._drain())

    def _check_open(self, method: str) -> None:
        if not self._is_open:
            raise CallError(f"Call `init` with the first picture before `{method}`.")

    def _check_takes(self, name: str, argument: str = "") -> None:
        if name not in tracker_specs()[self._config.tracker].inputs:
            config, remedy = option("config", self._config.tracker), _INSTEAD.get(name, "")
            raise CallError(f"{config} takes no `{argument or name}`.{remedy}")

    def _check_marks(self, frame: Frame, marks: Marks) -> None:
        if self._tracker and places(marks):
            self._tracker.check_marks(frame, places(marks))
        if self._tracker and (absent := {key: () for key in marks if not marks[key]}):
            known = (
                getattr(estimate, "names", [estimate.track])
                for estimate in self._tracker.estimates(frame)
            )
            check_targets(absent, [key for keys in known for key in keys])

    def _restart_with_detector(self) -> None:
        """Take in the first frame again, now that targets are known to come from a detector."""
        self._check_takes("detections")
        if self._frame_count > 1:
            raise CallError(
                "The earlier frames had no `detections`, so their targets were found by motion. "
                "To use a detector, pass `detections` to `init`, as `[]` if there are none."
            )
        self._has_detector = True
        self._open(self._pushed, self._inputs)
        self._push(with_empty_detections(self._first))

    @classmethod
    def _for_footage(cls, footage: Source, inputs: TrackingInputs, **options: Any) -> Self:
        tracker = cls(inputs.config)  # type: ignore[arg-type]
        tracker._open(footage, inputs, **options)
        return tracker

    def _open(
        self,
        footage: Source,
        inputs: TrackingInputs,
        keep_images: bool = False,
        resume: Snapshot | None = None,
        snapshot_every: float | None = None,
    ) -> None:
        self._footage, self._inputs, self._keep_images = footage, inputs, keep_images
        self._resume = resume or Snapshot(-1, -1, -1, {})
        self._snapshot_every, self._snapshot_time = snapshot_every, monotonic()
        self._tracker, self._frame_count, self._has_tracked = None, 0, resume is not None
        self._no_target: NoTargetYetError | None = None
        self._overrides = Overrides(inputs.values.get("keyframes", {}))
        self._stabiliser, self._one_thread = Stabiliser(footage, inputs), blas.limiter()

    def _push(self, frame: Frame, corrections: Marks | None = None) -> list[Step]:
        """Show the tracker one frame, and return the step that has become final, if any."""
        resume = self._resume
        with self._one_thread():
            if self._tracker and frame.index > resume.last_processed:
                self._tracker.update(frame)
            elif not self._tracker and frame.index >= resume.first_frame:
                self._start(frame)  # A run that resumes starts as before, and is then restored.
            self._latest, self._frame_count = frame, self._frame_count + 1
            for marks in (self._inputs.values.get("keyframes", {}).get(frame.index), corrections):
                if marks and places(marks) and self._tracker:
                    self._tracker.correct(frame, places(marks))
            if corrections:
                self._overrides.marks.setdefault(frame.index, {}).update(corrections)
        if self._tracker and frame.index == resume.last_processed:
            self._tracker.restore(resume.arrays)
        self._stabiliser.add_frame(frame)
        if frame.index <= resume.last_written or not self._tracker:
            self._stabiliser.apply(frame.index, [])
        if frame.index == resume.last_written:
            self._stabiliser.restore(resume.arrays)
        if frame.index <= resume.last_written:
            return []
        if not self._tracker:
            return [Step(frame, None)]
        self._buffer.push(frame)
        if len(self._buffer) <= self._tracker.lag:
            return []
        return [self._step(self._tracker, self._buffer.pop())]

    def _start(self, frame: Frame) -> None:
        inputs = self._inputs
        setup = Setup(inputs.config, inputs.values, self._footage, inputs.seed, inputs.end)
        try:
            self._tracker = inputs.tracker_type.start(frame, setup)
        except NoTargetYetError as error:
            self._no_target = error
            return
        if lag := inputs.tracker_type.smoothing_lag(inputs.config, self._footage):
            self._tracker = LaggingTracker(self._tracker, frame, lag)
        check_keyframes(inputs.values, partial(self._check_marks, frame), self._footage)
        self._first_index = frame.index
        self._buffer = FrameBuffer(self._tracker.lag, self._keep_images)

    def _step(self, tracker: Tracker, frame: Frame) -> Step:
        estimates = self._overrides.apply(
            frame.index, [*map(without_gap, tracker.estimates(frame))]
        )
        if frame.index != self._first_index:  # The first frame only repeats the user's marks.
            self._has_tracked |= any("tracked" in estimate.statuses for estimate in estimates)
        estimates = self._stabiliser.apply(frame.index, estimates)
        if (every := self._snapshot_every) is None or monotonic() - self._snapshot_time < every:
            return Step(frame, estimates)
        arrays, self._snapshot_time = tracker.save() | self._stabiliser.save(), monotonic()
        frames = self._first_index, self._latest.index, frame.index
        return Step(frame, estimates, Snapshot(*frames, arrays))

    def _drain(self) -> Iterator[Step]:
        """Yield the steps that were held back, and explain a run that tracked nothing."""
        if not (tracker := self._tracker):
            error = self._no_target or NoTargetYetError("nothing to resume", "Start it again.")
            frames = f"frames {self._inputs.start}-{self._latest.index}"
            raise TrackkitError(f"{self._footage.name}: {error.cause} in {frames}. {error.remedy}")
        while self._buffer:
            yield self._step(tracker, self._buffer.pop())
        if unseen := self._overrides.unseen:
            self._footage.warn(
                f"id {min(unseen)} is swapped where it has no more rows. Check the marks."
            )
        if not self._has_tracked and self._latest.index > self._first_index:
            self._footage.warn(f"no target was tracked. {tracker.explain_no_target()}")


def _estimates(steps: Iterator[Step] | list[Step]) -> list[Any]:
    return [estimate for step in steps for estimate in not_removed(step.estimates or ())]


def follow(
    footage: Source,
    inputs: TrackingInputs,
    keep_images: bool = False,
    resume: Snapshot | None = None,
    snapshot_every: float | None = None,
) -> Generator[Step, None, None]:
    """Push a video's frames through an `OnlineTracker`, and yield each with its estimates.

    Args:
        footage: The video.
        inputs: What to track, and how.
        keep_images: Whether the steps' frames must have their images.
        resume: The state from which to continue.
        snapshot_every: The seconds of work between snapshots, or None for no snapshots.
    """
    tracker = OnlineTracker._for_footage(
        footage, inputs, keep_images=keep_images, resume=resume, snapshot_every=snapshot_every
    )
    with closing(_read(footage, inputs)) as frames:
        for frame in frames:
            yield from tracker._push(frame)
    if not tracker._frame_count:
        raise no_frame_error(footage, inputs.start)
    yield from tracker._drain()
    if tracker._frame_count == 1 and inputs.end != inputs.start + 1:
        cause = (
            f"{option('start', inputs.start)} is its last."
            if inputs.start
            else explain_single_frame(footage)
        )
        footage.warn(f"only one frame was read. {cause}")


def _read(footage: Source, inputs: TrackingInputs) -> Generator[Frame, None, None]:
    frames = footage.frames(inputs.start, inputs.end)
    width, height = footage.size or (_PIXELS_AHEAD, 1)
    depth = min(max(_PIXELS_AHEAD // (width * height), 3), 16)
    yield from prefetch(frames, depth) if footage.can_prefetch else frames
