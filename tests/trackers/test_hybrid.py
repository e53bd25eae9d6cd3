import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import scene
from trackkit.appearance.correlation import CorrelationFilter, CorrelationSettings
from trackkit.geometry.boxes import overlap


def follow(pictures, boxes, **changes):
    estimates = list(trackkit.track(pictures, boxes[0], changes=changes))
    return estimates, overlap(np.array([e.box for e in estimates]), boxes)


def test_the_filter_solves_its_least_squares_problem():
    """Against a dense solution in the pixel domain, built from every cyclic shift."""
    window = np.random.default_rng(0).normal(size=(8, 8, 34)).astype(np.float32)
    learned = CorrelationFilter(window, np.array([3.0, 4]), CorrelationSettings(channels=4))
    spectrum = learned.spectrum(window)
    learned.total = 0
    learned.learn(spectrum, np.full(2, -3.5), steps=200)  # The target is at the first cell.
    planes, wanted = np.fft.irfft2(spectrum), np.fft.irfft2(learned._peak)
    shifts = [np.roll(planes, (i, j), (1, 2)).ravel() for i in range(8) for j in range(8)]
    matrix = np.array(shifts).reshape(8, 8, 4, 64).transpose(3, 2, 0, 1).reshape(64, -1)
    penalty = np.diag(np.tile(learned._penalty.ravel(), 4))
    expected = np.linalg.solve(matrix.T @ matrix + penalty, matrix.T @ wanted.ravel())
    np.testing.assert_allclose(np.fft.irfft2(learned.weights).ravel(), expected, atol=1e-4)


def test_width_and_height_are_followed_apart():
    boxes = np.array([(80 - n / 4, 50, 36 + n / 2, 44) for n in range(50)])
    last = follow(scene(50, boxes=boxes)[0], boxes)[0][-1].box
    assert (last.w, last.h) == pytest.approx(boxes[-1, 2:], rel=0.1)


def test_a_target_that_vanishes_is_found_across_the_frame():
    boxes = np.array([(30, 30, 36, 44)] * 15 + [(-99, 0, 36, 44)] * 40 + [(400, 250, 36, 44)] * 15)
    estimates, overlaps = follow(scene(70, boxes=boxes, picture=(480, 320))[0], boxes)
    assert [e.status for e in estimates[15:55]] == ["occluded"] * 30 + ["lost"] * 10
    assert estimates[54].sd_x > 10 * estimates[14].sd_x
    assert estimates[54].confidence < 0.1 < 0.9 < estimates[14].confidence
    assert (estimates[-1].status, estimates[-1].track) == ("tracked", 0)
    assert overlaps[-1] > 0.8


def test_other_footage_is_not_tracked_and_not_learned():
    pictures, boxes = scene(50)
    foreign = [picture // 2 for picture in scene(20, seed=3)[0]]
    estimates, overlaps = follow(
        pictures[:20] + foreign + pictures[30:], boxes[np.r_[:20, :20, 30:50]]
    )
    assert "tracked" not in {e.status for e in estimates[20:40]}
    assert {e.status for e in estimates[45:]} == {"tracked"}
    assert overlaps[45:].min() > 0.7


def test_a_twin_that_passes_does_not_take_the_box():
    pictures, boxes = scene(50, boxes=np.tile([100.0, 40, 36, 44], (50, 1)))
    twin = pictures[0][40:84, 100:136].copy()
    for n, picture in enumerate(pictures[1:]):
        picture[40:84, 100:136] = cv2.blur(picture[40:84, 100:136], (2, 2))
        picture[85:129, 4 * n : 4 * n + 36] = twin
    assert follow(pictures, boxes)[1].min() > 0.7


def test_a_large_frame_is_tracked_like_a_small_one():
    pictures, boxes = scene(12)
    large = [cv2.resize(picture, None, fx=12, fy=12) for picture in pictures]
    assert follow(large, boxes * 12)[1].min() > 0.85


@pytest.mark.parametrize("sampler", ["bootstrap", "auxiliary"])
def test_other_samplers_reach_the_same_posterior(sampler):
    pictures, boxes = scene(4)
    guided = follow(pictures, boxes)[0][-1].box
    other = follow(pictures, boxes, sampler=sampler, particles=50_000, step_sd=0.15)[0][-1].box
    assert other.centre == pytest.approx(guided.centre, abs=1)
