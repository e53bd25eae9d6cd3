"""Reading and checking the user's marks: start boxes, start points and keyframes."""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, TrackkitError, about, option
from trackkit.io.files import is_file
from trackkit.io.footage.frame_source import Source
from trackkit.io.labels.one_target import read_start_box
from trackkit.trackers.protocol import InputValues
from trackkit.trackers.spec import locate_file
from trackkit.types import Box, Frame, Keyframes, Marks, ShapeSequence

_MAX_POINTS = 2000
_MAX_BOX_SIDE = 4  # In frame sides.

log = logging.getLogger(__name__)


def parse_box(text: str, folder: Path = Path()) -> Box:
    """Read a typed box: four numbers, or the name of a file in `folder` whose first row is one."""
    parts, path = re.split(r"\s*[,;\s]\s*", text.strip("()[] ")), locate_file(text, folder)
    if is_file(path) or (len(parts) < 4 and re.search(r"[^\d\s.,;+-]", text)):
        return read_start_box(path)
    try:
        box = Box(*map(float, parts))
    except (TypeError, ValueError):
        box = None
    if box is None or not all(abs(value) < 1e9 for value in box):
        raise CallError(f"a box is four numbers X,Y,W,H, or a file that exists, and not '{text}'.")
    return box


def read_start_points(path: Path) -> tuple[int, dict[str, tuple[float, float]]]:
    """Return the number of a landmark file's first frame, and the x and y of its points by name."""
    from trackkit.io.landmarks.reading import read_shapes

    sequence = read_shapes(path)
    if sequence.points.shape[2] != 2:
        raise TrackkitError(f"{path}: its points are 3D. Give x and y in the picture's pixels.")
    pairs = zip(sequence.labels, sequence.points[0].tolist(), strict=True)
    if not (points := {name: (x, y) for name, (x, y) in pairs if math.isfinite(x + y)}):
        raise TrackkitError(f"{path}: its first frame has no point.")
    return int(sequence.frame_numbers[0]), points


def parse_points(text: str, folder: Path) -> dict[str, tuple[float, float]]:
    """Read the start points from the file in `folder` whose name was typed."""
    return read_start_points(locate_file(text, folder))[1]


def as_boxes(given: ArrayLike) -> tuple[Box, ...]:
    """Check one box of x, y, w and h in pixels, or several, and return them as `Box`es."""
    try:
        boxes = tuple(Box(*row) for row in np.atleast_2d(np.asarray(given, float)).tolist())
    except (TypeError, ValueError) as error:
        raise CallError(f"A box is four numbers, x, y, w and h, and not {given!r:.80}.") from error
    for box in boxes:
        if not (np.isfinite(box).all() and min(box.w, box.h) >= 1):
            raise CallError(f"The box {box} needs a width and a height of 1 pixel or more.")
    return boxes


def as_points(points: Mapping[str, Any]) -> ShapeSequence:
    """Check a mapping from names to x and y in pixels, and return it as a one-frame sequence."""
    try:
        values = np.array(list(points.values()), float).reshape(1, len(points), 2)
    except (TypeError, ValueError, AttributeError) as error:
        raise CallError("Points are a mapping from each name to its x and y.") from error
    if not 1 <= len(points) <= _MAX_POINTS or not np.isfinite(values).all():
        raise CallError(f"Give from 1 to {_MAX_POINTS} points, each with a finite x and y.")
    return ShapeSequence(values, tuple(points), source="the start points")


def as_marks(given: Any) -> Marks:
    """Check one frame's marks, and return them with tuples of floats as their values."""
    try:
        values = (() if mark is None else np.atleast_1d(mark) for mark in given.values())
        return {key: tuple(map(float, numbers)) for key, numbers in zip(given, values, strict=True)}
    except (TypeError, ValueError, AttributeError) as error:
        raise CallError("Marks are {track: (x, y, w, h)} or {landmark: (x, y)}.") from error


def parse_click(text: str, folder: Path) -> tuple[float, float]:
    """Read a typed `X,Y`."""
    try:
        x, y = map(float, re.split(r"\s*[,;\s]\s*", text.strip("()[] ")))
    except ValueError:
        raise CallError(f"a click is two numbers X,Y, and not '{text}'.") from None
    return as_clicks((x, y))[0]


def as_clicks(given: ArrayLike) -> tuple[tuple[float, float], ...]:
    """Check one point of x and y in pixels, or several."""
    try:
        points = tuple((x, y) for x, y in np.atleast_2d(np.asarray(given, float)).tolist())
        if np.isfinite(points).all():
            return points
    except (TypeError, ValueError):
        pass
    raise CallError(f"A click is two numbers, x and y, and not {given!r:.80}.")


def places(marks: Marks) -> Marks:
    """Select the marks that give a box or a point."""
    return {key: values for key, values in marks.items() if len(values) > 1}


def as_keyframes(given: Any) -> Keyframes:
    """Check a mapping from frame numbers to marks."""
    if not isinstance(given, Mapping) or not all(isinstance(n, int | np.integer) for n in given):
        raise CallError(f"{option('keyframes')} maps frame numbers to their marks.")
    return {int(index): as_marks(marks) for index, marks in given.items()}


def check_targets(marks: Marks, targets: Collection[Any]) -> None:
    """Refuse marks of anything but the run's `targets`, which are track ids or landmark names."""
    for key in marks:
        if key not in targets:
            raise TrackkitError(
                f"it corrects {key!r}, which is not among the run's targets. Mark every target in "
                "the start frame."
            )


def check_keyframes(
    inputs: InputValues, check: Callable[[Marks], None], footage: Source | None = None
) -> None:
    """Apply `check` to each keyframe's marks, and warn if they go past the end of `footage`.

    This is done before anything is written, so that a bad mark far on costs no earlier result.
    """
    keyframes, name = inputs.get("keyframes", {}), inputs.source_of("keyframes")
    for index, marks in keyframes.items():
        with about(f"{name}, frame {index}"):
            check(marks)
    if footage and footage.length and (last := max(keyframes, default=0)) >= footage.length:
        message = "%s: it marks frame %d, and %s ends at frame %d. Is it that video's?"
        log.warning(message, name, last, footage.name, footage.length - 1)


def check_boxes_inside(boxes: Iterable[Box], frame: Frame, name: str) -> None:
    """Refuse a box that misses a frame of the input `name`, or is far larger than it."""
    height, width = frame.image.shape[:2]
    for box in boxes:
        visible_width = min(box.x + box.w, width) - max(box.x, 0)
        visible_height = min(box.y + box.h, height) - max(box.y, 0)
        is_huge = max(box.w / width, box.h / height) > _MAX_BOX_SIDE
        if min(visible_width, visible_height) < 1 or is_huge:
            raise TrackkitError(
                f"{name}: the box {box} lies outside the frame, which is {width}x{height}. "
                "A box is x,y,w,h in pixels, from the top-left corner."
            )


def check_points_inside(points: ShapeSequence, frame: Frame, name: str) -> None:
    """Refuse a point that lies outside a frame of the input `name`."""
    height, width = frame.image.shape[:2]
    if len(points.labels) > 1 and np.abs(points.points).max() <= 1.5:
        raise TrackkitError(
            f"{name}: the points seem to be shares of the frame, from 0 to 1. Multiply them by "
            f"its size, which is {width}x{height}."
        )
    for label, (x, y) in zip(points.labels, points.points[0], strict=True):
        if not (0 <= x <= width and 0 <= y <= height):
            raise TrackkitError(
                f"{name}: the point '{label}' at {x:g},{y:g} lies outside the frame, which "
                f"is {width}x{height}. Correct it, or leave it out."
            )
