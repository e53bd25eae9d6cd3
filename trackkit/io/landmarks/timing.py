"""Frame numbers and times, wherever a file keeps them."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, option
from trackkit.io.tables.cells import SECONDS, to_number
from trackkit.io.tables.table import Table, read_frame_numbers
from trackkit.types import Floats, Indices, ShapeSequence

FRAME_COLUMNS = (
    *("frame", "frame_idx", "fnum", "frame#", "frame_index", "frame_number", "frame_id"),
    *("frame_no", "frame_num", "frames"),
)
_TIME_COLUMN = re.compile(r"(?:time|timestamp|t)(?:_(?P<unit>s|ms|us|ns|min|sec|seconds))?")
_NAMED_UNITS = {"seconds": "s", "sec": "s", "secs": "s", "milliseconds": "ms", "ms": "ms"}
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d+)?)", re.ASCII)
_LATEST_START = 10**8  # In frames. A later first time is a date, and no count from the start.

log = logging.getLogger(__name__)


def time_column(table: Table) -> str | None:
    """Name the column that holds the times, if there is one."""
    return next((n for n in table.header if n in _NAMED_UNITS or _TIME_COLUMN.fullmatch(n)), None)


def read_times(table: Table, whole_unit: str = "s") -> Floats | None:
    """Read each row's time in seconds, NaN where it has none. Return None if no row has one.

    `whole_unit` is that of times that state none and are all whole numbers.
    """
    if not (name := time_column(table)):
        return None
    try:
        times = table.numbers(name)[:, 0]
    except TrackkitError:
        times, whole_unit = np.array(list(map(seconds_in, table.text(name)))), "s"
        if not np.isfinite(times).all():
            log.warning("%s: some cells of '%s' are not times, and are not used.", table.path, name)
    times[~(np.abs(times) < 1e19)] = np.nan
    in_name = match["unit"] if (match := _TIME_COLUMN.fullmatch(name)) else name
    unit = table.units.get(table.column_index(name)) or _NAMED_UNITS.get(in_name, in_name)
    unit = unit or ("s" if np.nansum(times % 1) else whole_unit)
    if unit not in SECONDS:
        log.warning("%s: '%s' is in %s, so it gives no frame rate.", table.path, name, unit)
        return None
    return times * SECONDS[unit] if np.isfinite(times).any() else None


def seconds_in(cell: str) -> float:
    """Parse a number, a clock's reading or an ISO date, or else return NaN."""
    if match := _CLOCK.fullmatch(cell):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + to_number(match[3], ",")
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:.]+Z?", cell):
        try:
            return float(np.datetime64(cell.rstrip("Z"), "us").astype(np.int64)) / 1e6
        except ValueError:
            return np.nan
    return to_number(cell)


def read_frames(table: Table, times: Floats | None) -> Indices | None:
    """Read each row's frame from its column, or else from the `times`. Return None with neither."""
    if column := table.first_of(FRAME_COLUMNS):
        return read_frame_numbers(table, column)
    return frames_from_times(times) if times is not None and np.isfinite(times).all() else None


def frames_from_times(times: Floats) -> Indices:
    """Turn times into frame numbers by their usual step, so that a gap skips numbers."""
    distinct, inverse = np.unique(times, return_inverse=True)
    if not len(steps := np.diff(distinct)):
        return inverse
    period = np.quantile(steps, 0.3, method="lower")
    period = steps[(steps > 0.6 * period) & (steps < 1.5 * period)].mean()
    first = distinct[0] / period
    counts = np.r_[round(first) if 0 < first < _LATEST_START else 0, np.maximum(steps / period, 1)]
    return np.cumsum(np.round(counts).clip(0, 1e12).astype(np.int64))[inverse]


def frame_rate_from(frames: Indices, times: Floats) -> float | None:
    """Estimate the frame rate from frame numbers and their times in seconds.

    The result is the roundest rate that agrees with the first and last times, or None if no time
    passes.
    """
    if len(times) < 2 or not (span := np.ptp(times)) > 0 or not np.ptp(frames):
        return None
    rate = float(np.ptp(frames) / span)
    steps = np.diff(times)[np.diff(frames) == 1]
    jitter = np.ptp(steps) if len(steps) and np.ptp(steps) < 0.5 * steps.min() else 0
    tolerance = max(jitter, 1e-6) / span
    rounded = (round(rate, digits) for digits in range(6))
    return next(
        (candidate for candidate in rounded if abs(candidate - rate) <= tolerance * rate), rate
    )


def with_times(sequence: ShapeSequence, times: Floats | None, path: Path) -> ShapeSequence:
    """Give a sequence its frames' times, and the rate that they show unless it has one."""
    if times is None or not (is_known := np.isfinite(times)).any():
        return sequence
    frames, known = sequence.frame_numbers[is_known], times[is_known]
    if (np.diff(frames) <= 0).any():
        return sequence
    if (np.diff(known) < 0).any() or (len(known) > 1 and not np.ptp(known)):
        log.warning("%s: its times do not rise with its frames, and are not used.", path)
        return sequence
    is_stated = bool(sequence.fps and 0 < sequence.fps < np.inf)
    fps = sequence.fps if is_stated else frame_rate_from(frames, known)
    if fps and fps < 1 and not is_stated:
        message = "%s: its times give %g frames a second. If they are not seconds, give %s."
        log.warning(message, path, fps, option("fps", python="ShapeSequence.fps"))
    if fps and np.abs(known - frames / fps).max() <= min(max(0.05 / fps, 6e-4), 0.2 / fps):
        return replace(sequence, fps=fps)
    stamped = replace(sequence, fps=fps, frames=frames, frame_times=known)
    return replace(sequence, fps=fps, frame_times=stamped.times_at(sequence.frame_numbers))


def counted_from_zero(numbers: Floats, path: Path) -> Indices | None:
    """Convert a marker file's frame numbers, which count from 1 unless one is 0."""
    is_whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    if not (len(numbers) and is_whole and (np.diff(numbers) > 0).all()):
        log.warning("%s: its frame numbers do not rise, so its rows are numbered in order.", path)
        return None
    return numbers.astype(np.int64) - int(numbers[0] > 0)
