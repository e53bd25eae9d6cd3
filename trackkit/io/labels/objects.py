"""What every format of boxes is read into and written from, and the helpers that they share."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError, abbreviated_list
from trackkit.io.formats import numbers_in_names
from trackkit.types import Array, Floats, Indices, Mask

COUNTED, IGNORED, DISTRACTOR = range(3)
"""The roles of a true box. A result that matches a distractor is neither right nor wrong."""
TABLE_RANK = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Objects:
    """A row for each object in each frame. Frames and pixels count from 0.

    Attributes:
        frames: (N,) frame numbers.
        ids: (N,) ids, as text. They are empty if the file has none.
        boxes: (N, 4) x, y, w and h in pixels, or None if the file has no boxes.
        positions: (N, 2) in metres on the ground or in pixels, or None if there are none.
        scores: (N,) detection scores.
        cameras: (N,) indices of the views.
        bodies: (N, 3) a run's `TrackTable.positions` and `sizes`, if it has boxes.
        roles: (N,) how each row counts if the file is ground truth. None means that all count.
        is_occluded: (N,) whether each box is a guess at a hidden target, if the file says.
        classes: (N,) the name of each one's class, if the file has any.
    """

    frames: Indices
    ids: Array
    boxes: Floats | None
    positions: Floats | None
    scores: Floats
    cameras: Indices
    bodies: Floats | None = None
    roles: Indices | None = None
    is_occluded: Mask | None = None
    classes: Array | None = None

    @classmethod
    def of_boxes(
        cls, frames: ArrayLike, ids: ArrayLike, boxes: ArrayLike, scores: ArrayLike = 1.0
    ) -> "Objects":
        """Gather one view's boxes."""
        numbers = np.asarray(frames, np.int64)
        values, ones = np.asarray(boxes, float).reshape(len(numbers), 4), np.ones(len(numbers))
        scored = ones * np.array(scores, float)
        return cls(numbers, np.asarray(ids, str), values, None, scored, np.zeros_like(numbers))

    def with_classes(self, names: ArrayLike) -> "Objects":
        """Add each row's class, unless all the names are empty."""
        classes = np.asarray(names, str)
        return replace(self, classes=classes if (classes != "").any() else None)

    def where(self, keep: Any) -> "Objects":
        """Select the rows that an (N,) mask marks, or that some indices list."""
        parts: list[Any] = [part if part is None else part[keep] for part in vars(self).values()]
        return Objects(*parts)

    def counted(self) -> "Objects":
        """Select the rows of a ground truth that a tracker must find."""
        return self if self.roles is None else self.where(self.roles == COUNTED)

    def in_pixels(self, size: tuple[int, int]) -> "Objects":
        """Scale normalised boxes to a frame's width and height."""
        assert self.boxes is not None
        return replace(self, boxes=self.boxes * np.tile(size, 2))


@dataclass(frozen=True)
class Export:
    """A run's boxes, and what the formats need beside them.

    Attributes:
        objects: The rows that are not `lost`.
        stem: What the frames' pictures and files are named after.
        label: The class of the objects that have none of their own.
        size: Gives the frames' width and height in pixels.
        mask: Gives a frame's (height, width) mask of one id, or None if the run has none.
        length: Gives the number of frames that the video is known to have.
        pictures: The folder for the frames' pictures, if they are written.
    """

    objects: Objects
    stem: str
    label: str
    size: Callable[[], tuple[int, int]]
    mask: Callable[[int, str], Mask | None]
    length: Callable[[], int] = lambda: 0
    pictures: Path | None = None

    def classes_of(self, objects: Objects) -> list[str]:
        """Name the class of each of some of its rows."""
        own = [""] * len(objects.frames) if objects.classes is None else objects.classes.tolist()
        return [name or self.label for name in own]

    @property
    def class_names(self) -> list[str]:
        """Its classes, in the order of the alphabet."""
        return sorted(set(self.classes_of(self.objects))) or [self.label]

    def frame_name(self, frame: int) -> str:
        """Name a frame's picture or label file, without a suffix."""
        return f"{self.stem}_{frame:06d}"

    def visible(self) -> Objects:
        """Return the rows that are fit to train on, by frame, with boxes cut to the picture."""
        objects = self.objects
        assert objects.boxes is not None
        corners = np.hstack([objects.boxes[:, :2], objects.boxes[:, :2] + objects.boxes[:, 2:]])
        boxes = from_corners(corners.clip(0, np.tile(self.size(), 2)))
        is_seen = True if objects.is_occluded is None else ~objects.is_occluded
        kept = replace(objects, boxes=boxes).where(is_seen & (boxes[:, 2:] > 0).all(axis=1))
        return kept.where(np.argsort(kept.frames, kind="stable"))


def are_normalised(boxes: Floats) -> bool:
    """Tell whether (N, 4) boxes are in shares of the frame, since all are within about a pixel."""
    return bool(len(boxes) and np.abs(boxes).max() <= 1.5 and (boxes[:, 2:] < 1).any())


def numeric_ids(ids: Array) -> Indices:
    """Return (N,) ids as they are if all are whole numbers, and else numbered from 0."""
    names, ranks = np.unique(ids, return_inverse=True)
    are_numbers = all(name.isascii() and name.isdecimal() and len(name) < 16 for name in names)
    return names.astype(np.int64)[ranks] if are_numbers else ranks


def from_corners(corners: Floats) -> Floats:
    """Convert (..., 4) left, top, right and bottom into x, y, w and h."""
    return np.concatenate(
        [corners[..., :2], corners[..., 2:] - corners[..., :2].clip(-1e10, 1e10)], axis=-1
    )


def from_centres(boxes: Floats) -> Floats:
    """Convert (..., 4) centres and sizes into x, y, w and h."""
    sizes = boxes[..., 2:]
    return np.concatenate([boxes[..., :2] - sizes.clip(-1e10, 1e10) / 2, sizes], axis=-1)


def box_around(points: ArrayLike) -> Floats:
    """Return the upright box around some points, given as x, y, x, y and so on."""
    pairs = np.array(points, float).reshape(-1, 2)
    return from_corners(np.r_[pairs.min(axis=0), pairs.max(axis=0)])


def run_lengths(pixels: Mask) -> list[int]:
    """Count the alternating runs of a flat mask, starting with a run of zeros that may be empty."""
    changes = np.flatnonzero(np.diff(pixels, prepend=False))
    return np.diff(np.r_[0, changes, len(pixels)]).tolist()


def frames_of_names(path: Path, names: Sequence[str]) -> Indices:
    """Find each picture's frame in its name, or else take the order of the names."""
    if (numbers := numbers_in_names(list(names))) is not None:
        return frames_from_zero(path, np.array(numbers, np.int64))
    if len(names) > 1:
        log.warning("%s: its pictures' names hold no frame numbers, so their order is used.", path)
    return np.unique_inverse(np.array(names, str)).inverse_indices


def frames_from_zero(path: Path, numbers: Indices) -> Indices:
    """Count frames from 0, in a format that may count its pictures from 0 or from 1."""
    if not len(numbers) or (first := int(numbers.min())) <= 0:
        return numbers
    message = "%s: its first picture is number %d, which is taken for frame %d, counted from 0."
    log.warning(message, path, first, first * (first > 1))
    return numbers - (first == 1)


def warn_of_classes(path: object, classes: Iterable[object]) -> None:
    """Say that a file's several classes are not told apart."""
    if len(names := sorted({str(name) for name in classes} - {""})) > 1:
        message = "%s: its classes (%s) are all taken alike. To use one, keep only its boxes."
        log.warning(message, path, abbreviated_list(names))


def any_in_row(mask: Mask) -> Mask:
    """Do as `mask.any(axis=1)` does, but quickly for many short rows."""
    return reduce(np.logical_or, mask.T, np.zeros(len(mask), bool))


def check_lines(path: Path, is_invalid: Mask, lines: Indices, cause: str) -> None:
    """Refuse the first of a table's rows that a mask marks."""
    if is_invalid.any():
        raise TrackkitError(f"{path}, line {lines[np.argmax(is_invalid)]}: {cause}.")
