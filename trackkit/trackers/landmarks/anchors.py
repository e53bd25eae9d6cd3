"""What each point looks like in a few trusted frames, as vectors of the embedding."""

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.landmarks.crops import values_at
from trackkit.trackers.landmarks.embedding import unit
from trackkit.types import Complexes, Floats, Indices, Mask

FIRST, MARKED, RECENT, LAST = range(4)
_RECENT_RATE = 0.1


class Anchors(Stateful):
    """Each point's vector in the first frame, its latest keyframe, its good frames and the last."""

    state_fields = {"vectors": "_vectors"}

    def __init__(self, vectors: Floats, points: Complexes) -> None:
        """Take those of (K,) points from a crop's (CELLS, CELLS, DEPTH) vectors."""
        self._vectors = np.stack([unit(values_at(vectors, points))] * 4, axis=1)

    def mark(self, vectors: Floats, points: Complexes, is_marked: Mask) -> None:
        """Take the vectors of the points that the user has just marked."""
        self._vectors[is_marked, MARKED:] = unit(values_at(vectors, points[is_marked]))[:, None]

    def learn(self, vectors: Floats, points: Complexes, trust: Floats) -> None:
        """Take in a frame. Each recent vector moves as far as its (K,) trust allows."""
        self._vectors[:, LAST] = latest = unit(values_at(vectors, points))
        self._vectors[:, RECENT] = unit(
            self._vectors[:, RECENT] + _RECENT_RATE * trust[:, None] * latest
        )

    @property
    def last_similarity(self) -> Floats:
        """The (K,) cosine of each point's last vector with the better of the user's two."""
        return np.vecdot(self._vectors[:, :RECENT], self._vectors[:, LAST, None]).max(axis=1)

    def similarities(self, windows: Floats, others: Indices) -> Floats:
        """Compare (K, W, W, DEPTH) vectors with each point's own, and those of (K, M) `others`.

        Returns:
            (K, W, W, 4) cosines: with the better of the user's two, the recent one, the last one,
            and the best of the other points' first ones.
        """
        wanted = np.concatenate([self._vectors, self._vectors[others, FIRST]], axis=1)
        cosines = wanted @ windows.reshape(len(windows), -1, windows.shape[3]).swapaxes(1, 2)
        parts = cosines[:, :RECENT].max(axis=1), cosines[:, RECENT], cosines[:, LAST]
        stacked = np.stack([*parts, cosines[:, LAST + 1 :].max(axis=1)], axis=2)
        return stacked.reshape(*windows.shape[:3], 4)
