"""Chaining the pieces of tracks again, by motion and appearance, where targets come and go.

The surest links are made first, so that a doubtful one is judged with long chains on both sides.
A tracker's own link across a swap is then outbid, and a track that broke is joined.
"""

import heapq
from collections.abc import Iterable

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from trackkit.analysis.relinking.pieces import cut_pieces, telling_axes
from trackkit.analysis.relinking.swaps import Link
from trackkit.track_table import TrackTable
from trackkit.types import Array, Floats, Indices, Mask

_LONGEST_GAP, _USUAL_GAP = 12.0, 3.0  # Seconds.
_END_SD, _WANDERING = 0.25, 0.35  # In sizes: of a piece's end, and of a second's unseen motion.
_LOG_SIZE_SD = 0.2
_BIRTHS = 0.002  # New targets in a second, on a square of a target's size.
_OTHER_CLASS = _AT_THE_BORDER = -4.0
_LEAVING_SECONDS = 2.0
# The most log odds that likeness gives for a link, and against it for each second of the shorter
# chain, since a target can look like anything for a moment.
_MOST_FOR, _MOST_AGAINST = 6.0, 4.0
_LASTING_VARIANCE = 0.5  # The part of a target's variation that no number of pieces averages out.
_TEMPERING = 0.7
_LEAST_LOG_ODDS = 1.0
_CANDIDATES = 12


def chain_pieces(blocks: Iterable[TrackTable], weight: float, own_log_odds: float) -> list[Link]:
    """Return a link for each stretch of a track that is another identity's.

    `weight` says how much appearance counts, and `own_log_odds` are those of the tracker's links.
    """
    pieces = cut_pieces(blocks)
    chains, own = _Chains(pieces, weight), np.flatnonzero(np.diff(pieces["track"]) == 0)
    ending, starting = _candidates(pieces)
    log_odds = _motion_log_odds(pieces[ending], pieces[starting])
    enters, leaves = _at_the_border(pieces)
    is_gap = pieces["times"][starting, 0] - pieces["times"][ending, 1] > 1
    log_odds += _AT_THE_BORDER * is_gap * (1.0 * leaves[ending] + enters[starting])
    is_detour = (pieces["track"][starting] == pieces["track"][ending]) & (starting - ending <= 3)
    kept = ~is_detour & (log_odds > _LEAST_LOG_ODDS - _MOST_FOR)
    ending, starting = np.r_[own, ending[kept]], np.r_[own + 1, starting[kept]]
    chains.join_best_first(ending, starting, np.r_[np.full(len(own), own_log_odds), log_odds[kept]])
    for piece in own.tolist():  # A track is not split for a change of looks alone.
        if chains.are_free(piece, piece + 1):
            chains.join(piece, piece + 1)
    return _links(pieces, chains.successors)


def _candidates(pieces: Array) -> tuple[Indices, Indices]:
    """Pair each piece with the nearest that start soon after it, and always with tracks' starts."""
    unit = float(np.median(pieces["size"]))
    starts, ends = (
        np.column_stack([pieces["places"][:, n] / unit, pieces["times"][:, n]]) for n in (0, 1)
    )
    is_first = np.r_[True, np.diff(pieces["track"]) != 0]
    everything, firsts, lasts = map(
        np.flatnonzero, (is_first | True, is_first, np.roll(is_first, -1))
    )
    pairs = []
    for ending, starting, ahead in (
        (everything, everything, 1.0),
        (lasts, everything, 2.0),
        (everything, firsts, _USUAL_GAP),
        (lasts, firsts, _LONGEST_GAP / 2),
    ):
        ranks = list(range(1, min(_CANDIDATES, len(starting)) + 1))
        scale = np.array([1, 1, 1 / ahead])
        near = KDTree(starts[starting] * scale).query(ends[ending] * scale + (0, 0, 1), ranks)[1]
        pairs.append(np.column_stack([ending.repeat(len(ranks)), starting[near.ravel()]]))
    ending, starting = np.unique(np.vstack(pairs), axis=0).T
    is_later = pieces["frames"][starting, 0] > pieces["frames"][ending, 1]
    is_soon = pieces["times"][starting, 0] - pieces["times"][ending, 1] <= _LONGEST_GAP
    return ending[is_later & is_soon], starting[is_later & is_soon]


def _at_the_border(pieces: Array) -> tuple[Mask, Mask]:
    """Tell which pieces come from beyond all the places that have a track, and which go there."""
    places, sizes = pieces["places"], pieces["size"]
    corners = places.reshape(-1, 1, 2) + _END_SD * np.median(sizes) * np.r_[np.eye(2), -np.eye(2)]
    edges = ConvexHull(corners.reshape(-1, 2), qhull_options="QJ").equations
    # The pieces are sorted, so a neighbour of the same track lengthens the view of its motion.
    is_own = np.diff(pieces["track"]) == 0
    rows = np.arange(len(pieces))
    before, after = rows - np.r_[False, is_own], rows + np.r_[is_own, False]
    spans = np.maximum(pieces["times"][after, 1] - pieces["times"][before, 0], 0.5)
    steps = (places[after, 1] - places[before, 0]) * (_LEAVING_SECONDS / spans[:, None])
    enters, leaves = (
        (beyond @ edges[:, :2].T + edges[:, 2] > 0).any(axis=1)
        for beyond in (places[:, 0] - steps, places[:, 1] + steps)
    )
    return enters, leaves


def _motion_log_odds(ending: Array, starting: Array) -> Floats:
    """Return the log odds that each start goes on from its end, and is not a new target's."""
    gaps = starting["times"][:, 0] - ending["times"][:, 1]
    moves, spans = (
        sum(np.diff(pieces[name], axis=1)[:, 0] for pieces in (ending, starting))
        for name in ("places", "times")
    )
    carried = _USUAL_GAP * np.tanh(gaps / _USUAL_GAP) / np.maximum(spans, 0.5)
    misses = starting["places"][:, 0] - ending["places"][:, 1] - moves * carried[:, None]
    variances = _END_SD**2 + _WANDERING**2 * gaps * np.minimum(gaps, _USUAL_GAP)
    squares = np.square(misses).sum(axis=1) / (ending["size"] * starting["size"] * variances)
    squares += np.log(starting["size"] / ending["size"]) ** 2 / (_LOG_SIZE_SD**2 * (1 + gaps))
    densities = -4 * np.log1p(squares / 6) - np.log(2 * np.pi * variances)  # Student's t.
    by_class = _OTHER_CLASS * (ending["label"] != starting["label"])
    return densities - gaps / _USUAL_GAP - np.log(_USUAL_GAP * _BIRTHS) + by_class


class _Chains:
    """Chains of pieces. The pieces at both ends of a chain hold its sums.

    Attributes:
        successors: (N,) the piece that follows each, or -1.
    """

    def __init__(self, pieces: Array, weight: float) -> None:
        features, self._between = telling_axes(pieces)
        self._weight = _TEMPERING * weight
        self._weights = pieces["weight"] + 1e-3
        self._totals = features * self._weights[:, None]
        self._other_end = np.arange(len(pieces))
        self.successors, self._is_head = np.full(len(pieces), -1), np.ones(len(pieces), bool)

    def are_free(self, ending: int, starting: int) -> bool:
        """Tell whether one piece still ends a chain, and another still starts one."""
        return bool(self.successors[ending] < 0 and self._is_head[starting])

    def join(self, ending: int, starting: int) -> tuple[int, int]:
        """Join two chains, and return the first and the last piece of the whole."""
        ends = [int(self._other_end[ending]), int(self._other_end[starting])]
        self._totals[ends] = self._totals[ending] + self._totals[starting]
        self._weights[ends] = self._weights[ending] + self._weights[starting]
        self.successors[ending], self._is_head[starting] = starting, False
        self._other_end[ends] = ends[::-1]
        return ends[0], ends[1]

    def likeness(self, ending: Indices, starting: Indices) -> Floats:
        """Return the log likelihood ratios that pairs of chains look like one target."""
        first, second = self._weights[ending, None], self._weights[starting, None]
        squares = np.square(self._totals[ending] / first - self._totals[starting] / second)
        same = 1 / first + 1 / second + 2 * _LASTING_VARIANCE
        other = same + 2 * self._between
        ratios = (np.log(other / same) - squares / same + squares / other).sum(axis=1) / 2
        least = -_MOST_AGAINST * np.minimum(first, second)[:, 0]
        return np.clip(self._weight * ratios, least, _MOST_FOR)

    def join_best_first(self, ending: Indices, starting: Indices, priors: Floats) -> None:
        """Make the links whose log odds, with the chains' likeness, are the highest in turn."""
        scores = priors + self.likeness(ending, starting)
        heap = [(-score, link) for link, score in enumerate(scores.tolist())]
        heapq.heapify(heap)
        into, out_of = (_grouped(ends, len(self.successors)) for ends in (starting, ending))
        while heap and -heap[0][0] > _LEAST_LOG_ODDS:
            score, link = heapq.heappop(heap)
            if -score != scores[link] or not self.are_free(ending[link], starting[link]):
                continue
            head, tail = self.join(ending[link], starting[link])
            links = np.r_[into[head], out_of[tail]]
            scores[links] = priors[links] + self.likeness(ending[links], starting[links])
            for changed in links.tolist():
                heapq.heappush(heap, (-float(scores[changed]), changed))


def _grouped(pieces: Indices, count: int) -> list[Indices]:
    """List for each of `count` pieces the places at which it stands in `pieces`."""
    return np.split(
        np.argsort(pieces, kind="stable"), np.bincount(pieces, minlength=count).cumsum()
    )


def _links(pieces: Array, successors: Indices) -> list[Link]:
    """Name each chain after the track that it begins with, or else with a new id."""
    tracks, frames = pieces["track"].tolist(), pieces["frames"][:, 0].tolist()
    identities: dict[int, int] = {}
    links, next_id = [], max(tracks) + 1
    for piece in np.argsort(frames, kind="stable").tolist():
        is_first = piece == 0 or tracks[piece - 1] != tracks[piece]
        if piece not in identities:
            identities[piece] = tracks[piece] if is_first else next_id
            next_id += not is_first
        identities[int(successors[piece])] = identities[piece]
        if identities[piece] != (tracks[piece] if is_first else identities[piece - 1]):
            links.append(Link(frames[piece], tracks[piece], identities[piece], 1.0))
    return links
