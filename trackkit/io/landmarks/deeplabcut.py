"""DeepLabCut's and Lightning Pose's CSV, for one animal or several."""

import csv
import logging
from collections.abc import Callable, Sequence
from itertools import takewhile, zip_longest
from pathlib import Path, PureWindowsPath

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.formats import numbers_in_names, warn_left_out
from trackkit.io.landmarks.common import as_cells, check_size, table_format
from trackkit.io.landmarks.individuals import choose_individual
from trackkit.io.tables.cells import escape_cell, unescape_cell
from trackkit.io.tables.table import Table, read_frame_numbers
from trackkit.types import Floats, Indices, ShapeSequence

LEVELS = ("scorer", "bodyparts", "coords")

log = logging.getLogger(__name__)


def matches(table: Table) -> bool:
    """Tell whether a table has DeepLabCut's `bodyparts` and `coords` header rows."""
    return table.find("bodyparts") is not None and table.find("coords") is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points, with their likelihoods as confidences."""
    last_header_row = table.find("coords") or 0
    rows = {row[0].lower(): row[1:] for row in table.rows[: last_header_row + 1]}
    levels = rows.get("individuals", []), map(unescape_cell, rows["bodyparts"]), rows["coords"]
    data = table.slice_rows(last_header_row + 1)
    labels: Indices | list[str]
    if data.rows and data.rows[0][0].removesuffix(".0").isdecimal():
        labels = read_frame_numbers(data, 0)
    else:  # Labelled data has an image's path, in one column or in several.
        width = 1 + len(list(takewhile(lambda cell: not cell, rows["coords"])))
        labels = ["/".join(row[:width]) for row in data.rows]
    columns = list(zip_longest(*levels, fillvalue=""))
    return from_columns(
        table.path,
        columns,
        lambda indices: data.numbers(*(n + 1 for n in indices)),
        labels,
        individual,
    )


def from_columns(
    path: Path,
    columns: Sequence[Sequence[str]],
    values_of: Callable[[list[int]], Floats],
    labels: Indices | list[str],
    individual: str | None,
) -> ShapeSequence:
    """Build one individual's sequence.

    Args:
        path: The file, for messages.
        columns: Each column's individual or "", its body part, and its coordinate.
        values_of: Gives the (rows, N) values of N columns.
        labels: Each row's frame number, or its image's path.
        individual: The one that is wanted.
    """
    animals = [animal for animal, _, _ in columns if animal]
    chosen = choose_individual(path, animals, individual) if animals else ""
    parts: dict[str, dict[str, int]] = {}
    for column, (animal, part, field) in enumerate(columns):
        if animal == chosen and part:
            parts.setdefault(part, {})[field.lower()] = column
    notes = [name for name, fields in parts.items() if not fields.keys() & {*"xyz", "likelihood"}]
    warn_left_out(path, "they are not landmarks", notes)
    if not (parts := {name: fields for name, fields in parts.items() if name not in notes}):
        raise TrackkitError(f"{path}: its header names no landmarks.")
    if incomplete := [
        name for name, part_columns in parts.items() if not {"x", "y"} <= set(part_columns)
    ]:
        raise TrackkitError(f"{path}: '{incomplete[0]}' has no x and y columns.")
    shared = set.intersection(*map(set, parts.values())) & {"x", "y", "z", "likelihood"}
    others = {field for part_columns in parts.values() for field in part_columns} - shared
    warn_left_out(path, "they are not a coordinate of every point", sorted(others))
    rows, frames = _frames_of_images(path, labels) if isinstance(labels, list) else (..., labels)

    def read_fields(*fields: str) -> Floats:
        values = values_of(
            [part_columns[field] for part_columns in parts.values() for field in fields]
        )[rows]
        return values.reshape(len(values), len(parts), len(fields))

    return ShapeSequence(
        read_fields(*("xyz" if "z" in shared else "xy")),
        tuple(parts),
        units=None if "z" in shared else "px",
        confidence=read_fields("likelihood")[..., 0] if "likelihood" in shared else None,
        frames=frames,
    )


def _frames_of_images(path: Path, images: list[str]) -> tuple[Indices, Indices | None]:
    """Return the rows in the order of their frames, and those frames if the names give them."""
    folders = {PureWindowsPath(image).parent for image in images}
    numbers = numbers_in_names(images) if len(folders) == 1 else None
    if numbers is None or len(set(numbers)) < len(numbers):
        message = "%s: its rows are not numbered images of one video, so they count from frame 0."
        log.warning(message, path)
        return np.arange(len(images)), None
    return np.argsort(numbers), np.sort(numbers)


def as_columns(sequence: ShapeSequence) -> tuple[list[tuple[str, str, str]], Floats]:
    """Return the columns' `LEVELS`, and the (frames, columns) values. 3D has no likelihoods."""
    values, fields = sequence.points, ["x", "y", "z"]
    if values.shape[2] == 2:
        scores = np.isfinite(values[..., 0]) if sequence.confidence is None else sequence.confidence
        values, fields[2] = np.dstack([values, np.nan_to_num(scores)]), "likelihood"
    columns = [("trackkit", name, field) for name in sequence.labels for field in fields]
    return columns, values.reshape(len(values), -1)


def from_frame_zero(sequence: ShapeSequence) -> ShapeSequence:
    """Give every frame from 0 a row, since DeepLabCut's readers go by a row's place."""
    numbers = sequence.frame_numbers
    if not len(numbers) or numbers[0] <= 0:
        return sequence.gapless()
    check_size(Path("its frames"), numbers[-1] + 1, *sequence.points.shape[1:], rows=numbers[-1])

    def padded(values: Floats) -> Floats:
        return np.concatenate([np.full((1, *values.shape[1:]), np.nan), values])

    scores = None if sequence.confidence is None else padded(sequence.confidence)
    points, frames = padded(sequence.points), np.r_[0, numbers]
    return ShapeSequence(points, sequence.names, confidence=scores, frames=frames).gapless()


def write(path: Path, sequence: ShapeSequence) -> None:
    """Write DeepLabCut's CSV, with a row for every frame from 0."""
    columns, values = as_columns(sequence := from_frame_zero(sequence))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for level, *cells in zip(LEVELS, *columns, strict=True):
            writer.writerow([level, *map(escape_cell, cells)])
        for frame, row in zip(sequence.frame_numbers, values, strict=True):
            writer.writerow([frame, *as_cells(row)])


FORMAT = table_format("DeepLabCut's CSV", matches, read)
