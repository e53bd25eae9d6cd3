"""Files of one target's boxes: a line a frame, or a table such as `tracks.csv`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.tables import Table, read_table
from trackkit.types import Box, Floats, Indices

_HEADERS = (
    ("x", "y", "w", "h"),
    ("x", "y", "width", "height"),
    ("left", "top", "width", "height"),
)


@dataclass(frozen=True)
class BoxRows:
    """frames: (N,) ascending. boxes: (N, 4), NaN where the target is absent."""

    frames: Indices
    boxes: Floats

    def at(self, frames: Indices) -> Floats:
        """The boxes of some frames, NaN where there is no row."""
        if not len(self.frames):
            return np.full((len(frames), 4), np.nan)
        rows = np.minimum(np.searchsorted(self.frames, frames), len(self.frames) - 1)
        return np.where((self.frames[rows] == frames)[:, None], self.boxes[rows], np.nan)


def read_start_box(path: Path) -> Box:
    """The box in a file's first row."""
    table = _read(path)
    box = Box(*_boxes(table.part(0, 1))[0].tolist())
    if np.isnan(box).any():
        raise TrackkitError(
            f"{path}, line {table.lines[0]}: the start box needs four numbers x,y,w,h, with a "
            "positive width and height."
        )
    return box


def read_boxes(path: Path, track: int | None = None) -> BoxRows:
    """One target's boxes. Without a `frame` column, the rows are frames 0, 1, 2 and so on."""
    table = _read(path, may_be_empty=True)
    boxes = _boxes(table)
    rows: Indices = np.arange(len(boxes))
    frames = table.numbers("frame")[:, 0] if table.has("frame") else rows
    if (wrong := ~((frames >= 0) & (frames < 2**53) & (frames == np.floor(frames)))).any():
        line = table.lines[np.argmax(wrong)]
        raise TrackkitError(f"{path}, line {line}: a frame must be a whole number from 0.")
    if table.has("track") and table.rows:
        rows = _rows_of_track(table, track)
    rows = rows[np.argsort(frames[rows], kind="stable")]
    if (repeated := np.diff(frames[rows]) == 0).any():
        line = table.lines[rows[np.argmax(repeated) + 1]]
        raise TrackkitError(f"{path}, line {line}: a second box for one frame. Keep one target.")
    return BoxRows(frames[rows].astype(np.int64), boxes[rows])


def _read(path: Path, may_be_empty: bool = False) -> Table:
    """may_be_empty: if it is a run's own table, since a run may find nothing."""
    table = read_table(path, *_HEADERS)
    if not (table.rows or (may_be_empty and table.has("frame", "status"))):
        raise TrackkitError(f"{path}: the file has a header and no boxes.")
    return table


def _boxes(table: Table) -> Floats:
    columns = next((names for names in _HEADERS if table.has(*names)), None)
    if columns is None:
        for row, line in zip(table.rows, table.lines, strict=True):
            if any(row[4:]):
                raise TrackkitError(
                    f"{table.path}, line {line}: {len(row)} values where x,y,w,h are expected. "
                    "Add a header that names the columns."
                )
    boxes = table.numbers(*(columns or (0, 1, 2, 3)))
    boxes[~(np.isfinite(boxes).all(axis=1) & (boxes[:, 2:] > 0).all(axis=1))] = np.nan
    return boxes


def _rows_of_track(table: Table, track: int | None) -> Indices:
    ids = table.numbers("track")[:, 0]
    known = np.unique(ids)
    if track is None and len(known) == 1:
        return np.arange(len(ids))
    if track not in known:
        listed = ", ".join(f"{value:g}" for value in known[:10])
        raise TrackkitError(f"{table.path}: it holds tracks {listed}. Choose one with --track.")
    return np.flatnonzero(ids == track)
