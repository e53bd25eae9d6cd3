"""Tables of many objects: MOTChallenge files, detections, tracks, and places on the ground."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import write_text
from trackkit.io.landmarks.common import whole_frames
from trackkit.io.tables import Table, from_cell, read_table
from trackkit.types import Array, Floats, Indices

_BOXES = (
    ("x", "y", "w", "h"),
    ("x", "y", "width", "height"),
    ("left", "top", "width", "height"),
    ("bb_left", "bb_top", "bb_width", "bb_height"),
)
_CORNERS = (("x1", "y1", "x2", "y2"), ("xmin", "ymin", "xmax", "ymax"))
_IDS = ("track", "person", "id", "track_id")
_SCORES = ("score", "confidence", "conf")


@dataclass(frozen=True, eq=False)
class Objects:
    """A row for each object in each frame, counted as everywhere else: frames and pixels from 0.

    ids: as text. boxes: (N, 4). places: (N, 2), in metres. Either is None if the file has none.
    """

    frames: Indices
    ids: Array
    boxes: Floats | None
    places: Floats | None
    scores: Floats
    cameras: Indices

    def where(self, keep: Array) -> "Objects":
        return Objects(*(part if part is None else part[keep] for part in vars(self).values()))  # type: ignore[arg-type]


def _table(path: Path) -> Table:
    return read_table(
        path, *(("frame", *names) for names in (*_BOXES, *_CORNERS)), ("frame", "x", "y"), *_BOXES
    )


def holds_objects(path: Path) -> bool:
    """Whether a file is a MOTChallenge one, or a table with an id for each box or place."""
    try:
        table = _table(path)
    except TrackkitError:
        return False
    if not table.header:
        return bool(table.rows) and sum(map(bool, table.rows[0])) >= 6
    if not (table.has("frame") and table.first_of(_IDS)) or table.first_of(
        ("landmark", "bodypart", "name", "node", "keypoint")
    ):
        return False
    # One track of boxes is what a box tracker's truth looks like.
    return not table.has("track", "w") or len(set(table.text("track"))) > 1


def read_objects(path: Path, truth: bool = False) -> Objects:
    """Without the rows that do not count: those `lost`, and in `truth` those flagged 0."""
    table = _table(path)
    if table.has("status"):
        at = table.position("status")
        table = table.padded(len(table.header)).where(lambda row: row[at].lower() != "lost")
    if table.header and not table.has("frame"):
        raise TrackkitError(f"{path}: it needs a column 'frame'.")
    objects = _with_header(table) if table.header else _motchallenge(table)
    values = objects.places if objects.boxes is None else objects.boxes
    assert values is not None
    if (
        wrong := (objects.frames < 0) | (objects.cameras < 0) | (np.abs(values) > 1e9).any(axis=1)
    ).any():
        raise TrackkitError(
            f"{path}, line {table.lines[np.argmax(wrong)]}: a frame, camera or coordinate is out "
            f"of range. Frames count from {0 if table.header else '1 in a file with no header'}."
        )
    keep: Any = np.isfinite(values).all(axis=1) & (values[:, 2:] > 0).all(axis=1)
    return objects.where(keep & (objects.scores != 0) if truth and not table.header else keep)


def _with_header(table: Table) -> Objects:
    count, boxes, places = len(table.rows), None, None
    if columns := next((names for names in (*_BOXES, *_CORNERS) if table.has(*names)), None):
        boxes = table.numbers(*columns)
        if columns in _CORNERS:
            boxes[:, 2:] -= boxes[:, :2].clip(-1e10, 1e10)
    else:
        places = table.numbers("x", "y")
    ids, score = table.first_of(_IDS), table.first_of(_SCORES)
    return Objects(
        whole_frames(table, "frame"),
        np.array([from_cell(cell) for cell in table.text(ids)] if ids else [""] * count, str),
        boxes,
        places,
        table.numbers(score)[:, 0] if score else np.ones(count),
        whole_frames(table, "camera") if table.has("camera") else np.zeros(count, np.int64),
    )


def _motchallenge(table: Table) -> Objects:
    """frame, id, left, top, width, height, score, then a place or -1. All count from 1."""
    boxes, rest = table.numbers(2, 3, 4, 5) - (1, 1, 0, 0), table.padded(10).numbers(6, 7, 8, 9)
    placed = np.isfinite(rest[:, 1:]).all() and (rest[:, 1:3] != -1).any()
    ids = np.array([f"{number:.15g}" for number in table.numbers(1)[:, 0]])
    cameras = np.zeros(len(ids), np.int64)
    return Objects(
        whole_frames(table, 0) - 1,
        ids,
        boxes,
        rest[:, 1:3] if placed else None,
        rest[:, 0],
        cameras,
    )


def write_motchallenge(path: Path, objects: Objects) -> None:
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
        f"{n},{own},{x:.2f},{y:.2f},{w:.2f},{h:.2f},{score:.3f},-1,-1,-1\n"
        for n, own, (x, y, w, h), score in rows
    )
    write_text(path, "".join(lines))
