"""Reading a manifest: a table with a row for each video, and that video's arguments."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, NamedTuple

from trackkit.errors import TrackkitError, about
from trackkit.io.files import is_file
from trackkit.io.footage.sources import is_live
from trackkit.io.landmarks.timing import seconds_in
from trackkit.io.tables.cells import to_number, unescape_cell
from trackkit.io.tables.table import INDEX_COLUMNS, column_names, find_header, read_rows
from trackkit.runs.call import Call, TypedInput
from trackkit.runs.record import Study
from trackkit.trackers.inputs import ARENA, BOXES, CALIBRATIONS
from trackkit.trackers.registry import all_inputs, tracker_specs
from trackkit.trackers.spec import locate_file

_VIDEO_COLUMNS = ("input", "video", "file", "path")
_INTEGER_COLUMNS = ("start", "end", "seed")


class StudyRow(NamedTuple):
    """What a manifest's row says of a finished run. `video` may also be a table's path.

    `typed` is that path as the row has it.
    """

    line: int
    video: str
    typed: str
    study: Study
    start: int | None
    end: int | None
    fps: float | None


class _Row(NamedTuple):
    """A row's video, its cells that are not empty, and the user's own columns as typed."""

    line: int
    video: str
    typed: str
    cells: dict[str, str]
    notes: dict[str, str]
    is_whole: bool

    def study(self, folder: Path) -> Study:
        """Check the row, and gather what it says of measuring."""
        if not self.is_whole:
            raise TrackkitError(
                "it needs an input, and no more values than there are columns. Quote a box."
            )
        cells = self.cells
        paths = {n: locate_file(cells[n], folder) for n in ("arena", "calibration") if n in cells}
        fields: dict[str, Any] = {name: str(path.absolute()) for name, path in paths.items()}
        if "trial_start" in cells:
            fields["begin"] = parse_begin(cells["trial_start"], "trial_start")
        if "trial_seconds" in cells:
            fields["duration"] = seconds_in(cells["trial_seconds"])
            if not 0 < fields["duration"] < math.inf:
                raise TrackkitError("trial_seconds must be a number above 0.")
        return Study(**fields, notes=self.notes)


def read_manifest(path: Path, call: Call) -> list[tuple[str, Call | TrackkitError]]:
    """Return each row's video, with `call` as that row changes it, or with what is wrong in it."""
    rows: list[tuple[str, Call | TrackkitError]] = []
    for row in _rows(path):
        try:
            study, given = row.study(path.parent), _row_inputs(row.cells, path.parent, call)
            options = _row_options(row.cells, path.parent)
            rows.append(
                (row.video, replace(call, inputs=[row.video], given=given, study=study, **options))
            )
        except TrackkitError as error:
            rows.append((row.video, TrackkitError(f"{path}, line {row.line}: {error}")))
    return rows


def read_study_rows(path: Path) -> list[StudyRow]:
    """Read a manifest for what it says of measuring."""
    rows = []
    for row in _rows(path):
        with about(f"{path}, line {row.line}"):
            options = map(_row_options(row.cells, path.parent).get, ("start", "end", "fps"))
            rows.append(StudyRow(row.line, row.video, row.typed, row.study(path.parent), *options))
    return rows


def parse_begin(text: str, name: str) -> float | Literal["seen"]:
    """Read when a trial begins: `seen`, seconds, or a clock's reading such as 1:30."""
    if text.strip().lower() == "seen":
        return "seen"
    if not 0 <= (seconds := seconds_in(text.strip())) < math.inf:
        raise TrackkitError(f"{name} is a time in seconds, or `seen`, and not {text[:40]!r}.")
    return seconds


def _rows(path: Path) -> Iterator[_Row]:
    raw = read_rows(path)
    table = find_header(raw, *((name,) for name in _VIDEO_COLUMNS))
    if not (column := table.first_of(_VIDEO_COLUMNS)) or not table.rows:
        raise TrackkitError(f"{path}: a manifest needs a column 'input', and a row for each video.")
    typed_names = next(row for row in raw.loose_rows if column_names(row) == table.header)
    ours = {column, *_known_columns(path, table.header), *INDEX_COLUMNS}
    for row, line in zip(table.rows, table.lines.tolist(), strict=True):
        values = [*map(unescape_cell, row), *[""] * len(table.header)]
        by_column = list(zip(table.header, map(unescape_cell, typed_names), values, strict=False))
        cells = {name: value for name, _, value in by_column if value}
        notes = {typed: value for name, typed, value in by_column if name not in ours}
        typed = cells.get(column, "")
        video = typed if is_live(typed) else str(locate_file(typed, path.parent))
        yield _Row(
            line, video, typed, cells, notes, bool(typed) and not any(row[len(table.header) :])
        )


def _known_columns(path: Path, header: Collection[str]) -> list[str]:
    """List our columns, and refuse one whose name is nearly among them."""
    flags = [declared.flag for declared in all_inputs().values()]
    known = [*flags, *_INTEGER_COLUMNS, "fps", "config", *"xywh", "trial_start", "trial_seconds"]
    for name in header:
        is_unknown = name not in (*_VIDEO_COLUMNS, *known) and len(name) > 3
        if is_unknown and (nearest := get_close_matches(name, known, 1, 0.85)):
            raise TrackkitError(f"{path}: unknown column '{name}'. Did you mean '{nearest[0]}'?")
    return known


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
    for_tracking = {BOXES.name, *row} - {ARENA.name, CALIBRATIONS.name}
    if not any(for_tracking <= spec.inputs.keys() for spec in tracker_specs().values()):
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
