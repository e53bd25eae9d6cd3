"""Wide tables, with a row for each frame and columns such as `nose_x`.

This covers SLEAP, Anipose, idtracker.ai, Kinovea, OpenFace, and the CSV that `write_shapes` writes.
"""

import csv
import re
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks.columns import (
    INDIVIDUAL_COLUMNS,
    SCORES,
    common_unit,
    spelling_key,
    warn_of_other_columns,
    with_suffixes_as_units,
    without_unit_suffix,
)
from trackkit.io.landmarks.common import TABLE_RANK, as_cells, points_in, table_format
from trackkit.io.landmarks.individuals import choose_linked, choose_named
from trackkit.io.landmarks.timing import read_frames, read_times, with_times
from trackkit.io.tables.cells import METRES, escape_cell, split_unit, unescape_cell
from trackkit.io.tables.table import Table
from trackkit.types import Floats, ShapeSequence

Landmarks = dict[str, dict[str, int]]
"""The column of each field, such as `x`, of each landmark."""

_FIELDS = "|".join(["x", "y", "z", "sd_x", "sd_y", "sd_z", *SCORES])
_COLUMN_PATTERNS = [
    re.compile(rf"(?is)(?P<name>.+?)[_. :/-]{{1,3}}(?P<field>{_FIELDS})"),  # nose_x
    re.compile(rf"(?is)(?P<field>{_FIELDS})(?:[_. :-]|(?=\d))(?P<name>.+)"),  # x_nose, x1
    re.compile(r"(?is)(?P<name>.+)(?P<field>[xyz])"),  # noseX
]
_NOT_A_POINT = re.compile(
    r"(?i)^(sd|std|v|pose_[tr])$|angles$|(^|[_. :/-])(gaze|velocity|vel|acc|accel|acceleration"
    r"|force|moment|torque|power|rot|rotation|quat|orientation|gyro|speed|angle)([_. :/-]|$)"
)
_ANATOMY = re.compile(r"(?i)jaw|mouth|mandib|scapul|stern")  # These have points called angles.
_KINOVEA = re.compile(r"/\d+$")


def matches(table: Table) -> bool:
    """Tell whether a table has a header with x and y columns for some landmark."""
    return _header_row(table) is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points, with their confidences and sds if the table has them."""
    top = _header_row(table) or 0
    data = with_suffixes_as_units(table.with_header_at(top))
    landmarks, vectors = _split_landmarks(table.rows[top], data)
    warn_left_out(table.path, "they are not positions", list(vectors))
    axes = "xyz" if any("z" in columns for columns in landmarks.values()) else "xy"
    if not all(axes[-1] in columns for columns in landmarks.values()):
        raise TrackkitError(f"{table.path}: some landmarks have a z column and some have none.")
    used = [axis_columns[axis] for axis_columns in landmarks.values() for axis in axes]
    units, factors = common_unit(data, used)

    def read_fields(*names: str) -> Floats | None:
        """Read (rows, landmarks, names) values, or return None if a landmark lacks a field."""
        if not all(set(names) <= set(columns) for columns in landmarks.values()):
            return None
        groups = [[columns[name] for name in names] for columns in landmarks.values()]
        used.extend(column for group in groups for column in group)
        return points_in(data, groups)

    points = data.numbers(*used).reshape(len(data.rows), len(landmarks), len(axes))
    points *= factors.reshape(-1, len(axes))
    scores = next((found for name in SCORES if (found := read_fields(name)) is not None), None)
    if scores is None and data.has("confidence"):
        scores = data.numbers("confidence")[:, None].repeat(len(landmarks), axis=1)
        used.append(data.column_index("confidence"))
    if data.has("success"):  # OpenFace writes points for a face that it has not found, too.
        points[data.numbers("success")[:, 0] == 0] = np.nan
    sd = read_fields(*(f"sd_{axis}" for axis in axes))
    is_kinovea = all(map(_KINOVEA.search, landmarks))
    times = read_times(data, "ms" if is_kinovea else "s")
    frames = _frames(data, times)
    owner = data.first_of(INDIVIDUAL_COLUMNS)
    rows: slice | np.ndarray = slice(None)
    if owner and data.rows:
        names, owners = data.codes(owner)
        rows = (
            choose_named(table.path, list(map(unescape_cell, names)), owners, individual)
            if any(names)
            else choose_linked(table.path, frames, points, individual)
        )
    used += [column for columns in vectors.values() for column in columns.values()]
    if data.has("success", "x_0"):
        unused = ((n, cell) for n, cell in enumerate(table.rows[top]) if n not in used)
        in_space = {n: cell for n, cell in unused if cell[:2] in ("X_", "Y_", "Z_")}
        warn_left_out(table.path, "the points in pixels are read", list(in_space.values()))
        used += in_space
    warn_of_other_columns(data, [*used, owner, "success"])
    sequence = ShapeSequence(
        points[rows],
        tuple(name.removesuffix("/0") if is_kinovea else name for name in landmarks),
        units=units or ("px" if data.has("frame_idx") and axes == "xy" else None),
        confidence=None if scores is None else scores[rows, :, 0],
        sd=None if sd is None else sd[rows],
        frames=frames[rows],
    )
    if not owner and read_frames(data, times) is None and len(data.blank_lines):
        return sequence.gapless()  # Its rows of empty cells are frames too.
    return with_times(sequence, None if times is None else times[rows], table.path)


def _frames(data: Table, times: Floats | None) -> np.ndarray:
    """Find the frames from their column, the times, pandas' row labels, or the rows' order."""
    if (frames := read_frames(data, times)) is not None:
        return frames
    if data.header[0] in ("", "unnamed:_0") and all(map(str.isdecimal, labels := data.text(0))):
        return np.array([int(label[:15]) for label in labels], np.int64)
    return data.row_numbers()


def _header_row(table: Table) -> int | None:
    """Find the index of the header among the first 20 rows."""
    rows = enumerate(table.rows[:20])
    return next((n for n, row in rows if not all(map(_is_vector, _landmark_columns(row)[0]))), None)


def _is_vector(name: str) -> bool:
    return bool(_NOT_A_POINT.search(name)) and not _ANATOMY.search(name)


def _split_landmarks(header: list[str], data: Table) -> tuple[Landmarks, Landmarks]:
    """Return the columns of the points, and those of gazes, angles and the like."""
    found, incomplete = _landmark_columns(header)
    if name := next((name for name in incomplete if not _is_vector(name)), None):
        raise TrackkitError(f"{data.path}: '{name}' needs an x and a y column.")
    vectors = {
        name: columns
        for name, columns in found.items()
        if _is_vector(name) or data.units.get(columns["x"], "px") not in (*METRES, "px")
    }
    if data.has("success", "x_0"):  # OpenFace has the eyes' points beside the face's.
        vectors |= {name: columns for name, columns in found.items() if not name.isdecimal()}
    if not (landmarks := {name: found[name] for name in found if name not in vectors}):
        raise TrackkitError(f"{data.path}: by their units, none of its columns are positions.")
    return landmarks, vectors


def _landmark_columns(header: list[str]) -> tuple[Landmarks, list[str]]:
    """Find each landmark's columns. Also name those like `nose_x` that lack an x or a y."""
    cells = [split_unit(unescape_cell(cell))[0] for cell in header]
    left = {n: without_unit_suffix(cell)[0] for n, cell in enumerate(cells) if len(cell) < 500}
    found: Landmarks = {}
    lone: dict[int, str] = {}
    for pattern in _COLUMN_PATTERNS:
        groups: Landmarks = {}
        for column, cell in left.items():
            if match := pattern.fullmatch(cell if len(cell) > 1 else cells[column]):
                fields, field = groups.setdefault(match["name"], {}), match["field"].lower()
                if field in fields and match["field"] in "XYZ" and cell.lower() in header:
                    continue  # OpenFace has x_0 in pixels, and X_0 in space.
                if field in fields:
                    fields = groups.setdefault(f"{match['name']}#2", {})
                fields[field] = column
        for name, fields in _merged(groups).items():
            if not {"x", "y"} <= set(fields):
                if pattern is _COLUMN_PATTERNS[0]:
                    lone |= {fields[axis]: name for axis in "xy" if axis in fields}
            elif name not in found and not (
                found and pattern is _COLUMN_PATTERNS[2] and len(name) < 3
            ):
                if "z" in fields and left[fields["z"]][0] == "Z" != left[fields["x"]][0] == "x":
                    del fields["z"]
                found[name] = fields
                for column in fields.values():
                    del left[column]
    ordered = dict(sorted(found.items(), key=lambda item: item[1]["x"]))
    return ordered, [name for column, name in lone.items() if column in left]


def _merged(groups: Landmarks) -> Landmarks:
    """Join the fields of names that differ only in their spelling, such as `Nose_x,nose_y`."""
    merged: Landmarks = {}
    first_spellings: dict[str, str] = {}
    for name, fields in groups.items():
        first = first_spellings.setdefault(spelling_key(name), name)
        is_other = fields.keys() & merged.get(first, {}).keys()
        merged.setdefault(name if is_other else first, {}).update(fields)
    return merged


def write(path: Path, sequence: ShapeSequence) -> None:
    """Write a sequence as wide CSV, with its sds and confidences. Missing values are empty."""
    fields, blocks = list("xyz"[: sequence.points.shape[2]]), [sequence.points]
    if sequence.sd is not None:
        fields += [f"sd_{axis}" for axis in fields]
        blocks.append(sequence.sd)
    if sequence.confidence is not None:
        fields.append("confidence")
        blocks.append(sequence.confidence[..., None])
    names = [escape_cell(f"{name}_{field}") for name in sequence.labels for field in fields]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        times = sequence.times_at(sequence.frame_numbers)
        has_times = bool(np.isfinite(times).all())
        writer.writerow(["frame", *["time"] * has_times, *names])
        for frame, time, *parts in zip(sequence.frame_numbers, times, *blocks, strict=True):
            cells = np.hstack(list(map(as_cells, parts)))
            writer.writerow([frame, *[f"{time:.6f}"] * has_times, *cells.ravel()])


FORMAT = table_format("a wide table", matches, read, TABLE_RANK + 2)
