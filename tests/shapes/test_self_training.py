from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trackkit
from benchmarks.shapes import peer_error, rms
from trackkit.shapes.swaps import named_pairs, unswapping_order
from trackkit.simulate.walkers import FPS, NAMES, corrupt, swap_sides, walker

WALK = walker(np.zeros(300), np.random.default_rng(0))
PAIRS = np.array(named_pairs(NAMES))


@pytest.mark.parametrize("dims", [2, 3])
def test_a_recording_teaches_its_own_filter(dims):
    true = WALK.points[..., :dims]
    noisy = corrupt(true, FPS, np.random.default_rng(1))
    clean = trackkit.filter_shapes(replace(WALK, points=noisy))
    assert rms(clean.points, true) < 0.6 * peer_error(noisy, true, FPS)
    assert 0.85 < np.mean(np.abs(clean.points - true) < 2 * clean.sd) < 0.995


def test_clean_points_stay_where_they_are():
    assert rms(trackkit.filter_shapes(WALK).points, WALK.points) < 0.001
    assert (unswapping_order(WALK.points[..., :2], NAMES) == np.arange(13)).all()


@pytest.mark.parametrize("names", [NAMES, None])
def test_swaps_are_undone_with_or_without_names(names):
    rng = np.random.default_rng(2)
    swapped = rng.normal(swap_sides(WALK.points, PAIRS, FPS, rng), 0.005)
    assert rms(swapped, WALK.points) > 0.1
    assert (
        rms(trackkit.filter_shapes(trackkit.ShapeSequence(swapped, names, FPS)).points, WALK.points)
        < 0.01
    )


def test_a_long_stretch_of_low_confidence_is_not_believed():
    points, confidence = WALK.points.copy(), np.ones((300, 13))
    points[100:130, 3], confidence[100:130, 3] = (5, 2, 1), 0.02
    clean = trackkit.filter_shapes(replace(WALK, points=points, confidence=confidence))
    assert np.abs(clean.points - WALK.points).max() < 0.1


def test_sides_are_known_by_their_usual_names():
    names = ["LHip", "wingL", "tail", "left ear", "RHip", "wingR", "right ear", "leg_l", "leg_r"]
    assert named_pairs(names) == [[0, 4], [1, 5], [3, 6], [7, 8]]


@settings(max_examples=25)
@given(st.integers(8, 30), st.integers(2, 5), st.floats(0, 0.8), st.integers(0, 99), st.booleans())
def test_any_points_give_finite_points_or_our_own_error(frames, count, missing, seed, is_still):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(1 if is_still else frames, count, 2)) + np.zeros((frames, 1, 1))
    points[rng.random((frames, count)) < missing] = np.nan
    try:
        clean = trackkit.filter_shapes(trackkit.ShapeSequence(points))
    except trackkit.TrackkitError:
        return
    assert np.isfinite(clean.points[:, np.isfinite(points).any(axis=(0, 2))]).all()


def test_the_command_needs_no_model_unless_it_is_causal(cli):
    trackkit.write_shapes("walk.csv", WALK)
    cli("filter", "walk.csv", "-o", "clean.csv")
    assert trackkit.read_shapes("clean.csv").sd.max() < 0.01
    assert "--model" in cli("filter", "walk.csv", "-o", "x.csv", "--causal", status=2).stderr
