"""Tables of many objects: MOTChallenge files, detections, tracks, and positions on the ground."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import write_text
from trackkit.io.landmarks.common import read_frame_numbers
from trackkit.io.tables import Table, read_table, unescape_cell
from trackkit.types import Array, Floats, Indices

_BOX_COLUMNS = (
    ("x", "y", "w", "h"),
    ("x", "y", "width", "height"),
    ("left", "top", "width", "height"),
    ("bb_left", "bb_top", "bb_width", "bb_height"),
)
_CORNER_COLUMNS = (("x1", "y1", "x2", "y2"), ("xmin", "ymin", "xmax", "ymax"))
_ID_COLUMNS = ("track", "person", "id", "track_id")
_SCORE_COLUMNS = ("score", "confidence", "conf")


@dataclass(frozen=True, eq=False)
class Objects:
    """A row for each object in each frame. Frames and pixels count from 0.

    Attributes:
        frames: (N,) frame numbers.
        ids: (N,) ids, as text.
        boxes: (N, 4) x, y, w and h in pixels, or None if the file has no boxes.
        positions: (N, 2) in metres on the ground or in pixels, or None if there are none.
        scores: (N,) detection scores.
        cameras: (N,) indices of the views.
        bodies: (N, 3) the centroid and the length of each body in pixels, if the file has them.
    """

    frames: Indices
    ids: Array
    boxes: Floats | None
    positions: Floats | None
    scores: Floats
    cameras: Indices
    bodies: Floats | None = None

    def where(self, keep: Array) -> "Objects":
        """Select the rows that the (N,) mask `keep` marks."""
        return Objects(*(part if part is None else part[keep] for part in vars(self).values()))  # type: ignore[arg-type]


def _read_object_table(path: Path) -> Table:
    return read_table(
        path,
        *(("frame", *names) for names in (*_BOX_COLUMNS, *_CORNER_COLUMNS)),
        ("frame", "x", "y"),
        *_BOX_COLUMNS,
    )


def holds_objects(path: Path) -> bool:
    """Tell whether a file is in MOTChallenge's format, or has an id for each box or position."""
    try:
        table = _read_object_table(path)
    except TrackkitError:
        return False
    if not table.header:
        return bool(table.rows) and sum(map(bool, table.rows[0])) >= 6
    if not (table.has("frame") and table.first_of(_ID_COLUMNS)) or table.first_of(
        ("landmark", "bodypart", "name", "node", "keypoint")
    ):
        return False
    # A single track of boxes is the truth for a box tracker, which has other metrics.
    return not table.has("track", "w") or len(set(table.text("track"))) > 1


def read_objects(path: Path, truth: bool = False) -> Objects:
    """Read a MOTChallenge file, or a table with a header.

    Rows that are `lost` or have no valid box or position are left out. If the file is MOTChallenge
    ground `truth`, so are the rows whose flag is 0.
    """
    table = _read_object_table(path)
    if table.has("status"):
        status_column = table.column_index("status")
        table = table.padded(len(table.header)).where(
            lambda row: row[status_column].lower() != "lost"
        )
    if table.header and not table.has("frame"):
        raise TrackkitError(f"{path}: it needs a column 'frame'.")
    objects = _from_named_columns(table) if table.header else _from_motchallenge(table)
    values = objects.positions if objects.boxes is None else objects.boxes
    assert values is not None
    invalid = (objects.frames < 0) | (objects.cameras < 0) | (np.abs(values) > 1e9).any(axis=1)
    if invalid.any():
        raise TrackkitError(
            f"{path}, line {table.lines[np.argmax(invalid)]}: a frame, camera or coordinate is out "
            f"of range. Frames count from {0 if table.header else '1 in a file with no header'}."
        )
    keep: Any = np.isfinite(values).all(axis=1) & (values[:, 2:] > 0).all(axis=1)
    return objects.where(keep & (objects.scores != 0) if truth and not table.header else keep)


def _from_named_columns(table: Table) -> Objects:
    """Read the objects of a table whose header names its columns."""
    count, boxes, positions = len(table.rows), None, None
    if columns := next(
        (names for names in (*_BOX_COLUMNS, *_CORNER_COLUMNS) if table.has(*names)), None
    ):
        boxes = table.numbers(*columns)
        if columns in _CORNER_COLUMNS:
            boxes[:, 2:] -= boxes[:, :2].clip(-1e10, 1e10)
    else:
        positions = table.numbers("x", "y")
    id_column, score_column = table.first_of(_ID_COLUMNS), table.first_of(_SCORE_COLUMNS)
    return Objects(
        read_frame_numbers(table, "frame"),
        np.array(
            [unescape_cell(cell) for cell in table.text(id_column)] if id_column else [""] * count,
            str,
        ),
        boxes,
        positions,
        table.numbers(score_column)[:, 0] if score_column else np.ones(count),
        read_frame_numbers(table, "camera") if table.has("camera") else np.zeros(count, np.int64),
        table.numbers("cx", "cy", "length") if table.has("cx", "cy", "length") else None,
    )


def _from_motchallenge(table: Table) -> Objects:
    """Read rows of frame, id, left, top, width, height, score, and a position or -1.

    In this format, frames and pixels count from 1.
    """
    boxes, rest = table.numbers(2, 3, 4, 5) - (1, 1, 0, 0), table.padded(10).numbers(6, 7, 8, 9)
    has_positions = np.isfinite(rest[:, 1:]).all() and (rest[:, 1:3] != -1).any()
    ids = np.array([f"{number:.15g}" for number in table.numbers(1)[:, 0]])
    cameras = np.zeros(len(ids), np.int64)
    return Objects(
        read_frame_numbers(table, 0) - 1,
        ids,
        boxes,
        rest[:, 1:3] if has_positions else None,
        rest[:, 0],
        cameras,
    )


def write_motchallenge(path: Path, objects: Objects) -> None:
    """Write boxes in MOTChallenge's format, in which frames, ids and pixels count from 1."""
    assert objects.boxes is not None
    names, ids = np.unique(objects.ids, return_inverse=True)
    if all(name.isascii() and name.isdecimal() for name in names):
        ids = np.array(list(map(int, objects.ids)))
    rows = zip(
        objects.frames + 1,
        ids + 1,
        objects.boxes + np.array([1, 1, 0, 0]),
        objects.scores,
        strict=True,
    )
    lines = (
        f"{frame},{track},{x:.2f},{y:.2f},{w:.2f},{h:.2f},{score:.3f},-1,-1,-1\n"
        for frame, track, (x, y, w, h), score in rows
    )
    write_text(path, "".join(lines))
