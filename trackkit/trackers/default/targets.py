"""All the boxes of a run of the default tracker, no two of which may take the same thing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trackkit.geometry.boxes import overlap
from trackkit.io.footage.frame_source import Source
from trackkit.trackers.default.settings import DefaultSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.trackers.multi_box import MultiBoxTracker
from trackkit.trackers.protocol import GAP, Setup
from trackkit.types import Box, Estimate, Frame

_FILE_LAG = 150  # Frames.
_LONGEST_LAG = 300
_NESTED_ABOVE = 0.3  # Boxes that start with this overlap may be meant for one thing.


class DefaultTracker(MultiBoxTracker):
    """Tells each box's tracker which things belong to the others."""

    box_tracker = HybridTracker
    settings_type = DefaultSettings
    trackers: list[HybridTracker]  # type: ignore[assignment]

    @classmethod
    def smoothing_lag(cls, settings: Any, footage: Source) -> int:
        """Smooth a file, and a stream only if `lag` asks for it."""
        if settings.lag is None:
            return _FILE_LAG * footage.is_rereadable
        return min(round(settings.lag * footage.fps), _LONGEST_LAG)

    def __init__(self, frame: Frame, boxes: Sequence[Box], setup: Setup) -> None:
        super().__init__(frame, boxes, setup)
        starts = np.array(boxes, float)
        self._are_rivals = overlap(starts[:, None], starts) < _NESTED_ABOVE

    def update(self, frame: Frame) -> None:
        """Share out the things that are followed, and then update each tracker."""
        if len(self.trackers) > 1:
            boxes = np.array([tracker.predicted_box for tracker in self.trackers])
            claims = np.array([tracker.claim for tracker in self.trackers])
            is_followed = np.array([tracker.has_something for tracker in self.trackers])
            # A thing stays its follower's, unless two follow it: then the better claim has it.
            meet = (overlap(boxes[:, None], boxes) > 0) & is_followed[:, None]
            yields = self._are_rivals & is_followed & ~(meet & (claims[:, None] > claims))
            for tracker, to_whom in zip(self.trackers, yields, strict=True):
                tracker.taken = boxes[to_whom]
        super().update(frame)

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Add to each estimate the gap that it ends."""
        return [
            replace(estimate, extras={GAP: 0 if frame.damaged else tracker.gap})
            for estimate, tracker in zip(super().estimates(frame), self.trackers, strict=True)
        ]
