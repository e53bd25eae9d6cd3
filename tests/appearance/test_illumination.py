import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm

from trackkit.appearance.illumination import LitTemplate, legendre_basis, pixel_log_likelihood

RNG = np.random.default_rng(0)
TEMPLATE = LitTemplate(RNG.uniform(60, 140, (16, 12)), order=2)
LIGHT = np.array([0.1, 0.05, -0.04, 0.02, 0.03])
PATCH = TEMPLATE.relit(LIGHT) + RNG.normal(0, 3, 192)
STEP = np.array([0.02, 0.01, 0.01, 0.005, 0.005])


def numerical_mode(patch, noise_sd, occlusion_probability):
    def cost(steps):
        errors = patch - TEMPLATE.relit(steps * STEP)
        density = (1 - occlusion_probability) * norm.pdf(
            errors, scale=noise_sd
        ) + occlusion_probability / 255
        return 0.5 * steps @ steps - np.log(density).sum()

    return minimize(cost, np.zeros(5)).x * STEP


def test_the_basis_is_legendre_in_x_then_y():
    basis, x = legendre_basis(5, 3, 2).reshape(3, 5, 5), np.linspace(-1, 1, 5)
    np.testing.assert_allclose(basis[0, :, 1], x)
    np.testing.assert_allclose(basis[:, 0, 2], [-1, 0, 1])
    np.testing.assert_allclose(basis[1, :, 3], (3 * x**2 - 1) / 2)


def test_the_closed_form_is_the_posterior_mode():
    found = TEMPLATE.mode(PATCH[None], np.zeros((1, 5)), STEP, 10)[0]
    np.testing.assert_allclose(found, numerical_mode(PATCH, 10, 0), atol=1e-5)


def test_the_robust_mode_ignores_an_occluder():
    patch = np.where(np.arange(192) % 3 == 0, 250, PATCH)
    found = TEMPLATE.robust_mode(patch[None], np.zeros((1, 5)), STEP, 10, 0.2)[0]
    np.testing.assert_allclose(found, numerical_mode(patch, 10, 0.2), atol=1e-4)
    assert abs(found[0] - LIGHT[0]) < 0.03
    assert TEMPLATE.mode(patch[None], np.zeros((1, 5)), STEP, 10)[0, 0] > 0.4


def test_the_likelihoods_are_the_papers():
    errors = RNG.normal(0, 30, (3, 50))
    np.testing.assert_allclose(pixel_log_likelihood(errors, 9, 0), norm.logpdf(errors, 0, 9).sum(1))
    mixture = np.log(0.9 * norm.pdf(errors, 0, 9) + 0.1 / 255).sum(axis=1)
    np.testing.assert_allclose(pixel_log_likelihood(errors, 9, 0.1), mixture, rtol=1e-5)
