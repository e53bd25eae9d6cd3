"""The path of each target of a table: where it was measured to be, frame by frame."""

from dataclasses import dataclass

import numpy as np

from trackkit.errors import TrackkitError, suggest
from trackkit.track_table import TrackTable
from trackkit.types import Floats, Indices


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
    frames: Indices
    times: Floats
    points: Floats
    size: float
    sd: float


def paths_of(table: TrackTable, landmark: str | None = None) -> list[TargetPath]:
    """Return each track's path. A body of landmarks is at their mean, unless one is named."""
    table.check_one_row_a_frame()
    if "time" not in table:
        raise TrackkitError(
            f"{table.source}: it needs a column `time`, as `trackkit track` writes."
        )
    if landmark is not None and landmark not in (names := table.by_landmark()):
        raise TrackkitError(f"{table.source}: no landmark '{landmark}'. {suggest(landmark, names)}")
    paths = []
    for rows in table.by_track().values():
        extent = _first_extent(table, rows) if "landmark" in table else None
        if landmark is not None:
            rows = rows[table["landmark"][rows] == landmark]
        if len(rows):
            paths.append(path_of_rows(table, rows, extent))
    return paths


def _first_extent(table: TrackTable, rows: Indices) -> float:
    """Return the longer side of the box around a body's landmarks in its first frame."""
    frames = table["frame"][rows]
    points = table.positions[rows[frames == frames[0]]]
    return float(np.nan_to_num(np.fmax.reduce(points) - np.fmin.reduce(points)).max())


def path_of_rows(table: TrackTable, rows: Indices, size: float | None = None) -> TargetPath:
    """Make a path of some rows of one track, by rising frame. A frame's rows are averaged.

    Without `size`, the target's length is the table's.
    """
    frames, starts, counts = np.unique(table["frame"][rows], return_index=True, return_counts=True)

    def frame_means(values: Floats) -> Floats:
        return (np.add.reduceat(values[rows], starts).T / counts).T

    track, times = str(table["track"][rows[0]]), table["time"][rows[starts]]
    if (np.diff(times) <= 0).any():
        raise TrackkitError(
            f"{table.source}: the times of track {track} do not rise with its frames. If they were "
            "rounded, use the table as it was written."
        )
    is_measured = np.add.reduceat(table.is_measured[rows], starts, dtype=int) >= counts / 2

    def usual(values: Floats) -> float:
        measured = np.nan_to_num(frame_means(values)[is_measured])
        return float(np.median(measured)) if len(measured) else 0.0

    points = np.where(is_measured[:, None], frame_means(table.positions), np.nan)
    length = usual(table.sizes) if size is None else size
    return TargetPath(track, frames, times, points, length, usual(table.sd[:, 0]))
