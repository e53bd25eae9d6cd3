"""Reading one target's boxes, from a line for each frame or a table such as `tracks.csv`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, in_callers_terms
from trackkit.io.tables import Table, read_table
from trackkit.types import Box, Floats, Indices

_BOX_COLUMNS = (
    ("x", "y", "w", "h"),
    ("x", "y", "width", "height"),
    ("left", "top", "width", "height"),
)


@dataclass(frozen=True)
class BoxRows:
    """One target's boxes, by frame.

    Attributes:
        frames: (N,) rising frame numbers.
        boxes: (N, 4) x, y, w and h in pixels, NaN where the target is absent.
    """

    frames: Indices
    boxes: Floats

    def at(self, frames: Indices) -> Floats:
        """Return the (N, 4) boxes of some frames, with NaN for a frame that has no row."""
        if not len(self.frames):
            return np.full((len(frames), 4), np.nan)
        rows = np.minimum(np.searchsorted(self.frames, frames), len(self.frames) - 1)
        return np.where((self.frames[rows] == frames)[:, None], self.boxes[rows], np.nan)


def read_start_box(path: Path) -> Box:
    """Read the box in a file's first row."""
    table = _read_box_table(path)
    box = Box(*_parse_boxes(table.slice_rows(0, 1))[0].tolist())
    if np.isnan(box).any():
        raise TrackkitError(
            f"{path}, line {table.lines[0]}: the start box needs four numbers x,y,w,h, with a "
            "positive width and height."
        )
    return box


def read_boxes(path: Path, track: int | None = None) -> BoxRows:
    """Read one target's boxes. `track` chooses the target, if the file has several.

    Without a `frame` column, the rows are frames 0, 1, 2 and so on.
    """
    table = _read_box_table(path, may_be_empty=True)
    boxes = _parse_boxes(table)
    rows: Indices = np.arange(len(boxes))
    frames = table.numbers("frame")[:, 0] if table.has("frame") else rows
    if (is_invalid := ~((frames >= 0) & (frames < 2**53) & (frames == np.floor(frames)))).any():
        line = table.lines[np.argmax(is_invalid)]
        raise TrackkitError(f"{path}, line {line}: a frame must be a whole number from 0.")
    if table.has("track") and table.rows:
        rows = _rows_of_track(table, track)
    rows = rows[np.argsort(frames[rows], kind="stable")]
    if (is_repeated := np.diff(frames[rows]) == 0).any():
        line = table.lines[rows[np.argmax(is_repeated) + 1]]
        raise TrackkitError(f"{path}, line {line}: a second box for one frame. Keep one target.")
    return BoxRows(frames[rows].astype(np.int64), boxes[rows])


def _read_box_table(path: Path, may_be_empty: bool = False) -> Table:
    """Read a table of boxes. With `may_be_empty`, a run's table may have no rows."""
    table = read_table(path, *_BOX_COLUMNS)
    if not (table.rows or (may_be_empty and table.has("frame", "status"))):
        raise TrackkitError(f"{path}: the file has a header and no boxes.")
    return table


def _parse_boxes(table: Table) -> Floats:
    """Return a table's (N, 4) boxes, with NaN for any that is incomplete or has no area."""
    columns = next((names for names in _BOX_COLUMNS if table.has(*names)), None)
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
        remedy = in_callers_terms("Choose one with --track.", "Keep the rows of one.")
        raise TrackkitError(f"{table.path}: it holds tracks {listed}. {remedy}")
    return np.flatnonzero(ids == track)
