"""Several boxes followed through one video, each by a tracker of its own."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.trackers.base import Belief, BoxTracker
from trackkit.types import Array, Box, Estimate, Frame


class Targets(Stateful):
    """A track's id is its box's place in the list. Its random numbers are its own."""

    lag = 0
    changing = ("trackers",)

    def __init__(
        self,
        kind: Callable[..., BoxTracker],
        settings: Settings,
        start: Frame,
        boxes: Sequence[Box],
        seed: int,
    ) -> None:
        self._kind, self._settings, self._seed = kind, settings, seed
        self.trackers = [
            kind(start.image, box, settings, np.random.default_rng([seed, track]))
            for track, box in enumerate(boxes)
        ]
        self._beliefs = [own.first(box) for own, box in zip(self.trackers, boxes, strict=True)]

    def save(self, prefix: str = "") -> dict[str, Array]:
        """With the last beliefs, which a damaged frame carries on."""
        beliefs = [vars(replace(own, particles=None)) for own in self._beliefs]
        return super().save(prefix) | {
            f"{prefix}beliefs": np.array(json.dumps(beliefs, default=float))
        }

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(arrays, prefix)
        beliefs = json.loads(str(arrays[f"{prefix}beliefs"]))
        self._beliefs = [Belief(**own | {"box": Box(*own["box"])}) for own in beliefs]

    def correct(self, frame: Frame, boxes: Mapping[int, tuple[float, ...]]) -> None:
        """Start these tracks afresh, so that nothing wrongly learned is kept."""
        for track, values in boxes.items():
            rng = np.random.default_rng([self._seed, track, frame.index])
            self.trackers[track] = self._kind(frame.image, Box(*values), self._settings, rng)
            self._beliefs[track] = self.trackers[track].first(Box(*values))

    def update(self, frame: Frame) -> None:
        if frame.damaged:
            self._beliefs = [_unseen(belief) for belief in self._beliefs]
        else:
            self._beliefs = [tracker.update(frame.image) for tracker in self.trackers]

    def estimates(self, frame: Frame) -> list[Estimate]:
        return [
            Estimate(frame.index, frame.time, track, **vars(belief))
            for track, belief in enumerate(self._beliefs)
        ]


def _unseen(belief: Belief) -> Belief:
    """With no picture the last box stands, and its uncertainty grows as a random walk's does."""
    step = 0.1 * np.sqrt(belief.box.w * belief.box.h)
    return replace(
        belief,
        status="lost" if belief.status == "lost" else "occluded",
        confidence=0.0,
        sd_x=float(np.hypot(belief.sd_x, step)),
        sd_y=float(np.hypot(belief.sd_y, step)),
        particles=None,
    )
