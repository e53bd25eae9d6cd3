"""Doubts about which target is which, for trackers that find their own."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from trackkit.analysis.doubts.doubt import GAP, Doubt, find_episodes
from trackkit.analysis.results.lineage import has_lineage
from trackkit.errors import counted
from trackkit.track_table import TrackTable
from trackkit.types import PARENT, Floats, Indices, Keyframes

_COVERED = 0.4  # Two targets meet within this share of their size, however sure the tracker is.
_MEETING_SIZES = 1.5  # An unsure track may have swapped with one that is this near.
_RETURN_FRAMES, _RETURN_SIZES = 90, 3  # A new id this near to one that ended may be the same.


def _neighbours(frames: Indices, places: Floats) -> tuple[Floats, Indices]:
    """Return the distance to each of N rows' nearest other row of its frame, and that row."""
    apart = np.column_stack([places, frames * (10 * np.abs(places).max(initial=0) + 1e6)])
    distances, found = KDTree(apart).query(apart, k=2)
    rows = np.arange(len(frames))
    others = np.where(found[:, 0] == rows, found[:, 1], found[:, 0]).clip(max=len(frames) - 1)
    return distances[:, 1], np.where(frames[others] == frames, others, rows)


def doubts_of_ids(table: TrackTable, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the places where ids may have changed hands, with their values."""
    search = _Search(table, keyframes)
    for track in sorted(search.by_track):
        yield from search.birth_of(track)
        yield from search.meetings(track)
        yield from search.return_of(track)


class _Search:
    """Looks through one track after another, and asks about no meeting twice."""

    def __init__(self, table: TrackTable, keyframes: Keyframes) -> None:
        self._table, self._frames, self.by_track = table, table["frame"], table.by_track()
        self._places = np.nan_to_num(table.positions)
        self._sizes = np.nan_to_num(table.sizes).clip(1)
        self._last_rows = np.array([self.by_track[n][-1] for n in sorted(self.by_track)], int)
        # The tracks' ends in space and time, scaled so that a usual search covers a cube.
        self._frame_length = 2 * _RETURN_SIZES * float(np.median(self._sizes)) / _RETURN_FRAMES
        end_times = self._frames[self._last_rows] * self._frame_length
        self._ends = KDTree(np.column_stack([self._places[self._last_rows], end_times]))
        distances, self._neighbours = _neighbours(self._frames, self._places)
        self._swaps = [
            (frame, {track, *other})
            for frame, marks in keyframes.items()
            for track, other in marks.items()
            if len(other) == 1
        ]
        self._asked: dict[frozenset[int], list[tuple[int, int]]] = {}
        is_covered = distances < _COVERED * self._sizes
        self._is_doubtful = table.is_doubtful | is_covered
        self._unsure = np.maximum(
            1 - np.nan_to_num(table.confidence).clip(0, 1),
            0.25 * np.maximum(table.status_codes, is_covered),
        )

    def _parent(self, track: int) -> float:
        return self._table[PARENT][self.by_track[track][0]] if has_lineage(self._table) else np.nan

    def birth_of(self, track: int) -> Iterator[tuple[float, Doubt]]:
        """Yield a doubt if a cell's first row is unsure, as where it may be a daughter."""
        rows = self.by_track[track]
        first, parent = int(self._frames[rows[0]]), self._parent(track)
        if (
            has_lineage(self._table)
            and self._table.is_doubtful[rows[0]]
            and self._is_new({track}, first, first)
        ):
            reason = (
                "may be a neighbour's daughter"
                if np.isnan(parent)
                else f"may not be a daughter of {parent:.0f}"
            )
            yield np.sqrt(len(rows)), Doubt(first, track, first, first, reason)

    def meetings(self, track: int) -> Iterator[tuple[float, Doubt]]:
        """Yield the stretches in which a track is near another, or is unseen."""
        rows = self.by_track[track]
        for start, stop in find_episodes(self._is_doubtful[rows]):
            episode, after = rows[start : stop + 1], rows[min(stop + 1, len(rows) - 1)]
            worst = episode[self._unsure[episode].argmax()]
            other = self._nearest(worst, self._neighbours[[worst]], _MEETING_SIZES)
            first, last = int(self._frames[episode[0]]), int(self._frames[after])
            length, value = counted(len(episode), "frame"), float(self._unsure[episode].sum())
            if other is not None:
                if self._is_new({track, other}, first, last):
                    reason = f"meets {other} for {length}, and may swap with it"
                    yield value, Doubt(last, track, first, last, reason)
            elif self._table.status_codes[episode].any() and self._is_new({track}, first, last):
                yield 0.2 * value, Doubt(last, track, first, last, f"unseen for {length}")

    def return_of(self, track: int) -> Iterator[tuple[float, Doubt]]:
        """Yield a doubt if a track starts near where another has just ended."""
        if np.isfinite(self._parent(track)):
            return
        rows = self.by_track[track]
        first = int(self._frames[rows[0]])
        centre = *self._places[rows[0]], (first - _RETURN_FRAMES / 2) * self._frame_length
        reach = max(_RETURN_SIZES * self._sizes[rows[0]], _RETURN_FRAMES / 2 * self._frame_length)
        near = self._last_rows[sorted(self._ends.query_ball_point(centre, 1.01 * reach, np.inf))]
        ended = near[(self._frames[near] < first) & (self._frames[near] >= first - _RETURN_FRAMES)]
        if (other := self._nearest(rows[0], ended, _RETURN_SIZES)) is not None:
            last_seen = int(self._frames[self.by_track[other][-1]])
            if self._is_new({track, other}, last_seen, first):
                reason = f"starts near where {other} ended, and may be the same"
                yield np.sqrt(len(rows)), Doubt(first, track, last_seen, first, reason)

    def _nearest(self, row: int, others: Indices, reach: float) -> int | None:
        """Return the id of the nearest other track among some rows, within `reach` sizes."""
        tracks = self._table["track"]
        others = others[tracks[others] != tracks[row]]
        distances = np.linalg.norm(self._places[others] - self._places[row], axis=1)
        is_near = distances < reach * self._sizes[row]
        return int(tracks[others[distances.argmin()]]) if is_near.any() else None

    def _is_new(self, ids: set[int], first: int, last: int) -> bool:
        """Note a question about some ids, and tell whether none was asked or marked near it."""
        spans = self._asked.setdefault(frozenset(ids), [])
        spans += [
            (frame, frame)
            for frame, swapped in self._swaps
            if ids & swapped and first - GAP <= frame <= last + GAP
        ]
        is_new = not any(start <= last + GAP and first <= stop + GAP for start, stop in spans)
        spans.append((first, last))
        return is_new
