"""PCA, classical MDS, Isomap (Tenenbaum et al. 2000) and LLE (Roweis and Saul 2000)."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from trackkit.errors import option
from trackkit.types import Floats, Indices

METHODS = ("isomap", "pca", "mds", "lle")
MAX_DIMS = 8
# A further dimension is kept if it removes half of the residual variance, with that amount clipped
# to this range.
_MIN_IMPROVEMENT_RANGE = (0.005, 0.025)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Embedding:
    """A map between samples and a manifold of few dimensions.

    Attributes:
        method: `isomap`, `pca`, `mds` or `lle`.
        neighbours: The number of neighbours of each sample.
        samples: (N, D) the training samples.
        coordinates: (N, dims) their coordinates on the manifold.
    """

    method: str
    neighbours: int
    samples: Floats
    coordinates: Floats

    def map_in(self, samples: Floats) -> Floats:
        """Return the (M, dims) coordinates of new (M, D) samples."""
        pair_distances = distances(samples, self.samples)
        nearest = _nearest(pair_distances, self.neighbours)
        if self.method == "lle":
            return _reconstruct(samples, self.samples[nearest], self.coordinates[nearest])
        if self.method == "isomap":
            pair_distances = np.array(
                [
                    (row[indices, None] + self._sample_distances[indices]).min(axis=0)
                    for row, indices in zip(pair_distances, nearest, strict=True)
                ]
            )
        # This is the triangulation of de Silva and Tenenbaum (2003). For PCA it is a projection.
        products = (np.square(self._sample_distances).mean(axis=0) - pair_distances**2) / 2
        return products @ np.linalg.pinv(self.coordinates).T

    def map_out(self, coordinates: Floats) -> Floats:
        """Reconstruct the (M, D) samples that would have these (M, dims) coordinates."""
        if self.method in ("pca", "mds"):
            return (
                self.samples.mean(axis=0)
                + coordinates @ np.linalg.pinv(self.coordinates) @ self.samples
            )
        return self.interpolate(coordinates, self.samples)

    def interpolate(self, coordinates: Floats, values: Floats) -> Floats:
        """Interpolate (N, n) `values`, one row for each sample, at (M, dims) coordinates."""
        nearest = _nearest(distances(coordinates, self.coordinates), self.neighbours)
        return _reconstruct(coordinates, self.coordinates[nearest], values[nearest], ridge=0.05)

    @cached_property
    def _sample_distances(self) -> Floats:
        euclidean = distances(self.samples, self.samples)
        return geodesics(euclidean, self.neighbours)[0] if self.method == "isomap" else euclidean


def embed(
    samples: Floats, method: str, neighbours: int, dims: int | None = None
) -> tuple[Embedding, Floats]:
    """Embed samples in a few dimensions.

    Args:
        samples: (N, D) vectors.
        method: One of `METHODS`.
        neighbours: The number of neighbours of each sample.
        dims: The number of dimensions, or None to stop where the residual variance levels off.

    Returns:
        The embedding, and its residual variance in 1, 2, ... dimensions.
    """
    neighbours = min(neighbours, len(samples) - 1)
    max_dims = min(max(MAX_DIMS, dims or 0), len(samples) - 2)
    pair_distances = euclidean = distances(samples, samples)
    if method in ("isomap", "lle"):
        pair_distances, components = geodesics(euclidean, neighbours)
        if components > 1:
            log.warning(
                "The neighbour graph is disconnected, in %d parts, which are joined where they "
                "are nearest. Add images between them, or raise %s.",
                components,
                option("neighbours"),
            )
    if method == "pca":
        left, singular_values, _ = np.linalg.svd(
            samples - samples.mean(axis=0), full_matrices=False
        )
        coordinates = (left * singular_values)[:, :max_dims]
    else:
        coordinates = (
            _lle(samples, euclidean, neighbours, max_dims)
            if method == "lle"
            else _mds(pair_distances, max_dims)
        )
    largest = np.take_along_axis(coordinates, np.abs(coordinates).argmax(axis=0)[None], axis=0)
    coordinates = coordinates * np.where(largest < 0, -1, 1)
    residuals = np.array(
        [
            residual_variance(pair_distances, coordinates[:, : n + 1])
            for n in range(coordinates.shape[1])
        ]
    )
    is_needed = -np.diff(residuals) > np.clip(residuals[:-1] / 2, *_MIN_IMPROVEMENT_RANGE)
    dims = dims or 1 + int(np.argmin(np.r_[is_needed, False]))
    return Embedding(method, neighbours, samples, coordinates[:, :dims]), residuals


def residual_variance(pair_distances: Floats, coordinates: Floats) -> float:
    """Return 1 - R² between the (N, N) distances to preserve and those of the coordinates."""
    pairs = np.triu_indices(len(pair_distances), 1)
    original, embedded = (
        matrix[pairs] - matrix[pairs].mean()
        for matrix in (pair_distances, distances(coordinates, coordinates))
    )
    return float(
        1 - (original @ embedded) ** 2 / max((original @ original) * (embedded @ embedded), 1e-300)
    )


def distances(first: Floats, second: Floats) -> Floats:
    """Return the (N, M) Euclidean distances between (N, D) and (M, D) points."""
    squares = np.vecdot(first, first)[:, None] + np.vecdot(second, second) - 2 * first @ second.T
    return np.sqrt(np.maximum(squares, 0))


def geodesics(euclidean: Floats, neighbours: int) -> tuple[Floats, int]:
    """Compute shortest paths through the neighbour graph of (N, N) Euclidean distances.

    Returns:
        The (N, N) path lengths, and the graph's number of connected components. If there are
        several, they are first joined where they are nearest.
    """
    # The offset keeps duplicates connected, since SciPy reads a length of 0 as no edge.
    lengths, is_edge = euclidean + 1e-12, np.zeros(euclidean.shape, bool)
    np.put_along_axis(is_edge, _neighbours(euclidean, neighbours), True, axis=1)
    components, labels = csgraph.connected_components(is_edge, directed=False)
    if components > 1:
        is_edge |= (csgraph.minimum_spanning_tree(lengths).toarray() > 0) & (
            labels[:, None] != labels
        )
    return csgraph.dijkstra(lengths * is_edge, directed=False), components


def _nearest(pair_distances: Floats, count: int) -> Indices:
    return np.argsort(pair_distances, axis=1, kind="stable")[:, :count]


def _neighbours(euclidean: Floats, count: int) -> Indices:
    """Return the indices of each sample's nearest neighbours, leaving out the sample itself."""
    return _nearest(euclidean + np.diag(np.full(len(euclidean), np.inf)), count)


def _mds(pair_distances: Floats, dims: int) -> Floats:
    squares = pair_distances**2
    products = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares.mean() - squares) / 2
    values, vectors = linalg.eigh(
        products, subset_by_index=(len(pair_distances) - dims, len(pair_distances) - 1)
    )
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def _lle(samples: Floats, euclidean: Floats, neighbours: int, dims: int) -> Floats:
    nearest = _neighbours(euclidean, neighbours)
    residual_matrix = np.eye(len(samples))
    for n, indices in enumerate(nearest):
        residual_matrix[n, indices] -= _reconstruction_weights(
            samples[n, None], samples[None, indices], 1e-3
        )[0]
    return linalg.eigh(residual_matrix.T @ residual_matrix, subset_by_index=(1, dims))[1]


def _reconstruction_weights(points: Floats, nearest: Floats, ridge: float) -> Floats:
    """Find (M, k) weights, summing to one, that best rebuild points from (M, k, D) neighbours."""
    offsets = nearest - points[:, None]
    gram = offsets @ offsets.mT
    gram += (ridge * np.trace(gram, axis1=1, axis2=2) + 1e-12)[:, None, None] * np.eye(
        nearest.shape[1]
    )
    weights = np.linalg.solve(gram, np.ones(nearest.shape[1]))
    return weights / weights.sum(axis=1, keepdims=True)


def _reconstruct(points: Floats, nearest: Floats, values: Floats, ridge: float = 1e-3) -> Floats:
    """Combine the neighbours' `values` with the weights that rebuild each point from them."""
    return (_reconstruction_weights(points, nearest, ridge)[:, None] @ values)[:, 0]
