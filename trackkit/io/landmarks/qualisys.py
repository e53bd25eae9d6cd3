"""Qualisys Track Manager's 3D export."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import points_in, table_format, truncated, xyz_columns
from trackkit.io.landmarks.timing import counted_from_zero, with_times
from trackkit.io.tables.cells import is_number, to_number
from trackkit.io.tables.table import Table
from trackkit.types import ShapeSequence


def matches(table: Table) -> bool:
    """Tell whether a table has Qualisys's `NO_OF_FRAMES` row."""
    return table.find("no_of_frames") is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read all the markers, in millimetres. `individual` is not used."""
    if (top := table.find("marker_names")) is None:
        raise TrackkitError(f"{table.path}: it has no MARKER_NAMES. Export the 3D data again.")
    fields = {row[0].lower(): row[1] for row in table.rows[:top] if len(row) > 1}
    if not (names := list(takewhile(bool, table.rows[top][1:]))):
        raise TrackkitError(
            f"{table.path}: its MARKER_NAMES row is empty. Label the markers, and export again."
        )
    data = table.data_rows(
        lambda row: is_number(row[0]) or row[0].lower() in ("", "nan", "null"), top
    )
    if len(data.rows) < (declared := to_number(fields.get("no_of_frames", ""))):
        raise truncated(table.path, len(data.rows), int(declared))
    labels = [cell.lower() for row in table.rows[top : top + 3] for cell in row]
    if f"{names[0].lower()} x" in labels:
        header = next(
            r for r in table.loose_rows[top:] if f"{names[0].lower()} x" in map(str.lower, r)
        )
        starts = [index for index, cell in enumerate(header) if cell.lower().endswith(" x")]
        columns = [range(start, start + 3) for start in starts]
    else:  # Frame and time come first, if they were exported.
        width = max((len(list(takewhile(bool, row))) for row in data.loose_rows), default=0)
        columns = xyz_columns(2 if width >= 3 * len(names) + 2 else 0, len(names))
    points = points_in(data, columns)
    points[(points == 0).all(axis=2)] = np.nan  # Qualisys writes a gap as 0, 0, 0.
    sequence = ShapeSequence(points, tuple(names), to_number(fields.get("frequency", "")), "mm")
    if columns[0][0] < 2:
        return replace(sequence, frames=data.row_numbers())
    numbers, times = data.numbers(0, 1).T
    sequence = replace(sequence, frames=counted_from_zero(numbers, table.path))
    return with_times(sequence, times, table.path)


FORMAT = table_format("Qualisys's export", matches, read)
