"""Each point's posterior over a window of places around it. Lengths are in extents."""

from typing import NamedTuple

import numpy as np

from trackkit.trackers.landmarks.anchors import CELL
from trackkit.types import Complexes, Floats, Indices

_JUMP_ODDS = 4.0  # The prior density that reliable flow is wholly wrong, against 1 / its variance.
_MODE_RADIUS = 3.2 * CELL
_APART, _CROWDED = 0.08, 0.06


class Modes(NamedTuple):
    """The best mode of each of K posteriors.

    Attributes:
        means: (K,) the mean around it.
        variances: (K,) the variance of each coordinate around it.
        ambiguity: (K,) the share of the posterior that is elsewhere.
        at: Its indices in a (K, W, W) array.
    """

    means: Complexes
    variances: Floats
    ambiguity: Floats
    at: tuple[Indices, ...]


def squared_distances(places: Complexes, points: Complexes) -> Floats:
    """Return the (K, W, W) squared distances of each point from its own window's places."""
    across = (places[:, :1] - points[:, None, None]).real
    down = (places[:, :, :1] - points[:, None, None]).imag
    return across**2 + down**2


def crowding(places: Complexes, points: Complexes, usual: Complexes) -> Floats:
    """Return (K, W, W) log priors that keep each point off those that are usually apart from it."""
    is_apart = np.abs(usual[:, None] - usual) > _APART
    distances = np.where(is_apart, np.abs(points[:, None] - points), np.inf)
    total = np.zeros(places.shape)
    for others in np.argsort(distances, axis=1)[:, :2].T:
        nearness = np.maximum(1 - squared_distances(places, points[others]) / _CROWDED**2, 0)
        total -= is_apart[np.arange(len(points)), others, None, None] * nearness
    return total


def best_modes(
    scores: Floats, places: Complexes, predicted: Complexes, variances: Floats, reliability: Floats
) -> Modes:
    """Combine (K, W, W) log likelihoods with flow's prediction, which may be wholly wrong."""
    spreads = variances[:, None, None] + CELL**2 / 4
    jump_odds = _JUMP_ODDS * (1 + 10 * (1 - reliability[:, None, None]))
    priors = np.exp(-squared_distances(places, predicted) / (2 * spreads)) / spreads + jump_odds
    weights = priors * np.exp(scores - scores.max(axis=(1, 2), keepdims=True))
    padded = np.pad(weights, ((0, 0), (1, 1), (1, 1)))
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    masses = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:] + weights).reshape(len(places), -1)
    at = (np.arange(len(places)), *np.divmod(masses.argmax(axis=1), places.shape[2]))
    near = weights * (squared_distances(places, places[at]) < _MODE_RADIUS**2)
    totals = near.sum(axis=(1, 2))
    means = (near * places).sum(axis=(1, 2)) / totals
    spread = (near * squared_distances(places, means)).sum(axis=(1, 2)) / totals / 2
    return Modes(means, np.maximum(spread, 1e-6), 1 - totals / weights.sum(axis=(1, 2)), at)
