"""Motion capture as labs and pose estimators really save it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import ROOT
from trackkit import ShapeSequence, read_shapes, write_shapes
from trackkit.io.landmarks import pose_arrays
from trackkit.shapes.placeholders import without_placeholders

WALK = read_shapes(ROOT / "sample_data" / "walk.csv")
POINTS, NAMES = WALK.points[:90], WALK.names
LIVELIEST = int(
    np.abs(np.diff(POINTS - POINTS.mean(1, keepdims=True), axis=0)).sum((0, 2)).argmax()
)


def save(name, points, names=NAMES):
    write_shapes(name, ShapeSequence(points, tuple(names), WALK.fps, "m"))


def noisy(points, seed=0):
    return points + np.random.default_rng(seed).normal(0, 0.001, points.shape)


def test_training_uses_what_belongs_together(cli):
    strays = np.full((len(POINTS), 1, 3), np.nan)
    strays[20:26] = 1
    save("lab/a.trc", np.hstack([noisy(POINTS), strays]), [*NAMES, "*31"])
    save("lab/b.trc", noisy(np.hstack([POINTS, POINTS[:, :1] + 0.1]), 1), [*NAMES, "medial"])
    save("lab/c.trc", noisy(POINTS, 2))
    save("lab/static.trc", noisy(POINTS[[0] * 40, 2:]), NAMES[2:])
    save("lab/wand.trc", POINTS[:, :3], ["wand1", "wand2", "wand3"])
    said = cli("train-nssa", "lab").stderr
    assert trackkit.load_model("model.npz").names == NAMES
    assert all(word in said for word in ("*31", "medial", "static.trc", "wand.trc", "3 recordings"))
    cli("filter", "lab/a.trc", "-o", "clean.npz")
    assert np.isfinite(read_shapes("clean.npz").points[:, -1, 0]).sum() == 6


@pytest.mark.parametrize("name", ["trial.trc", "trial.npz"])
@pytest.mark.parametrize("filler", [0, -1, "held"])
def test_a_filled_gap_is_filtered_as_an_empty_one_is(cli, name, filler):
    points = noisy(POINTS)
    points[40:55, LIVELIEST] = points[39, LIVELIEST] if filler == "held" else filler
    save(name, points)
    said = cli("filter", name, "-o", "filled.npz").stderr
    assert NAMES[LIVELIEST] in said
    assert "15 missing points filled" in said
    points[40:55, LIVELIEST] = np.nan
    empty = trackkit.filter_shapes(ShapeSequence(points, NAMES, WALK.fps))
    assert read_shapes("filled.npz").points == pytest.approx(empty.points, abs=1e-4)


@pytest.mark.parametrize(
    "points",
    [POINTS - POINTS[:, :1], POINTS - POINTS[30, 2], POINTS[[0] * 30], (40 * POINTS).round()],
    ids=["centred on the root", "through the origin", "standing", "rounded"],
)
def test_true_zeros_and_rests_are_no_gaps(points):
    assert np.isfinite(without_placeholders(ShapeSequence(points)).points).all()


@pytest.mark.parametrize("sd", [1e-300, 1e300])
def test_an_extreme_noise_gives_finite_points(sd):
    assert np.isfinite(trackkit.filter_shapes(ShapeSequence(POINTS), noise_sd=sd).points).all()


def test_amass_names_and_rate_reach_other_formats(cli):
    np.savez("take.npz", marker_data=POINTS, marker_labels=NAMES, mocap_framerate=100.0)
    cli("compress", "take.npz")
    cli("decompress", "take.tkz", "-o", "back.trc")
    back = read_shapes("back.trc")
    assert (back.names, back.fps) == (NAMES, 100)


@given(st.integers(1, 3), st.booleans(), st.booleans())
def test_people_and_scores_get_their_shapes_back(people, people_first, has_scores):
    values = np.random.default_rng(0).random((people, 9, 4, 3)) * (
        300,
        200,
        1 if has_scores else 90,
    )
    values = values if people_first else values.swapaxes(0, 1)
    arrays, _ = pose_arrays.rearranged({"pose": values, "seen": values[..., 0]}, "pose")
    assert arrays["pose"].shape == (9, 4 * people, 2 if has_scores else 3)
    back = pose_arrays.restored(arrays)
    assert back.keys() == {"pose", "seen"}
    assert np.array_equal(back["pose"], values)


def test_two_people_come_back_within_the_bound_and_their_scores_exactly(cli):
    values = np.random.default_rng(0).random((2, 30, 5, 3)) * (300, 200, 1)
    np.savez("pose.npz", keypoint=values)
    cli("compress", "pose.npz", "--max-error", 0.5)
    cli("decompress", "pose.tkz", "-o", "back.npz", "--start", 10)
    with np.load("back.npz") as back:
        assert back["keypoint"] == pytest.approx(values[:, 10:], abs=0.5)
        assert np.array_equal(back["keypoint"][..., 2], values[:, 10:, :, 2])
    second = read_shapes("pose.npz", 1)
    assert np.array_equal(np.dstack([second.points, second.confidence]), values[1])


def test_a_skeletons_rotations_are_kept_or_named(cli):
    hierarchy = "HIERARCHY\nROOT head\n{\nOFFSET 0 0 0\nCHANNELS 2 Xposition Yrotation\n}\n"
    Path("turn.bvh").write_text(f"{hierarchy}MOTION\nFrames: 2\nFrame Time: 0.01\n1 0\n2 70\n")
    assert "rotations" in cli("compress", "turn.bvh").stderr
    cli("compress", "turn.bvh", "--lossless")
    cli("decompress", "turn.tkz")
    with np.load("turn.npz") as back:
        assert back["channels"].tolist() == [[1, 0], [2, 70]]
        assert back["channel_names"].tolist() == ["head.xposition", "head.yrotation"]
        assert str(back["skeleton"]) == hierarchy


def test_several_files_go_into_a_folder_despite_one_that_fails(cli):
    for n, name in enumerate(["day1/a.npz", "day2/a.npz", "day2/a-2.npz"]):
        save(name, POINTS[:20] + n)
    Path("broken.npz").write_text("no")
    files = "day1/a.npz", "broken.npz", "day2/a.npz", "day2/a-2.npz"
    assert "broken.npz" in cli("compress", *files, "--lossless", "-o", "tkz", status=1).stderr
    cli("decompress", *Path("tkz").glob("*.tkz"), "-o", "back")
    cli("convert", *Path("back").glob("*.npz"), "-o", "csv", "--format", "csv")
    cli("filter", *Path("csv").glob("*.csv"), "-o", "clean")
    for n, stem in enumerate(["a", "a-3", "a-2"]):
        assert read_shapes(f"clean/{stem}.npz").points == pytest.approx(POINTS[:20] + n, abs=0.02)
    cli("convert", "day1/a.npz", "day2/a.npz", "-o", "both.csv", status=2)
    cli("convert", "day2/a-2.npz", "day1/a.npz", "-o", "day1", status=2)
    assert not Path("day1/a-2.npz").exists()


def test_lossless_gives_back_all_that_is_read_from_each_real_file(cli, data):
    files = sorted((data / "formats").glob("*/*"))
    assert len(files) > 30
    for path in files:
        cli("compress", path, "--lossless", "-o", "a.tkz")
        original, back = read_shapes(path), trackkit.decompress("a.tkz")
        for field in ("points", "names", "fps", "units", "confidence", "frames", "frame_times"):
            np.testing.assert_equal(getattr(back, field), getattr(original, field), str(path))
        assert ("channels" in back.extras) == (path.suffix == ".bvh")
