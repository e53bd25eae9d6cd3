"""The light in a particle's state, against the text's own equations and known lights."""

import numpy as np
import pytest

from trackkit.appearance.illumination import LitTemplate
from trackkit.appearance.light_model import LightModel, LightSettings

PICTURE = np.random.default_rng(0).uniform(60, 140, (16, 16))
TEMPLATE, LIGHT = LitTemplate(PICTURE, 2), np.array([[-0.3, 0.1, -0.15, 0.05, 0]])


def model_for(patch, pixels=256, **keys):
    model = LightModel(PICTURE, 2, pixels, LightSettings(**keys))
    model.expect(patch)
    return model


def test_without_occlusion_the_mode_is_that_of_equation_4_11():
    patch, previous = TEMPLATE.relit(LIGHT), np.full((1, 5), 0.02)
    model = model_for(patch, occlusion=0, step_sd=0.005, gell_threshold=1e9)
    expected = TEMPLATE.mode(patch, previous, np.full(5, 0.005), model.noise_sd)
    assert model.mode(patch, previous) == pytest.approx(expected, abs=1e-4)
    assert np.abs(expected - LIGHT).max() > 0.05  # The prior does count.


def test_occluded_pixels_pull_the_light_and_the_likelihood_less():
    clean = TEMPLATE.relit(LIGHT)
    covered = clean.copy()
    covered[0, ::12] = 255
    errors, losses = [], []
    for occlusion in (0.1, 0):
        model = model_for(covered, occlusion=occlusion, step_sd=1)
        errors.append(np.abs(model.mode(covered, 0 * LIGHT) - LIGHT).max())
        losses.append(np.diff(model.log_likelihood(np.vstack([covered, clean]), LIGHT))[0])
    assert errors[0] < 0.1 * errors[1]
    assert 0 < losses[0] < 0.5 * losses[1]


def test_a_plain_patch_is_not_explained_by_a_light_that_flattens_the_template():
    assert model_for(TEMPLATE.relit(LIGHT)).explained > 0.99
    assert model_for(np.full((1, 256), 90.0)).explained < 0.1
