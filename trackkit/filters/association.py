"""Which measurement came from which target."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from trackkit.filters.kalman import Gaussian
from trackkit.types import Floats

_ROUNDS = 100


def jpda(odds: Floats) -> Floats:
    """(targets, measurements) probabilities of each pairing, over all joint assignments.

    odds: of each pairing, against the target being missed and the measurement being clutter.
    Found by belief propagation (Williams and Lau 2014), whose cost is the matrix's size, where
    listing the assignments would take factorial time. It is exact where pairings form no loop.
    """
    free = np.ones_like(odds)
    for _ in range(_ROUNDS):
        claims = odds / (1 + _others(odds * free, 1))
        free, before = 1 / (1 + _others(claims, 0)), free
        if not odds.size or np.abs(free / before - 1).max() < 1e-3:
            break
    return odds * free / (1 + (odds * free).sum(axis=1, keepdims=True))


def likeliest(odds: Floats) -> Floats:
    """As `jpda`, with all the probability on the one likeliest joint assignment."""
    worth, chosen = np.log(np.maximum(odds, 1)), np.zeros_like(odds)
    chosen[linear_sum_assignment(worth, maximize=True)] = 1
    return chosen * (worth > 0)


def weighted_update(belief: Gaussian, measured: Floats, noise: Floats, weights: Floats) -> Gaussian:
    """The moments of each of T beliefs, once conditioned on whichever measurement is its own.

    measured: (M, m), the first m entries of a state. noise: (M, m, m). weights: (T, M).
    """
    size, (targets, measurements) = measured.shape[1], np.nonzero(weights > 1e-4)
    shares, cross = weights[targets, measurements], belief.covariance[targets, :size]
    gain = np.linalg.solve(cross[..., :size] + noise[measurements], cross).mT
    moves = (gain @ (measured[measurements] - belief.mean[targets, :size])[..., None])[..., 0]
    move, change = np.zeros_like(belief.mean), np.zeros_like(belief.covariance)
    np.add.at(move, targets, shares[:, None] * moves)
    np.add.at(
        change, targets, shares[:, None, None] * (moves[..., None] * moves[:, None] - gain @ cross)
    )
    covariance = belief.covariance + change - move[..., None] * move[:, None]
    return Gaussian(belief.mean + move, (covariance + covariance.mT) / 2)


def _others(values: Floats, axis: int) -> Floats:
    return np.maximum(values.sum(axis=axis, keepdims=True) - values, 0)
