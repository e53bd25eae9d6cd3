"""Reading corrections to a run: boxes or named points in some frames."""

from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.cells import unescape_cell
from trackkit.io.tables import read_frame_numbers, read_table
from trackkit.types import Keyframes

_BOX_COLUMNS, _POINT_COLUMNS = ("frame", "x", "y", "w", "h"), ("frame", "landmark", "x", "y")


def read_keyframes(path: Path) -> Keyframes:
    """Read a table of `frame,track,x,y,w,h` or of `frame,landmark,x,y`.

    Returns:
        `{frame: {track: (x, y, w, h)}}` or `{frame: {landmark: (x, y)}}`, in pixels. Without a
        `track` column, every box belongs to track 0.
    """
    table = read_table(path, _BOX_COLUMNS, _POINT_COLUMNS)
    if not (table.header and table.rows):
        raise TrackkitError(f"{path}: it needs rows of frame,track,x,y,w,h or frame,landmark,x,y.")
    keys: list[int] | list[str]
    if table.has(*_BOX_COLUMNS):
        values = table.numbers(*_BOX_COLUMNS[1:])
        keys = (
            read_frame_numbers(table, "track").tolist() if table.has("track") else [0] * len(values)
        )
    else:
        values, keys = (
            table.numbers("x", "y"),
            [unescape_cell(cell) for cell in table.text("landmark")],
        )
    keyframes: dict[int, dict[object, tuple[float, ...]]] = {}
    for line, frame, key, mark in zip(
        table.lines, read_frame_numbers(table, "frame").tolist(), keys, values, strict=True
    ):
        if frame < 0 or not np.isfinite(mark).all() or (mark[2:] < 1).any():
            raise TrackkitError(
                f"{path}, line {line}: it needs a frame from 0, and a whole box or point."
            )
        keyframes.setdefault(frame, {})[key] = tuple(mark.tolist())
    return keyframes
