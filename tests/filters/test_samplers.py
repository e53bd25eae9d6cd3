"""Every sampler against the Kalman filter, which is exact on a linear-Gaussian model."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from trackkit.filters import kalman, newton
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import GaussianModel, ResidualSpace
from trackkit.filters.samplers import SAMPLERS

TRANSITION = np.array([[0.9, 0.2, 0], [0, 0.8, 0.1], [0.1, 0, 0.5]])
PROCESS_NOISE = np.array([[1, 0.3, 0.05], [0.3, 0.5, 0.02], [0.05, 0.02, 0.02]])
SENSOR = np.array([[1, 0.5, 0], [0, 1, 1.0]])
NOISE = np.diag([1.0, 0.8])


class Linear(GaussianModel):
    split = ResidualSpace(sampled=(1,), tracked=(2,))

    def predict(self, previous):
        return previous @ TRANSITION.T

    def log_likelihood(self, states, observation):
        return -0.5 * ((observation - states @ SENSOR.T) ** 2 / NOISE.diagonal()).sum(axis=1)

    def propose(self, previous, observation, rng):
        """Propose off-centre and too widely, so that only correct weights give the posterior."""
        offsets = rng.multivariate_normal([0.5, 0, 0], 1.5 * PROCESS_NOISE, len(previous))
        log_ratio = multivariate_normal(cov=PROCESS_NOISE).logpdf(offsets)
        log_ratio -= multivariate_normal([0.5, 0, 0], 1.5 * PROCESS_NOISE).logpdf(offsets)
        return self.predict(previous) + offsets, log_ratio


def run(steps, **settings):
    rng = np.random.default_rng(1)
    model, state = Linear(PROCESS_NOISE), np.zeros((1, 3))
    engine = ParticleFilter(model, state[0], FilterSettings(**settings), np.random.default_rng(2))
    exact = kalman.Gaussian(np.zeros(3), np.zeros((3, 3)))
    for _ in range(steps):
        state = model.sample_transition(state, rng)
        observation = rng.multivariate_normal(SENSOR @ state[0], NOISE)
        exact = kalman.update(
            kalman.predict(exact, TRANSITION, PROCESS_NOISE), observation, SENSOR, NOISE
        )
        yield engine.step(observation), exact


@pytest.mark.parametrize("resampler", ["systematic", "residual", "multinomial"])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_posterior_is_the_kalman_posterior(sampler, resampler):
    steps = 3 if sampler == "sis" else 6
    # Mode tracking gives up the spread of the tracked column, by design.
    kept = slice(2 if sampler in ("mt", "eis_mt") else 3)
    for posterior, exact in run(steps, sampler=sampler, resampler=resampler, particles=50_000):
        sd = np.sqrt(exact.covariance.diagonal())
        assert np.abs((posterior.mean() - exact.mean) / sd).max() < 0.1
        error = (posterior.covariance() - exact.covariance) / np.outer(sd, sd)
        assert np.abs(error[kept, kept]).max() < 0.12


def test_sis_degenerates_and_resampling_prevents_it():
    *_, (plain, _) = run(40, sampler="sis", particles=500)
    *_, (resampled, _) = run(40, sampler="bootstrap", particles=500)
    assert plain.effective_size < 5 < 50 < resampled.effective_size


def test_the_optimal_proposal_weighs_siblings_equally():
    [(posterior, _)] = run(1, sampler="doucet", particles=200)
    assert posterior.effective_size == pytest.approx(200, rel=1e-4)


def test_mode_tracking_sets_the_conditional_mode():
    [(posterior, exact)] = run(1, sampler="eis_mt", particles=50)
    slope = np.linalg.solve(exact.covariance[:2, :2], exact.covariance[:2, 2])
    expected = exact.mean[2] + (posterior.states[:, :2] - exact.mean[:2]) @ slope
    np.testing.assert_allclose(posterior.states[:, 2], expected, atol=1e-5)


def test_newton_finds_rosenbrocks_minimum_from_anywhere():
    def cost(p):
        return (1 - p[:, 0]) ** 2 + 10 * (p[:, 1] - p[:, 0] ** 2) ** 2

    start = np.random.default_rng(0).uniform(-2, 2, (30, 2))
    np.testing.assert_allclose(newton.minimise(cost, start), 1, atol=1e-3)
