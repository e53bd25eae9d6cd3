"""PTS files (one for each annotated picture) and TPS files (whose specimens become frames)."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.landmarks.common import truncated
from trackkit.io.tables import MAX_BYTES
from trackkit.types import Floats, ShapeSequence


def read_pts(path: Path, files: Sequence[Path]) -> ShapeSequence:
    """Read PTS `files` as the frames of one sequence, which messages call `path`."""
    shapes = []
    for file in files:
        parts = re.search(r"(?is)n_points\s*:\s*(\d+)\s*\{([^}]*)", read_text(file, MAX_BYTES))
        if not parts:
            raise TrackkitError(f"{file}: truncated, or not a PTS file: it has no list of points.")
        shapes.append(_points(file, parts[2], int(parts[1]), 2))
    return ShapeSequence(_stacked(path, shapes), units="px")


def read_tps(path: Path) -> ShapeSequence:
    """Read a TPS file's LM or LM3 landmarks. Curves are left out, and SCALE is not applied."""
    records = re.findall(r"(?im)^\s*LM(3?)\s*=\s*(\d+)((?:\n[^=\n]*$)*)", _read_trimmed(path))
    if not records:
        raise TrackkitError(f"{path}: not a TPS file: it has no LM= line.")
    shapes = [_points(path, body, int(count), 3 if is_3d else 2) for is_3d, count, body in records]
    return ShapeSequence(_stacked(path, shapes))


def _read_trimmed(path: Path) -> str:
    return re.sub(r"(?m)[ \t]+$", "", read_text(path, MAX_BYTES))


def _points(path: Path, text: str, count: int, dims: int) -> Floats:
    """Parse exactly `count` points. `NA` is a missing value, and a comma is a decimal point."""
    try:
        values = np.array(re.sub(r"(?i)\bna\b", "nan", text).replace(",", ".").split(), float)
    except ValueError as error:
        raise TrackkitError(f"{path}: a point is not a number ({error}).") from error
    if len(values) < count * dims:
        raise truncated(path, len(values) // dims, count, "points")
    if len(values) > count * dims:
        raise TrackkitError(f"{path}: it lists more than the {count} points that it announces.")
    return values.reshape(count, dims)


def _stacked(path: Path, shapes: list[Floats]) -> Floats:
    """Stack shapes into frames, and refuse them if their sizes differ."""
    for index, shape in enumerate(shapes):
        if shape.shape != shapes[0].shape:
            raise TrackkitError(
                f"{path}: shape {index} has {len(shape)} points, and the first {len(shapes[0])}."
            )
    return np.stack(shapes)
