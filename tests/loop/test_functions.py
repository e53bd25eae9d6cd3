import threading

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT, scene
from trackkit.io.footage.sources import open_source
from trackkit.threads import prefetch


def test_a_file_and_its_arrays_give_the_same_estimates(clip):
    path, boxes = clip
    pictures = np.array([frame.image for frame in open_source(path, 30).frames(0, None)])
    from_arrays = list(trackkit.track(pictures, boxes[0], changes={"fps": 25}))
    from_file = list(trackkit.track(path, box=boxes[0]))
    assert [(e.frame, e.box) for e in from_arrays] == [(e.frame, e.box) for e in from_file]
    assert from_file[0].box == tuple(boxes[0])


def test_each_target_is_tracked_as_if_alone(clip):
    path, boxes = clip
    both = list(trackkit.track(path, [boxes[0], (10, 10, 30, 30)]))
    assert [(e.frame, e.track) for e in both[:4]] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert both[::2] == list(trackkit.track(path, boxes[0]))
    assert both[-1].box.centre == pytest.approx((25, 25), abs=1.5)


def test_it_waits_for_a_face_and_says_which(caplog):
    caplog.set_level("INFO", "trackkit")
    frames = open_source(ROOT / "sample_data/face.mp4", 30).frames(0, 5)
    pictures = scene(3, picture=(480, 320))[0] + [frame.image for frame in frames]
    estimates = list(trackkit.track(pictures, config="face_illum"))
    truth = np.loadtxt(ROOT / "sample_data/face.truth.txt", delimiter=",")[:5]
    assert [e.frame for e in estimates] == [3, 4, 5, 6, 7]
    assert trackkit.score_boxes([e.box for e in estimates], truth)["mean_overlap"] > 0.6
    assert f"{estimates[0].box}, found in frame 3" in caplog.text


def test_leaving_early_stops_the_decoder(clip):
    before = threading.active_count()
    estimates = trackkit.track(clip[0], clip[1][0])
    next(estimates)
    del estimates
    assert threading.active_count() == before


def test_an_error_on_the_other_thread_arrives_in_its_turn():
    items = prefetch(1 / n for n in (1, 2, 0))
    assert [next(items), next(items)] == [1, 0.5]
    with pytest.raises(ZeroDivisionError):
        next(items)


@pytest.mark.parametrize("box", [(1, 2, 3), "abcd", (0, 0, 0, 5), (np.nan, 0, 5, 5), None])
def test_a_bad_box_is_refused_at_the_call(clip, box):
    with pytest.raises(trackkit.TrackkitError, match="box"):
        trackkit.track(clip[0], box)
