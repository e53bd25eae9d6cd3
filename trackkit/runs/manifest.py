"""Reading a manifest: a table with a row for each video, and that video's arguments."""

from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from trackkit.errors import TrackkitError
from trackkit.io.files import is_file
from trackkit.io.footage.sources import is_live
from trackkit.io.tables.cells import to_number, unescape_cell
from trackkit.io.tables.table import read_table
from trackkit.runs.call import Call, TypedInput
from trackkit.trackers.inputs import BOXES
from trackkit.trackers.registry import all_inputs, tracker_specs
from trackkit.trackers.spec import locate_file

_VIDEO_COLUMNS = ("input", "video", "file", "path")
_INTEGER_COLUMNS = ("start", "end", "seed")


def read_manifest(path: Path, call: Call) -> list[tuple[str, Call | TrackkitError]]:
    """Return each row's video, with `call` as that row changes it, or with what is wrong in it."""
    table = read_table(path, *((name,) for name in _VIDEO_COLUMNS))
    if not (column := table.first_of(_VIDEO_COLUMNS)) or not table.rows:
        raise TrackkitError(f"{path}: a manifest needs a column 'input', and a row for each video.")
    _check_header(path, table.header)
    rows: list[tuple[str, Call | TrackkitError]] = []
    for row, line in zip(table.rows, table.lines, strict=True):
        cells = {
            name: unescape_cell(cell) for name, cell in zip(table.header, row, strict=False) if cell
        }
        typed = cells.get(column, "")
        video = typed if is_live(typed) else str(locate_file(typed, path.parent))
        try:
            if not typed or any(row[len(table.header) :]):
                raise TrackkitError(
                    "it needs an input, and no more values than there are columns. Quote a box."
                )
            given = _row_inputs(cells, path.parent, call)
            options = _row_options(cells, path.parent)
            rows.append((video, replace(call, inputs=[video], given=given, **options)))
        except TrackkitError as error:
            rows.append((video, TrackkitError(f"{path}, line {line}: {error}")))
    return rows


def _check_header(path: Path, header: Collection[str]) -> None:
    """Refuse a column whose name is nearly one of ours. Any other holds the user's notes."""
    flags = [declared.flag for declared in all_inputs().values()]
    known = [*flags, *_INTEGER_COLUMNS, "fps", "config", *"xywh"]
    for name in header:
        is_unknown = name not in (*_VIDEO_COLUMNS, *known) and len(name) > 3
        if is_unknown and (nearest := get_close_matches(name, known, 1, 0.85)):
            raise TrackkitError(f"{path}: unknown column '{name}'. Did you mean '{nearest[0]}'?")


def _row_inputs(cells: dict[str, str], folder: Path, call: Call) -> dict[str, TypedInput]:
    """Return the call's inputs, overlaid by a row's."""
    if numbers := [cells[name].replace(",", ".") for name in "xywh" if name in cells]:
        cells = {BOXES.flag: ",".join(numbers)} | cells
    row = {
        name: TypedInput.parse(declared, [cells[declared.flag]], folder)
        for name, declared in all_inputs().items()
        if declared.flag in cells
    }
    inherited = dict(call.given)
    if not any({BOXES.name, *row} <= spec.inputs.keys() for spec in tracker_specs().values()):
        inherited.pop(BOXES.name, None)  # The call's box is then meant for the other rows.
    return inherited | row


def _row_options(cells: dict[str, str], folder: Path) -> dict[str, Any]:
    """Parse a row's config, start, end, seed and fps into fields of a `Call`."""
    options: dict[str, Any] = {}
    if config := cells.get("config"):
        options["config"] = str(file) if is_file(file := locate_file(config, folder)) else config
    for name in cells.keys() & set(_INTEGER_COLUMNS):
        if not ((number := to_number(cells[name])) >= 0 and number.is_integer()):
            raise TrackkitError(f"{name} must be a whole number from 0.")
        options[name] = int(number)
    if "fps" in cells:
        if not 0 < (rate := to_number(cells["fps"])) <= 1e9:
            raise TrackkitError("fps must be a number above 0.")
        options["fps"] = rate
    return options
