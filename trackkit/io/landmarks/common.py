"""Helpers that several landmark formats share."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, option, suggest
from trackkit.io.tables import Table
from trackkit.types import Floats, Indices

# An array of up to this many values is accepted however few of its frames have rows.
_SPARSE_VALUES = 2**24
MAX_VALUES = 2**29
_UNITS = {"meter": "m", "metre": "m", "centimeter": "cm", "centimetre": "cm", "inche": "in"}
_UNITS |= {"millimeter": "mm", "millimetre": "mm"}

log = logging.getLogger(__name__)


class NotLandmarks(TrackkitError):
    """The error for a file of another kind altogether, which a search of a folder may skip."""


def unit_name(text: str) -> str | None:
    """Abbreviate a unit's name, such as `Millimeters` to `mm`. An empty name gives None."""
    name = text.strip().lower()
    return _UNITS.get(name.removesuffix("s"), name) or None


def choose_individual(path: Path, individuals: Sequence[str], wanted: str | None) -> str:
    """Select the `wanted` individual, by name or else by index from 0. The default is the first."""
    known = list(dict.fromkeys(individuals))
    if wanted is None:
        if len(known) > 1:
            log.info(
                "%s: taking '%s', the first of %d individuals. Choose with %s.",
                *(path, known[0], len(known), option("individual")),
            )
        return known[0]
    if wanted in known:
        return wanted
    if wanted.isdecimal() and int(wanted) < len(known):
        return known[int(wanted)]
    raise TrackkitError(f"{path}: it has no individual '{wanted}'. {suggest(wanted, known)}")


def points_in(table: Table, columns: Sequence[Sequence[int]]) -> Floats:
    """Read (rows, landmarks, axes) points from a table, given each landmark's column indices."""
    if not columns:
        raise TrackkitError(f"{table.path}: its header names no landmarks.")
    values = table.numbers(*(column for group in columns for column in group))
    return values.reshape(len(values), len(columns), len(columns[0]))


def xyz_columns(first: int, count: int) -> list[range]:
    """List the columns of `count` landmarks that stand side by side as x, y, z from `first`."""
    return [range(start, start + 3) for start in range(first, first + 3 * count, 3)]


def read_frame_numbers(table: Table, column: str | int) -> Indices:
    """Read a column of frame numbers, and refuse any that is not a whole number."""
    values = table.numbers(column)[:, 0]
    if (is_invalid := ~((np.abs(values) < 2**53) & (values == np.floor(values)))).any():
        line = table.lines[np.argmax(is_invalid)]
        raise TrackkitError(f"{table.path}, line {line}: a frame must be a whole number.")
    return values.astype(np.int64)


def frame_rate_from(frames: Indices, times: Floats) -> float | None:
    """Estimate the frame rate from frame numbers and their times in seconds.

    The result is the roundest rate that agrees with the first and last times, or None if no time
    passes.
    """
    if len(times) < 2 or not (span := np.ptp(times)) > 0:
        return None
    rate = float(np.ptp(frames) / span)
    steps = np.diff(np.unique(times))
    tolerance = max(np.ptp(steps) if np.ptp(steps) < 0.5 * steps.min() else 0, 1e-6) / span
    return next(
        (r for n in range(6) if abs((r := round(rate, n)) - rate) <= tolerance * rate), rate
    )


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
