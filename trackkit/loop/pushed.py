"""Turning the arrays that a program pushes into numbered, timed frames."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, TrackkitError, counted
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.levels import as_picture, find_levels
from trackkit.io.footage.rig import Rig
from trackkit.io.footage.sequences import check_array
from trackkit.types import Floats, Frame, MultiViewFrame


class PushedFrames(Source):
    """The frames of one camera, which a program hands over one at a time."""

    def __init__(self, fps: float, name: str = "frames") -> None:
        super().__init__(name, "frames", [], fps)
        self._previous: Frame | None = None
        self._scores: set[float] = set()

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield nothing, since pushed frames cannot be read ahead or again."""
        return iter(())

    def convert(self, image: object, detections: Any, index: int, time: float) -> Frame:
        """Check a picture and its detections, and copy them into a frame.

        An `image` of None gives a damaged frame, which repeats the previous picture.
        """
        rows = None if detections is None else _as_detections(detections)
        if rows is not None and len(self._scores) < 2:
            self._scores.update(rows[:, 4].tolist())
            if len(self._scores) == 1:  # As in a file, scores that are all equal say nothing.
                rows[:, 4] = 1
        if image is None:
            if self._previous is None:
                raise CallError(f"{self.name}: the first frame needs a picture, and it is None.")
            return Frame(index, time, self._previous.image, True, rows)
        array = check_array(image, index)
        if self._previous and array.shape[:2] != (shape := self._previous.image.shape[:2]):
            raise TrackkitError(f"Frame {index} has shape {array.shape[:2]}, not {shape}.")
        if array.dtype != np.uint8 and self.levels is None:
            self.levels = [find_levels([array])]
        picture = as_picture(array, self.levels[0] if self.levels else None)
        # The program may decode its next frame into the same array.
        picture = picture.copy() if np.may_share_memory(picture, array) else picture
        self._previous = Frame(index, time, picture, False, rows)
        return self._previous


class PushedViews(Rig):
    """Several cameras, whose pictures of one instant a program hands over together."""

    def __init__(self, fps: float, count: int) -> None:
        self._views = [PushedFrames(fps, f"view {view}") for view in range(count)]
        super().__init__(self._views, [0.0] * count)

    def convert(self, images: Any, detections: Any, index: int, time: float) -> MultiViewFrame:
        """Convert a list of pictures, and a list of their detections, as `PushedFrames` does."""
        pairs = zip(self._per_view(images), self._per_view(detections), strict=True)
        views = tuple(
            view.convert(image, rows, index, time)
            for view, (image, rows) in zip(self._views, pairs, strict=True)
        )
        return MultiViewFrame(index, time, views[0].image, views=views)

    def _per_view(self, given: Any) -> Sequence[Any]:
        if given is None:
            return [None] * len(self._views)
        if not isinstance(given, list | tuple) or len(given) != len(self._views):
            raise CallError(
                f"This tracker has {counted(len(self._views), 'view')}. Give the pictures, and "
                "any detections, as a list with one item for each view."
            )
        return given


def with_empty_detections(frame: Frame) -> Frame:
    """Return a copy of a frame in which a detector has found nothing."""
    if isinstance(frame, MultiViewFrame):
        return replace(
            frame, views=tuple(view and with_empty_detections(view) for view in frame.views)
        )
    return replace(frame, detections=np.zeros((0, 5)))


def check_time(time: float, previous: float) -> float:
    """Return a frame's timestamp as a float, if it is later than the `previous` frame's."""
    if not (math.isfinite(time) and time > previous):
        raise CallError(
            f"The frame's time is {time:g} s. It must be finite, and later than that of the frame "
            "before. Pass `time` with every frame, or with none."
        )
    return float(time)


def _as_detections(given: ArrayLike) -> Floats:
    """Check one frame's boxes, and return (N, 5) rows of x, y, w, h and a score."""
    try:
        rows = np.array(given, float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.zeros((1, 1))
    if not rows.size:
        return np.zeros((0, 5))
    if rows.ndim != 2 or rows.shape[1] not in (4, 5):
        raise CallError("A frame's detections are rows of x, y, w, h and optionally a score.")
    rows = np.pad(rows, ((0, 0), (0, 5 - rows.shape[1])), constant_values=1)
    rows = rows[np.isfinite(rows[:, :4]).all(axis=1) & (rows[:, 2:4] > 0).all(axis=1)]
    if len(rows) and rows[:, :4].max() <= 1:
        raise CallError("Detections are in pixels. Multiply shares of the frame by its size.")
    rows[:, 4] = np.nan_to_num(rows[:, 4], nan=1.0)
    if ((rows[:, 4] < 0) | (rows[:, 4] > 1)).any():
        raise CallError("A detection's score must be from 0 to 1. Rescale it, or leave it out.")
    return rows
