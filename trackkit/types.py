"""The values that pass between the layers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
Image = NDArray[Any]
"""(height, width, 3), uint8, in OpenCV's blue-green-red order."""

Keyframes = dict[int, dict[Any, tuple[float, ...]]]
"""For some frames, the box of some tracks, or the place of some named landmarks."""

Status = Literal["tracked", "occluded", "lost"]


class Box(NamedTuple):
    """An upright rectangle in pixels, with x, y its top-left corner."""

    x: float
    y: float
    w: float
    h: float

    @classmethod
    def around(cls, x: float, y: float, w: float, h: float) -> "Box":
        """The box of a given size whose centre is x, y."""
        return cls(float(x - w / 2), float(y - h / 2), float(w), float(h))

    @property
    def centre(self) -> tuple[float, float]:
        return self.x + self.w / 2, self.y + self.h / 2

    def __str__(self) -> str:
        return ",".join(f"{round(value, 2):g}" for value in self)


@dataclass(frozen=True)
class Frame:
    """One picture of a video. A damaged frame carries the nearest good picture instead."""

    index: int
    time: float
    image: Image
    damaged: bool = False


@dataclass(frozen=True)
class Moment(Frame):
    """Each view's frame at one time on the common clock; None for a view that is not running."""

    views: tuple[Frame | None, ...] = ()


@dataclass(frozen=True)
class Estimate:
    """Where one target is in one frame: a row of `tracks.csv`.

    `sd_x` and `sd_y` are the standard deviations of the box's centre, in pixels. `extras` holds
    the tracker's own columns, and `particles` the (N, 2) centres of its particles.
    """

    frame: int
    time: float
    track: int
    status: Status
    confidence: float
    box: Box
    sd_x: float
    sd_y: float
    extras: Mapping[str, float] = field(default_factory=dict)
    particles: Floats | None = field(default=None, repr=False, compare=False)

    @property
    def statuses(self) -> tuple[Status, ...]:
        return (self.status,)


@dataclass(frozen=True, eq=False)
class ShapeSequence:
    """Landmarks over time. Only `points` is always known.

    points: (frames, landmarks, 2 or 3), NaN where a point is missing.
    confidence: (frames, landmarks), a pose estimator's scores from 0 to 1.
    sd: like `points`, the standard deviation of each coordinate.
    frames: (frames,) rising frame numbers, where they are not simply 0, 1, 2 and so on.
    extras: any other arrays that came with them.
    source: what to call them in messages.
    """

    points: Floats
    names: tuple[str, ...] | None = None
    fps: float | None = None
    units: str | None = None
    confidence: Floats | None = None
    sd: Floats | None = None
    frames: Indices | None = None
    extras: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    source: str = "landmarks"

    @property
    def labels(self) -> tuple[str, ...]:
        """The names, or else the landmarks' numbers from 0."""
        return self.names or tuple(map(str, range(self.points.shape[1])))

    @property
    def frame_numbers(self) -> Indices:
        return np.arange(len(self.points)) if self.frames is None else self.frames

    def landmarks(self, indices: list[int]) -> "ShapeSequence":
        """Some of the landmarks, in a given order."""
        return replace(
            self,
            points=self.points[:, indices],
            names=self.names and tuple(self.names[index] for index in indices),
            confidence=None if self.confidence is None else self.confidence[:, indices],
            sd=None if self.sd is None else self.sd[:, indices],
        )

    def gapless(self) -> "ShapeSequence":
        """With a row of NaN for each frame number that was skipped."""
        numbers = self.frame_numbers
        if not len(numbers) or numbers[-1] - numbers[0] < len(numbers):
            return self

        def spread(values: Floats) -> Floats:
            filled = np.full((numbers[-1] - numbers[0] + 1, *values.shape[1:]), np.nan)
            filled[numbers - numbers[0]] = values
            return filled

        return replace(
            self,
            points=spread(self.points),
            confidence=None if self.confidence is None else spread(self.confidence),
            sd=None if self.sd is None else spread(self.sd),
            frames=np.arange(numbers[0], numbers[-1] + 1),
        )


@dataclass(frozen=True, eq=False)
class LandmarkEstimate:
    """Where one target's landmarks are in one frame: rows of `landmarks.csv`.

    points and sd are (landmarks, 2), in pixels, in the order of `names` and `statuses`.
    """

    frame: int
    time: float
    track: int
    names: tuple[str, ...]
    statuses: tuple[Status, ...]
    points: Floats
    sd: Floats


@dataclass(frozen=True)
class GroundEstimate:
    """Where one target is on the ground, in metres: a row of `ground.csv`.

    `corr` is the correlation of x and y. `height` is NaN if no camera knows the vertical. `views`
    holds the target's box in each view that shows it.
    """

    frame: int
    time: float
    track: int
    status: Status
    x: float
    y: float
    sd_x: float
    sd_y: float
    corr: float
    height: float
    views: tuple[Estimate | None, ...] = field(default=(), repr=False)

    @property
    def statuses(self) -> tuple[Status, ...]:
        return (self.status,)


Result = Estimate | LandmarkEstimate | GroundEstimate
