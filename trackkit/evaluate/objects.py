"""Scores of many objects: MOTA (Bernardin and Stiefelhagen 2008), IDF1 (Ristani et al. 2016) and
HOTA (Luiten et al. 2021)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from trackkit.errors import CallError, TrackkitError
from trackkit.geometry.boxes import overlap
from trackkit.types import Floats, Indices

_ENOUGH = 0.5 - 1e-12
_LEVELS = np.arange(1, 20) / 20 - 1e-12
_MAX_PAIRS = 10**8


class _Frame(NamedTuple):
    true: Indices
    found: Indices
    likeness: Floats


def score_tracks(result: ArrayLike, truth: ArrayLike, radius: float = 1.0) -> dict[str, float]:
    """Rows of `frame, id, x, y, w, h`, which match from an overlap of 0.5.

    Or rows of `frame, id, x, y`, which match within `radius`. Scores are shares, not percent.
    """
    true = np.asarray(truth, float)
    if true.ndim != 2 or true.shape[1] not in (4, 6) or not len(true) or not 0 < radius < np.inf:
        raise CallError(
            "The truth needs rows of frame, id and a box or a place, and a radius above 0."
        )
    found = np.asarray(result, float).reshape(-1, true.shape[1])
    counts = [np.unique_counts(rows[:, 1]).counts for rows in (true, found)]
    if len(counts[0]) * len(counts[1]) > _MAX_PAIRS:
        raise TrackkitError(
            f"{len(counts[0]):,} by {len(counts[1]):,} ids are past the limit. Score a part "
            "with --start and --end."
        )
    frames = list(_frames(true, found, radius))
    matches, switches = _clear(frames, len(counts[0]))
    together = np.zeros((len(counts[0]), len(counts[1])))
    for frame in frames:
        together[np.ix_(frame.true, frame.found)] += frame.likeness >= _ENOUGH
    identified = together[linear_sum_assignment(together, maximize=True)].sum()
    misses, extras = len(true) - matches, len(found) - matches
    return {
        "mota": 1 - (misses + extras + switches) / len(true),
        "idf1": float(2 * identified / (len(true) + len(found))),
        "hota": _hota(frames, counts[0][:, None] + counts[1], len(true) + len(found)),
        "misses": misses,
        "false_alarms": extras,
        "switches": switches,
        "objects": len(true),
    }


def _frames(true: Floats, found: Floats, radius: float) -> Iterator[_Frame]:
    sides = []
    for rows in (true, found):
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        numbers = np.unique(true[:, 0])
        spans = map(
            slice, *(np.searchsorted(rows[:, 0], numbers, side) for side in ("left", "right"))
        )
        ids = np.unique_inverse(rows[:, 1]).inverse_indices
        sides.append([(ids[span], rows[span, 2:]) for span in spans])
    for (true_ids, wanted), (found_ids, given) in zip(*sides, strict=True):
        if true.shape[1] == 6:
            likeness = overlap(wanted[:, None], given[None])
        else:
            likeness = np.maximum(
                1 - np.linalg.norm(wanted[:, None] - given, axis=2) / (2 * radius), 0
            )
        yield _Frame(true_ids, found_ids, likeness)


def _clear(frames: list[_Frame], people: int) -> tuple[int, int]:
    """Matches and switches. An object keeps its last partner for as long as that still fits."""
    partners, matches, switches = np.full(people, -1), 0, 0
    for true, found, likeness in frames:
        fits = likeness >= _ENOUGH
        kept = fits & (partners[true, None] == found)
        worth = fits * (1000 + likeness + 1e6 * (kept & (kept.cumsum(axis=0) == 1)))
        rows, columns = linear_sum_assignment(worth, maximize=True)
        true, found = true[rows[fits[rows, columns]]], found[columns[fits[rows, columns]]]
        matches += len(true)
        switches += int(((partners[true] >= 0) & (partners[true] != found)).sum())
        partners[true] = found
    return matches, switches


def _hota(frames: list[_Frame], lengths: Indices, rows_in_all: int) -> float:
    shared = np.zeros(lengths.shape)
    for true, found, likeness in frames:
        rivals = likeness.sum(axis=0) + likeness.sum(axis=1, keepdims=True) - likeness
        shared[np.ix_(true, found)] += likeness / np.maximum(rivals, 1e-12)
    alignment, pairs, fits = shared / (lengths - shared), [], []
    for true, found, likeness in frames:
        rows, columns = linear_sum_assignment(
            alignment[np.ix_(true, found)] * likeness, maximize=True
        )
        pairs.append(true[rows] * lengths.shape[1] + found[columns])
        fits.append(likeness[rows, columns])
    pair, fit, scores = np.concatenate(pairs), np.concatenate(fits), []
    for level in _LEVELS:
        own, hits = np.unique_counts(pair[fit >= level])
        scores.append(
            np.sqrt(np.sum(hits**2 / (lengths.ravel()[own] - hits)) / (rows_in_all - hits.sum()))
        )
    return float(np.mean(scores))
