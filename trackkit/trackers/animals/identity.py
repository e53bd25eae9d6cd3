"""Deciding who is who after a crossing, by each animal's appearance before it and after it."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from trackkit.state import Stateful
from trackkit.trackers.animals.tracks import ALONE
from trackkit.types import Array, Floats, Indices, Mask

_RECENT_RATE, _SLOWEST_RATE = 0.1, 1 / 600
_LEAST_SD = 0.015  # Of any feature, most of which are logs.
_KNOWN_AFTER = 25  # Frames alone, after which an animal's appearance counts in full.
_TAIL = 6.0  # The degrees of freedom of Student's t.
_NEGLIGIBLE = 1e-4


def is_described(rows: Array) -> Mask:
    """Tell which rows have an appearance: those alone, unless they are from an old checkpoint."""
    return (rows["state"] == ALONE) & ~np.isnan(rows["appearance"][:, 0])


class Identities(Stateful):
    """Gives each track an id, one frame at a time, with later frames in view.

    Attributes:
        ids: (N,) each track's id. They are a permutation of the tracks' numbers.
        doubts: (N,) the probability, by track, that its id changed at a recent crossing.
    """

    state_fields = {
        "ids": "ids",
        "doubts": "doubts",
        "swaps": "_swaps",
        "means": "_means",
        "recent": "_recent",
        "frames": "_frames",
        "covariance": "_covariance",
        "samples": "_samples",
    }

    def __init__(self, count: int, features: int, weight: float, fading: float) -> None:
        """Let appearance count by `weight`, and a doubt fade by `fading` in a frame."""
        self._size, self._weight, self._fading = features, weight, fading
        self.ids, self.doubts, self._swaps = (
            np.arange(count),
            np.zeros(count),
            np.zeros((count, count)),
        )
        self._means, self._recent = np.zeros((2, count, self._size))
        self._frames, self._covariance, self._samples = (
            np.zeros(count),
            0.05**2 * np.eye(self._size),
            20.0,
        )

    @property
    def pending(self) -> Floats:
        """The (N,) probability that each track has changed places in an unfinished crossing."""
        return (1 - np.exp(-2 * self._swaps.sum(axis=1))) / 2

    def update(self, history: Array, slots: Indices) -> None:
        """Decide the frame `history[slots[0]]`. The other slots are the later frames, in order."""
        rows = history[slots[0]]
        self.doubts = self.doubts * self._fading
        if len(crossing := np.flatnonzero(rows["swap"])):
            added = np.zeros_like(self._swaps)
            added[crossing, rows["partner"][crossing]] = rows["swap"][crossing]
            self._swaps += np.maximum(added, added.T)
        is_clear = (rows["state"] == ALONE) & (rows["swap"] == 0)
        is_due = is_clear & self._swaps.any(axis=1)
        if is_due.any():
            groups = connected_components(self._swaps > 0, directed=False)[1]
            for group in np.unique(groups[is_due]):
                self._resolve(np.flatnonzero(groups == group), is_due, history, slots)
        self._learn(rows, np.flatnonzero(is_clear & is_described(rows)))

    def _resolve(self, tracks: Indices, is_due: Array, history: Array, slots: Indices) -> None:
        """Deal the ids of one crossing out again, as some of its tracks leave it."""
        swaps, ids, due = self._swaps[np.ix_(tracks, tracks)], self.ids[tracks], is_due[tracks]
        # Swaps are a random walk over the tracks, whose transition is the exponential of its rates.
        values, vectors = np.linalg.eigh(swaps - np.diag(swaps.sum(axis=1)))
        scores = np.log(np.maximum(vectors * np.exp(values) @ vectors.T, _NEGLIGIBLE**2)) / 2
        for row, track in enumerate(tracks):
            scores[row] += self._appearance_scores(history[slots, track], ids)
        chosen = linear_sum_assignment(scores, maximize=True)[1]
        scores = scores[:, chosen]
        chosen_scores = np.diag(scores)
        margins = (
            scores
            + scores.T
            - chosen_scores
            - chosen_scores[:, None]
            - np.diag(np.full(len(chosen_scores), np.inf))
        )
        self.ids[tracks] = ids[chosen]
        self.doubts[tracks] = np.maximum(self.doubts[tracks], due * expit(margins.max(axis=1)))
        # Two that stay may have swapped by way of one that leaves.
        through = np.minimum(swaps[:, due][:, None], swaps[:, due]).sum(axis=2) * (
            1 - np.eye(len(due))
        )
        self._swaps[np.ix_(tracks, tracks)] = (swaps + through / 2) * np.outer(~due, ~due)

    def _appearance_scores(self, future: Array, ids: Indices) -> Floats:
        """Return the log likelihood of each id, from a track's next stretch alone."""
        is_alone = is_described(future)
        start = int(is_alone.argmax())
        is_over = np.cumsum(future["swap"][start + 1 :]) > 0.1
        features = future["appearance"][start : start + 1 + np.sum(~is_over)]
        if not len(features := features[is_alone[start : start + len(features)]]):
            return np.zeros(len(ids))
        covariance = self._covariance * (0.7 + 4 / len(features)) + _LEAST_SD**2 * np.eye(
            self._size
        )
        residuals = np.median(features, axis=0) - self._means[ids]
        distances = np.sum(residuals * np.linalg.solve(covariance, residuals.T).T, axis=1)
        scores = -(_TAIL + self._size) / 2 * np.log1p(distances / _TAIL)
        # An id that has not yet been seen alone fits anything moderately.
        known, neutral = (
            np.minimum(self._frames[ids] / _KNOWN_AFTER, 1) ** 0.5,
            -(_TAIL + self._size) / 2,
        )
        return self._weight * known * (scores - neutral) * (0.5 if start else 1)

    def _learn(self, rows: Array, tracks: Indices) -> None:
        """Learn each id's mean appearance, and how far that of a few frames strays from it."""
        ids, features = self.ids[tracks], rows["appearance"][tracks]
        self._frames[ids] += 1
        rates = 1 / self._frames[ids, None]
        self._recent[ids] += np.maximum(rates, _RECENT_RATE) * (features - self._recent[ids])
        self._means[ids] += np.maximum(rates, _SLOWEST_RATE) * (features - self._means[ids])
        residuals = (self._recent - self._means)[ids[self._frames[ids] > 1 / _RECENT_RATE]]
        self._samples = min(self._samples + len(residuals), 1000.0 * len(self.ids))
        change = residuals.T @ residuals - len(residuals) * self._covariance
        self._covariance = self._covariance + change / self._samples
