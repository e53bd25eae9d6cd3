"""Reading a run's CSV as a `TrackTable`."""

import os
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.tables.cells import METRES, unescape_cell
from trackkit.io.tables.table import INDEX_COLUMNS, Table, read_frame_numbers, read_table
from trackkit.track_table import BOX_COLUMNS, TrackTable
from trackkit.types import STATUSES, Array, Floats

NEEDED_COLUMNS = ("frame", "track", "x", "y")
_NUMBER_COLUMNS = (*BOX_COLUMNS, "cx", "cy", "length")
_LARGEST_NUMBER = 1e12


def read_run_table(path: str | os.PathLike[str]) -> TrackTable:
    """Read a run's `tracks.csv`, `landmarks.csv` or `ground.csv`, and refuse any other table."""
    return tracks_in(read_table(Path(path), NEEDED_COLUMNS))


def tracks_in(table: Table) -> TrackTable:
    """Do as `read_run_table` does, for cells that have been read."""
    if not table.has(*NEEDED_COLUMNS):
        raise TrackkitError(
            f"{table.path}: it needs the columns frame,time,track,x,y, as `trackkit track` writes."
        )
    # A spreadsheet leaves out the empty cells at the end of a row.
    padded = table.padded(len(table.header))
    readers = {
        "frame": read_frame_numbers,
        "track": read_ids,
        "landmark": read_text_column,
        "status": _statuses,
        "label": lambda _, column: read_text_column(padded, column),
    }
    columns: dict[str, Array] = {}
    for name in table.header:
        if name in readers:
            columns[name] = readers[name](table, name)
        elif name in _NUMBER_COLUMNS:
            columns[name] = _checked_numbers(table, name)
        elif name not in INDEX_COLUMNS and name not in columns:
            columns[name] = _numbers_or_text(padded, table.header.index(name))
    is_in_metres = table.has("corr") or table.units.get(table.column_index("x")) in METRES
    return TrackTable(columns, "m" if is_in_metres else "px", str(table.path), table.lines)


def has_known_statuses(table: Table) -> bool:
    """Tell whether a table has a `status` column, with no word but those that trackkit writes."""
    return table.has("status") and all(
        word.lower() in STATUSES for word in table.codes("status")[0]
    )


def read_text_column(table: Table, column: str | int) -> Array:
    """Read a column of the user's text."""
    cells, indices = table.codes(column)
    return np.array([unescape_cell(cell) for cell in cells], str)[indices]


def _numbers_or_text(table: Table, column: int) -> Array:
    try:
        return table.numbers(column)[:, 0]
    except TrackkitError:
        return read_text_column(table, column)


def read_ids(table: Table, column: str) -> Array:
    """Read ids as whole numbers if they all are, and otherwise as text."""
    try:
        return read_frame_numbers(table, column)
    except TrackkitError:
        return read_text_column(table, column)


def _statuses(table: Table, column: str) -> Array:
    cells, indices = table.codes(column)
    words = np.array([cell.lower() for cell in cells], str)
    if (is_unknown := ~np.isin(words, STATUSES)[indices]).any():
        row = is_unknown.argmax()
        raise TrackkitError(
            f"{table.path}, line {table.lines[row]}: the status {cells[indices[row]][:20]!r} is "
            "not tracked, occluded or lost."
        )
    return words[indices]


def _checked_numbers(table: Table, column: str) -> Floats:
    values = table.numbers(column)[:, 0]
    if column == "time" and (is_missing := np.isnan(values)).any():
        raise TrackkitError(
            f"{table.path}, line {table.lines[is_missing.argmax()]}: it has no time."
        )
    if (is_huge := np.abs(values) >= _LARGEST_NUMBER).any():
        raise TrackkitError(
            f"{table.path}, line {table.lines[is_huge.argmax()]}: its {column} is out of range."
        )
    return values
