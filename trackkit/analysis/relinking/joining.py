"""Joining the end of a track to the start of a later one, where targets come and go.

It is the gap closing of Jaqaman et al. 2008: one assignment over all ends and starts.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from trackkit.analysis.relinking.meetings import Motion
from trackkit.analysis.relinking.swaps import Link
from trackkit.track_table import TrackTable
from trackkit.types import Floats, Indices

_STRIDE = 5  # Rows, over which a velocity is taken.
_KEPT_ROWS = 2 * _STRIDE + 1  # Of each end of a track.
_FRAME, _PLACE, _SIZE = 0, slice(1, 3), 3
_LONGEST_GAP, _USUAL_GAP = 150, 30  # Frames.
_CANDIDATES = 8
_END_SD, _LOG_SIZE_SD = 0.25, 0.25  # In sizes. A target is often half hidden as its track breaks.
_LEAST_LOG_ODDS = 1.0


def join_tracks(blocks: Iterable[TrackTable]) -> list[Link]:
    """Return a link for each track that goes on from an earlier one."""
    heads, tails = _ends_of_tracks(blocks)
    if len(ids := list(heads)) < 2:
        return []
    firsts, lasts = np.array([heads[n][0] for n in ids]), np.array([tails[n][-1] for n in ids])
    velocities = [
        np.array([_velocity(heads[track][: _STRIDE + 1]) for track in ids]),
        np.array([_velocity(tails[track][-_STRIDE - 1 :]) for track in ids]),
    ]
    motion = _fit_motion([*heads.values(), *tails.values()], float(np.median(firsts[:, _SIZE])))
    ending, starting = _candidates(lasts, firsts)
    gaps = firsts[starting, _FRAME] - lasts[ending, _FRAME]
    velocity = (velocities[1][ending] + velocities[0][starting]) / 2
    log_odds = _log_density(lasts[ending], firsts[starting], velocity, motion)
    log_odds += -gaps / _USUAL_GAP - np.log(_USUAL_GAP) - _log_birth_density(firsts, lasts)
    identities, links = dict(zip(ids, ids, strict=True)), []
    chosen = _best_pairs(ending, starting, log_odds - _LEAST_LOG_ODDS, len(ids))
    for pair in sorted(chosen, key=lambda pair: firsts[starting[pair], _FRAME]):
        track, frame = ids[starting[pair]], int(firsts[starting[pair], _FRAME])
        identities[track] = identities[ids[ending[pair]]]
        links.append(Link(frame, track, identities[track], 1.0))
    return links


def _ends_of_tracks(blocks: Iterable[TrackTable]) -> tuple[dict[int, Floats], dict[int, Floats]]:
    """Keep each track's first and last few rows, as a frame, an x, a y and a size."""
    heads: dict[int, Floats] = {}
    tails: dict[int, Floats] = {}
    none = np.zeros((0, 4))
    for block in blocks:
        values = np.column_stack([block["frame"], block.positions, block.sizes.clip(1e-6)])
        for track, rows in block.by_track().items():
            rows_of_track = np.nan_to_num(values[rows], nan=1.0)
            heads[track] = np.vstack([heads.get(track, none), rows_of_track])[:_KEPT_ROWS].copy()
            tails[track] = np.vstack([tails.get(track, none), rows_of_track])[-_KEPT_ROWS:].copy()
    return heads, tails


def _velocity(rows: Floats) -> Floats:
    return (rows[-1, _PLACE] - rows[0, _PLACE]) / max(rows[-1, _FRAME] - rows[0, _FRAME], 1)


def _fit_motion(ends: list[Floats], size: float) -> Motion:
    """Fit the motion from one stride to the next."""
    steps = [np.diff(rows[::_STRIDE, _PLACE], axis=0) for rows in ends if len(rows) == _KEPT_ROWS]
    pairs = np.reshape(steps, (-1, 2, 2))
    return Motion.fit(pairs[:, 0], pairs[:, 1], size)


def _candidates(lasts: Floats, firsts: Floats) -> tuple[Indices, Indices]:
    """Pair each track's end with the nearest starts that follow it soon enough."""
    pairs = [np.zeros((0, 2), int)]
    for frame in np.unique(lasts[:, _FRAME]):
        ending, gaps = np.flatnonzero(lasts[:, _FRAME] == frame), firsts[:, _FRAME] - frame
        if len(starting := np.flatnonzero((gaps > 0) & (gaps <= _LONGEST_GAP))):
            ranks = list(range(1, min(_CANDIDATES, len(starting)) + 1))
            near = KDTree(firsts[starting, _PLACE]).query(lasts[ending, _PLACE], ranks)[1]
            pairs.append(np.column_stack([ending.repeat(len(ranks)), starting[near.ravel()]]))
    ending, starting = np.vstack(pairs).T
    return ending, starting


def _log_density(lasts: Floats, firsts: Floats, velocity: Floats, motion: Motion) -> Floats:
    """Return the log density of each start's place, if it is the target of that end."""
    strides = (firsts[:, _FRAME] - lasts[:, _FRAME]) / _STRIDE
    persistence = min(motion.persistence, 0.99)
    carried = (1 - persistence**strides) / (1 - persistence)
    predicted = lasts[:, _PLACE] + _STRIDE * velocity * (persistence * carried)[:, None]
    sizes = np.sqrt(lasts[:, _SIZE] * firsts[:, _SIZE])
    variances = motion.sd**2 * strides * (1 + carried + carried**2) / 3 + (_END_SD * sizes) ** 2
    squares = np.square(firsts[:, _PLACE] - predicted).sum(axis=1) / variances
    squares += np.square(np.log(firsts[:, _SIZE] / lasts[:, _SIZE]) / _LOG_SIZE_SD)
    return -squares / 2 - np.log(2 * np.pi * variances)


def _log_birth_density(firsts: Floats, lasts: Floats) -> float:
    """Return the log of the number of tracks that start in a frame, for each unit of area."""
    both = np.vstack([firsts, lasts])
    area = np.prod(np.ptp(both[:, _PLACE], axis=0) + 4 * np.median(both[:, _SIZE]))
    births = np.sum(firsts[:, _FRAME] > firsts[:, _FRAME].min()) + 1
    return float(np.log(births / area / (np.ptp(both[:, _FRAME]) + 1)))


def _best_pairs(ending: Indices, starting: Indices, gains: Floats, count: int) -> list[int]:
    """Choose the pairs with the greatest total gain, of which no two share an end or a start."""
    good = np.flatnonzero(gains > 0)
    unjoined = np.arange(count)
    costs = gains.max(initial=0) + 1 - np.r_[gains[good], np.zeros(count)]
    cells = np.r_[ending[good], unjoined], np.r_[starting[good], count + unjoined]
    graph = coo_array((costs, tuple(axis.astype(np.int32) for axis in cells)), (count, 2 * count))
    chosen = min_weight_full_bipartite_matching(graph.tocsr())[1]
    return good[chosen[ending[good]] == starting[good]].tolist()
