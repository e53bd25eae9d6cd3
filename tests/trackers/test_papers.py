"""Each paper's addition makes the difference that the paper claims for it."""

import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT, scene
from trackkit.config.loading import load_config
from trackkit.simulate.scenes import sweeping_light
from trackkit.trackers.papers.rigid import MotionSettings, PatchSampler, RigidMotion


def overlap(pictures, boxes, config, **changes):
    estimates = trackkit.track(pictures, boxes[0], config=config, changes=changes)
    return trackkit.score_boxes([e.box for e in estimates], boxes)["mean_overlap"]


def test_mode_tracking_beats_sampling_the_light():
    pictures, boxes = scene(60, sweeping_light(60))
    scores = {s: overlap(pictures, boxes, "pfmt", sampler=s) for s in ("mt", "eis", "bootstrap")}
    assert min(scores["mt"], scores["eis"]) > 0.75
    assert scores["mt"] > scores["bootstrap"]


@pytest.mark.parametrize(
    ("config", "without"), [("pfmt_occlusion", {"occlusion": 0}), ("pafimocs", {"outlier": None})]
)
def test_an_outlier_model_holds_on_through_partial_occlusion(config, without):
    pictures, boxes = scene(30)
    for picture, (x, y, w, h) in zip(pictures[5:], boxes[5:].astype(int), strict=True):
        picture[y : y + h : 5, x : x + w] = picture[y + 1 : y + h : 5, x : x + w] = 255
    assert overlap(pictures, boxes, config) > max(0.75, overlap(pictures, boxes, config, **without))


def test_gell_rises_when_the_light_is_switched_and_the_tracker_holds():
    pictures, boxes = scene(40, np.array([(1 if n < 20 else 0.4, 0) for n in range(40)]))
    gell = [e.extras["gell"] for e in trackkit.track(pictures, boxes[0], config="pfmt_gell")]
    assert np.argmax(gell) in (20, 21)
    assert max(gell) > 10 * max(gell[:20])
    assert overlap(pictures, boxes, "pfmt_gell") > 0.75


def test_pafimocs_tracks_the_same_with_the_reference_solver():
    pictures, boxes = scene(3, sweeping_light(3))
    small = {"particles": 6, "template_side": 12, "illumination.order": 4}
    fast, slow = (
        [e.box for e in trackkit.track(pictures, boxes[0], config="pafimocs", changes=changes)]
        for changes in (small, small | {"solver": "cvxpy"})
    )
    np.testing.assert_allclose(fast, slow, atol=0.05)


def test_adaptive_velocity_keeps_up_with_a_fast_target():
    pictures, boxes = scene(
        30, boxes=np.array([(10 + 6 * n, 60, 36, 44) for n in range(30)], float)
    )
    boxes = boxes[np.r_[0, :30]]  # It learns how to predict from its first step.
    pictures = [pictures[0], *pictures]
    tight = {"motion.shift_sd": 0.02}
    assert overlap(pictures, boxes, "adaptive", **tight) > 0.8
    assert overlap(pictures, boxes, "adaptive", **tight, **{"motion.velocity": False}) < 0.5


def test_adaptive_measures_a_turn():
    [picture], [box] = scene(1)
    turns = [cv2.getRotationMatrix2D(tuple(box[:2] + box[2:] / 2), -n / 2, 1) for n in range(40)]
    pictures = [cv2.warpAffine(picture, turn, (240, 160)) for turn in turns]
    *_, last = trackkit.track(pictures, box, config="adaptive", changes={"motion.affine_sd": 0.015})
    assert last.extras["angle"] == pytest.approx(19.5, abs=4)


def test_adaptive_waits_ten_clear_frames_after_an_occlusion():
    [picture], [box] = scene(1)
    cover = scene(1, seed=5)[0][0]
    estimates = trackkit.track([picture] * 5 + [cover] * 2 + [picture] * 14, box, config="adaptive")
    statuses = [e.status for e in estimates]
    assert set(statuses[5:16]) == {"occluded"}
    assert statuses[-1] == "tracked"


def test_training_finds_the_parameters_that_made_the_video():
    rng = np.random.default_rng(0)
    corners = np.cumsum(rng.normal(0, (2, 1), (200, 2)), axis=0).round() + np.array([100, 60])
    gains = 0.7 + np.cumsum(np.r_[0, rng.normal(0, 0.007, 199)])
    boxes = np.column_stack([corners, np.tile((36, 44), (200, 1))])
    pictures, _ = scene(200, np.column_stack([gains, 0 * gains]), boxes)
    config = trackkit.train_illum(pictures, boxes, config="pfmt")
    size = np.sqrt(36 * 44)
    assert config["motion"]["x_sd"] * size == pytest.approx(2, rel=0.15)
    assert config["motion"]["y_sd"] * size == pytest.approx(1, rel=0.15)
    assert config["illumination"]["step_sd"][0] == pytest.approx(0.01, rel=0.15)
    assert overlap(pictures[:40], boxes[:40], config) > 0.85


def test_train_illum_writes_a_config_that_tracks_and_a_plot(cli):
    video, truth = ROOT / "sample_data/face.mp4", ROOT / "sample_data/face.truth.txt"
    cli("train-illum", video, truth, "--end", 40)
    assert load_config("illum.yaml").support.add != load_config("pafimocs").support.add
    assert cv2.imread("illum.sparsity.png").std() > 10
    cli("track", video, "--box", truth, "--config", "illum.yaml", "--end", 5)
    assert "only 2 frames" in cli("train-illum", video, truth, "--end", 2, status=1).stderr


def test_the_mode_and_the_weight_share_one_sampling_of_the_patches():
    pictures, boxes = scene(2)
    motion = RigidMotion(trackkit.Box(*boxes[0]), MotionSettings(), 32)
    view, states = PatchSampler(pictures[1], motion), motion.start[None]
    assert view.patches(states) is view.patches(states.copy())
    assert not np.array_equal(view.patches(states), view.patches(states + np.array([3, 0, 0])))
