"""A row for each point, as in `frame,landmark,x,y`: plain CSV, and trackkit's `landmarks.csv`."""

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import check_size, choose, rate_from, whole_frames
from trackkit.io.landmarks.wide import FRAME_COLUMNS, INDIVIDUAL_COLUMNS, SCORES
from trackkit.io.tables import Table, from_cell
from trackkit.types import Floats, ShapeSequence

NAME_COLUMNS = ("landmark", "name", "marker", "keypoint", "bodypart", "node", "joint", "point")
_HIDDEN_CONFIDENCE = 0.1  # A tracker's best guess at a point that it cannot see.


def matches(table: Table) -> bool:
    return _header(table) is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    data = table.below(_header(table) or 0)
    if not data.rows:
        raise TrackkitError(f"{table.path}: it has a header and no points.")
    if owner := data.first_of(INDIVIDUAL_COLUMNS):
        chosen, position = choose(table.path, data.text(owner), individual), data.position(owner)
        data = data.where(lambda row: row[position] == chosen)
    labels = data.text(data.first_of(NAME_COLUMNS) or "landmark")
    places = {name: place for place, name in enumerate(dict.fromkeys(labels))}
    columns = np.array([places[label] for label in labels])
    times = data.numbers("time")[:, 0] if data.has("time") else np.zeros(len(labels))
    counter = data.first_of(FRAME_COLUMNS)
    frames = whole_frames(data, counter) if counter else np.unique(times, return_inverse=True)[1]
    rows, count = frames - frames.min(), int(np.ptp(frames)) + 1
    check_size(table.path, count, len(places), 3, rows=len(rows))
    firsts = np.unique(rows * len(places) + columns, return_index=True)[1]
    if len(firsts) < len(rows):
        again = np.setdiff1d(np.arange(len(rows)), firsts)[0]
        raise TrackkitError(
            f"{table.path}, line {data.lines[again]}: '{labels[again]}' is given twice in one "
            "frame. Remove one, or add a frame or track column."
        )

    def arranged(values: Floats) -> Floats:
        result = np.full((count, len(places), *values.shape[1:]), np.nan)
        result[rows, columns] = values
        return result

    axes, confidence = "xyz" if data.has("z") else "xy", None
    if score := data.first_of(SCORES):
        confidence = arranged(data.numbers(score)[:, 0])
    elif data.has("status"):
        tracked = np.char.lower(data.text("status")) == "tracked"
        confidence = arranged(np.where(tracked, 1, _HIDDEN_CONFIDENCE))
    spreads = [f"sd_{axis}" for axis in axes]
    return ShapeSequence(
        arranged(data.numbers(*axes)),
        tuple(map(from_cell, places)),
        rate_from(frames, times),
        units="px" if data.has("status", *spreads) else None,
        confidence=confidence,
        sd=arranged(data.numbers(*spreads)) if data.has(*spreads) else None,
        frames=frames.min() + np.arange(count),
    )


def _header(table: Table) -> int | None:
    for index, row in enumerate(table.rows[:20]):
        names = {cell.lower() for cell in row}
        if {"x", "y"} <= names and names & set(NAME_COLUMNS):
            return index
    return None
