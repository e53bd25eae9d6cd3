"""Doubts about which target is which, for trackers that find their own."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from trackkit.analysis.doubts.doubt import GAP, SURE, Doubt, find_episodes
from trackkit.errors import counted
from trackkit.geometry.boxes import centres
from trackkit.io.tracks.results import (
    BOX,
    CONFIDENCE,
    SIZE,
    STATUS,
    Results,
)
from trackkit.types import Floats, Indices, Keyframes

_COVERED = 0.4  # Two targets meet within this share of their size, however sure the tracker is.
_RETURN_FRAMES, _RETURN_SIZES = 90, 3  # A new id this near to one that ended may be the same.


def _distances_to_others(frames: Indices, places: Floats) -> Floats:
    """Return each of N rows' distance to the nearest other row of its frame."""
    apart = np.column_stack([places, frames * (10 * np.abs(places).max(initial=0) + 1e6)])
    return KDTree(apart).query(apart, k=2)[0][:, 1] if len(apart) else np.zeros(0)


def doubts_of_ids(results: Results, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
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
        spans += [(n, n) for n, own in swapped if ids & own and first - GAP <= n <= last + GAP]
        spans.append((first, last))
        return not any(a <= last + GAP and first <= b + GAP for a, b in spans[:-1])

    is_covered = _distances_to_others(frames, places) < _COVERED * sizes
    for track, rows in by_target.items():
        unsure = np.maximum(1 - values[rows, CONFIDENCE].clip(0, 1), 0.25 * values[rows, STATUS])
        unsure = np.maximum(unsure, 0.25 * is_covered[rows])
        for a, b in find_episodes(unsure > 1 - SURE):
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
