"""TPS files, whose specimens become frames."""

import re
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.formats import Format, warn_left_out
from trackkit.io.landmarks.common import truncated
from trackkit.io.tables.table import MAX_BYTES
from trackkit.types import Floats, ShapeSequence


def read_tps(path: Path) -> ShapeSequence:
    """Read a TPS file's LM or LM3 landmarks. Curves are left out, and SCALE is not applied."""
    text = _read_trimmed(path)
    records = re.findall(r"(?im)^\s*LM(3?)\s*=\s*(\d+)((?:\n[^=\n]*$)*)", text)
    if not records:
        raise TrackkitError(f"{path}: not a TPS file: it has no LM= line.")
    others = {
        key.upper() for key in re.findall(r"(?im)^ *(SCALE|CURVES|OUTLINES) *= *0*[.,1-9]", text)
    }
    warn_left_out(path, "only the landmarks are read", sorted(others))
    shapes = [
        parse_points(path, body, int(count), 3 if is_3d else 2) for is_3d, count, body in records
    ]
    return ShapeSequence(stacked(path, shapes))


def _read_trimmed(path: Path) -> str:
    return re.sub(r"(?m)[ \t]+$", "", read_text(path, MAX_BYTES))


def parse_points(path: Path, text: str, count: int, dims: int) -> Floats:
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


def stacked(path: Path, shapes: list[Floats]) -> Floats:
    """Stack shapes into frames, and refuse them if their sizes differ."""
    for index, shape in enumerate(shapes):
        if shape.shape != shapes[0].shape:
            raise TrackkitError(
                f"{path}: shape {index} has {len(shape)} points, and the first {len(shapes[0])}."
            )
    return np.stack(shapes)


FORMAT = Format.by_suffix("TPS", lambda file, _: read_tps(file.path), ".tps")
