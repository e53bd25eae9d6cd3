import cv2
import numpy as np
import pytest
from scipy.ndimage import correlate

import trackkit
from tests.helpers import ROOT, scene
from trackkit.appearance.correlation import CorrelationFilter, CorrelationSettings
from trackkit.geometry.boxes import centres, overlap
from trackkit.simulate.scenes import texture
from trackkit.simulate.thrown_ball import add_ball
from trackkit.trackers.default.cues import Cues
from trackkit.trackers.default.model import Evidence
from trackkit.trackers.default.network import WEIGHTS_FILE, run_network, shipped_weights
from trackkit.trackers.default.settings import HybridSettings
from trackkit.trackers.default.tracker import HybridTracker


def follow(pictures, boxes, **changes):
    estimates = list(trackkit.track(pictures, boxes[0], changes=changes))
    return estimates, overlap(np.array([e.box for e in estimates]), boxes)


def test_the_filter_solves_its_least_squares_problem():
    """Against a dense solution in the pixel domain, built from every cyclic shift."""
    window = np.random.default_rng(0).normal(size=(34, 8, 8)).astype(np.float32)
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


def test_the_box_follows_a_bar_that_turns_upright():
    pictures, corners = scene(70, boxes=np.tile([-99.0, 0, 36, 44], (70, 1)))[0], []
    for n, picture in enumerate(pictures):
        corners.append(cv2.boxPoints(((60 + 1.5 * n, 80), (56, 20), min(2 * n, 90))))
        cv2.fillPoly(picture, [np.rint(corners[-1]).astype(int)], (20, 30, 230))
    boxes = np.hstack([np.min(corners, axis=1), np.ptp(corners, axis=1)])
    estimates, overlaps = follow(pictures, boxes)
    assert estimates[-1].box.h > 1.7 * estimates[-1].box.w
    assert overlaps[-1] > 0.6
    rigid = follow(pictures, boxes, **{"size.aspect": False})[0][-1].box
    assert rigid.w / rigid.h == pytest.approx(56 / 20)


def test_a_camera_that_jerks_by_more_than_the_window_does_not_lose_a_small_target():
    world = scene(1, boxes=np.array([(400.0, 200, 10, 12)]), picture=(800, 400))[0][0]
    lefts = [100] * 6 + [130] * 3 + [95] * 3
    boxes = np.array([(400.0 - left, 200, 10, 12) for left in lefts])
    pictures = [world[:, left : left + 600] for left in lefts]
    assert follow(pictures, boxes, **{"search.windows": 0})[1].min() > 0.5


def test_a_target_is_sought_where_a_following_camera_keeps_it():
    (picture,), (box,) = scene(1, boxes=np.array([(700.0, 400, 24, 30)]), picture=(960, 540))
    rng, centre = np.random.default_rng(0), centres(box)
    redetector = HybridTracker(picture, trackkit.Box(*box), HybridSettings(), rng).redetector
    redetector.remember(centre, box[2:])
    redetector.centre = centre - (500, 0)  # The background has moved on.
    finds = [redetector.search(picture, 4, None, rng) for _ in range(5)]
    assert any(found and np.abs(found.centre - centre).max() < 5 for found in finds)


def test_the_particles_carry_a_hidden_target_along_its_path():
    boxes = np.array([(10.0 + 6 * n, 60, 36, 44) for n in range(28)])
    shown = boxes.copy()
    shown[15:20, 0] = -99
    estimates, overlaps = follow(scene(28, boxes=shown)[0], boxes)
    assert "tracked" not in {e.status for e in estimates[15:20]}
    assert estimates[19].box.x > boxes[14, 0] + 12
    assert overlaps[-1] > 0.7


def test_the_guided_proposal_gives_the_posterior_that_the_bootstrap_filter_does():
    """Two rival candidates and a miss, whose shares must come out alike under both samplers."""
    pictures, boxes = scene(1)
    means = np.array([(110, 80, 3.6, 3.8), (135, 85, 3.65, 3.75)])
    posteriors = []
    for sampler in ("guided", "bootstrap"):
        settings = HybridSettings(sampler=sampler, particles=100_000)
        box, rng = trackkit.Box(*boxes[0]), np.random.default_rng(0)
        tracker = HybridTracker(pictures[0], box, settings, rng)
        sds = np.tile([4, 4, 0.1, 0.1], (2, 1))
        evidence = Evidence(tracker.observer.first_window, 1.0, np.array([3e3, 9e3]), means, sds)
        particles = tracker.filter.step(evidence)
        near = np.abs(particles.states[:, None, :2] - means[:, :2]).max(axis=2) < 8
        posteriors.append([*particles.weights @ near, *particles.mean()[:4]])
    assert min(posteriors[0][:2]) > 0.2
    assert posteriors[0] == pytest.approx(posteriors[1], abs=0.02, rel=0.005)


def test_the_network_matches_a_plain_convolution():
    weights, rng = shipped_weights(), np.random.default_rng(0)
    fine, coarse = rng.integers(256, size=(4, 80, 80)), rng.integers(256, size=(18, 40, 40))

    def layer(name, x, stride=1, dilation=1):
        side, _, inputs, outputs = weights[name].shape
        kernels = np.zeros(((side - 1) * dilation + 1,) * 2 + (inputs, outputs))
        kernels[::dilation, ::dilation] = weights[name]
        planes = (
            [
                correlate(x, kernels[..., k], mode="constant")[..., inputs // 2]
                for k in range(outputs)
            ]
            if side > 1
            else np.einsum("ijc,ck->kij", x, kernels[0, 0])
        )
        return np.dstack(planes)[::stride, ::stride] + weights[f"{name}_bias"]

    cells = [
        planes.reshape(-1, 20, n, 20, n).transpose(1, 3, 0, 2, 4).reshape(20, 20, -1)
        for planes, n in ((fine, 4), (coarse, 2))
    ]
    x = layer("mix", layer("stem", np.dstack(cells)).clip(0)).clip(0)
    skip = (x + layer("near", x)).clip(0)
    x = layer("down", skip, stride=2).clip(0)
    x = (x + layer("middle", x)).clip(0)
    pooled = np.r_[x.mean((0, 1)), x.max((0, 1))][None, None]
    x = (x + layer("far", x, dilation=2) + layer("context", pooled)).clip(0)
    x = (skip + np.kron(layer("up", x), np.ones((2, 2, 1)))).clip(0)
    found = run_network(Cues(fine.astype("u1"), coarse.astype("u1"), None, None, None), weights)
    np.testing.assert_allclose(
        found, layer("head", layer("merge", x).clip(0)), rtol=1e-3, atol=1e-2
    )
    assert WEIGHTS_FILE.stat().st_size < 1e6


def test_face_illum_is_not_put_in_doubt_by_the_sample_s_changing_light():
    estimates = trackkit.track(ROOT / "sample_data/face.mp4", config="face_illum")
    assert np.mean([e.status == "tracked" for e in estimates]) > 0.98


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


@pytest.mark.parametrize("seed", [0, 1])
def test_a_ball_that_moves_three_diameters_a_frame_is_followed_by_its_motion(seed):
    rng = np.random.default_rng(seed)
    pictures, boxes = add_ball([texture(480, 320, rng, finest=8) // 2 + 64] * 40, 7, 3, rng)
    estimates = list(trackkit.track(iter(pictures), boxes[0]))
    misses = np.hypot(*(centres(np.array([e.box for e in estimates])) - centres(boxes)).T)
    assert np.mean(misses < 10) > 0.85
    assert all(
        e.status != "tracked" for e, miss in zip(estimates, misses, strict=True) if miss > 10
    )
