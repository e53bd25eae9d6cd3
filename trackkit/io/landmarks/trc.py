"""TRC marker files, from Motion Analysis and OpenSim."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks.common import as_cells, points_in, table_format, warn_short, xyz_columns
from trackkit.io.landmarks.timing import counted_from_zero, with_times
from trackkit.io.tables.cells import escape_cell, is_number, to_number, unescape_cell, unit_name
from trackkit.io.tables.table import Table
from trackkit.types import ShapeSequence

_FIELDS = ("DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units")
_NO_UNITS = "unknown"  # OpenSim needs a word there.


def matches(table: Table) -> bool:
    """Tell whether a table has TRC's `DataRate` row."""
    return table.find("datarate") is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read all the markers, in the file's units. `individual` is not used."""
    top = table.find("datarate") or 0
    if len(table.rows) < top + 4:
        raise TrackkitError(f"{table.path}: truncated in its header. Copy or export it again.")
    keys, values, labels = table.rows[top : top + 3]
    fields = dict(zip(map(str.lower, keys), values, strict=False))
    names = [unescape_cell(label) for label in labels[2:] if label]
    data = table.data_rows(lambda row: is_number(row[0]), top + 3)
    width = 2 + 3 * len(names)
    # Some writers omit empty cells at a row's end, so a short last row means truncation only if all
    # the others are full.
    if len(data.rows) > 1 and len(data.rows[-1]) < width <= min(map(len, data.loose_rows[:-1])):
        raise TrackkitError(f"{table.path}: truncated in its last row. Copy or export it again.")
    points = points_in(data.padded(width), xyz_columns(2, len(names)))
    if len(points) < (declared := to_number(fields.get("numframes", ""))):
        warn_short(table.path, len(points), declared)
    fps, units = to_number(fields.get("datarate", "")), unit_name(fields.get("units", ""))
    if any(any(row[width:]) for row in data.loose_rows):
        warn_left_out(table.path, "its header does not name them", ["the last columns"])
    numbers, times = data.padded(2).numbers(0, 1).T
    frames = counted_from_zero(numbers, table.path) if len(numbers) else None
    if frames is not None and fps > 0 and (np.abs(times * fps - numbers) < 0.25).all():
        frames = numbers.astype(np.int64)  # Pose2Sim counts from 0, wherever its trial begins.
    sequence = ShapeSequence(points, tuple(names), fps, units, frames=frames)
    sequence = replace(sequence, units=None) if units == _NO_UNITS else sequence
    return with_times(sequence, times, table.path)


def write(path: Path, sequence: ShapeSequence, fps: float) -> None:
    """Write a 3D sequence as TRC, with empty cells for missing points."""
    count, size, _ = sequence.points.shape
    numbers = sequence.frame_numbers + 1
    times = replace(sequence, fps=fps).times_at(sequence.frame_numbers)
    axes = [f"{axis}{number + 1}" for number in range(size) for axis in "XYZ"]
    header: list[list[object]] = [
        ["PathFileType", 4, "(X/Y/Z)", "trackkit"],
        [*_FIELDS, "OrigDataRate", "OrigDataStartFrame", "OrigNumFrames"],
        [fps, fps, count, size, escape_cell(sequence.units or _NO_UNITS), fps, numbers[0], count],
        [
            "Frame#",
            "Time",
            *(cell for name in sequence.labels for cell in (escape_cell(name), "", "")),
        ],
        ["", "", *axes, ""],
        [],
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows(header)
        for number, time, row in zip(numbers, times, sequence.points, strict=True):
            # Without the closing tab, OpenSim miscounts a row whose last marker is missing.
            writer.writerow([number, f"{time:.6f}", *as_cells(row.ravel()), ""])


FORMAT = table_format("TRC", matches, read)
