"""Reading one target's boxes, from a line for each frame, a table, or a file of labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, in_callers_terms
from trackkit.io.formats import Format, Opened
from trackkit.io.labels import motchallenge, named, runs
from trackkit.io.labels.objects import check_lines, numeric_ids
from trackkit.io.labels.reading import labels_format, read_objects
from trackkit.io.tables.table import Table, find_header
from trackkit.types import Box, Floats, Indices, Mask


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
    if _has_own_layout(file := Opened(path)):
        if (boxes := read_objects(file).boxes) is None or not len(boxes):
            raise TrackkitError(f"{path}: it has no box.")
        return Box(*boxes[0].tolist())
    table = _box_table(file)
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
    if _format_of(file := Opened(path)) == runs.FORMAT:  # A `lost` row's guess is scored too.
        tracks = runs.tracks_of(file)
        tracks = tracks.where(_rows_of_track(path, numeric_ids(tracks["track"].astype(str)), track))
        if tracks.boxes is None:
            raise TrackkitError(f"{path}: it has places on the ground, and no boxes.")
        return _by_frame(path, tracks["frame"], _without_invalid(tracks.boxes), tracks.lines)
    if _has_own_layout(file):
        objects = read_objects(file).counted()
        assert objects.boxes is not None
        ids = numeric_ids(objects.ids)
        rows = _rows_of_track(path, ids, track if len(set(ids.tolist())) > 1 else None)
        return _by_frame(path, objects.frames[rows], objects.boxes[rows])
    table = _box_table(file)
    if id_column := table.first_of(named.ID_COLUMNS):
        names, indices = table.codes(id_column)
        is_chosen = id_column == "track" or len(names) > 1
        ids = numeric_ids(np.array([name.removesuffix(".0") for name in names], str))[indices]
        table = table.select(_rows_of_track(path, ids, track if is_chosen else None))
    frame_column = table.first_of(named.FRAME_COLUMNS)
    frames = table.numbers(frame_column)[:, 0] if frame_column else table.row_numbers()
    is_valid = (frames >= 0) & (frames < 2**53) & (frames == np.floor(frames))
    check_lines(path, ~is_valid, table.lines, "a frame must be a whole number from 0")
    return _by_frame(path, frames.astype(np.int64), _parse_boxes(table), table.lines)


def _format_of(file: Opened) -> Format | None:
    try:
        return labels_format(file)
    except TrackkitError:  # Reading it as a plain table gives the clearer error.
        return named.FORMAT if named.is_table(file) else None


def _has_own_layout(file: Opened) -> bool:
    """Tell a format of labels, such as CVAT's, from a plain table of boxes."""
    return _format_of(file) not in (named.FORMAT, motchallenge.FORMAT)


def _by_frame(path: Path, frames: Indices, boxes: Floats, lines: Indices | None = None) -> BoxRows:
    order = np.argsort(frames, kind="stable")
    if (is_repeated := np.diff(frames[order]) == 0).any():
        row = order[np.argmax(is_repeated) + 1]
        place = f"frame {frames[row]}" if lines is None else f"line {lines[row]}"
        raise TrackkitError(f"{path}, {place}: a second box for one frame. Keep one target.")
    return BoxRows(frames[order], boxes[order])


def _box_table(file: Opened) -> Table:
    table = find_header(file.table, *named.BOX_COLUMNS)
    if not table.rows:
        raise TrackkitError(f"{file.path}: the file has a header and no boxes.")
    named.warn_of_other_columns(table)
    return table


def _parse_boxes(table: Table) -> Floats:
    """Return a table's (N, 4) boxes, with NaN for any that is incomplete or has no area."""
    if (boxes := named.boxes_in(table)) is None:
        for row, line in zip(table.loose_rows, table.lines, strict=False):
            if any(row[4:]):
                raise TrackkitError(
                    f"{table.path}, line {line}: {len(row)} values where x,y,w,h are expected. "
                    "Add a header that names the columns."
                )
        boxes = table.numbers(0, 1, 2, 3)
    boxes[named.hidden_rows(table)] = np.nan
    return _without_invalid(boxes)


def _without_invalid(boxes: Floats) -> Floats:
    is_valid = np.isfinite(boxes).all(axis=1) & (boxes[:, 2:] > 0).all(axis=1)
    return np.where(np.reshape(is_valid, (-1, 1)), boxes, np.nan)


def _rows_of_track(path: Path, ids: Indices, track: int | None) -> Mask:
    known = np.unique(ids)
    if not len(known) or (track is None and len(known) == 1):
        return np.ones(len(ids), bool)
    if track not in known:
        listed = ", ".join(map(str, known[:10]))
        remedy = in_callers_terms("Choose one with --track.", "Keep the rows of one.")
        raise TrackkitError(f"{path}: it holds tracks {listed}. {remedy}")
    return ids == track
