"""Finding the stretches of a result that need a look, and the one frame to mark in each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.config.loading import load_config
from trackkit.errors import abbreviated_list, counted
from trackkit.evaluate.mark_value import Stretch
from trackkit.geometry.boxes import centres
from trackkit.io.files import is_file
from trackkit.io.keyframes import read_keyframes
from trackkit.io.results import (
    BOX,
    CONFIDENCE,
    CORNER,
    SD,
    SIZE,
    STATUS,
    STATUSES,
    Results,
    read_results,
)
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.marks import as_keyframes
from trackkit.trackers.registry import tracker_class
from trackkit.types import Floats, Indices, Keyframes, Mask
from trackkit.workflows.finished_runs import RunOfTable

_SURE = 0.8  # A row with less confidence is in doubt.
_GAP = 5  # Doubts this few frames apart are one. The frame to mark may be as far after one.
_CANDIDATES = 40
_SIZE_CHANGE = 0.05  # A sure stretch is listed if its log width and height change this much in all.
_CALM = 0.9  # The share of its value that such a stretch keeps, so that a plain fault comes first.
_HARD_TO_MARK = 0.15  # The share that a mark loses where the target may be hidden.
_ANSWERED = 0.2  # The share of its value that a doubt keeps beside a mark of "not in view".
_RETURN_FRAMES, _RETURN_SIZES = 90, 3  # A new id this near to one that ended may be the same.


@dataclass(frozen=True)
class Doubt:
    """A stretch of one track that needs a look.

    Attributes:
        frame: The one frame to mark.
        track: The target's id. It is 0 for landmarks.
        first: The stretch's first frame.
        last: Its last frame.
        reason: Why it is in doubt, in words.
    """

    frame: int
    track: int
    first: int
    last: int
    reason: str


def find_doubts(
    estimates: Iterable[Any], keyframes: Keyframes | None = None, *, swaps: bool = False
) -> list[Doubt]:
    """List the stretches of a result that need a look, the most useful first.

    Args:
        estimates: A run's `Estimate`s or `LandmarkEstimate`s.
        keyframes: The marks that it was given. No marked frame is asked about again.
        swaps: Whether the tracker found its own targets, as `animals` and `blobs` do. The doubts
            are then about ids.

    Returns:
        A list of `Doubt`s, which is empty if nothing gives cause for one.
    """
    return doubts_in(Results.of(estimates), as_keyframes(keyframes or {}), swaps)


def doubts_of_table(path: Path) -> list[Doubt]:
    """Do the same for a run's table, whose marks are found through the record beside it."""
    results, run = read_results(path), RunOfTable(path)
    marks, swaps = run.marks(), "heading" in results.extras
    if is_file(run.outputs.record):
        kind = tracker_class(tracker := load_config(run.outputs.record).tracker).mark_kind
        swaps = kind == "swaps" or tracker == "multicam"
    elif not (swaps or results.names):  # A marked box is certain, and exact to the pixel.
        values = results.values
        is_exact = (np.abs(values[:, SD] - PIXEL_SD) < 0.01).all(axis=1) & (
            values[:, CONFIDENCE] == 1
        )
        for row in np.flatnonzero(is_exact):
            own = marks.setdefault(int(results.frames[row]), {})
            own[int(results.targets[row])] = tuple(values[row, BOX])
    if is_file(run.outputs.keyframes):
        for frame, saved in read_keyframes(run.outputs.keyframes).items():
            marks.setdefault(frame, {}).update(saved)
    return doubts_in(results, marks, swaps)


def doubts_in(results: Results, marks: Keyframes, swaps: bool) -> list[Doubt]:
    """Do the same for a run's rows."""
    if swaps:
        found = list(_of_ids(results, marks))
    else:
        tracks = _body(results) if results.names else _boxes(results)
        found = [own for track in tracks for own in _of_track(track, marks)]
    return [doubt for _, doubt in sorted(found, key=lambda pair: -pair[0])]


@dataclass(frozen=True)
class _Track:
    """The N rows of one box, or of a body of landmarks.

    Attributes:
        statuses: (N, K) those of the box, or of each of K landmarks.
        is_jump: (N,) whether it has moved by more than its size since the row before.
    """

    number: int
    frames: Indices
    sizes: Floats
    unsure: Floats
    sd: Floats
    statuses: Indices
    is_jump: Mask
    names: tuple[str, ...] = ()

    @property
    def in_doubt(self) -> Mask:
        """Whether each row is not tracked, unsure, or a jump."""
        return self.statuses.any(axis=1) | (self.unsure > 1 - _SURE) | self.is_jump

    def doubt(self, row: int, first: int, last: int, reason: str) -> Doubt:
        """Make a doubt from row numbers."""
        frame, first_frame, last_frame = self.frames[[row, first, last]].tolist()
        return Doubt(frame, self.number, first_frame, last_frame, reason)

    def reason(self, rows: slice) -> str:
        """Say what is wrong in some rows that are `in_doubt`."""
        statuses = self.statuses[rows]
        frames = counted(int(statuses.any(axis=1).sum()), "frame")
        if self.names:
            counts = (statuses > 0).sum(axis=0)
            worst = [self.names[n] for n in np.argsort(-counts, kind="stable") if counts[n]]
            longest = counted(counts.max(), "frame")
            return f"{abbreviated_list(worst, 3)} not tracked in up to {longest}"
        if statuses.any():
            return f"{STATUSES[statuses.max()]} for {frames}"
        if self.is_jump[rows].any():
            return "the box jumps"
        return f"the confidence falls to {1 - self.unsure[rows].max():.2f}"


def _boxes(results: Results) -> Iterator[_Track]:
    for number, rows in results.by_target().items():
        values, frames = np.nan_to_num(results.values[rows]), results.frames[rows]
        sizes, statuses = values[:, SIZE].clip(1), values[:, [STATUS]].astype(int)
        speeds = np.abs(np.diff(centres(values[:, BOX]), axis=0)) / np.diff(frames).clip(1)[:, None]
        is_jump = np.r_[False, (speeds > sizes[1:]).any(axis=1)]
        unsure = np.maximum(1 - values[:, CONFIDENCE].clip(0, 1), 0.15 * statuses[:, 0])
        sd = np.sqrt((values[:, SD] / sizes).clip(0.02, 0.6).prod(axis=1))
        yield _Track(number, frames, np.log(sizes), unsure, sd, statuses, is_jump)


def _body(results: Results) -> Iterator[_Track]:
    frames, rows = np.unique(results.frames, return_inverse=True)
    values = np.full((len(frames), len(results.names), results.values.shape[1]), np.nan)
    values[rows, results.targets] = results.values
    points, statuses = values[..., CORNER], np.nan_to_num(values[..., STATUS]).astype(int)
    sides = np.nan_to_num(np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1))
    extent = max(sides[0].max(), 30)
    sd = (np.nan_to_num(values[..., SD]).mean(axis=(1, 2)) / extent).clip(0.02, 0.6)
    sizes, unsure = np.log(sides + 0.3 * extent), (statuses > 0).mean(axis=1)
    yield _Track(0, frames, sizes, unsure, sd, statuses, np.zeros(len(frames), bool), results.names)


def _episodes(is_marked: Mask) -> list[tuple[int, int]]:
    """Return the first and the last row of each group of marked rows."""
    rows = np.flatnonzero(is_marked)
    groups = np.split(rows, np.flatnonzero(np.diff(rows) > _GAP) + 1)
    return [(int(group[0]), int(group[-1])) for group in groups if len(group)]


def _of_track(track: _Track, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the doubts between each two marks of a track, with their values."""
    row_of = {frame: row for row, frame in enumerate(track.frames.tolist())}
    is_placed = {
        row_of[frame]: bool(track.names or marks[track.number])
        for frame, marks in keyframes.items()
        if frame in row_of and (track.names or track.number in marks)
    }
    if not any(is_placed.values()):
        is_placed[0] = True
    in_doubt = track.in_doubt
    for start, end in pairwise(sorted({0, *is_placed, len(row_of) - 1})):
        span, count = slice(start, end + 1), end + 1 - start
        marked = tuple(row - start for row in (start, end) if row in is_placed)
        stretch = Stretch(track.sizes[span], track.unsure[span], track.sd[span], marked)
        low, high = int(start in is_placed), count - 1 - (end in is_placed)
        episodes = [(low + a, low + b) for a, b in _episodes(in_doubt[span][low : high + 1])]
        for first, last in episodes:
            absent_ends = (not is_placed.get(start + first - 1, True)) + (
                not is_placed.get(start + last + 1, True)
            )
            if absent_ends == 2 or (absent_ends and last - first < 2 * _GAP):
                continue
            gain, row = _best_row(stretch, first, min(last + _GAP, high))
            reason = track.reason(slice(start + first, start + last + 1))
            doubt = track.doubt(start + row, start + first, start + max(last, row), reason)
            yield (
                gain * _ANSWERED**absent_ends,
                doubt,
            )
        edges = [
            low,
            *(edge for first, last in episodes for edge in (first - 1, last + _GAP + 1)),
            high,
        ]
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            if last - first < _GAP:
                continue
            gain, row = _best_row(stretch, first, last)
            changes = np.abs(stretch.sizes[first : last + 1, None] - stretch.sizes[list(marked)])
            if changes.sum(axis=2).min(axis=1).max() > _SIZE_CHANGE:
                reason = "its size or shape changes, so it may drift"
                yield _CALM * gain, track.doubt(start + row, start + first, start + last, reason)


def _best_row(stretch: Stretch, first: int, last: int) -> tuple[float, int]:
    candidates = np.unique(np.linspace(first, last, _CANDIDATES).round().astype(int))
    gains = stretch.gains(candidates) * (1 - _HARD_TO_MARK * stretch.unsure[candidates])
    return float(gains.max()), int(candidates[gains.argmax()])


def _of_ids(results: Results, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the places where ids may have changed hands, with their values."""
    values, frames = np.nan_to_num(results.values), results.frames
    places, sizes = centres(values[:, BOX]), values[:, SIZE].max(axis=1).clip(1)
    order = np.argsort(frames, kind="stable")
    sorted_frames, by_target = frames[order], results.by_target()
    ends = np.array([rows[-1] for rows in by_target.values()], int)
    swapped = [(n, {key, *own}) for n, marks in keyframes.items() for key, own in marks.items()]
    asked: dict[frozenset[int], list[tuple[int, int]]] = {}

    def nearest(row: int, others: Indices, reach: float) -> int | None:
        others = others[results.targets[others] != results.targets[row]]
        distances = np.linalg.norm(places[others] - places[row], axis=1) / sizes[row]
        return (
            int(results.targets[others[distances.argmin()]]) if (distances < reach).any() else None
        )

    def is_new(ids: set[int], first: int, last: int) -> bool:
        spans = asked.setdefault(frozenset(ids), [])
        spans += [(n, n) for n, own in swapped if ids & own and first - _GAP <= n <= last + _GAP]
        spans.append((first, last))
        return not any(a <= last + _GAP and first <= b + _GAP for a, b in spans[:-1])

    for track, rows in by_target.items():
        unsure = np.maximum(1 - values[rows, CONFIDENCE].clip(0, 1), 0.25 * values[rows, STATUS])
        for a, b in _episodes(unsure > 1 - _SURE):
            worst, after = rows[a + unsure[a : b + 1].argmax()], rows[min(b + 1, len(rows) - 1)]
            span = slice(*np.searchsorted(sorted_frames, [frames[worst], frames[worst] + 1]))
            other, first, last = (
                nearest(worst, order[span], 1.5),
                int(frames[rows[a]]),
                int(frames[after]),
            )
            length, is_seen = counted(b + 1 - a, "frame"), not values[rows[a : b + 1], STATUS].any()
            if (other is not None or not is_seen) and is_new(
                {track, track if other is None else other}, first, last
            ):
                reason = (
                    f"unseen for {length}"
                    if other is None
                    else f"meets {other} for {length}, and may swap with it"
                )
                value = unsure[a : b + 1].sum() * (0.2 if other is None else 1)
                yield value, Doubt(last, track, first, last, reason)
        first = int(frames[rows[0]])
        ended = ends[(frames[ends] < first) & (frames[ends] >= first - _RETURN_FRAMES)]
        if (other := nearest(rows[0], ended, _RETURN_SIZES)) is not None:
            last_seen = int(frames[by_target[other][-1]])
            if is_new({track, other}, last_seen, first):
                reason = f"starts near where {other} ended, and may be the same"
                yield np.sqrt(len(rows)), Doubt(first, track, last_seen, first, reason)
