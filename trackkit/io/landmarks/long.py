"""Long tables, with a row for each point as in `frame,landmark,x,y`.

This covers plain CSV, and trackkit's `landmarks.csv`.
"""

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import (
    check_size,
    choose_individual,
    frame_rate_from,
    read_frame_numbers,
)
from trackkit.io.landmarks.wide import FRAME_COLUMNS, INDIVIDUAL_COLUMNS, SCORES
from trackkit.io.tables import Table, unescape_cell
from trackkit.types import Floats, ShapeSequence

NAME_COLUMNS = ("landmark", "name", "marker", "keypoint", "bodypart", "node", "joint", "point")
# This is the confidence of a tracker's guess at a point that it cannot see.
_HIDDEN_CONFIDENCE = 0.1


def matches(table: Table) -> bool:
    """Tell whether a table has columns for x, y and a landmark's name."""
    return _header_row(table) is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points. A landmark with no row in a frame is NaN there."""
    data = table.with_header_at(_header_row(table) or 0)
    if not data.rows:
        raise TrackkitError(f"{table.path}: it has a header and no points.")
    if individual_column := data.first_of(INDIVIDUAL_COLUMNS):
        chosen, position = (
            choose_individual(table.path, data.text(individual_column), individual),
            data.column_index(individual_column),
        )
        data = data.where(lambda row: row[position] == chosen)
    labels = data.text(data.first_of(NAME_COLUMNS) or "landmark")
    landmark_indices = {name: index for index, name in enumerate(dict.fromkeys(labels))}
    columns = np.array([landmark_indices[label] for label in labels])
    times = data.numbers("time")[:, 0] if data.has("time") else np.zeros(len(labels))
    frame_column = data.first_of(FRAME_COLUMNS)
    frames = (
        read_frame_numbers(data, frame_column)
        if frame_column
        else np.unique(times, return_inverse=True)[1]
    )
    rows, count = frames - frames.min(), int(np.ptp(frames)) + 1
    check_size(table.path, count, len(landmark_indices), 3, rows=len(rows))
    first_occurrences = np.unique(rows * len(landmark_indices) + columns, return_index=True)[1]
    if len(first_occurrences) < len(rows):
        duplicate = np.setdiff1d(np.arange(len(rows)), first_occurrences)[0]
        raise TrackkitError(
            f"{table.path}, line {data.lines[duplicate]}: '{labels[duplicate]}' is given twice "
            "in one frame. Remove one, or add a frame or track column."
        )

    def arranged(values: Floats) -> Floats:
        """Scatter the rows' values into a (frames, landmarks, ...) array."""
        result = np.full((count, len(landmark_indices), *values.shape[1:]), np.nan)
        result[rows, columns] = values
        return result

    axes, confidence = "xyz" if data.has("z") else "xy", None
    if score_column := data.first_of(SCORES):
        confidence = arranged(data.numbers(score_column)[:, 0])
    elif data.has("status"):
        is_tracked = np.char.lower(data.text("status")) == "tracked"
        confidence = arranged(np.where(is_tracked, 1, _HIDDEN_CONFIDENCE))
    sd_columns = [f"sd_{axis}" for axis in axes]
    return ShapeSequence(
        arranged(data.numbers(*axes)),
        tuple(map(unescape_cell, landmark_indices)),
        frame_rate_from(frames, times),
        units="px" if data.has("status", *sd_columns) else None,
        confidence=confidence,
        sd=arranged(data.numbers(*sd_columns)) if data.has(*sd_columns) else None,
        frames=frames.min() + np.arange(count),
    )


def _header_row(table: Table) -> int | None:
    """Find the index of the header among the first 20 rows."""
    for index, row in enumerate(table.rows[:20]):
        names = {cell.lower() for cell in row}
        if {"x", "y"} <= names and names & set(NAME_COLUMNS):
            return index
    return None
