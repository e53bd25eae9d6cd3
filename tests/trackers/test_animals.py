"""`animals`, `spots` and `preview`, on scenes with known truth."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT, interrupted_at, rows, write_video
from trackkit.simulate.shoal import render_shoal, swimming_poses

FISH = ROOT / "sample_data/fish"
POSES = swimming_poses(120, 4)


@cache
def shoal():
    return list(render_shoal(POSES, np.random.default_rng(0)))


def film(poses):
    return list(render_shoal(poses, np.random.default_rng(0)))


def places(estimates):
    return np.array([[e.frame, e.track, e.extras["cx"], e.extras["cy"]] for e in estimates])


def idf1(estimates, true, radius=5):
    truth = [[*key, *true[key][:2]] for key in np.ndindex(true.shape[:2]) if true[key][0] > 0]
    return trackkit.score_tracks(places(estimates), truth, radius)["idf1"]


@pytest.mark.parametrize(("is_bright", "count"), [(False, 4), (True, None)])
def test_fish_keep_their_ids_and_headings_through_crossings(tmp_path, is_bright, count):
    video = write_video(tmp_path / "a.mp4", [255 - p if is_bright else p for p in shoal()])
    found = list(trackkit.track(video, config="animals", count=count))
    assert [(e.frame, e.track) for e in found] == list(np.ndindex(120, 4))
    assert idf1(found, POSES) > 0.97
    for e in found:
        distances = np.linalg.norm(POSES[e.frame, :, :2] - (e.extras["cx"], e.extras["cy"]), axis=1)
        assert e.status != "tracked" or np.sort(distances)[1] > 6
        turn = np.radians(e.extras["heading"]) - POSES[e.frame, distances.argmin(), 2]
        assert e.status != "tracked" or np.cos(turn) > 0.95
    assert 0.02 < np.mean([e.status == "occluded" for e in found]) < 0.4


@pytest.mark.parametrize("moving", [0, 1])
def test_animals_that_never_move_are_found(tmp_path, moving):
    poses = np.tile([[60.0, 70, 1], [170, 180, 2]], (30, 1, 1))
    poses[:, 0, 0] += 3 * moving * np.arange(30)
    found = trackkit.track(write_video(tmp_path / "a.mp4", film(poses)), config="animals", count=2)
    assert idf1(list(found), poses) == 1


def test_the_count_applies_to_each_arena_and_nothing_outside_is_tracked(tmp_path):
    poses = np.tile([[40.0, 60, 0], [40, 120, 0], [40, 180, 0]], (30, 1, 1))
    poses[..., 0] += 20 + 3 * np.arange(30)[:, None]
    lanes = {
        y: {"polygon": [[20, y - 20], [220, y - 20], [220, y + 20], [20, y + 20]]}
        for y in (180, 60)
    }
    video = write_video(tmp_path / "a.mp4", film(poses))
    found = places(trackkit.track(video, config="animals", count=1, arena={"arenas": lanes}))
    assert found[:, 3] == pytest.approx([180, 60] * 30, abs=1)


def test_a_wrong_count_and_an_empty_arena_are_explained(cli):
    write_video(Path("a.mp4"), shoal()[:40])
    write_video(Path("b.mp4"), [np.full((64, 64, 3), 200, np.uint8)] * 9)
    call = ("--config", "animals", "--no-video", "--count")
    assert "more bodies than" in cli("track", "a.mp4", *call, 1).stderr
    assert "fewer bodies than" in cli("track", "a.mp4", *call, 9).stderr
    assert "`threshold`" in cli("track", "b.mp4", *call, 2, status=1).stderr


@pytest.mark.parametrize("flags", [("animals", "--count", 4), ("spots", "--size", 14)])
def test_a_resumed_run_gives_the_same_bytes(cli, flags):
    call = ("track", FISH / "fish.mp4", "--no-video", "--set", "checkpoint_seconds=0")
    call += ("--end", 90, *("--set", "lag=1") * ("animals" in flags), "--config", *flags)
    cli(*call, "-o", "whole")
    with interrupted_at(35):
        cli(*call, status=130)
    assert "resuming from frame" in cli(*call, "--resume").stderr
    assert Path("fish.tracks.csv").read_bytes() == Path("whole/fish.tracks.csv").read_bytes()


def test_a_known_path_gives_its_distance_and_time_in_a_zone(cli):
    poses = swimming_poses(150, 1)
    write_video(Path("a.mp4"), film(poses))
    Path("a.yaml").write_text("zones: {left: {polygon: [[0, 0], [150, 0], [150, 240], [0, 240]]}}")
    cli("track", "a.mp4", "--config", "animals", "--count", 1, "--no-video")
    cli("measure", "a.tracks.csv", "--arena", "a.yaml", "-o", "m.csv")
    (row,) = rows("m.csv")
    assert float(row["distance"]) == pytest.approx(48 * 0.035 * 149, rel=0.02)
    assert float(row["seconds_in_left"]) == pytest.approx(
        np.sum(poses[:, 0, 0] < 150) / 25, abs=0.2
    )


def test_a_thousand_spots_with_gaps_on_a_drifting_stage():
    rng = np.random.default_rng(0)
    grid = 16.0 * np.stack(np.meshgrid(*[np.arange(2, 34)] * 2), axis=-1).reshape(-1, 2)
    undrifted = (
        grid + rng.uniform(-2, 2, grid.shape) + rng.normal(0, 0.3, (12, *grid.shape)).cumsum(0)
    )
    true, pictures = undrifted + np.arange(12)[:, None, None] * (1.5, -1), []
    for frame, centres in enumerate(true):
        shown = centres[9:] if frame in (5, 6) else centres
        across, down = np.exp(-np.square(np.arange(580)[:, None] + 0.5 - shown.T[:, None]) / 4.5)
        pictures.append(rng.normal(30 + 120 * down @ across.T, 3).clip(0, 255).astype(np.uint8))
    found = list(trackkit.track(pictures, config="spots", size=7, changes={"remove_drift": True}))
    assert len({e.track for e in found}) == len(grid)
    assert idf1(found, undrifted, radius=1.5) > 0.999
    assert idf1(found, undrifted, radius=0.2) > 0.9
    assert sum(e.status == "occluded" for e in found) == 18


@pytest.mark.parametrize(
    ("flags", "caption"),
    [(("--config", "animals"), "frame 0: 4 found, for 4"), (("--box", "9,9,30,30"), "1 target")],
)
def test_a_preview_writes_one_picture(cli, flags, caption):
    assert caption in cli("preview", FISH / "fish.mp4", *flags, "-o", "a.png").stderr
    assert cv2.imread("a.png").shape[0] > 2000
    assert [path.name for path in Path().iterdir()] == ["a.png"]
