"""Reading any of a run's tables as the path of each of its targets."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, suggest
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import Table, read_table
from trackkit.types import STATUSES, Floats, Indices, Mask

_COLUMNS = ("frame", "time", "track", "x", "y")
_PARTED_ABOVE = 0.5  # The confidence of an animal that touches another, and is not guessed.


@dataclass(frozen=True, eq=False)
class TargetPath:
    """One track's rows, by rising frame.

    Attributes:
        track: Its id, as text.
        frames: (N,) frame numbers.
        times: (N,) in seconds.
        points: (N, 2) positions, which are NaN where the row is only a guess.
        size: The target's usual length, in the positions' units.
        sd: The usual sd of its positions.
    """

    track: str
    frames: Floats
    times: Floats
    points: Floats
    size: float
    sd: float


def read_paths(path: Path, landmark: str | None = None) -> tuple[list[TargetPath], str]:
    """Read a `tracks.csv`, `ground.csv` or `landmarks.csv`. Also return its unit, `px` or `m`.

    A body of landmarks is at their mean, unless one `landmark` is named.
    """
    return paths_in(read_table(path, _COLUMNS), landmark)


def paths_in(table: Table, landmark: str | None = None) -> tuple[list[TargetPath], str]:
    """Do as `read_paths` does, for a table that has been read."""
    if not table.has(*_COLUMNS):
        raise TrackkitError(
            f"{table.path}: it needs the columns {','.join(_COLUMNS)}, as `trackkit track` writes."
        )
    values = _values(table)
    is_chosen = np.ones(len(values), bool)
    if landmark is not None:
        names = [*map(unescape_cell, table.text("landmark"))]
        if landmark not in names:
            raise TrackkitError(
                f"{table.path}: no landmark '{landmark}'. {suggest(landmark, set(names))}"
            )
        is_chosen = np.array(names) == landmark
    ids, first, inverse = np.unique(np.array(table.text("track"), str), True, True)
    order = np.lexsort((values[:, 0], inverse))
    groups = np.split(order, np.cumsum(np.bincount(inverse))[:-1])
    paths = [
        _path(table, unescape_cell(str(ids[n])), values, groups[n], is_chosen)
        for n in np.argsort(first)
    ]
    return paths, "m" if table.has("corr") else "px"


def _values(table: Table) -> Floats:
    """Return (N, 7) rows of frame, time, x, y, size, sd, and whether the position was measured."""
    values = np.column_stack(
        [table.numbers("frame", "time", "x", "y"), np.ones((len(table.lines), 3))]
    )
    if (is_invalid := ~(np.abs(values[:, :2]) < 1e12).all(axis=1)).any():
        raise TrackkitError(
            f"{table.path}, line {table.lines[is_invalid.argmax()]}: it has no frame or time."
        )
    if table.has("w", "h"):
        sides = table.numbers("w", "h")
        values[:, 2:4], values[:, 4] = values[:, 2:4] + sides / 2, sides.max(axis=1)
    if table.has("cx", "cy"):
        values[:, 2:4] = table.numbers("cx", "cy")
    values[:, 5] = table.numbers("sd_x")[:, 0] if table.has("sd_x") else 0
    if table.has("status"):
        statuses = np.char.lower(np.array(table.text("status"), str))
        if len(unknown := np.flatnonzero(~np.isin(statuses, STATUSES))):
            raise TrackkitError(
                f"{table.path}, line {table.lines[unknown[0]]}: the status must be tracked, "
                "occluded or lost."
            )
        values[:, 6] = statuses == "tracked"
        if table.has("heading", "confidence"):
            values[:, 6] += (statuses == "occluded") & (
                table.numbers("confidence")[:, 0] > _PARTED_ABOVE
            )
    values[:, 6] *= (np.abs(values[:, 2:4]) < 1e12).all(axis=1)
    return values


def _path(table: Table, track: str, values: Floats, rows: Indices, is_chosen: Mask) -> TargetPath:
    own = values[rows]
    if table.has("landmark"):
        first = own[own[:, 0] == own[0, 0], 2:4]
        own[:, 4] = np.ptp(np.nan_to_num(first), axis=0).max()
        own = own[is_chosen[rows]]
        starts = np.unique(own[:, 0], return_index=True)[1]
        own = np.add.reduceat(own, starts) / np.diff(starts, append=len(own))[:, None]
    elif len(repeats := np.flatnonzero(np.diff(own[:, 0]) == 0)):
        line = table.lines[rows[repeats[0] + 1]]
        raise TrackkitError(
            f"{table.path}, line {line}: a second row of track {track} in one frame."
        )
    if (np.diff(own[:, 1]) <= 0).any():
        raise TrackkitError(
            f"{table.path}: the times of track {track} do not rise with its frames. If they were "
            "rounded, use the table as it was written."
        )
    is_measured = own[:, 6] >= 0.5
    size, sd = (
        np.median(np.nan_to_num(own[is_measured, 4:6]), axis=0) if is_measured.any() else (0, 0)
    )
    points = np.where(is_measured[:, None], own[:, 2:4], np.nan)
    return TargetPath(track, own[:, 0], own[:, 1], points, float(size), float(sd))
