"""The projected densities and moments, checked against Monte Carlo samples."""

import numpy as np
import pytest

import trackkit
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import projective

MATRIX = np.array([[2.0, 0.3, 1], [-0.4, 1.5, 20], [0.01, 0.1, 0]])
COVARIANCE = np.array([[4.0, 1], [1, 3]])


def projected_samples(mean, count=400_000, seed=0):
    points = np.random.default_rng(seed).multivariate_normal(mean, COVARIANCE, count)
    lifted = projective.homogeneous(points) @ MATRIX.T
    return lifted[:, :2] / lifted[:, 2:]


def assert_density(density, samples):
    edges = np.quantile(samples, np.linspace(0.05, 0.95, 19))
    grids = np.linspace(edges[:-1], edges[1:], 400).T
    assert np.trapezoid(density(grids), grids) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("row", [0.5, 3, 40])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_ratio_density_holds_even_at_the_horizon(row, axis):
    gaussian = Gaussian(np.array([5.0, row]), COVARIANCE)
    assert_density(
        lambda z: projective.ratio_density(z, MATRIX, gaussian, axis),
        projected_samples(gaussian.mean)[:, axis],
    )


def test_the_ratio_density_of_depth_before_a_level_camera():
    matrix, mean = np.array([[1, 0, -32], [0, -1, 100], [0, 0.25, -2]]), np.array([5.0, 12])
    rows = np.random.default_rng(0).normal(12, np.sqrt(COVARIANCE[1, 1]), 400_000)
    assert_density(
        lambda z: projective.ratio_density(z, matrix, Gaussian(mean, COVARIANCE), 1),
        (100 - rows) / (0.25 * rows - 2),
    )


def test_unscented_moments_are_nearer_than_linearised_ones():
    gaussian = Gaussian(np.array([5.0, 12]), COVARIANCE)
    assert projective.horizon_distance(MATRIX, gaussian) == pytest.approx(1.25 / np.sqrt(0.0324))
    samples = projected_samples(gaussian.mean)
    first = projective.linearised(MATRIX, gaussian)
    second = projective.unscented(
        lambda points: projective.apply_projective(MATRIX, points), gaussian
    )
    assert first.covariance == pytest.approx(np.cov(samples.T), rel=0.25, abs=0.3)
    for name, true in (("mean", samples.mean(axis=0)), ("covariance", np.cov(samples.T))):
        errors = [np.abs(getattr(moments, name) - true).max() for moments in (first, second)]
        assert errors[1] < 0.6 * errors[0]


def test_a_mixture_keeps_its_weights():
    weights = np.array([0.25, 0.75])
    components = Gaussian(np.array([[5.0, 30], [-20, 45]]), np.stack([COVARIANCE] * 2))
    samples = np.vstack(
        [
            projected_samples(components.mean[0], 100_000),
            projected_samples(components.mean[1], 300_000, 1),
        ]
    )
    assert_density(
        lambda z: projective.mixture_density(z, MATRIX, weights, components, 1), samples[:, 1]
    )
    mixture = projective.mixture_moments(
        weights, projective.unscented(lambda p: projective.apply_projective(MATRIX, p), components)
    )
    assert mixture.mean == pytest.approx(samples.mean(axis=0), abs=0.01)
    assert mixture.covariance == pytest.approx(np.cov(samples.T), rel=0.02)


def test_the_public_density_of_a_mixture():
    means = [(5.0, 3), (-3.0, 6)]
    samples = np.vstack(
        [projected_samples(means[0], 100_000), projected_samples(means[1], 300_000)]
    )
    assert_density(
        lambda z: trackkit.projected_density(z, MATRIX, means, COVARIANCE, axis=1, weights=[1, 3]),
        samples[:, 1],
    )
    with pytest.raises(trackkit.TrackkitError, match="positive definite"):
        trackkit.projected_density(0, MATRIX, means[0], -COVARIANCE)
