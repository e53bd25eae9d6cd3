"""A pass is one tracker's way from a mark, forward or backward. Its rows are kept for reuse."""

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from trackkit.loop.two_way.rows import Rows
from trackkit.state import require_keys
from trackkit.trackers.marks import as_marks
from trackkit.trackers.protocol import Tracker
from trackkit.types import Array, Frame, Keyframes, Marks, Result

KEY = "passes"
"""The entry by which a checkpoint shows that it holds passes."""
_SNAPSHOT_EVERY, _MOST_SNAPSHOTS = 32, 64


class Origin(NamedTuple):
    """All that decides a pass, besides the video, the config and its corrections.

    Attributes:
        frame: The marked frame.
        step: 1 for forward, or -1 for backward.
        marks: Pairs of a target and its box or point.
    """

    frame: int
    step: int
    marks: tuple[tuple[Any, tuple[float, ...]], ...]


class Pass:
    """The rows from an origin on, and the means to add more.

    Attributes:
        rows: Its rows so far. The first is the marked frame's.
        corrections: Marks of some of its landmarks in later frames.
        has_ended: Whether it has reached the end of the video.
        tracker: The tracker that made the last row, if that is still at hand.
        snapshots: Saved states of the tracker, by the number of rows that it had made.
    """

    def __init__(self, origin: Origin, keeps_snapshots: bool = False) -> None:
        self.origin, self.rows, self.has_ended = origin, Rows(), False
        self.corrections: dict[int, Marks] = {}
        self.tracker: Tracker | None = None
        self.snapshots: dict[int, dict[str, Array]] = {}
        self._spacing = _SNAPSHOT_EVERY if keeps_snapshots else 0

    @property
    def next_frame(self) -> int:
        """The frame that it needs next."""
        return self.origin.frame + self.origin.step * len(self.rows)

    def use_corrections(self, corrections: Mapping[int, Marks], reach: float) -> None:
        """Take the corrections of the next `reach` frames, and drop the rows that they change."""
        frames = {abs(n - self.origin.frame): n for n in (*corrections, *self.corrections)}
        changed = [
            distance
            for distance, frame in frames.items()
            if distance < reach and corrections.get(frame) != self.corrections.get(frame)
        ]
        if changed:
            self.corrections = dict(corrections)
            self._rewind(min(changed))

    def _rewind(self, count: int) -> None:
        if count < len(self.rows):
            self.rows, self.tracker, self.has_ended = self.rows[:count], None, False
            self.snapshots = {
                length: state for length, state in self.snapshots.items() if length <= count
            }

    def revive(self, start: Callable[[], Tracker]) -> None:
        """Get a tracker back from the latest snapshot. With none, the pass begins again."""
        if self.tracker is None and len(self.rows):
            self._rewind(count := max(self.snapshots, default=0))
            if count:
                self.tracker = start()
                self.tracker.restore(self.snapshots[count])

    def take(self, frame: Frame, start: Callable[[Frame], Tracker]) -> Result:
        """Track the next frame, and return its estimate."""
        if self.tracker is None:
            self.tracker = start(frame)
        else:
            self.tracker.update(frame)
            if marks := self.corrections.get(frame.index):
                self.tracker.correct(frame, marks)
        self.rows.append(estimate := self.tracker.estimates(frame)[0])
        if self._spacing and len(self.rows) % self._spacing == 0:
            self.snapshots[len(self.rows)] = self.tracker.save()
            if len(self.snapshots) > _MOST_SNAPSHOTS:
                self._spacing *= 2
                self.snapshots = {
                    n: state for n, state in self.snapshots.items() if not n % self._spacing
                }
        return estimate


class Passes:
    """All the passes of one video and config. Whoever keeps this can change marks cheaply.

    Attributes:
        final: The finished rows of some segments, which then need no passes.
        lesson: What the tracker has learned from several marks at once, if anything.
    """

    def __init__(self, keeps_snapshots: bool = False) -> None:
        """With `keeps_snapshots`, a pass of landmarks can go on from near any of its frames."""
        self._passes: dict[Origin, Pass] = {}
        self._keeps_snapshots = keeps_snapshots
        self.final: dict[object, Rows] = {}
        self.lesson: Any = None
        self._learned_from: Keyframes | None = None

    def use_lesson(self, marks: Keyframes, learn: Callable[[], Any]) -> None:
        """Learn from some marks, unless that is done. The passes of another lesson are dropped."""
        if marks != (self._learned_from or {}):
            lesson, self.final = learn() if marks else None, {}
            self.lesson = lesson
            if self._learned_from is not None:  # Otherwise they are a checkpoint's, of these marks.
                self._passes = {}
        self._learned_from = marks

    def get(self, origin: Origin) -> Pass:
        """Return the pass from an origin, which may have no rows yet."""
        is_correctable = self._keeps_snapshots and len(origin.marks) > 1
        found = self._passes.pop(origin) if origin in self._passes else Pass(origin, is_correctable)
        self._passes[origin] = found
        return found

    def keep_latest(self, count: int) -> None:
        """Forget all but the passes that were used last."""
        self._passes = dict(list(self._passes.items())[-count:])

    def save(self) -> dict[str, Array]:
        """Return every pass as plain arrays, with the state of those that are under way."""
        passes = list(self._passes.values())
        index = [
            (each_pass.origin, list(each_pass.corrections.items()), each_pass.has_ended)
            for each_pass in passes
        ]
        arrays = {KEY: np.array(json.dumps(index))}
        for number, each_pass in enumerate(passes):
            state = (
                each_pass.tracker.save()
                if each_pass.tracker
                else each_pass.snapshots.get(len(each_pass.rows), {})
            )
            arrays |= {
                f"{number}.rows.{key}": part for key, part in each_pass.rows.to_arrays().items()
            }
            arrays |= {f"{number}.tracker.{key}": part for key, part in state.items()}
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take on the passes that `save` gave."""

        def under(prefix: str) -> dict[str, Array]:
            return {
                k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)
            }

        for number, (origin, corrections, has_ended) in enumerate(json.loads(str(arrays[KEY]))):
            require_keys(arrays, *(f"{number}.rows.{key}" for key in Rows().to_arrays()))
            frame, step, marks = origin
            restored = self.get(
                Origin(frame, step, tuple((key, tuple(mark)) for key, mark in marks))
            )
            restored.rows, restored.has_ended = (
                Rows.from_arrays(under(f"{number}.rows.")),
                has_ended,
            )
            restored.corrections = {n: as_marks(marks) for n, marks in corrections}
            if state := under(f"{number}.tracker."):
                restored.snapshots[len(restored.rows)] = state
