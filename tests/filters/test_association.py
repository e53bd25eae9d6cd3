from itertools import product

import numpy as np
import pytest

from trackkit.filters import association, kalman
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.projective import mixture_moments


def enumerated(odds):
    """Compute the exact association probabilities by listing every joint assignment."""
    targets, measurements = odds.shape
    probabilities = np.zeros((targets, measurements + 1))
    for choice in product(range(measurements + 1), repeat=targets):
        taken = [n for n in choice if n < measurements]
        if len(set(taken)) == len(taken):
            probabilities[range(targets), choice] += np.c_[odds, np.ones(targets)][
                range(targets), choice
            ].prod()
    return (probabilities / probabilities.sum(axis=1, keepdims=True))[:, :-1]


def test_jpda_is_exact_on_a_chain_and_near_with_loops():
    rng = np.random.default_rng(0)
    chain = rng.uniform(1, 30, (4, 5)) * (np.eye(4, 5) + np.eye(4, 5, 1))
    assert association.jpda(chain) == pytest.approx(enumerated(chain), abs=1e-3)
    loops = rng.exponential(3, (20, 4, 4))
    assert (
        np.mean([np.abs(association.jpda(odds) - enumerated(odds)).max() for odds in loops]) < 0.06
    )


def test_a_crowd_is_shared_out_without_listing_assignments():
    probabilities = association.jpda(np.random.default_rng(0).exponential(5, (300, 300)))
    assert max(probabilities.sum(axis=0).max(), probabilities.sum(axis=1).max()) < 1.01


def test_the_weighted_update_has_the_mixture_s_moments():
    prior = Gaussian(np.array([0.0, 1, 2]), np.eye(3) + 0.5)
    noise = np.stack([np.eye(2), 3 * np.eye(2)])
    measured = np.array([[1.0, 0], [-2, 3]])
    parts = [
        prior,
        *(kalman.update(prior, z, np.eye(2, 3), r) for z, r in zip(measured, noise, strict=True)),
    ]
    expected = mixture_moments(
        np.array([0.2, 0.5, 0.3]), Gaussian(*map(np.stack, zip(*parts, strict=True)))
    )
    found = association.weighted_update(
        Gaussian(*(part[None] for part in prior)), measured, noise, np.array([[0.5, 0.3]])
    )
    assert found.mean[0] == pytest.approx(expected.mean)
    assert found.covariance[0] == pytest.approx(expected.covariance)
