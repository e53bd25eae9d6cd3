"""PCA, classical MDS, Isomap (Tenenbaum et al. 2000) and LLE (Roweis and Saul 2000)."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from trackkit.types import Floats, Indices

METHODS = ("isomap", "pca", "mds", "lle")
MOST_DIMS = 8
_LEVEL = (0.005, 0.025)  # A dimension must remove half the residual variance, within these.

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Embedding:
    """samples: (N, D), and their (N, dims) coordinates."""

    method: str
    neighbours: int
    samples: Floats
    coordinates: Floats

    def map_in(self, samples: Floats) -> Floats:
        """The coordinates of new (M, D) samples."""
        apart = distances(samples, self.samples)
        near = _nearest(apart, self.neighbours)
        if self.method == "lle":
            return _blend(samples, self.samples[near], self.coordinates[near])
        if self.method == "isomap":
            apart = np.array(
                [
                    (row[own, None] + self._apart[own]).min(axis=0)
                    for row, own in zip(apart, near, strict=True)
                ]
            )
        # Triangulation (de Silva and Tenenbaum 2003), which for PCA is projection.
        products = (np.square(self._apart).mean(axis=0) - apart**2) / 2
        return products @ np.linalg.pinv(self.coordinates).T

    def map_out(self, coordinates: Floats) -> Floats:
        """The sample that would have these (M, dims) coordinates."""
        if self.method in ("pca", "mds"):
            return (
                self.samples.mean(axis=0)
                + coordinates @ np.linalg.pinv(self.coordinates) @ self.samples
            )
        return self.interpolate(coordinates, self.samples)

    def interpolate(self, coordinates: Floats, values: Floats) -> Floats:
        """Any (N, n) values of the samples, at other coordinates."""
        near = _nearest(distances(coordinates, self.coordinates), self.neighbours)
        return _blend(coordinates, self.coordinates[near], values[near], ridge=0.05)

    @cached_property
    def _apart(self) -> Floats:
        straight = distances(self.samples, self.samples)
        return geodesics(straight, self.neighbours)[0] if self.method == "isomap" else straight


def embed(
    samples: Floats, method: str, neighbours: int, dims: int | None = None
) -> tuple[Embedding, Floats]:
    """The embedding, and its residual variance in 1, 2, ... dimensions.

    With no `dims`, they end where that levels off.
    """
    neighbours = min(neighbours, len(samples) - 1)
    most = min(max(MOST_DIMS, dims or 0), len(samples) - 2)
    apart = straight = distances(samples, samples)
    if method in ("isomap", "lle"):
        apart, parts = geodesics(straight, neighbours)
        if parts > 1:
            log.warning(
                "The neighbour graph is disconnected, in %d parts, which are joined where they "
                "are nearest. Add images between them, or raise --neighbours.",
                parts,
            )
    if method == "pca":
        left, strengths, _ = np.linalg.svd(samples - samples.mean(axis=0), full_matrices=False)
        coordinates = (left * strengths)[:, :most]
    else:
        coordinates = (
            _lle(samples, straight, neighbours, most) if method == "lle" else _mds(apart, most)
        )
    largest = np.take_along_axis(coordinates, np.abs(coordinates).argmax(axis=0)[None], axis=0)
    coordinates = coordinates * np.where(largest < 0, -1, 1)
    residuals = np.array(
        [residual_variance(apart, coordinates[:, : n + 1]) for n in range(coordinates.shape[1])]
    )
    needed = -np.diff(residuals) > np.clip(residuals[:-1] / 2, *_LEVEL)
    dims = dims or 1 + int(np.argmin(np.r_[needed, False]))
    return Embedding(method, neighbours, samples, coordinates[:, :dims]), residuals


def residual_variance(apart: Floats, coordinates: Floats) -> float:
    """1 - R² between the distances that were to be kept and those of the coordinates."""
    pairs = np.triu_indices(len(apart), 1)
    wanted, found = (
        own[pairs] - own[pairs].mean() for own in (apart, distances(coordinates, coordinates))
    )
    return float(1 - (wanted @ found) ** 2 / max((wanted @ wanted) * (found @ found), 1e-300))


def distances(first: Floats, second: Floats) -> Floats:
    squares = np.vecdot(first, first)[:, None] + np.vecdot(second, second) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0))


def geodesics(straight: Floats, neighbours: int) -> tuple[Floats, int]:
    """Shortest paths through the neighbour graph, and the number of parts that it had to join."""
    lengths, linked = straight + 1e-12, np.zeros(straight.shape, bool)  # A length of 0 is no edge.
    np.put_along_axis(linked, _neighbours(straight, neighbours), True, axis=1)
    parts, labels = csgraph.connected_components(linked, directed=False)
    if parts > 1:
        linked |= (csgraph.minimum_spanning_tree(lengths).toarray() > 0) & (
            labels[:, None] != labels
        )
    return csgraph.dijkstra(lengths * linked, directed=False), parts


def _nearest(apart: Floats, count: int) -> Indices:
    return np.argsort(apart, axis=1, kind="stable")[:, :count]


def _neighbours(straight: Floats, count: int) -> Indices:
    """Of each sample, without itself."""
    return _nearest(straight + np.diag(np.full(len(straight), np.inf)), count)


def _mds(apart: Floats, dims: int) -> Floats:
    squares = apart**2
    products = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares.mean() - squares) / 2
    values, vectors = linalg.eigh(products, subset_by_index=(len(apart) - dims, len(apart) - 1))
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def _lle(samples: Floats, straight: Floats, neighbours: int, dims: int) -> Floats:
    near = _neighbours(straight, neighbours)
    misses = np.eye(len(samples))
    for n, own in enumerate(near):
        misses[n, own] -= _weights(samples[n, None], samples[None, own], 1e-3)[0]
    return linalg.eigh(misses.T @ misses, subset_by_index=(1, dims))[1]


def _weights(points: Floats, near: Floats, ridge: float) -> Floats:
    """(M, k), summing to one, that best rebuild each point from its (M, k, D) neighbours."""
    offsets = near - points[:, None]
    gram = offsets @ offsets.mT
    gram += (ridge * np.trace(gram, axis1=1, axis2=2) + 1e-12)[:, None, None] * np.eye(
        near.shape[1]
    )
    weights = np.linalg.solve(gram, np.ones(near.shape[1]))
    return weights / weights.sum(axis=1, keepdims=True)


def _blend(points: Floats, near: Floats, values: Floats, ridge: float = 1e-3) -> Floats:
    return (_weights(points, near, ridge)[:, None] @ values)[:, 0]
