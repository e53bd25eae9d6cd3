"""Long tables, with a row for each point as in `frame,landmark,x,y`.

This covers plain CSV, trackkit's `landmarks.csv`, and the tables of trackpy and MediaPipe.
"""

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.columns import (
    INDIVIDUAL_COLUMNS,
    SCORES,
    common_unit,
    spelling_key,
    warn_of_other_columns,
    with_suffixes_as_units,
    without_unit_suffix,
)
from trackkit.io.landmarks.common import TABLE_RANK, check_size, table_format
from trackkit.io.landmarks.individuals import choose_named
from trackkit.io.landmarks.timing import read_frames, read_times, with_times
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import Table, column_names
from trackkit.types import Floats, Indices, ShapeSequence

NAME_COLUMNS = (
    *("landmark", "name", "marker", "keypoint", "bodypart", "node", "joint", "point"),
    *("landmark_name", "body_part", "bodyparts", "keypoints", "particle"),
    *(f"{kind}_{number}" for kind in ("landmark", "keypoint") for number in ("id", "index", "idx")),
)
# This is the confidence of a tracker's guess at a point that it cannot see.
_HIDDEN_CONFIDENCE = 0.1


def matches(table: Table) -> bool:
    """Tell whether a table has columns for x, y and a landmark's name."""
    return _header_row(table) is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points. A landmark with no row in a frame is NaN there.

    In a table of individuals that have one point each, those points are the landmarks.
    """
    data = with_suffixes_as_units(table.with_header_at(_header_row(table) or 0))
    if not data.rows:
        raise TrackkitError(f"{table.path}: it has a header and no points.")
    name_column = data.first_of((*NAME_COLUMNS, *INDIVIDUAL_COLUMNS)) or ""
    owner = data.first_of([name for name in INDIVIDUAL_COLUMNS if name != name_column])
    if owner == "id" and np.array_equal(data.codes(owner)[1], data.codes(name_column)[1]):
        owner = None  # It numbers the landmarks.
    if owner:
        data = data.select(choose_named(table.path, *data.codes(owner), individual))
    frames = read_frames(data, times := read_times(data))
    frames = np.zeros(len(data.rows), np.int64) if frames is None else frames
    rows, count = frames - frames.min(), int(np.ptp(frames)) + 1
    names, columns = _landmarks(data, name_column, rows, count)

    def arranged(values: Floats) -> Floats:
        """Scatter the rows' values into a (frames, landmarks, ...) array."""
        result = np.full((count * len(names), *values.shape[1:]), np.nan)
        result[cells] = values
        return result.reshape(count, len(names), *values.shape[1:])

    cells, axes, confidence = rows * len(names) + columns, "xyz" if data.has("z") else "xy", None
    if score_column := data.first_of(SCORES):
        confidence = arranged(data.numbers(score_column)[:, 0])
    elif data.has("status"):
        statuses, indices = data.codes("status")
        is_tracked = np.char.lower(statuses) == "tracked"
        confidence = arranged(np.where(is_tracked, 1, _HIDDEN_CONFIDENCE)[indices])
    sd_columns = [f"sd_{axis}" for axis in axes]
    units, factors = common_unit(data, list(map(data.column_index, axes)))
    warn_of_other_columns(data, [*axes, *sd_columns, name_column, owner, score_column, "status"])
    sequence = ShapeSequence(
        arranged(data.numbers(*axes) * factors),
        tuple(map(unescape_cell, names)),
        units=units or ("px" if data.has("status", "landmark", *sd_columns) else None),
        confidence=confidence,
        sd=arranged(data.numbers(*sd_columns)) if data.has(*sd_columns) else None,
        frames=frames.min() + np.arange(count),
    )
    frame_times = np.full(count, np.nan)
    frame_times[rows] = np.nan if times is None else times
    return with_times(sequence, frame_times, table.path)


def _landmarks(data: Table, column: str, rows: Indices, count: int) -> tuple[list[str], Indices]:
    """Return the landmarks' names, and each row's index among them.

    Names that differ only in their spelling are one, unless they share one of `count` frames.
    """
    names, indices = data.codes(column)
    check_size(data.path, count, len(names), 3, rows=len(rows))
    firsts: dict[str, str] = {}
    evened = [firsts.setdefault(spelling_key(name), name) for name in names]
    places = {name: index for index, name in enumerate(firsts.values())}
    merged = list(places), np.array([places[name] for name in evened])[indices]
    for part_names, part_indices in (merged, (names, indices)):
        is_taken = np.zeros(count * len(part_names), bool)
        is_taken[cells := rows * len(part_names) + part_indices] = True
        if np.count_nonzero(is_taken) == len(rows):
            return part_names, part_indices
    repeat = np.setdiff1d(np.arange(len(rows)), np.unique(cells, return_index=True)[1])[0]
    raise TrackkitError(
        f"{data.path}, line {data.lines[repeat]}: '{names[indices[repeat]]}' is given twice in one "
        "frame. Remove one, or add a frame column or a track for each individual."
    )


def _header_row(table: Table) -> int | None:
    """Find the index of the header among the first 20 rows."""
    for index, row in enumerate(table.rows[:20]):
        names = {without_unit_suffix(name)[0] for name in column_names(row)}
        has_points = names & set(INDIVIDUAL_COLUMNS) and not names & {"w", "width"}
        if {"x", "y"} <= names and (names & set(NAME_COLUMNS) or has_points):
            return index
    return None


FORMAT = table_format("a long table", matches, read, TABLE_RANK + 1)
