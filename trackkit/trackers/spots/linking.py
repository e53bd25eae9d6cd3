"""Linking spots from frame to frame, over short gaps. The units are pixels and frames."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from trackkit.observe import spots as spot
from trackkit.state import Stateful
from trackkit.types import Array, Floats, Indices

TRACK = np.dtype(
    [
        ("key", "i8"),  # Every track has one, and only those that last get an id.
        ("id", "i8"),
        ("hits", "i8"),
        ("missed", "i8"),
        ("spot", "f8", 7),  # As last seen, and moved with the drift since.
        ("velocity", "f8", 2),  # Beside the drift.
        ("margin", "f8"),  # How much better its last link was than the next best, as log odds.
    ]
)
_NEIGHBOURS = 6
_LEAST_FOR_DRIFT = 5  # Spots. With fewer, their own motion cannot be told from the stage's.
_REACH_IN_STEPS = 5.0


class Linker(Stateful):
    """Holds the open tracks, and learns how far and how steadily spots move.

    Attributes:
        tracks: The open `TRACK`s, by rising key.
        drift: (2,) the sum of the steps that all spots have shared.
    """

    state_fields = {
        "tracks": "tracks",
        "drift": "drift",
        "keys": "_keys",
        "ids": "_ids",
        "step": "_step",
        "products": "_products",
    }

    def __init__(self, size: float, reach: float, gap: int, least_frames: int) -> None:
        self._size, self._reach, self._gap, self._least_frames = size, reach, gap, least_frames
        self.tracks: Array = np.zeros(0, TRACK)
        self.drift, self._products = np.zeros(2), np.zeros(2)
        self._keys, self._ids, self._step = 0, 0, 0.0

    @property
    def reach(self) -> float:
        """The longest step that is linked."""
        return self._reach or max(_REACH_IN_STEPS * self._step, 0.8 * self._size)

    def update(self, spots: Floats) -> None:
        """Take in a frame's (M, 7) spots."""
        tracks = self.tracks[self.tracks["missed"] <= self._gap]
        persistence = np.clip(self._products[0] / (self._products[1] + 1e-9), 0, 1)
        elapsed, before = tracks["missed"] + 1, tracks["spot"][:, :2].copy()
        predicted = before + persistence * tracks["velocity"] * elapsed[:, None]
        linked = chosen = np.zeros(0, int)
        if len(tracks) and len(spots):
            tree = KDTree(spots[:, :2])
            shift = self._shared_step(predicted[elapsed == 1], tree)
            linked, chosen, margins = self._link(tracks, predicted + shift, spots, tree)
            steps = (spots[chosen, :2] - before[linked]) / elapsed[linked, None]
            drift = _robust_mean(steps[elapsed[linked] == 1])
            is_old, velocities = tracks["hits"][linked, None] > 1, tracks["velocity"][linked]
            sums = np.sum((steps - drift) * velocities * is_old), np.sum(velocities**2 * is_old)
            self._products, self.drift = 0.95 * self._products + sums, self.drift + drift
            tracks["spot"][:, :2] += drift
            tracks["velocity"][linked] = np.where(
                is_old, (velocities + steps - drift) / 2, steps - drift
            )
            tracks["spot"][linked], tracks["margin"][linked] = spots[chosen], margins
        tracks["missed"] += 1
        tracks["missed"][linked] = 0
        tracks["hits"][linked] += 1
        new = np.zeros(len(spots) - len(chosen), TRACK)
        new["key"], new["id"], new["hits"], new["margin"] = (
            self._keys + np.arange(len(new)),
            -1,
            1,
            9,
        )
        new["spot"], self._keys = np.delete(spots, chosen, axis=0), self._keys + len(new)
        self.tracks = tracks = np.concatenate([tracks, new])
        earned = np.flatnonzero((tracks["id"] < 0) & (tracks["hits"] >= self._least_frames))
        tracks["id"][earned], self._ids = (
            self._ids + np.arange(len(earned)),
            self._ids + len(earned),
        )

    def _shared_step(self, points: Floats, tree: KDTree) -> Floats:
        """Find the step that most points share, and learn the usual distance that is left."""
        shift = np.zeros(2)
        if len(points) >= _LEAST_FOR_DRIFT and tree.n >= _LEAST_FOR_DRIFT:
            some = points[:: -(-len(points) // 150)]
            steps = (
                tree.data[tree.query(some, min(_NEIGHBOURS, tree.n))[1]] - some[:, None]
            ).reshape(-1, 2)
            trials = np.vstack([shift, steps[:: -(-len(steps) // 100)]])
            is_near = np.square(trials[:, None] - steps).sum(axis=2) < (self._size / 2) ** 2
            votes = is_near.sum(axis=1)
            if votes.max() > max(1.5 * votes[0], len(some) / 2):
                shift = steps[is_near[votes.argmax()]].mean(axis=0)
        if len(points):
            usual = float(np.median(tree.query(points + shift)[0]))
            self._step = (
                usual
                if not self._step
                else self._step + 0.2 * (min(usual, 3 * self._step + 1) - self._step)
            )
        return shift

    def _link(
        self, tracks: Array, predicted: Floats, spots: Floats, tree: KDTree
    ) -> tuple[Indices, Indices, Floats]:
        """Find the cheapest links. Return their tracks, their spots and their margins."""
        count, reach = len(tracks), self.reach
        distances, near = tree.query(
            predicted, list(range(1, _NEIGHBOURS + 1)), distance_upper_bound=2 * reach
        )
        heights = np.log(
            spots[np.minimum(near, len(spots) - 1), spot.HEIGHT]
            / tracks["spot"][:, spot.HEIGHT, None]
        )
        # The cost of no link is 1. A track that has missed frames, or is new, yields to the others.
        costs = (distances / reach) ** 2 / np.sqrt(
            tracks["missed"][:, None] + 1
        ) + 0.15 * np.minimum(heights**2, 2)
        costs += (0.1 * np.minimum(tracks["missed"], 3) + 0.05 * (tracks["id"] < 0))[:, None]
        rows, ranks = np.nonzero(costs < 1)
        entries = np.r_[costs[rows, ranks], np.ones(count)] + 1
        indices = (
            np.r_[rows, np.arange(count)],
            np.r_[near[rows, ranks], len(spots) + np.arange(count)],
        )
        graph = coo_array(
            (entries, tuple(axis_indices.astype(np.int32) for axis_indices in indices)),
            (count, len(spots) + count),
        )
        chosen = min_weight_full_bipartite_matching(graph.tocsr())[1]
        is_chosen = near == chosen[:, None]
        linked = np.flatnonzero(chosen < len(spots))
        gaps = np.where(is_chosen, 9, costs).min(axis=1)[linked] - costs[linked][is_chosen[linked]]
        scale = (reach / max(self._step, 0.15 * reach)) ** 2 / 2
        return linked, chosen[linked], np.clip(gaps * scale, 0, 9)


def _robust_mean(steps: Floats) -> Floats:
    """Return the mean of (N, 2) steps without those far from their median, or 0 if N is small."""
    if len(steps) < _LEAST_FOR_DRIFT:
        return np.zeros(2)
    distances = np.linalg.norm(steps - np.median(steps, axis=0), axis=1)
    return steps[distances <= 3 * np.median(distances)].mean(axis=0)
