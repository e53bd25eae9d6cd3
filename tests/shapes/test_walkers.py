"""Training, filtering and judging, on synthetic walkers whose truth is known."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

import trackkit
from benchmarks.shapes import rms
from tests.helpers import ROOT
from trackkit import ShapeSequence, TrackkitError, filter_shapes, train_nssa
from trackkit.io.models.shape import VERSION
from trackkit.shapes.model import as_2d
from trackkit.simulate.walkers import corrupt, walker

RNG = np.random.default_rng(0)
WALKS, RUNS = ([walker(np.full(150, running), RNG) for _ in range(5)] for running in (0.0, 1.0))
TRUE = walker(np.zeros(120), RNG)
NOISY = replace(TRUE, points=corrupt(TRUE.points, 60, RNG))
SAMPLES = ROOT / "sample_data"


@pytest.fixture(scope="module")
def model():
    return train_nssa(WALKS).model


@pytest.mark.parametrize(("causal", "limit"), [(False, 0.015), (True, 0.03)])
def test_the_filter_is_accurate_and_knows_its_error(model, causal, limit):
    clean = filter_shapes(NOISY, model, causal=causal)
    assert rms(clean.points, TRUE.points) < limit
    assert 0.85 < np.mean(np.abs(clean.points - TRUE.points) < 2 * clean.sd) < 0.999


def test_causal_output_does_not_depend_on_later_frames(model):
    whole = filter_shapes(NOISY, model, causal=True).points
    part = filter_shapes(replace(NOISY, points=NOISY.points[:50]), model, causal=True).points
    np.testing.assert_allclose(part, whole[:50], atol=1e-9)


def test_other_units_rate_axes_and_order(model):
    order, rotation = RNG.permutation(13).tolist(), np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    other = replace(NOISY, points=NOISY.points[::2] @ rotation * 1000 + 1e5, fps=30).landmarks(
        order
    )
    clean = (filter_shapes(other, model).points - 1e5) / 1000 @ rotation.T
    assert rms(clean, TRUE.points[::2, order]) < 0.02


def test_a_2d_model_takes_a_walk_in_either_direction():
    flat, true = train_nssa(WALKS, dims=2).model, as_2d(TRUE).points * (-1, 1)
    clean = filter_shapes(replace(TRUE, points=corrupt(true, 60, np.random.default_rng(1))), flat)
    assert rms(clean.points, true) < 0.02


def test_clean_data_is_left_nearly_alone_in_any_window(model):
    long = walker(np.zeros(6000), RNG)
    assert np.abs(filter_shapes(long, model).points - long.points).max() < 0.003


def test_a_low_confidence_discounts_a_plausible_point(model):
    points, confidence = TRUE.points + RNG.normal(0, 0.005, TRUE.points.shape), np.ones((120, 13))
    points[40:70, 3, 1] += 0.06
    confidence[40:70, 3] = 0.02
    errors = [
        rms(filter_shapes(replace(TRUE, points=points, confidence=c), model).points, TRUE.points)
        for c in (confidence, None)
    ]
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("hole", [np.s_[:, 4], np.s_[:20], np.s_[50:70], np.s_[1:]])
def test_any_hole_is_filled_with_a_wider_sd(model, hole, causal):
    points = TRUE.points.copy()
    points[hole] = np.nan
    clean = filter_shapes(replace(TRUE, points=points), model, causal=causal)
    known = slice(20 if causal else 0, None)  # With nothing seen yet there is nothing to say.
    assert np.isfinite(clean.points[known]).all()
    if not (causal and hole == np.s_[:20]):
        assert np.nanmedian(clean.sd[hole]) > 3 * np.nanmin(clean.sd)


@pytest.mark.parametrize("method", ["nssa", "ssa", "asm", "ns-asm"])
def test_eis_beats_gordon_with_few_particles(method):
    """Compare them on motion of the kind that the model assumes, as in Das 2010, §3.7.2."""
    rng = np.random.default_rng(0)
    pentagon = np.exp(2j * np.pi * np.arange(5) / 5).view(float).reshape(5, 2)
    clips = [pentagon + np.cumsum(rng.normal(0, 0.03, (40, 5, 2)), axis=0) for _ in range(9)]
    model = train_nssa(map(ShapeSequence, clips[1:]), method=method).model
    noisy = ShapeSequence(rng.normal(clips[0], 0.02))
    eis, gordon = (
        rms(filter_shapes(noisy, model, method=name, particles=100, noise_sd=0.02).points, clips[0])
        for name in ("eis", "gordon")
    )
    assert eis < min(0.04, gordon)


def test_training_survives_gaps_glitches_and_mixed_rates(model):
    rough = [replace(walk, points=walk.points.copy()) for walk in WALKS]
    rough[0].points[:2] += RNG.normal(0, 0.5, (2, 13, 3))
    rough[1].points[30:45, 5] = rough[2].points[70:80] = np.nan
    rough[3].points[60, 2] += 1
    rough[4] = replace(rough[4], points=rough[4].points[::2] * 1000, fps=30, units="mm")
    learned = train_nssa(rough).model
    assert (learned.fps, learned.units) == (60, "m")
    assert np.trace(learned.dynamics.noise) < 3 * np.trace(model.dynamics.noise)


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ([], "No recordings"),
        ([replace(TRUE, points=TRUE.points[:10], source="a")], "a: too few frames"),
        ([replace(TRUE, points=0 * TRUE.points + 3, source="a")], "a: all its points coincide"),
        ([replace(TRUE, points=np.nan * TRUE.points, source="a")], "a: no frame shows"),
        ([TRUE, replace(TRUE.landmarks([0, *range(2, 13)]), source="b")], "b: .* left_shoulder"),
        ([TRUE, replace(as_2d(TRUE), source="b")], "b: it is 2D"),
    ],
)
def test_bad_training_data_names_the_cause(sequences, message):
    with pytest.raises(TrackkitError, match=message):
        train_nssa(sequences)


@pytest.mark.parametrize("dims", [0, 1, 4])
def test_a_model_has_two_or_three_dimensions(dims):
    with pytest.raises(TrackkitError, match=f"`dims` must be 2 or 3, not {dims}"):
        train_nssa([TRUE], dims=dims)


def test_change_and_class(model):
    changing = walker(np.clip((np.arange(240) - 110) / 20, 0, 1), RNG)
    for method in ("default", "nssa"):
        [frame] = trackkit.detect_change(changing, model, method=method).changes
        assert 100 <= frame <= 130
        assert not trackkit.detect_change(TRUE, model, method=method).changes
    assert not trackkit.detect_change(NOISY, model).changes
    models = {"walk": model, "run": train_nssa(RUNS[1:]).model}
    assert [trackkit.classify(s, models) for s in (NOISY, RUNS[0])] == ["walk", "run"]


def test_synthesis_keeps_the_body_and_the_cadence(model):
    points = trackkit.synthesise(model, 1200).points
    assert np.linalg.norm(points[:, 4] - points[:, 5], axis=1) == pytest.approx(0.44, abs=0.08)
    spectrum = np.abs(np.fft.rfft(points[:, 6] - points[:, 6].mean(axis=0), axis=0)).sum(axis=1)
    assert np.argmax(spectrum) / 20 == pytest.approx(0.9, abs=0.15)
    assert np.isfinite(trackkit.synthesise(model, 50, method="model").points).all()


def test_a_stored_model_opens_whole_and_others_are_refused(tmp_path):
    stored = ROOT / "tests/stored/model.v1.npz"
    trackkit.save_model(tmp_path / "again.npz", loaded := trackkit.load_model(stored))
    assert (tmp_path / "again.npz").read_bytes() == stored.read_bytes()
    assert (loaded.names[0], loaded.fps, loaded.units) == ("head", 60, "m")
    changes = {
        "Upgrade": {"version": VERSION + 1},
        "damaged": {"noise": np.ones(2)},
        "not a": {"format": ""},
    }
    for message, change in changes.items():
        np.savez(tmp_path / "bad.npz", **{**np.load(stored), **change})
        with pytest.raises(TrackkitError, match=message):
            trackkit.load_model(tmp_path / "bad.npz")


def test_the_commands(cli):
    shutil.copytree(SAMPLES / "mocap/walk", "walks")
    Path("walks/notes.csv").write_text("subject,age\n1,30\n")
    for _ in range(2):  # The second time, the folder holds a model too.
        assert "ns-asm" in cli("train-nssa", "walks", "-o", "walks/walk.npz").stdout
    model = "--model", "walks/walk.npz"
    cli("filter", SAMPLES / "walk.noisy.csv", *model, "-o", "clean.csv")
    assert (
        json.loads(cli("eval", "clean.csv", SAMPLES / "walk.csv", "--json").stdout)["median_error"]
        < 0.015
    )
    assert (
        len(
            json.loads(
                cli("detect-change", SAMPLES / "walk_then_run.csv", *model, "--json").stdout
            )["changes"]
        )
        == 1
    )
    assert cv2.imread("walk_then_run.changes.png").std() > 10
    assert json.loads(cli("classify", "clean.csv", *model, "--json").stdout) == {
        "clean.csv": "walk"
    }
    cli("synthesise", *model, "--frames", 9, "-o", "new.trc")
    assert cv2.VideoCapture("new.preview.mp4").read()[0]
    Path("empty").mkdir()
    assert "empty: no landmark files" in cli("train-nssa", "empty", status=1).stderr
    assert "replace an input" in cli("convert", "clean.csv", "-o", "clean.csv", status=2).stderr


@pytest.mark.parametrize("absent", [4, 12])
def test_an_unnamed_landmark_that_never_shows_is_left_out(absent):
    walks = [ShapeSequence(walk.points.copy()) for walk in WALKS]
    for walk in walks:
        walk.points[:, absent] = np.nan
    clean = filter_shapes(walks[0], train_nssa(walks[1:]).model)
    np.testing.assert_allclose(clean.points, walks[0].points, atol=0.005)


def test_the_causal_filter_takes_up_a_move_that_the_model_never_saw(model):
    true = TRUE.points.copy()
    true[40:, 3, 1] += 0.5  # A hand is raised at once, and stays up.
    noisy = replace(TRUE, points=np.random.default_rng(0).normal(true, 0.01))
    assert rms(filter_shapes(noisy, model, causal=True).points[70:, 3:4], true[70:, 3:4]) < 0.1
