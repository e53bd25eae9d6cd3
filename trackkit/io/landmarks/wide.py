"""Wide tables, with a row for each frame and columns such as `nose_x`.

This covers SLEAP, Anipose, plain CSV, and the CSV that `write_shapes` writes.
"""

import csv
import re
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import (
    choose_individual,
    frame_rate_from,
    points_in,
    read_frame_numbers,
)
from trackkit.io.tables import Table, escape_cell, to_number, unescape_cell
from trackkit.types import ShapeSequence

FRAME_COLUMNS = ("frame", "frame_idx", "fnum", "frame#")
INDIVIDUAL_COLUMNS = ("track", "individual", "person")
SCORES = ("confidence", "score", "likelihood", "conf", "visibility")
_FIELDS = "|".join(["x", "y", "z", "sd_x", "sd_y", "sd_z", *SCORES])
_COLUMN_PATTERNS = [
    re.compile(rf"(?is)(?P<name>.+?)[_. :-](?P<field>{_FIELDS})"),  # nose_x
    re.compile(rf"(?is)(?P<field>{_FIELDS})(?:[_. :-]|(?=\d))(?P<name>.+)"),  # x_nose, x1
    re.compile(r"(?is)(?P<name>.+)(?P<field>[xyz])"),  # noseX
]


def matches(table: Table) -> bool:
    """Tell whether a table has a header with x and y columns for some landmark."""
    return _header_row(table) is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points, with their confidences and sds if the table has them."""
    top = _header_row(table) or 0
    landmarks, data = _landmark_columns(table.rows[top]), table.with_header_at(top)
    if (individual_column := data.first_of(INDIVIDUAL_COLUMNS)) and data.rows:
        chosen, position = (
            choose_individual(table.path, data.text(individual_column), individual),
            data.column_index(individual_column),
        )
        data = data.where(lambda row: row[position] == chosen)

    def read_fields(*names: str) -> np.ndarray | None:
        """Read (rows, landmarks, names) values, or return None if a landmark lacks a field."""
        if not all(set(names) <= set(columns) for columns in landmarks.values()):
            return None
        return points_in(
            data, [[columns[name] for name in names] for columns in landmarks.values()]
        )

    for cell in table.rows[top]:
        parsed = _COLUMN_PATTERNS[0].fullmatch(unescape_cell(cell))
        if parsed and parsed["field"] in "xyXY" and parsed["name"] not in landmarks:
            raise TrackkitError(f"{table.path}: '{parsed['name']}' needs an x and a y column.")
    axes = "xyz" if any("z" in columns for columns in landmarks.values()) else "xy"
    if (points := read_fields(*axes)) is None:
        raise TrackkitError(f"{table.path}: some landmarks have a z column and some have none.")
    scores = next((found for name in SCORES if (found := read_fields(name)) is not None), None)
    frame_column, fps = data.first_of(FRAME_COLUMNS), None
    frames = read_frame_numbers(data, frame_column) if frame_column else np.arange(len(points))
    if data.has("time"):  # It may hold dates, or have holes.
        times = np.array([to_number(cell) for cell in data.text("time")])
        fps = frame_rate_from(frames[np.isfinite(times)], times[np.isfinite(times)])
    return ShapeSequence(
        points,
        tuple(landmarks),
        fps,
        units="px" if data.has("frame_idx") and axes == "xy" else None,
        confidence=None if scores is None else scores[..., 0],
        sd=read_fields(*(f"sd_{axis}" for axis in axes)),
        frames=frames,
    )


def _header_row(table: Table) -> int | None:
    """Find the index of the header among the first 20 rows."""
    return next(
        (index for index, row in enumerate(table.rows[:20]) if _landmark_columns(row)), None
    )


def _landmark_columns(header: list[str]) -> dict[str, dict[str, int]]:
    """Map each landmark's fields to column indices, by the first pattern that finds any."""
    found = []
    for pattern in _COLUMN_PATTERNS:
        landmarks: dict[str, dict[str, int]] = {}
        for column, cell in enumerate(header):
            if match := pattern.fullmatch(unescape_cell(cell)):
                landmarks.setdefault(match["name"], {})[match["field"].lower()] = column
        found.append(
            {name: columns for name, columns in landmarks.items() if {"x", "y"} <= set(columns)}
        )
    return found[0] or found[1] or found[2]


def write(path: Path, sequence: ShapeSequence) -> None:
    """Write a sequence as wide CSV, with its sds and confidences. Missing values are empty."""
    fields, blocks = list("xyz"[: sequence.points.shape[2]]), [sequence.points]
    if sequence.sd is not None:
        fields += [f"sd_{axis}" for axis in fields]
        blocks.append(sequence.sd)
    if sequence.confidence is not None:
        fields.append("confidence")
        blocks.append(sequence.confidence[..., None])
    names = [escape_cell(f"{name}_{field}") for name in sequence.labels for field in fields]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["frame", *(["time"] if sequence.fps else []), *names])
        for frame, *parts in zip(sequence.frame_numbers, *blocks, strict=True):
            cells = np.hstack([np.where(np.isnan(part), "", part.astype(str)) for part in parts])
            time = [f"{frame / sequence.fps:.6f}"] if sequence.fps else []
            writer.writerow([frame, *time, *cells.ravel()])
