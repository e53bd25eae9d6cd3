"""MOTChallenge's files, in which frames, ids and pixels count from 1 (Milan et al. 2016).

A row is frame, id, left, top, width, height and a score or a flag. Ground truth goes on with a
class and a visibility, and other files with a position in the world or -1.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import is_file, read_text, write_text
from trackkit.io.formats import Format, Opened
from trackkit.io.labels import named
from trackkit.io.labels.objects import (
    COUNTED,
    DISTRACTOR,
    IGNORED,
    TABLE_RANK,
    Export,
    Objects,
    any_in_row,
    check_lines,
    numeric_ids,
    warn_of_classes,
)
from trackkit.io.tables.cells import to_number
from trackkit.io.tables.table import Table, read_frame_numbers
from trackkit.types import Floats, Indices

_PEDESTRIAN, _NON_MOTORISED_VEHICLE = 1, 6
_DISTRACTORS = [2, 7, 8, 12]  # A person on a vehicle, a static one, a distractor and a reflection.
_LAST_COLUMNS = {"visibility", "vis", "visibility_ratio", "vis_ratio", "z"}

log = logging.getLogger(__name__)


def _truth_in(folder: Path) -> Path | None:
    return next(filter(is_file, (folder / "gt" / "gt.txt", folder / "gt.txt")), None)


def matches(file: Opened) -> bool:
    """Tell whether a file has MOTChallenge's columns, or a folder has its `gt.txt`."""
    if not named.is_table(file):
        return _truth_in(file.path) is not None
    if not (header := (table := named.table_of(file)).header):
        return True
    has_layout = header[0] in named.FRAME_COLUMNS and tuple(header[2:6]) in named.BOX_COLUMNS[:5]
    has_names = table.has("bb_left") or bool(_LAST_COLUMNS & set(header[8:10]))
    return has_layout and has_names and bool((read_frame_numbers(table, 0) > 0).all())


def read(file: Opened) -> Objects:
    """Read the rows, with the roles that TrackEval gives them if they are ground truth."""
    if truth := _truth_in(file.path):
        file = Opened(truth)
    table = named.table_of(file)
    if table.rows and len(table.rows[0]) < 6:
        raise TrackkitError(
            f"{file.path}: it has no header, and too few columns for MOTChallenge's rows. Add a "
            "header such as frame,x,y,w,h."
        )
    frames, boxes = read_frame_numbers(table, 0) - 1, table.numbers(2, 3, 4, 5) - (1, 1, 0, 0)
    cause = "a frame or a coordinate is out of range. Frames count from 1 in a file with no header"
    check_lines(file.path, (frames < 0) | any_in_row(np.abs(boxes) > 1e9), table.lines, cause)
    rest = _last_columns(table)
    cells, indices = table.codes(1)
    if np.isnan(numbers := np.array(list(map(to_number, cells)))).any():
        table.numbers(1)  # It names the line of a cell that is no number.
    ids = np.array([f"{number:.15g}" for number in numbers], str)[indices]
    classes = rest[:, 1]
    has_classes = (
        (classes >= 1).all()
        and np.isin(classes, range(100)).all()
        and not (np.abs(rest[:, 2]) > 1).any()
    )
    has_classes &= not (np.isfinite(rest[:, 3]) & (rest[:, 3] != -1)).any()
    has_positions = np.isfinite(rest[:, 1:]).all() and (rest[:, 1:3] != -1).any()
    return replace(
        Objects.of_boxes(frames, ids, boxes, rest[:, 0]),
        positions=rest[:, 1:3] if has_positions and not has_classes else None,
        roles=_roles(file.path, rest[:, 0], classes if has_classes else None),
    )


def _last_columns(table: Table) -> Floats:
    """Read the (N, 4) values after the box, with NaN for those that the rows lack."""
    table, values = table.padded(10), np.full((len(table.rows), 4), np.nan, order="F")
    count = min(len(table.rows[-1]), 10) - 6 if table.rows else 0
    for column in range(count):
        values[:, column] = table.numbers(6 + column)[:, 0]
    return values


def _roles(path: Path, flags: Floats, classes: Floats | None) -> Indices:
    roles = np.where(flags == 0, IGNORED, COUNTED)
    if classes is None or not np.isin(flags, (0, 1)).all():  # A tracker's classes set no roles.
        return roles
    if names := _own_class_names(labels := path.with_name("labels.txt")):
        used = np.unique(classes).astype(int).tolist()
        warn_of_classes(labels, [names[n - 1] if n <= len(names) else n for n in used])
        return roles
    if not (classes == _PEDESTRIAN).any():
        log.warning("%s: it has no pedestrian (class 1), so all its classes are taken alike.", path)
        return roles
    if count := np.sum((classes != _PEDESTRIAN) & (flags != 0) & ~np.isin(classes, _DISTRACTORS)):
        message = "%s: %d boxes are not of class 1. As truth they do not count, as in TrackEval."
        log.warning(message, path, count)
    is_mot20 = any("MOT20" in part.upper() for part in path.absolute().parts[-4:])
    roles[classes != _PEDESTRIAN] = IGNORED
    roles[np.isin(classes, _DISTRACTORS + [_NON_MOTORISED_VEHICLE] * is_mot20)] = DISTRACTOR
    return roles


def _own_class_names(path: Path) -> list[str]:
    """Read the names of classes 1, 2 and so on. Give none if they are MOTChallenge's own."""
    if not is_file(path) or not path.stat().st_size:
        return []
    names = [line.strip() for line in read_text(path, 2**20).split("\n") if line.strip()]
    first_two = [name.lower().replace("_", " ") for name in names[:2]]
    return [] if first_two == ["pedestrian", "person on vehicle"] else names


def write(path: Path, export: Export) -> int:
    """Write boxes as a tracker's result, and return their number."""
    objects = export.objects
    assert objects.boxes is not None
    boxes, ids = objects.boxes + np.array([1, 1, 0, 0]), numeric_ids(objects.ids) + 1
    rows = zip(objects.frames + 1, ids, boxes, np.nan_to_num(objects.scores, nan=1), strict=True)
    lines = (
        f"{frame},{track},{x:.2f},{y:.2f},{w:.2f},{h:.2f},{score:.3f},-1,-1,-1\n"
        for frame, track, (x, y, w, h), score in rows
    )
    write_text(path, "".join(lines))
    return len(ids)


FORMAT = Format("a MOTChallenge file", matches, read, TABLE_RANK + 1)
