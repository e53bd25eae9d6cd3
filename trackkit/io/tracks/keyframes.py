"""The keyframes file: the user's boxes, named points or swaps of ids, in some frames."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.tables.cells import escape_cell, unescape_cell
from trackkit.io.tables.table import Table, read_frame_numbers, read_table, write_table
from trackkit.types import Floats, Keyframes

BOX_COLUMNS = ("frame", "track", "x", "y", "w", "h")
POINT_COLUMNS = ("frame", "landmark", "x", "y")
SWAP_COLUMNS = ("frame", "track", "swap")

log = logging.getLogger(__name__)


def read_keyframes(path: Path) -> Keyframes:
    """Read a table of `frame,track,x,y,w,h`, of `frame,landmark,x,y` or of `frame,track,swap`.

    Returns:
        `{frame: {track: (x, y, w, h)}}` or `{frame: {landmark: (x, y)}}` in pixels, or
        `{frame: {track: (other,)}}`. A target that is not in view has `()`. Without a `track`
        column, every box belongs to track 0. A table of boxes may also have a column of swaps.
    """
    layouts = ("frame", *BOX_COLUMNS[2:]), POINT_COLUMNS, SWAP_COLUMNS
    table = read_table(path, *layouts)
    if not (table.header and table.rows):
        raise TrackkitError(f"{path}: it needs rows of frame,track,x,y,w,h or frame,landmark,x,y.")
    columns = next(names for names in layouts if table.has(*names))
    has_both = table.has(*BOX_COLUMNS, "swap")
    table.warn_of_other_columns([*columns, "track", "time", *["swap"] * has_both])
    keys: list[Any] = [0] * len(table.rows)
    if columns == POINT_COLUMNS:
        keys = list(map(unescape_cell, table.text("landmark")))
    elif table.has("track"):
        keys = read_frame_numbers(table, "track").tolist()
    if columns == SWAP_COLUMNS:
        values = read_frame_numbers(table, "swap")[:, None].astype(float)
    else:
        values = table.numbers(*(name for name in columns if len(name) == 1))
    marks_of_rows = _boxes_and_swaps(table, values) if has_both else list(values)
    keyframes: dict[int, dict[object, tuple[float, ...]]] = {}
    frames = read_frame_numbers(table, "frame").tolist()
    for line, frame, key, row in zip(table.lines, frames, keys, marks_of_rows, strict=True):
        is_absent = np.isnan(row).all() or (len(row) == 4 and not row.any())
        if frame < 0 or not (is_absent or (np.isfinite(row).all() and (row[2:] >= 1).all())):
            raise TrackkitError(
                f"{path}, line {line}: it needs a frame from 0, and a whole box or point. For a "
                "target that is not in view, leave all of its numbers empty."
            )
        mark, marks = () if is_absent else tuple(row.tolist()), keyframes.setdefault(frame, {})
        if marks.get(key, mark) != mark:
            log.warning("%s, line %d: it replaces an earlier mark of that frame.", path, line)
        marks[key] = mark
    return keyframes


def _boxes_and_swaps(table: Table, boxes: Floats) -> list[Floats]:
    """Take each row's swap if it has one, and else its box."""
    swaps = table.numbers("swap")
    for line, box, (swap,) in zip(table.lines, boxes, swaps, strict=True):
        if np.isfinite(swap) and np.isfinite(box).any():
            raise TrackkitError(f"{table.path}, line {line}: a row has a box or a swap, not both.")
    return [box if np.isnan(swap[0]) else swap for box, swap in zip(boxes, swaps, strict=True)]


def write_keyframes(path: Path, keyframes: Keyframes, columns: tuple[str, ...]) -> None:
    """Write marks under one of the three sets of columns, so that they read back exactly."""
    sizes = {len(mark) for marks in keyframes.values() for mark in marks.values()}
    if columns == SWAP_COLUMNS and sizes - {1}:
        columns = *BOX_COLUMNS, "swap"

    def cells(mark: tuple[float, ...]) -> list[str]:
        numbers = [repr(value).removesuffix(".0") for value in mark]
        empty = [""] * (len(columns) - 2 - len(mark))
        return empty + numbers if len(mark) == 1 else numbers + empty

    rows = (
        [frame, escape_cell(key) if isinstance(key, str) else key, *cells(mark)]
        for frame in sorted(keyframes)
        for key, mark in keyframes[frame].items()
    )
    write_table(path, columns, rows)
