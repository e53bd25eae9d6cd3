"""Tables whose header names the columns: supervision's, trackpy's and the like."""

import logging

import numpy as np

from trackkit.errors import TrackkitError, abbreviated_list
from trackkit.io.formats import Format, Opened
from trackkit.io.labels.objects import (
    TABLE_RANK,
    Objects,
    any_in_row,
    check_lines,
    from_centres,
    from_corners,
)
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import Table, find_header, read_frame_numbers
from trackkit.io.tracks.reading import read_text_column
from trackkit.types import STATUSES, Floats

_SIZES = (("w", "h"), ("width", "height"))
_TOP_LEFT = (
    *((*corner, *size) for corner in (("x", "y"), ("left", "top")) for size in _SIZES),
    *((f"{at}left", f"{at}top", f"{at}width", f"{at}height") for at in ("bb_", "bbox_")),
    *(("bbox_x", "bbox_y", f"bbox_{w}", f"bbox_{h}") for w, h in _SIZES),
)
_CORNERS = (
    ("x1", "y1", "x2", "y2"),
    ("xmin", "ymin", "xmax", "ymax"),
    ("x_min", "y_min", "x_max", "y_max"),
    ("xtl", "ytl", "xbr", "ybr"),
    ("left", "top", "right", "bottom"),
)
_CENTRES = tuple(
    (name.format("x"), name.format("y"), *size)
    for name in ("c{}", "{}c", "{}_center", "{}center", "center_{}", "{}_centre", "centre_{}")
    for size in _SIZES
)
BOX_COLUMNS = (*_TOP_LEFT, *_CORNERS, *_CENTRES)
FRAME_COLUMNS = ("frame", "frame_index", "frame_idx", "frame_id", "frameid", "frame_number")
ID_COLUMNS = ("track", "person", "id", "track_id", "tracker_id", "object_id", "particle")
_SCORE_COLUMNS = ("score", "confidence", "conf")
CLASS_COLUMNS = ("class_name", "class", "label", "class_id", "cls", "category")
HIDING_COLUMNS = ("outside", "ignore", "absent", "lost")
_NO_PLACE_COLUMNS = (
    *("time", "camera", "status", "sd_x", "sd_y", "corr", "height"),
    *("heading", "pan", "tilt", "roll"),
)
_LOST_WORDS = ("lost", "missing", "absent", "removed", "deleted")

log = logging.getLogger(__name__)


def table_of(file: Opened) -> Table:
    """Find the header of a table of boxes or positions. It may have none."""
    positions = ((frame, "x", "y") for frame in FRAME_COLUMNS)
    return find_header(file.table, ("frame", "x", "y", "w", "h"), *BOX_COLUMNS, *positions)


def is_table(file: Opened) -> bool:
    """Tell a text file that may be a table from a folder, JSON or XML."""
    return not file.path.is_dir() and not file.head.startswith(("<", "{", "[{", "[]", "[\n", "[\r"))


def box_columns(table: Table) -> tuple[str, ...] | None:
    """Return the four names by which the header gives a box, or None if it gives none."""
    return next((names for names in BOX_COLUMNS if table.has(*names)), None)


def boxes_in(table: Table) -> Floats | None:
    """Read (N, 4) x, y, w and h, or return None if the header names no box."""
    if not (columns := box_columns(table)):
        return None
    if units := {table.units.get(table.column_index(name), "px") for name in columns} - {"px"}:
        raise TrackkitError(f"{table.path}: its boxes are in {min(units)}. Give them in pixels.")
    values = table.numbers(*columns)
    if columns in _CORNERS:
        return from_corners(values)
    return from_centres(values) if columns in _CENTRES else values


def warn_of_other_columns(table: Table) -> None:
    """Name the columns that are not read."""
    named = map(table.first_of, (FRAME_COLUMNS, ID_COLUMNS, _SCORE_COLUMNS))
    place = box_columns(table) or ("x", "y")
    table.warn_of_other_columns(
        [*place, *named, *CLASS_COLUMNS, *HIDING_COLUMNS, *_NO_PLACE_COLUMNS]
    )


def hidden_rows(table: Table) -> np.ndarray:
    """Mark the rows that a flag such as `outside` says are no sighting."""
    is_hidden = np.zeros(len(table.rows), bool)
    for column in filter(table.has, HIDING_COLUMNS):
        is_hidden |= _has_value(table, column, "1", "1.0", "true", "yes")
    return is_hidden


def _lost_rows(table: Table) -> np.ndarray:
    """Mark the rows whose status says that they are no sighting, and warn of unknown words."""
    words = {cell.lower() for cell in table.padded(len(table.header)).codes("status")[0]}
    if unknown := sorted(words - {"", *STATUSES, *_LOST_WORDS}):
        message = "%s: its rows with the status %s count as seen. To leave a row out, write lost."
        log.warning(message, table.path, abbreviated_list(unknown))
    return _has_value(table, "status", *_LOST_WORDS)


def _has_value(table: Table, column: str, *values: str) -> np.ndarray:
    cells, indices = table.padded(len(table.header)).codes(column)
    return np.array([cell.lower() in values for cell in cells], bool)[indices]


def read(file: Opened) -> Objects:
    """Read the objects of a table with a header."""
    table = table_of(file)
    if not (frame_column := table.first_of(FRAME_COLUMNS)):
        raise TrackkitError(f"{file.path}: it needs a column 'frame'.")
    warn_of_other_columns(table)
    is_lost = _lost_rows(table) if table.has("status") else False
    table = table.select(~(is_lost | hidden_rows(table)))
    count, boxes = len(table.rows), boxes_in(table)
    values = table.numbers("x", "y") if boxes is None else boxes
    frames = read_frame_numbers(table, frame_column)
    cameras = read_frame_numbers(table, "camera") if table.has("camera") else np.zeros_like(frames)
    is_invalid = (frames < 0) | (cameras < 0) | any_in_row(np.abs(values) > 1e9)
    cause = "a frame, camera or coordinate is out of range. Frames count from 0"
    check_lines(file.path, is_invalid, table.lines, cause)
    classes = None
    if class_column := table.first_of(CLASS_COLUMNS):
        classes = read_text_column(table.padded(len(table.header)), class_column)
    id_column, score_column = table.first_of(ID_COLUMNS), table.first_of(_SCORE_COLUMNS)
    names, indices = table.codes(id_column) if id_column else ([""], np.zeros(count, int))
    return Objects(
        frames,
        np.array([unescape_cell(name) for name in names], str)[indices],
        boxes,
        values if boxes is None else None,
        table.numbers(score_column)[:, 0] if score_column else np.ones(count),
        cameras,
        is_occluded=_has_value(table, "status", "occluded") if table.has("status") else None,
    ).with_classes(() if classes is None else classes)


FORMAT = Format("a table of boxes", is_table, read, TABLE_RANK + 3)
