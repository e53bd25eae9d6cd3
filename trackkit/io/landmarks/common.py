"""What several formats need."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, suggest
from trackkit.io.tables import Table
from trackkit.types import Floats, Indices

_SPARSE_VALUES = 2**24  # An array up to this size may be as empty as it likes.
MAX_VALUES = 2**29
_UNITS = {"meter": "m", "metre": "m", "centimeter": "cm", "centimetre": "cm", "inche": "in"}
_UNITS |= {"millimeter": "mm", "millimetre": "mm"}

log = logging.getLogger(__name__)


class NotLandmarks(TrackkitError):
    """A file of another kind altogether, which a walk through a folder may pass over."""


def unit_name(text: str) -> str | None:
    name = text.strip().lower()
    return _UNITS.get(name.removesuffix("s"), name) or None


def choose(path: Path, individuals: Sequence[str], wanted: str | None) -> str:
    """The individual that was asked for, by name or else by place from 0; by default the first."""
    known = list(dict.fromkeys(individuals))
    if wanted is None:
        if len(known) > 1:
            log.info(
                "%s: taking '%s', the first of %d individuals. Choose with --individual.",
                *(path, known[0], len(known)),
            )
        return known[0]
    if wanted in known:
        return wanted
    if wanted.isdecimal() and int(wanted) < len(known):
        return known[int(wanted)]
    raise TrackkitError(f"{path}: it has no individual '{wanted}'. {suggest(wanted, known)}")


def points_in(table: Table, columns: Sequence[Sequence[int]]) -> Floats:
    """(rows, landmarks, axes) from each landmark's columns."""
    if not columns:
        raise TrackkitError(f"{table.path}: its header names no landmarks.")
    values = table.numbers(*(column for group in columns for column in group))
    return values.reshape(len(values), len(columns), len(columns[0]))


def triples(first: int, count: int) -> list[range]:
    """The columns of `count` landmarks that stand side by side as x, y, z."""
    return [range(start, start + 3) for start in range(first, first + 3 * count, 3)]


def whole_frames(table: Table, column: str | int) -> Indices:
    values = table.numbers(column)[:, 0]
    if (wrong := ~((np.abs(values) < 2**53) & (values == np.floor(values)))).any():
        line = table.lines[np.argmax(wrong)]
        raise TrackkitError(f"{table.path}, line {line}: a frame must be a whole number.")
    return values.astype(np.int64)


def rate_from(frames: Indices, times: Floats) -> float | None:
    """Frames a second: the roundest rate that the first and last times bear out."""
    if len(times) < 2 or not (span := np.ptp(times)) > 0:
        return None
    rate = float(np.ptp(frames) / span)
    steps = np.diff(np.unique(times))
    slack = max(np.ptp(steps) if np.ptp(steps) < 0.5 * steps.min() else 0, 1e-6) / span
    return next((r for n in range(6) if abs((r := round(rate, n)) - rate) <= slack * rate), rate)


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


def truncated(path: Path, found: int, promised: int, what: str = "frames") -> TrackkitError:
    return TrackkitError(
        f"{path}: truncated: it has {found} {what} where its header says {promised}. "
        "Copy or export it again."
    )


def warn_short(path: Path, found: int, promised: float) -> None:
    """For the formats whose writers are known to leave a wrong count in the header."""
    log.warning("%s: it has %d frames, and its header says %d: truncated?", path, found, promised)
