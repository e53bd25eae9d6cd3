"""The interface that every detector implements, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trackkit.geometry.boxes import centres
from trackkit.observe.bodies import Bodies
from trackkit.run_setup import InputValues
from trackkit.run_setup import Setup as Setup
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats, Frame, Image

X, Y, ANGLE, LENGTH, WIDTH, AREA = range(6)
"""The columns of `Detections.ellipses`."""


class Foreground(NamedTuple):
    """Which pixels of a frame belong to targets. It may be smaller than the frame.

    Attributes:
        levels: (height, width) uint8. A pixel above `threshold` is a target's.
        threshold: That level.
        picture: The frame at this size, if the detector has made it.
        bodies: The pixels of each detection, if they are known.
        step: With `bodies`, the frame's pixels along each side of one of these.
    """

    levels: Image
    threshold: float = 0
    picture: Image | None = None
    bodies: Bodies | None = None
    step: int = 1


class Detections:
    """The N targets that were found in one frame, in the frame's pixels. Only `boxes` is needed.

    Attributes:
        boxes: (N, 4) x, y, w and h.
        scores: (N,) the chance that each is a target. By default it is 1.
        strengths: (N,) how far each stands out, above 0. By default it is the score.
        labels: (N,) the name of each one's class, which `preview` shows, or None.
        appearance: (N, K) numbers by which `animals` tells one target from another, or None. They
            should be logs or shares, and K must be the same in every frame.
        foreground: The targets' pixels, or None.
    """

    def __init__(
        self,
        boxes: ArrayLike = (),
        scores: ArrayLike = 1.0,
        *,
        ellipses: ArrayLike | None = None,
        strengths: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        appearance: ArrayLike | None = None,
        foreground: Foreground | None = None,
    ) -> None:
        self.boxes = _as_rows("boxes", boxes, 4)
        count = len(self.boxes)
        self.scores = _one_for_each("scores", scores, count)
        if not (np.isfinite(self.boxes).all() and (self.boxes[:, 2:] > 0).all()):
            raise ValueError("Detections: a box must be finite, with a width and a height above 0")
        if not ((self.scores >= 0) & (self.scores <= 1)).all():
            raise ValueError("Detections: a score must be from 0 to 1")
        given = self.scores.clip(1e-3) if strengths is None else strengths
        self.strengths = _one_for_each("strengths", given, count)
        self.has_ellipses = ellipses is not None
        self._ellipses = None if ellipses is None else _as_rows("ellipses", ellipses, 6, count)
        self.appearance = None
        if appearance is not None:
            self.appearance = _as_rows("appearance", appearance, None, count)
        if labels is not None and len(labels) != count:
            raise ValueError(f"Detections: there are {len(labels)} labels for {count} boxes")
        if not (foreground is None or isinstance(foreground, Foreground)):
            raise ValueError("Detections: give a mask as `foreground=Foreground(mask)`")
        if foreground and np.ndim(foreground.levels) != 2:
            raise ValueError("Detections: a foreground must be (height, width), with no channels")
        self.labels, self.foreground = labels, foreground

    def __len__(self) -> int:
        return len(self.boxes)

    @property
    def ellipses(self) -> Floats:
        """Each target's centroid, angle in radians, length, width and area, as (N, 6).

        By default they are those of the ellipse that fills its box.
        """
        if self._ellipses is not None:
            return self._ellipses
        sides = self.boxes[:, 2:]
        angles = np.where(sides[:, 1] > sides[:, 0], np.pi / 2, 0)
        axes = sides.max(axis=1), sides.min(axis=1)
        return np.column_stack([centres(self.boxes), angles, *axes, np.pi / 4 * sides.prod(axis=1)])


def _as_rows(name: str, given: ArrayLike, width: int | None, count: int | None = None) -> Floats:
    rows = np.asarray(given, float)
    if not rows.size and rows.ndim == 1:
        rows = np.zeros((0, width or 0))
    if rows.ndim != 2 or width not in (None, rows.shape[1]) or count not in (None, len(rows)):
        wanted = f"({'N' if count is None else count}, {width or 'K'})"
        raise ValueError(f"Detections: `{name}` must have the shape {wanted}, and has {rows.shape}")
    return rows


def _one_for_each(name: str, given: ArrayLike, count: int) -> Floats:
    if (values := np.asarray(given, float)).shape not in ((), (count,)):
        raise ValueError(
            f"Detections: `{name}` must have the shape ({count},), and has {values.shape}"
        )
    return np.ones(count) * values


class Detector(Stateful, ABC):
    """Finds the targets in each frame of one video. A subclass must define only `detect`.

    One that learns from the frames as they come lists what changes in `state_fields`, so that a run
    can resume. Any other may be shown the frames in any order.

    Attributes:
        settings_type: Its config keys, which are set as `detector.KEY`.
        inputs: The names of the run's inputs that it reads, such as `size` and `arena`.
        finds_parts: Whether a box may be a part of a target or several targets, and has no score.
        noise: The sd of a detection's `strength`.
        settings: Its checked keys.
        setup: The run's footage, inputs and seed.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    inputs: ClassVar[tuple[str, ...]] = ()
    finds_parts: ClassVar[bool] = False
    noise = 0.1

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Prepare for a run that begins at `first`. A subclass may study `setup.footage` here."""
        self.settings: Any = setup.settings
        self.setup = setup

    @classmethod
    def check(cls, inputs: InputValues) -> None:
        """Raise `CallError` for inputs that cannot work, whatever the video is."""

    @classmethod
    def has_labels(cls, inputs: InputValues) -> bool:
        """Tell whether its `labels` are to be voted on, and written as each track's `label`."""
        return False

    @abstractmethod
    def detect(self, frame: Frame) -> Detections | None:
        """Find the targets in a frame, or return None if this frame is not looked at."""

    def find(self, frame: Frame) -> Detections | None:
        """Call `detect`, unless the frame is damaged. Trackers call this."""
        found = Detections() if frame.damaged else self.detect(frame)
        if not isinstance(found, Detections | None):
            raise TypeError(
                f"{type(self).__name__}.detect must return `Detections(boxes)`, and not a "
                f"{type(found).__name__}"
            )
        return found

    def find_foreground(self, frame: Frame) -> Foreground | None:
        """Do as `find` does, for a tracker that needs no boxes."""
        found = self.find(frame)
        return None if found is None else found.foreground

    def pass_time(self, seconds: float) -> None:
        """Note how long it is since the last frame, if the run's clock is not the frames' own."""

    def describe(self, found: Detections) -> str:
        """Sum up one frame's detections in a few words, for `preview`."""
        return f"{len(found)} found"

    def explain_no_target(self) -> str:
        """Give the likely cause, and a remedy, when a whole run has had nothing `tracked`."""
        return "`trackkit preview` shows what the detector finds."
