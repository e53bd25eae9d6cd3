"""The filters of Das 2010 for landmarks in clutter, and its classifier, on synthetic walkers."""

from dataclasses import replace

import numpy as np
import pytest

import trackkit
from benchmarks.shapes import rms
from trackkit.shapes.clutter import CLUTTER_WIDTH
from trackkit.shapes.model import as_2d
from trackkit.simulate.walkers import walker

RNG = np.random.default_rng(0)
WALKS, RUNS = ([walker(np.full(150, running), RNG) for _ in range(5)] for running in (0.0, 1.0))
NOISE_SD = 0.01


@pytest.mark.parametrize("dynamics", ["nssa", "ssa", "asm", "ns-asm"])
@pytest.mark.parametrize("view", [as_2d, lambda sequence: sequence], ids=["2D", "3D"])
def test_the_marginal_filter_does_not_drift_where_sampling_the_shape_does(dynamics, view):
    rng, true = np.random.default_rng(0), view(WALKS[0]).points[:80]
    widths = np.where(rng.random((*true.shape[:2], 1)) < 0.2, CLUTTER_WIDTH, 1)
    noisy = replace(view(WALKS[0]), points=rng.normal(true, NOISE_SD * widths))
    model = trackkit.train_nssa(map(view, WALKS[1:]), method=dynamics).model
    options = {"particles": 20, "noise_sd": NOISE_SD, "clutter": 0.2}
    marginal, gordon = (
        trackkit.filter_shapes(noisy, model, method=name, **options)
        for name in ("marginal", "gordon")
    )
    assert rms(marginal.points, true) < min(rms(gordon.points, true), 0.6 * rms(noisy.points, true))


def test_one_marginal_particle_still_has_an_sd_which_grows_in_a_gap():
    points = WALKS[0].points[:60].copy()
    points[40:, 3] = np.nan
    options = {"method": "marginal", "particles": 1, "noise_sd": NOISE_SD}
    model = trackkit.train_nssa(WALKS[1:]).model
    sd = trackkit.filter_shapes(replace(WALKS[0], points=points), model, **options).sd[:, 3, 0]
    assert 0 < sd[20:40].mean() < min(NOISE_SD, sd[50:].min())


def test_doucet_follows_a_wide_turn_that_eis_must_guess():
    rng = np.random.default_rng(0)
    pentagon = np.exp(2j * np.pi * np.arange(5) / 5)
    turns = np.exp(1j * rng.normal(0, 0.3, (9, 30, 1)).cumsum(axis=1))
    clips = rng.normal((turns * pentagon)[..., None].view(float), 0.01)
    model = trackkit.train_nssa(map(trackkit.ShapeSequence, clips[1:]), method="ssa").model
    noisy, options = trackkit.ShapeSequence(clips[0]), {"particles": 5, "noise_sd": 0.05}
    doucet, eis = (
        rms(trackkit.filter_shapes(noisy, model, method=name, **options).points, clips[0])
        for name in ("doucet", "eis")
    )
    assert doucet < eis


@pytest.mark.parametrize("clutter", [0, 1, np.nan])
def test_clutter_is_a_probability(clutter):
    with pytest.raises(trackkit.TrackkitError, match="probability of clutter"):
        trackkit.filter_shapes(WALKS[0], clutter=clutter)


def test_the_dynamics_tell_a_walk_from_a_run():
    models = {
        name: trackkit.train_nssa(each[1:]).model for name, each in (("walk", WALKS), ("run", RUNS))
    }
    labels = [trackkit.classify(each[0], models, method="dynamics") for each in (WALKS, RUNS)]
    assert labels == ["walk", "run"]
    models["walk"] = trackkit.train_nssa(WALKS[1:], method="ssa").model
    with pytest.raises(trackkit.TrackkitError, match="by one method"):
        trackkit.classify(WALKS[0], models, method="dynamics")
