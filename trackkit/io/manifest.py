"""A batch as a table: a row for each input, with whatever it has of its own."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from trackkit.errors import TrackkitError
from trackkit.io.files import is_file
from trackkit.io.sources import is_live
from trackkit.io.tables import from_cell, read_table, to_number
from trackkit.types import Box

_INPUTS = ("input", "video", "file", "path")
_FILES = ("points", "model", "detections", "keyframes", "audio", "array", "bearings")
_COUNTS = ("start", "end", "seed")
_KNOWN = (*_FILES, *_COUNTS, "fps", "config", "calibration", "box", "x", "y", "w", "h")


def read_manifest(path: Path) -> list[tuple[str, dict[str, Any] | TrackkitError]]:
    """Each row's input, and its keys as a `Call` names them, or what is wrong with it."""
    table = read_table(path, *((name,) for name in _INPUTS))
    if not (column := table.first_of(_INPUTS)) or not table.rows:
        raise TrackkitError(f"{path}: a manifest needs a column 'input', and a row for each video.")
    # Other columns are the user's own notes, unless they are near misses.
    for name in (own for own in table.header if own not in (*_INPUTS, *_KNOWN) and len(own) > 3):
        if near := get_close_matches(name, _KNOWN, 1, 0.85):
            raise TrackkitError(f"{path}: unknown column '{name}'. Did you mean '{near[0]}'?")
    rows: list[tuple[str, dict[str, Any] | TrackkitError]] = []
    for row, line in zip(table.rows, table.lines, strict=True):
        cells = {
            name: from_cell(cell) for name, cell in zip(table.header, row, strict=False) if cell
        }
        given = cells.get(column, "")
        name = given if is_live(given) else str(_beside(path, given))
        try:
            if not given or any(row[len(table.header) :]):
                raise TrackkitError(
                    "it needs an input, and no more values than there are columns. Quote a box."
                )
            rows.append((name, {"inputs": [name], **_keys(cells, path)}))
        except TrackkitError as error:
            rows.append((name, TrackkitError(f"{path}, line {line}: {error}")))
    return rows


def _beside(path: Path, cell: str) -> Path:
    return path.parent / (cell if is_file(path.parent / cell) else cell.replace("\\", "/"))


def _keys(cells: dict[str, str], path: Path) -> dict[str, Any]:
    keys: dict[str, Any] = {name: _beside(path, cells[name]) for name in _FILES if name in cells}
    if "calibration" in cells:
        keys["calibrations"] = [_beside(path, cells["calibration"])]
    if config := cells.get("config"):
        keys["config"] = str(own) if is_file(own := _beside(path, config)) else config
    for name in cells.keys() & set(_COUNTS):
        if not ((count := to_number(cells[name])) >= 0 and count.is_integer()):
            raise TrackkitError(f"{name} must be a whole number from 0.")
        keys[name] = int(count)
    if "fps" in cells:
        if not 0 < (rate := to_number(cells["fps"])) <= 1e9:
            raise TrackkitError("fps must be a number above 0.")
        keys["fps"] = rate
    parts = (
        re.split(r"\s*[,;\s]\s*", cells["box"].strip("()[] "))
        if "box" in cells
        else [cells[k] for k in "xywh" if k in cells]
    )
    if "box" in cells and is_file(_beside(path, cells["box"])):
        keys["boxes"] = [_beside(path, cells["box"])]
    elif parts:
        numbers = list(map(to_number, parts))
        if len(numbers) != 4 or not all(abs(own) < 1e9 for own in numbers):
            raise TrackkitError("a box is four numbers x,y,w,h, or a file that exists.")
        keys["boxes"] = [Box(*numbers)]
    if "points" in keys or "detections" in keys:  # The call's own box is for the other rows.
        keys.setdefault("boxes", [])
    return keys
