"""Smoothing a box with later frames, and what the default tracker does behind things."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import ROOT, interrupted_at, read_frames
from trackkit.geometry.boxes import overlap
from trackkit.loop.smoothing import smooth_boxes
from trackkit.loop.values import BOX, CONFIDENCE, SD, SIZE, STATUS
from trackkit.simulate.scenes import texture
from trackkit.track_table import OCCLUDED, TRACKED

ROAD = ROOT / "sample_data/road/road.mp4"
CAR = np.loadtxt(ROAD.with_name("road.truth.txt"), delimiter=",")


def walk(count):
    """Rows of a box that moves and grows steadily, with no gap."""
    frames = np.arange(count)[:, None]
    sizes = np.array([20, 40]) * 1.002**frames
    corners = (50, 80) + frames * (2, -0.3) - sizes / 2
    return np.hstack([frames * 0 + (TRACKED, 0.95), corners, sizes, frames * 0 + (2, 2, 0)])


def test_a_steady_walk_is_left_alone_and_noise_is_reduced():
    true, noisy = walk(200), walk(200)
    assert smooth_boxes(true, 120) == pytest.approx(true, abs=0.1)
    noisy[:, BOX] += np.random.default_rng(0).normal(0, 0.5, (200, 4))
    assert np.std(smooth_boxes(noisy, 120) - true) < 0.6 * np.std(noisy - true)


def test_a_size_that_trails_is_brought_forward_but_not_at_a_mark():
    true, rows = walk(100), walk(100)
    rows[:, SD], rows[0, CONFIDENCE] = 4, 1
    rows[:, SIZE] = true[(np.arange(100) - 6).clip(0), SIZE]
    errors = np.log(smooth_boxes(rows, 120, size_delay=6)[:, SIZE] / true[:, SIZE])
    assert np.abs(errors[20:]).max() < 0.001 < 0.01 < np.log(true[20, 4] / rows[20, 4])
    assert errors[:20].max() <= 0


def test_the_rows_on_a_passer_by_are_put_back_on_the_course():
    true, rows = walk(100), walk(100)
    rows[40:60, 2] -= 4 * np.arange(1, 21)
    rows[60, -1] = 35  # The tracker knows only that it left within so many frames.
    smoothed = smooth_boxes(rows, 120)
    assert overlap(smoothed[:, BOX], true[:, BOX]).min() > 0.9
    assert np.flatnonzero(smoothed[:, STATUS] == OCCLUDED).tolist() == list(range(40, 60))


def test_a_long_doubtful_zigzag_keeps_its_boxes_after_a_jump():
    """No curve between its ends could follow it, and the box was probably on the target."""
    rows = walk(140)
    rows[:, 2] += 60 * np.sin(np.arange(140) / 7)
    rows[25:100, :2] = OCCLUDED, 0.65
    rows[100, -1] = 75
    assert overlap(smooth_boxes(rows, 120)[:, BOX], rows[:, BOX]).min() > 0.7


@given(st.integers(0, 1000), st.integers(1, 60), st.integers(0, 199))
def test_a_row_depends_only_on_those_within_reach(seed, reach, row):
    rng, rows = np.random.default_rng(seed), walk(200)
    rows[:, 2:4] += rng.normal(0, 3, (200, 2))
    rows[:, -1] = rng.integers(1, 50, 200) * (rng.random(200) < 0.05)
    first = max(row - reach, 0)
    rows[rng.random(200) < 0.03, CONFIDENCE] = 1
    near = smooth_boxes(rows[first : row + reach + 1], reach, 6)
    assert np.array_equal(near[row - first], smooth_boxes(rows, reach, 6)[row])


@pytest.mark.parametrize("seed", range(3))
def test_the_car_keeps_its_size_and_course_behind_the_tree(seed):
    found = list(trackkit.track(ROAD, CAR[0], seed=seed))
    assert trackkit.score_boxes([e.box for e in found], CAR)["auc"] > 0.7
    is_hidden = (CAR[:, 0] > 186) & (CAR[:, 0] + CAR[:, 2] < 294)
    assert is_hidden.sum() > 20
    assert all(e.status != "tracked" for e, hidden in zip(found, is_hidden, strict=True) if hidden)


def test_a_stream_answers_at_once_unless_it_is_asked_to_lag():
    pictures = [frame.image for frame in read_frames(ROAD, 0, 30)]
    for changes, lag in (({}, 0), ({"lag": 0.5}, 15)):
        tracker = trackkit.OnlineTracker(changes=changes)
        answers = [tracker.init(pictures[0], CAR[0]), *map(tracker.update, pictures[1:])]
        assert [len(answer) for answer in answers] == [0] * lag + [1] * (30 - lag)
        pushed = [estimate for answer in answers for estimate in answer] + tracker.finish()
        assert pushed == list(trackkit.track(pictures, CAR[0], changes={"lag": lag / 30}))
        assert not any(estimate.extras for estimate in pushed)


def test_a_run_with_a_keyframe_is_smoothed_as_one_without():
    plain = [e.box for e in trackkit.track(ROAD, CAR[0])]
    marked = [e.box for e in trackkit.track(ROAD, keyframes={0: {0: tuple(CAR[0])}})]
    assert np.array_equal(marked, plain)


def test_a_run_resumes_within_a_gap_to_the_same_bytes(cli):
    call = ["track", ROAD, "--box", ROAD.with_name("road.truth.txt"), "--no-video"]
    call += ["--set", "lag=2", "--set", "checkpoint_seconds=0", "--end", 125]
    cli(*call, "-o", "whole")
    with interrupted_at(55):
        cli(*call, status=130)
    assert "resuming" in cli(*call, "--resume").stderr
    assert Path("road.tracks.csv").read_bytes() == Path("whole/road.tracks.csv").read_bytes()


def twins(count, stops):
    """Two identical things meet head on. The one behind may go no further, and vanish."""
    rng = np.random.default_rng(0)
    ground, skin = texture(320, 120, rng) // 4 + 120, texture(24, 40, rng, finest=4)
    pictures, boxes = (
        [],
        np.array([[(40 + 3 * n, 40, 24, 40), (250 - 3 * n, 42, 24, 40)] for n in range(count)]),
    )
    for n, both in enumerate(boxes):
        pictures.append(ground.copy())
        for x, y, w, h in both[int(stops and n > 35) :]:
            pictures[-1][y : y + h, x : x + w] = skin
    return pictures, boxes


def test_twins_that_cross_keep_their_boxes_and_the_meeting_is_a_doubt():
    pictures, boxes = twins(70, stops=False)
    found = list(trackkit.track(pictures, boxes[0]))
    assert overlap(np.array([e.box for e in found[-2:]]), boxes[-1]).min() > 0.6
    doubts = trackkit.find_doubts(found)
    assert any(doubt.first <= 35 <= doubt.last for doubt in doubts)


def test_two_boxes_never_track_one_thing():
    pictures, boxes = twins(70, stops=True)
    late = [e for e in trackkit.track(pictures, boxes[0]) if e.frame > 50 and e.status == "tracked"]
    assert [e.track for e in late] == [1] * 19
