import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from scipy.stats import multivariate_normal

from trackkit.filters import kalman

TRANSITION, PROCESS_NOISE = np.array([[1, 1], [0, 0.9]]), np.array([[0.3, 0.1], [0.1, 0.2]])


def test_a_batch_of_kalman_filters_agrees_with_filterpy():
    sensor, noise = np.array([[1.0, 0.2]]), np.array([[0.5]])
    measured = np.random.default_rng(0).normal(size=(10, 3, 1))
    state = kalman.Gaussian(np.zeros((3, 2)), np.tile(np.eye(2), (3, 1, 1)))
    for values in measured:
        state = kalman.update(
            kalman.predict(state, TRANSITION, PROCESS_NOISE), values, sensor, noise
        )
    for index in range(3):
        reference = KalmanFilter(2, 1)
        reference.F, reference.Q, reference.H, reference.R = (
            TRANSITION,
            PROCESS_NOISE,
            sensor,
            noise,
        )
        reference.batch_filter(measured[:, index])
        np.testing.assert_allclose(state.mean[index], reference.x[:, 0])
        np.testing.assert_allclose(state.covariance[index], reference.P)


def test_extended_filter_agrees_with_filterpy():
    def distance(state):
        return np.array([np.hypot(state[0], 5)])

    def jacobian(state):
        return np.array([[state[0] / np.hypot(state[0], 5), 0]])

    reference = ExtendedKalmanFilter(2, 1)
    reference.x, reference.F, reference.Q = np.array([3.0, 1]), TRANSITION, PROCESS_NOISE
    state = kalman.Gaussian(reference.x, reference.P)
    for measured in np.linspace(6, 12, 8)[:, None]:
        reference.predict()
        reference.update(measured, jacobian, distance)
        state = kalman.predict(state, TRANSITION, PROCESS_NOISE)
        state = kalman.update_extended(state, measured, distance, jacobian, np.eye(1))
    np.testing.assert_allclose(state.mean, reference.x)
    np.testing.assert_allclose(state.covariance, reference.P)


def test_log_density_agrees_with_scipy():
    points = np.random.default_rng(0).normal(size=(5, 2))
    expected = multivariate_normal([1, 2], PROCESS_NOISE).logpdf(points)
    np.testing.assert_allclose(
        kalman.Gaussian(np.array([1, 2]), PROCESS_NOISE).log_density(points), expected
    )
