"""The path of each target of a table: where it was measured to be, frame by frame."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from trackkit.compiled import kernel
from trackkit.errors import TrackkitError, counted
from trackkit.track_table import TrackTable
from trackkit.types import Array, Floats, Indices, Mask

_LONGEST_LEAP = 3  # Rows.
_LEAP_STEPS, _LEAP_SIZES = 8.0, 0.1  # A leap is longer than so many usual steps, and sizes.
_MOST_ADDED = 500  # Rows, for one gap.
_USUAL_ROWS = 200  # Those from which a path's usual size and sd are taken.

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TargetPath:
    """One track's rows, or one of its landmarks', by rising frame.

    Attributes:
        track: Its id, as text.
        frames: (N,) frame numbers.
        times: (N,) in seconds.
        points: (N, 2 or 3) positions in the table's units, which are NaN where they are guesses.
        sds: (N,) their sds, or 0.
        size: The target's usual length in those units, or 0 if it is unknown.
        landmark: The landmark's name, if it is one.
        label: The target's class, if the table has classes.
        arena: The arena that it is mostly in, if any.
        absent: The frames for which the table has no row, and which were added here as gaps.
        begin: The table's time from which `times` count, if the trial has its own beginning.
    """

    track: str
    frames: Indices
    times: Floats
    points: Floats
    sds: Floats
    size: float = 0.0
    landmark: str = ""
    label: str = ""
    arena: str = ""
    absent: Indices | None = None
    begin: float | None = None

    @cached_property
    def is_seen(self) -> Mask:
        """Which of the N rows were measured."""
        return ~np.isnan(self.points[:, 0])

    @property
    def seen(self) -> Floats:
        """The positions that were measured."""
        return self.points[self.is_seen]

    @cached_property
    def period(self) -> float:
        """The usual time from one row to the next, or 0 if there is only one."""
        return usual(np.diff(self.times))

    def where(self, kept: Mask | slice) -> "TargetPath":
        """Select some rows."""
        names = "frames", "times", "points", "sds"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def usual(values: Floats) -> float:
    """Return the median of some of the values, or 0 if there are none."""
    some = np.sort(values[:: len(values) // _USUAL_ROWS + 1])
    return float(some[len(some) // 2]) if len(some) else 0.0


def paths_of(table: TrackTable, times: Floats, points: Floats) -> list[TargetPath]:
    """Split a table by track and landmark, given (N,) times and (N, D) measured places."""
    order, starts = _grouped(table)
    frames, times, points = table["frame"][order], times[order], points.take(order, axis=0)
    points[~np.isfinite(points @ np.ones(points.shape[1]))] = np.nan
    is_inner = np.ones(len(order), bool)
    is_inner[starts[:-1]] = False
    if (is_inner[1:] & (np.diff(frames) == 0)).any():
        table.check_one_row_a_frame()
    if (is_stuck := is_inner[1:] & (np.diff(times) <= 0)).any():
        raise TrackkitError(
            f"{table.source}: the times of track {table['track'][order[is_stuck.argmax()]]} do not "
            "rise with its frames. If they were rounded, use the table as it was written."
        )
    sds = np.nan_to_num(table.sd @ (0.5, 0.5))[order]
    has_sizes, paths = table.boxes is not None or "length" in table, []
    sizes = np.fmax(table.sizes, 0)
    for rows in map(slice, starts[:-1].tolist(), starts[1:].tolist()):
        seen = order[rows][~np.isnan(points[rows, 0])]
        size = usual(sizes[seen]) if has_sizes else 0.0
        first, track = order[rows.start], str(table["track"][order[rows.start]])
        landmark = str(table["landmark"][first]) if "landmark" in table else ""
        label = _commonest(table["label"][order[rows]]) if "label" in table else ""
        columns = frames[rows], times[rows], points[rows], sds[rows]
        paths.append(_with_absent_rows(TargetPath(track, *columns, size, landmark, label)))
    return _without_leaps(_with_extents(paths) if "landmark" in table else paths, table.source)


def _with_absent_rows(path: TargetPath) -> TargetPath:
    """Add a row with no position for each frame that is skipped, as trackpy and MOT leave gaps."""
    if path.frames[-1] - path.frames[0] < len(path.frames):
        return path
    steps = np.diff(path.frames)
    counts = (np.round(steps / usual(steps)).astype(int) - 1).clip(0, _MOST_ADDED)
    counts = np.minimum(counts, steps - 1)
    gaps = np.repeat(np.arange(len(steps)), counts)
    places = np.arange(len(gaps)) - (counts.cumsum() - counts)[gaps] + 1
    absent = path.frames[gaps] + steps[gaps] * places // (counts[gaps] + 1)
    added: dict[str, Any] = {
        "frames": absent,
        "times": np.interp(absent, path.frames, path.times),
        "points": np.nan,
        "sds": 0,
    }
    rows: Any = {
        name: np.insert(getattr(path, name), gaps + 1, added[name], axis=0) for name in added
    }
    return replace(path, absent=absent, **rows)


def _grouped(table: TrackTable) -> tuple[Indices, Indices]:
    """Order the rows by track, landmark and frame. Also return where each group starts or ends."""
    groups: Indices = np.zeros(len(table), np.int64)
    for name in filter(table.__contains__, ("track", "landmark")):
        ranks = _ranks_by_first_row(table[name])
        groups = groups * (ranks.max(initial=0) + 1) + ranks
    if groups.max(initial=0) < 2**15:  # Such numbers are sorted by radix, which is far faster.
        groups = groups.astype(np.int16)
    is_in_order = (np.diff(table["frame"]) >= 0).all()
    order = (
        np.argsort(groups, kind="stable") if is_in_order else np.lexsort((table["frame"], groups))
    )
    return order, np.flatnonzero(np.diff(groups[order], prepend=-1, append=-2))[
        : len(order) and None
    ]


def _ranks_by_first_row(values: Array) -> Indices:
    """Rank (N,) values from 0, in the order in which the distinct ones first appear."""
    is_small = (
        values.dtype.kind == "i" and len(values) and 0 <= values.min() <= values.max() < 10**6
    )
    codes = values if is_small else np.unique(values, return_inverse=True)[1]
    firsts = np.full(codes.max(initial=0) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts.argsort().argsort()[codes]


def _commonest(labels: Array) -> str:
    names, counts = np.unique(labels[:: len(labels) // _USUAL_ROWS + 1], return_counts=True)
    name = names[counts.argmax()].item()
    return name if isinstance(name, str) else f"{name:g}".replace("nan", "")


def _by_track(paths: Sequence[TargetPath]) -> list[list[TargetPath]]:
    return [list(group) for _, group in groupby(paths, lambda path: path.track)]


def aligned(paths: Sequence[TargetPath]) -> tuple[Indices, Floats, Floats]:
    """Return the F frames of some paths, their times, and the (F, paths, D) positions."""
    frames, firsts = np.unique(np.concatenate([path.frames for path in paths]), return_index=True)
    points = np.full((len(frames), len(paths), paths[0].points.shape[1]), np.nan)
    for number, path in enumerate(paths):
        points[np.searchsorted(frames, path.frames), number] = path.points
    return frames, np.concatenate([path.times for path in paths])[firsts], points


def _with_extents(paths: Sequence[TargetPath]) -> list[TargetPath]:
    """Give each landmark its body's size: the longer side of the box around all of them."""
    sized = []
    for group in _by_track(paths):
        points = aligned(group)[2]
        points = points[:: len(points) // _USUAL_ROWS + 1]
        sides = np.fmax.reduce(np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1), 1)
        size = usual(sides[sides > 0])
        sized += [replace(path, size=size) for path in group]
    return sized


def bodies_of(paths: Sequence[TargetPath]) -> list[TargetPath]:
    """Make one path of each track's landmarks, at their mean, in frames that show half of them."""
    bodies = []
    for group in _by_track(paths):
        frames, times, points = aligned([path for path in group if path.is_seen.any()] or group)
        counts = np.sum(~np.isnan(points[..., 0]), axis=1)
        centres, is_seen = np.full(points[:, 0].shape, np.nan), counts >= points.shape[1] / 2
        if is_seen.any():
            centres[is_seen] = _steady_means(points[is_seen])
        sds = np.full(len(frames), np.mean([usual(path.sds[path.is_seen]) for path in group]))
        bodies.append(
            replace(group[0], landmark="", frames=frames, times=times, points=centres, sds=sds)
        )
    return bodies


def _steady_means(points: Floats) -> Floats:
    """Average (F, landmarks, D) points, so that one which comes or goes does not move the mean."""

    def means_of(values: Floats) -> Floats:
        return np.nansum(values, axis=1) / np.sum(~np.isnan(values), axis=1).clip(1)

    # The path goes by the landmarks' steps, and is tied to their mean where the most are seen.
    is_known = ~np.isnan(points[..., 0])
    is_whole = (is_known == is_known[is_known.sum(axis=1).argmax()]).all(axis=1)
    path = means_of(np.diff(points, axis=0, prepend=points[:1])).cumsum(axis=0)
    rows, offsets = np.arange(len(points)), (means_of(points) - path)[is_whole]
    return path + np.column_stack([np.interp(rows, rows[is_whole], axis) for axis in offsets.T])


def _without_leaps(paths: list[TargetPath], source: str) -> list[TargetPath]:
    """Blank, in place, the few rows that leap away and come straight back."""
    far = 0
    for path in paths:
        rows = np.flatnonzero(~np.isnan(path.points[:, 0]))
        points, leaps = path.points[rows], np.zeros(len(rows))
        _find_leaps(points, _LEAP_SIZES * path.size, leaps)
        path.points[rows[leaps > 0]] = np.nan
        far += int(np.sum(leaps > path.size / 2))
    if far:
        message = "%s: left out as outliers, since they leap away and straight back: %s."
        log.warning(message, source, counted(far, "row"))
    return paths


@kernel
def _find_leaps(points: Floats, least: float, leaps: Floats) -> None:
    """Set `leaps` to the distance that each such row of (N, D) points has gone."""
    count, steps, around = len(points), np.zeros(len(points)), np.zeros(8)
    for n in range(1, count):
        for axis in range(points.shape[1]):
            steps[n] += (points[n, axis] - points[n - 1, axis]) ** 2
    for first in range(1, count - 1):
        for after in range(first + 1, min(first + _LONGEST_LEAP + 1, count)):
            shorter, direct, size = min(steps[first], steps[after]), 0.0, 0
            for axis in range(points.shape[1]):
                direct += (points[after, axis] - points[first - 1, axis]) ** 2
            if shorter <= least**2 or 9 * direct > shorter or leaps[first - 1]:
                continue
            for n in range(max(first - 4, 1), min(after + 5, count)):
                if n < first or n > after:
                    around[size], size = steps[n], size + 1
            # Most of the steps around must be far shorter, and not all of them 0.
            shorter_ones, total = 0, 0.0
            for n in range(size):
                shorter_ones += around[n] * _LEAP_STEPS**2 < shorter
                total += around[n]
            if size >= 4 and shorter_ones >= 0.7 * size and total + least > 0:
                for n in range(first, after):
                    leaps[n] = np.sqrt(shorter)
                break
