"""Helpers that several landmark formats share."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.formats import Format
from trackkit.io.tables.table import Table
from trackkit.types import Array, Floats, ShapeSequence

# An array of up to this many values is accepted however few of its frames have rows.
_SPARSE_VALUES = 2**24
MAX_VALUES = 2**29
TABLE_RANK = 10

log = logging.getLogger(__name__)


class NotLandmarks(TrackkitError):
    """The error for a file of another kind altogether, which a search of a folder may skip."""


def table_format(
    name: str,
    matches: Callable[[Table], bool],
    read: Callable[[Table, str | None], ShapeSequence],
    rank: int = TABLE_RANK,
) -> Format:
    """Declare a format that is known by the top rows of its table."""
    return Format(
        name,
        lambda file: not file.path.is_dir() and matches(file.table),
        lambda file, individual: read(file.table, individual),
        rank,
        (".csv", ".tsv", ".trc"),
    )


def points_in(table: Table, columns: Sequence[Sequence[int]]) -> Floats:
    """Read (rows, landmarks, axes) points from a table, given each landmark's column indices."""
    if not columns:
        raise TrackkitError(f"{table.path}: its header names no landmarks.")
    values = table.numbers(*(column for group in columns for column in group))
    return values.reshape(len(values), len(columns), len(columns[0]))


def as_cells(values: Floats) -> Array:
    """Convert numbers into the shortest texts that read back exactly, with "" for NaN."""
    return np.where(np.isnan(values), "", values.astype(str))


def xyz_columns(first: int, count: int) -> list[range]:
    """List the columns of `count` landmarks that stand side by side as x, y, z from `first`."""
    return [range(start, start + 3) for start in range(first, first + 3 * count, 3)]


def check_size(path: Path, *shape: int, rows: int) -> None:
    """Refuse a (frames, landmarks, axes) array that is too large, or too empty for its `rows`."""
    if shape[0] > 1000 * rows and _SPARSE_VALUES < np.prod(shape, dtype=float) <= MAX_VALUES:
        raise TrackkitError(
            f"{path}: its {rows:,} rows are numbered over {shape[0]:,} frames, which is past the "
            "limit of 1,000 frames to a row. Check its frame numbers, or split it."
        )
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise TrackkitError(
            f"{path}: {shape[0]:,} frames of {shape[1]:,} landmarks are past the limit of "
            f"{MAX_VALUES:,} values. Check its frame numbers, or split it."
        )


def truncated(path: Path, found: int, declared: int, what: str = "frames") -> TrackkitError:
    """Build the error for a file that has fewer frames or points than its header declares."""
    return TrackkitError(
        f"{path}: truncated: it has {found} {what} where its header says {declared}. "
        "Copy or export it again."
    )


def warn_short(path: Path, found: int, declared: float) -> None:
    """Warn of too few frames, in a format whose writers often leave a wrong count in the header."""
    log.warning("%s: it has %d frames, and its header says %d: truncated?", path, found, declared)
