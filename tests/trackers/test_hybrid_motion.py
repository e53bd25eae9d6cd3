"""The default tracker between the frames in which it runs its network, and after a loss."""

import numpy as np
import pytest

import trackkit
from tests.helpers import scene
from tests.loop.test_smoothing import CAR, ROAD
from trackkit.geometry.boxes import centres
from trackkit.trackers.default.settings import HybridSettings, SearchSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.trackers.default.visibility import Visibility


@pytest.mark.parametrize("match_frames", [0, 3])
def test_a_still_target_is_expected_where_it_is_while_the_camera_swings(match_frames):
    world = scene(1, boxes=np.array([(200.0, 90, 24, 30)]), picture=(440, 200))[0][0]
    lefts = np.rint(60 + 25 * np.sin(np.arange(90) / 9)).astype(int)
    pictures = [world[:, left : left + 320].copy() for left in lefts]
    boxes = np.array([(200.0 - left, 90, 24, 30) for left in lefts])
    settings = HybridSettings(match_frames=match_frames)
    tracker = HybridTracker(
        pictures[0], trackkit.Box(*boxes[0]), settings, np.random.default_rng(0)
    )
    misses, latest = [], None
    for picture, centre in zip(pictures[1:], centres(boxes[1:]), strict=True):
        tracker.update(picture)
        if tracker.latest is not latest:
            latest = tracker.latest
            misses.append(np.abs(latest[0].window.centre - centre).max())
    assert len(misses) < 30
    assert max(misses) < 4


def test_smoothing_does_not_run_ahead_of_a_rigid_target_that_grows():
    sizes = np.array([36, 44]) * np.exp(0.3 * np.sin(np.arange(120) / 20))[:, None]
    boxes = np.hstack([(120, 80) - sizes / 2, sizes])
    pictures = scene(120, boxes=boxes)[0]
    at_once, smoothed = (
        np.abs(np.log([e.box[2:] for e in trackkit.track(pictures, boxes[0], changes=lag)] / sizes))
        for lag in ({"lag": 0}, {"lag": 2})
    )
    assert smoothed.mean() < 1.1 * at_once.mean() < 0.02


def statuses(confidences, cuts=(), **keys):
    visibility, settings, found = Visibility(), SearchSettings(**keys), []
    for frame, confidence in enumerate(confidences):
        is_sure = confidence >= settings.tracked_above
        visibility.become_sure() if is_sure else visibility.become_unsure()
        status, reported = visibility.end_frame(confidence, frame in cuts, settings)
        assert (status == "tracked") == (reported >= settings.tracked_above)
        found.append(status[0])
    return "".join(found)


def test_a_probable_loss_needs_a_higher_confidence_once():
    assert statuses([0.9, 0.6, 0.9]) == "tot"
    assert statuses([0.9, 0.4, 0.9, 0.95, 0.9]) == "toott"
    assert statuses([0.9, 0.4, 0.9], doubt_after_loss=1) == "tot"
    assert statuses([0.9, 0.4, 0.9], tracked_above=0.7) == "tot"
    assert statuses([0.9, 0.4, 0.4, 0.9, 0.4, 0.9], cuts=[1]) == "tlotoo"


@pytest.mark.parametrize("aspect", [True, False])
def test_the_status_follows_the_confidence_and_a_fixed_shape_holds_through_a_gap(aspect):
    found = list(trackkit.track(ROAD, CAR[0], changes={"size.aspect": aspect, "lag": 0}))
    assert [e.status == "tracked" for e in found] == [e.confidence >= 0.85 for e in found]
    assert (np.ptp([e.box.w / e.box.h for e in found]) > 1e-6) == aspect


def test_fast_keeps_up_with_a_target_that_grows_by_a_fiftieth_in_each_frame():
    sizes = np.array([24, 30]) * 1.02 ** np.arange(75)[:, None]
    boxes = np.hstack([(160, 120) - sizes / 2, sizes])
    pictures = scene(75, boxes=boxes, picture=(320, 240))[0]
    last = list(trackkit.track(pictures, boxes[0], config="fast"))[-1]
    assert last.box[2:] == pytest.approx(sizes[-1], rel=0.2)


def test_fast_finds_the_car_again():
    found = [e.box for e in trackkit.track(ROAD, CAR[0], config="fast")]
    assert trackkit.score_boxes(found, CAR)["auc"] > 0.7
