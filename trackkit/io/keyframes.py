"""Corrections to a run: boxes or named points in some frames."""

from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import whole_frames
from trackkit.io.tables import from_cell, read_table
from trackkit.types import Keyframes

_BOXES, _POINTS = ("frame", "x", "y", "w", "h"), ("frame", "landmark", "x", "y")


def read_keyframes(path: Path) -> Keyframes:
    table = read_table(path, _BOXES, _POINTS)
    if not (table.header and table.rows):
        raise TrackkitError(f"{path}: it needs rows of frame,track,x,y,w,h or frame,landmark,x,y.")
    keys: list[int] | list[str]
    if table.has(*_BOXES):
        values = table.numbers(*_BOXES[1:])
        keys = whole_frames(table, "track").tolist() if table.has("track") else [0] * len(values)
    else:
        values, keys = table.numbers("x", "y"), [from_cell(cell) for cell in table.text("landmark")]
    found: dict[int, dict[object, tuple[float, ...]]] = {}
    for line, frame, key, own in zip(
        table.lines, whole_frames(table, "frame").tolist(), keys, values, strict=True
    ):
        if frame < 0 or not np.isfinite(own).all() or (own[2:] < 1).any():
            raise TrackkitError(
                f"{path}, line {line}: it needs a frame from 0, and a whole box or point."
            )
        found.setdefault(frame, {})[key] = tuple(own.tolist())
    return found
