"""Data association: deciding which measurement came from which target."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from trackkit.filters.kalman import Gaussian
from trackkit.types import Floats

_MAX_ITERATIONS = 100


def jpda(odds: Floats) -> Floats:
    """Compute the marginal probability of each pairing, over all joint assignments.

    It uses belief propagation (Williams and Lau 2014), whose cost is linear in the matrix's size,
    where listing the assignments would take factorial time. The result is exact if the possible
    pairings form no loop.

    Args:
        odds: (targets, measurements) odds of each pairing, against the target being missed and the
            measurement being clutter.

    Returns:
        (targets, measurements) probabilities.
    """
    to_targets = np.ones_like(odds)
    for _ in range(_MAX_ITERATIONS):
        to_measurements = odds / (1 + _sum_of_others(odds * to_targets, 1))
        to_targets, previous = 1 / (1 + _sum_of_others(to_measurements, 0)), to_targets
        if not odds.size or np.abs(to_targets / previous - 1).max() < 1e-3:
            break
    return odds * to_targets / (1 + (odds * to_targets).sum(axis=1, keepdims=True))


def likeliest(odds: Floats) -> Floats:
    """Find the likeliest joint assignment.

    The argument and the result are as for `jpda`, but each probability is 0 or 1.
    """
    log_odds, chosen = np.log(np.maximum(odds, 1)), np.zeros_like(odds)
    chosen[linear_sum_assignment(log_odds, maximize=True)] = 1
    return chosen * (log_odds > 0)


def weighted_update(prior: Gaussian, measured: Floats, noise: Floats, weights: Floats) -> Gaussian:
    """Update T targets with all the measurements, each weighted by its association probability.

    Args:
        prior: The targets' predicted states: (T, D) means and (T, D, D) covariances.
        measured: (M, m) measurements of the first m entries of a state.
        noise: Their (M, m, m) covariances.
        weights: (T, M) association probabilities.

    Returns:
        For each target, the Gaussian with the moments of its posterior mixture.
    """
    size, (targets, measurements) = measured.shape[1], np.nonzero(weights > 1e-4)
    probabilities, cross_covariance = (
        weights[targets, measurements],
        prior.covariance[targets, :size],
    )
    gain = np.linalg.solve(cross_covariance[..., :size] + noise[measurements], cross_covariance).mT
    corrections = (gain @ (measured[measurements] - prior.mean[targets, :size])[..., None])[..., 0]
    mean_change, covariance_change = np.zeros_like(prior.mean), np.zeros_like(prior.covariance)
    np.add.at(mean_change, targets, probabilities[:, None] * corrections)
    np.add.at(
        covariance_change,
        targets,
        probabilities[:, None, None]
        * (corrections[..., None] * corrections[:, None] - gain @ cross_covariance),
    )
    covariance = (
        prior.covariance + covariance_change - mean_change[..., None] * mean_change[:, None]
    )
    return Gaussian(prior.mean + mean_change, (covariance + covariance.mT) / 2)


def _sum_of_others(values: Floats, axis: int) -> Floats:
    """Sum, for each entry, all the other entries along an axis."""
    return np.maximum(values.sum(axis=axis, keepdims=True) - values, 0)
