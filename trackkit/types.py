"""The values that pass between the layers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol, get_args

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
Image = NDArray[Any]
"""(height, width, 3), uint8, in OpenCV's blue-green-red order."""

Marks = Mapping[Any, tuple[float, ...]]
"""The user's marks in one frame: a box for each of some tracks, or x and y for some landmarks.

No value means that the target is not in view, and one value is the id that it swaps with.
"""

Keyframes = Mapping[int, Mapping[Any, Any]]
"""The user's marks, by frame."""

Status = Literal["tracked", "occluded", "lost"]
STATUSES: tuple[Status, ...] = get_args(Status)

PARENT = "parent"
"""The column that holds the id of a cell's mother."""


class Box(NamedTuple):
    """An upright rectangle, in pixels.

    Attributes:
        x: Its left edge.
        y: Its top edge.
        w: Its width.
        h: Its height.
    """

    x: float
    y: float
    w: float
    h: float

    @classmethod
    def around(cls, x: float, y: float, w: float, h: float) -> "Box":
        """Make the box of width `w` and height `h` whose centre is `x`, `y`."""
        return cls(float(x - w / 2), float(y - h / 2), float(w), float(h))

    @property
    def centre(self) -> tuple[float, float]:
        """The x and y of its centre."""
        return self.x + self.w / 2, self.y + self.h / 2

    def __str__(self) -> str:
        return ",".join(f"{round(value, 2):g}" for value in self)


@dataclass(frozen=True)
class Frame:
    """One picture of a video.

    Attributes:
        index: Its number, from 0.
        time: Its timestamp, in seconds.
        image: Its pixels. A tracker must not write to them, and must copy them to keep them.
        damaged: Whether it could not be decoded. `image` is then the nearest good picture.
        detections: (N, 5) boxes and scores, if a program pushed them with this frame.
        channels: Its own (height, width) channels as they were stored, if those are not `image`'s.
    """

    index: int
    time: float
    image: Image
    damaged: bool = False
    detections: Floats | None = None
    channels: tuple[Array, ...] = field(default=(), repr=False, compare=False, kw_only=True)


@dataclass(frozen=True)
class MultiViewFrame(Frame):
    """One time on the clock that several cameras share.

    Attributes:
        views: Each camera's frame at that time, or None for a camera that is not running.
    """

    views: tuple[Frame | None, ...] = ()


class Result(Protocol):
    """What the estimates of every tracker have in common."""

    @property
    def frame(self) -> int:
        """The frame's number, from 0."""

    @property
    def time(self) -> float:
        """The frame's timestamp, in seconds."""

    @property
    def track(self) -> int:
        """The target's id, from 0."""

    @property
    def statuses(self) -> tuple[Status, ...]:
        """The status of each row that it adds to its table."""


@dataclass(frozen=True)
class Estimate:
    """Where one target is in one frame: a row of `tracks.csv`.

    Attributes:
        frame: The frame's number, from 0.
        time: The frame's timestamp, in seconds.
        track: The target's id, from 0.
        status: `tracked`, `occluded` or `lost`. Unless it is `tracked`, the box is a guess.
        confidence: From 0 to 1. What it measures depends on the tracker.
        box: The target's box, in pixels.
        sd_x: The standard deviation of the centre's x, in pixels.
        sd_y: The same for its y.
        extras: The columns that this tracker adds, such as `angle`.
        particles: The (N, 2) centres of the tracker's particles, in pixels, if it has any.
        mask: With `masks=True`, a (height, width) array that is true on the target. It is None
            for a frame that has no picture.
        appearance: (K,) numbers that tell this target from others, for relinking, if the tracker
            has any. They are NaN while it is not seen alone.
        label: The name of its class, if the tracker knows classes.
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
    mask: Mask | None = field(default=None, repr=False, compare=False)
    appearance: Floats | None = field(default=None, repr=False, compare=False)
    label: str | None = None

    @property
    def statuses(self) -> tuple[Status, ...]:
        """Its one status, in the form that every kind of estimate has."""
        return (self.status,)


@dataclass(frozen=True, eq=False)
class LandmarkEstimate:
    """Where one target's landmarks are in one frame: rows of `landmarks.csv`.

    Attributes:
        frame: The frame's number, from 0.
        time: The frame's timestamp, in seconds.
        track: The target's id, from 0.
        names: The landmarks' names.
        statuses: `tracked`, `occluded` or `lost`, for each landmark.
        points: (landmarks, 2) x and y, in pixels.
        sd: (landmarks, 2) their standard deviations, in pixels.
        extras: Further columns, such as `scene_x`, with a value for each landmark.
    """

    frame: int
    time: float
    track: int
    names: tuple[str, ...]
    statuses: tuple[Status, ...]
    points: Floats
    sd: Floats
    extras: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class GroundEstimate:
    """Where one target is on the ground: a row of `ground.csv`.

    Attributes:
        frame: The first view's frame number.
        time: The time on the cameras' common clock, in seconds.
        track: The target's id, from 0.
        status: `tracked`, or `occluded` while no view sees it.
        x: Its position along the world's x axis, in metres.
        y: Its position along the y axis.
        sd_x: The standard deviation of x, in metres.
        sd_y: The same for y.
        corr: The correlation of the errors in x and y.
        height: In metres, or NaN if no camera is calibrated for heights.
        views: Its box in each view, or None for a view that does not show it.
        appearance: As in `Estimate`.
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
    appearance: Floats | None = field(default=None, repr=False, compare=False)

    @property
    def statuses(self) -> tuple[Status, ...]:
        """Its one status, in the form that every kind of estimate has."""
        return (self.status,)


@dataclass(frozen=True, eq=False)
class ShapeSequence:
    """Landmarks over time. Only `points` is always known.

    Attributes:
        points: (frames, landmarks, 2 or 3), NaN where a point is missing.
        names: The landmarks' names.
        fps: Frames a second.
        units: The units of `points`, such as `mm`.
        confidence: (frames, landmarks) scores of a pose estimator, from 0 to 1.
        sd: The standard deviation of each coordinate, with the shape and units of `points`.
        frames: (frames,) rising frame numbers, where they are not simply 0, 1, 2 and so on.
        extras: Any other arrays that came with the points.
        source: The name by which errors and warnings refer to it, such as its file's path.
        frame_times: (frames,) times in seconds, where they are not the frame numbers over `fps`.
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
    frame_times: Floats | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The landmarks' names, or else their numbers from 0."""
        return self.names or tuple(map(str, range(self.points.shape[1])))

    @property
    def frame_numbers(self) -> Indices:
        """The (frames,) frame numbers, whether or not `frames` is set."""
        return np.arange(len(self.points)) if self.frames is None else self.frames

    def times_at(self, frames: Indices) -> Floats:
        """Return the times of some frame numbers, in seconds. With no known rate they are NaN."""
        period, numbers = 1 / (self.fps or np.nan), self.frame_numbers
        if self.frame_times is None:
            return frames * period
        inside = frames.clip(numbers[0], numbers[-1])
        beyond = np.where(frames == inside, 0, (frames - inside) * period)
        return np.interp(inside, numbers, self.frame_times) + beyond

    def landmarks(self, indices: list[int]) -> "ShapeSequence":
        """Select the landmarks at `indices`, in that order."""
        return replace(
            self,
            points=self.points[:, indices],
            names=self.names and tuple(self.names[index] for index in indices),
            confidence=None if self.confidence is None else self.confidence[:, indices],
            sd=None if self.sd is None else self.sd[:, indices],
        )

    def gapless(self) -> "ShapeSequence":
        """Return the sequence with a row of NaN for each frame number that was skipped."""
        numbers = self.frame_numbers
        if not len(numbers) or numbers[-1] - numbers[0] < len(numbers):
            return self

        def fill_gaps(values: Floats) -> Floats:
            filled = np.full((numbers[-1] - numbers[0] + 1, *values.shape[1:]), np.nan)
            filled[numbers - numbers[0]] = values
            return filled

        return replace(
            self,
            points=fill_gaps(self.points),
            confidence=None if self.confidence is None else fill_gaps(self.confidence),
            sd=None if self.sd is None else fill_gaps(self.sd),
            frames=(every := np.arange(numbers[0], numbers[-1] + 1)),
            frame_times=None if self.frame_times is None else self.times_at(every),
        )
