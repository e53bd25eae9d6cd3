"""Doubts about which target is which, for trackers that find their own."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from trackkit.analysis.doubts.doubt import GAP, Doubt, find_episodes
from trackkit.errors import counted
from trackkit.track_table import TrackTable
from trackkit.types import Floats, Indices, Keyframes

_COVERED = 0.4  # Two targets meet within this share of their size, however sure the tracker is.
_MEETING_SIZES = 1.5  # An unsure track may have swapped with one that is this near.
_RETURN_FRAMES, _RETURN_SIZES = 90, 3  # A new id this near to one that ended may be the same.


def _distances_to_others(frames: Indices, places: Floats) -> Floats:
    """Return each of N rows' distance to the nearest other row of its frame."""
    apart = np.column_stack([places, frames * (10 * np.abs(places).max(initial=0) + 1e6)])
    return KDTree(apart).query(apart, k=2)[0][:, 1] if len(apart) else np.zeros(0)


def doubts_of_ids(table: TrackTable, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the places where ids may have changed hands, with their values."""
    search = _Search(table, keyframes)
    for track in sorted(search.by_track):
        yield from search.meetings(track)
        yield from search.return_of(track)


class _Search:
    """Looks through one track after another, and asks about no meeting twice."""

    def __init__(self, table: TrackTable, keyframes: Keyframes) -> None:
        self._table, self._frames, self.by_track = table, table["frame"], table.by_track()
        self._places = np.nan_to_num(table.positions)
        self._sizes = np.nan_to_num(table.sizes).clip(1)
        self._by_frame = np.argsort(self._frames, kind="stable")
        self._sorted_frames = self._frames[self._by_frame]
        last_rows = np.array([self.by_track[n][-1] for n in sorted(self.by_track)], int)
        self._last_rows = last_rows[np.argsort(self._frames[last_rows], kind="stable")]
        self._last_frames = self._frames[self._last_rows]
        self._swaps = [
            (frame, {track, *other})
            for frame, marks in keyframes.items()
            for track, other in marks.items()
            if len(other) == 1
        ]
        self._asked: dict[frozenset[int], list[tuple[int, int]]] = {}
        is_covered = _distances_to_others(self._frames, self._places) < _COVERED * self._sizes
        self._is_doubtful = table.is_doubtful | is_covered
        self._unsure = np.maximum(
            1 - np.nan_to_num(table.confidence).clip(0, 1),
            0.25 * np.maximum(table.status_codes, is_covered),
        )

    def meetings(self, track: int) -> Iterator[tuple[float, Doubt]]:
        """Yield the stretches in which a track is near another, or is unseen."""
        rows = self.by_track[track]
        for start, stop in find_episodes(self._is_doubtful[rows]):
            episode, after = rows[start : stop + 1], rows[min(stop + 1, len(rows) - 1)]
            worst = episode[self._unsure[episode].argmax()]
            other = self._nearest(worst, self._rows_in_frame(self._frames[worst]), _MEETING_SIZES)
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
        rows = self.by_track[track]
        first = int(self._frames[rows[0]])
        since, until = np.searchsorted(self._last_frames, [first - _RETURN_FRAMES, first])
        ended = self._last_rows[since:until]
        if (other := self._nearest(rows[0], ended, _RETURN_SIZES)) is not None:
            last_seen = int(self._frames[self.by_track[other][-1]])
            if self._is_new({track, other}, last_seen, first):
                reason = f"starts near where {other} ended, and may be the same"
                yield np.sqrt(len(rows)), Doubt(first, track, last_seen, first, reason)

    def _rows_in_frame(self, frame: int) -> Indices:
        return self._by_frame[slice(*np.searchsorted(self._sorted_frames, [frame, frame + 1]))]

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
