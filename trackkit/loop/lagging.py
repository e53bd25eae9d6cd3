"""Holding back a box tracker's estimates until later frames have smoothed them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from trackkit.loop.smoothing import SIZE_DELAY, smooth_boxes
from trackkit.loop.values import BOX, CONFIDENCE, SD, STATUS, as_values
from trackkit.trackers.protocol import GAP, Setup, Tracker
from trackkit.types import STATUSES, Array, Box, Estimate, Floats, Frame, Marks


def smoothing_reach(lag: int) -> int:
    """Return how many frames each way may change a row. The rest of `lag` are smoothed at once."""
    return lag - lag // 5


def without_gap(estimate: Any) -> Any:
    """Drop the entry that only the smoother reads."""
    if GAP not in getattr(estimate, "extras", ()):
        return estimate
    return replace(estimate, extras={k: v for k, v in estimate.extras.items() if k != GAP})


class LaggingTracker(Tracker):
    """Wraps a tracker that has a row for each of its boxes in every frame, and no columns."""

    def __init__(self, tracker: Tracker, first: Frame, lag: int) -> None:
        """Take over a tracker that has just started at `first`."""
        self._tracker, self.lag, self._reach = tracker, lag, smoothing_reach(lag)
        self._tracks = [estimate.track for estimate in tracker.estimates(first)]
        self._last = first.index  # The frame of the latest of `_raw`.
        self._raw: list[Floats] = []  # Each frame's (tracks, columns) values.
        self._particles: dict[int, list[Floats | None]] = {}
        self._smoothed: dict[int, Floats] = {}  # Those that hold for the rows in `_raw`.
        self._unsettled = range(0)  # The frames among those that another frame would change.
        self._keep(first)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Refuse, since there must be a tracker to wrap."""
        raise NotImplementedError

    def _keep(self, frame: Frame) -> None:
        estimates: Sequence[Any] = self._tracker.estimates(frame)
        self._raw.append(np.concatenate([as_values(each, [GAP]) for each in estimates]))
        self._particles[frame.index] = [
            None if each.particles is None else each.particles.copy() for each in estimates
        ]
        self._last = frame.index
        if self._unsettled:
            self._smoothed = {n: self._smoothed[n] for n in self._smoothed.keys() - self._unsettled}
            self._unsettled = range(0)
        del self._raw[: -(self.lag + self._reach + 1)]

    def update(self, frame: Frame) -> None:
        """Track a frame, and keep its rows."""
        self._tracker.update(frame)
        self._particles.pop(frame.index - self.lag - 1, None)
        self._keep(frame)

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        """Ask the tracker."""
        self._tracker.check_marks(frame, marks)

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Pass on the marks, and replace the frame's rows."""
        self._tracker.correct(frame, marks)
        del self._raw[-1:]
        self._keep(frame)

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return a frame's rows, smoothed with those on both sides."""
        if (values := self._smoothed.pop(frame.index, None)) is None:
            raw, first = np.array(self._raw), self._last + 1 - len(self._raw)
            tracks = [smooth_boxes(track, self._reach, SIZE_DELAY) for track in raw.swapaxes(0, 1)]
            smoothed = dict(enumerate(np.stack(tracks, axis=1), first))
            later = range(frame.index + 1, self._last + 1)
            values, self._smoothed = smoothed[frame.index], {n: smoothed[n] for n in later}
            self._unsettled = range(self._last - self._reach + 1, self._last + 1)
        particles = self._particles.get(frame.index, [None] * len(values))
        return [
            Estimate(
                frame.index,
                frame.time,
                track,
                STATUSES[int(row[STATUS])],
                row[CONFIDENCE],
                Box(*row[BOX]),
                sd_x=row[SD][0],
                sd_y=row[SD][1],
                particles=cloud,
            )
            for track, row, cloud in zip(self._tracks, values.tolist(), particles, strict=True)
        ]

    def explain_no_target(self) -> str:
        """Ask the tracker."""
        return self._tracker.explain_no_target()

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Save the tracker, and the rows that later ones still depend on."""
        own = {"lagging.raw": np.array(self._raw), "lagging.last": np.array(self._last)}
        return self._tracker.save(prefix) | {prefix + key: array for key, array in own.items()}

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Restore both. A checkpoint of a run without a lag has no rows."""
        self._tracker.restore(arrays, prefix)
        self._raw = list(arrays.get(f"{prefix}lagging.raw", ()))
        self._last, self._particles = int(arrays.get(f"{prefix}lagging.last", -1)), {}
