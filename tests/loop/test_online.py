"""Pushing frames and detections through `OnlineTracker`."""

import numpy as np
import pytest

import trackkit
from tests.helpers import scene
from trackkit import OnlineTracker, TrackkitError

PICTURES, BOXES = scene(25)
SHORT = {"lag": 0.2, "confirm": 0.1}


def push(tracker, pictures, **inputs):
    estimates = tracker.init(pictures[0], **inputs)
    for picture in pictures[1:]:
        estimates += tracker.update(picture)
    return estimates + tracker.finish()


def test_each_call_answers_for_the_frame_given_even_from_a_reused_buffer():
    tracker, buffer = OnlineTracker("default", fps=10), PICTURES[0].copy()
    assert [e.box for e in tracker.init(buffer, box=BOXES[0])] == [tuple(BOXES[0])]
    for index in range(1, 25):
        buffer[:] = PICTURES[index]
        (estimate,) = tracker.update(buffer)
        assert (estimate.frame, estimate.time) == (index, pytest.approx(index / 10))
        assert estimate.box.centre == pytest.approx(trackkit.Box(*BOXES[index]).centre, abs=3)
    assert tracker.finish() == []


def test_init_starts_afresh():
    tracker = OnlineTracker()
    assert push(tracker, PICTURES, box=BOXES[0]) == push(tracker, PICTURES, box=BOXES[0])


@pytest.mark.parametrize("first", [0, 1])
def test_pushed_detections_give_what_a_table_of_them_gives(first):
    table = [(frame, *BOXES[frame]) for frame in range(first, 25) if frame != 20]
    tracker = OnlineTracker("blobs", changes=SHORT)
    estimates = tracker.init(PICTURES[0], detections=None if first else [BOXES[0]])
    for frame in range(1, 25):
        estimates += tracker.update(PICTURES[frame], None if frame == 20 else [BOXES[frame]])
    assert estimates[-1].frame == 24 - tracker.lag == 18
    estimates += tracker.finish()
    assert [e.frame for e in estimates] == list(range(first, 25))
    whole = trackkit.track(PICTURES, detections=table, config="blobs", changes=SHORT)
    assert estimates == list(whole)


def test_detections_cannot_begin_late():
    tracker = OnlineTracker("blobs")
    tracker.init(PICTURES[0])
    tracker.update(PICTURES[1])
    with pytest.raises(TrackkitError, match="pass `detections` to `init`"):
        tracker.update(PICTURES[2], [BOXES[2]])


def test_a_dropped_frame_explicit_times_and_a_correction():
    tracker = OnlineTracker()
    tracker.init(PICTURES[0], BOXES[0], time=100.0)
    (dropped,) = tracker.update(None, time=100.5)
    assert (dropped.frame, dropped.time, dropped.status) == (1, 100.5, "occluded")
    (corrected,) = tracker.update(PICTURES[2], time=101, corrections={0: (5, 6, 30, 40)})
    assert corrected.box == (5, 6, 30, 40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": PICTURES[1][:50]}, "has shape"),
        ({"image": "frame.png"}, "Give numbers"),
        ({"detections": [BOXES[1]]}, "takes no `detections`"),
        ({"image": (True, PICTURES[1])}, "give the second item"),
        ({"time": 1.7e9}, "Pass `time` to `init`"),
        ({"time": 0.0}, "later than"),
        ({"time": np.nan}, "finite"),
        ({"corrections": {3: BOXES[1]}}, "not among the run's targets"),
        ({"corrections": {0: (900, 900, 5, 5)}}, "outside the frame"),
    ],
)
def test_a_refused_frame_leaves_the_run_as_it_was(arguments, message):
    tracker = OnlineTracker()
    tracker.init(PICTURES[0], BOXES[0])
    with pytest.raises(TrackkitError, match=message):
        tracker.update(**{"image": PICTURES[1]} | arguments)
    assert tracker.update(PICTURES[1]) == list(trackkit.track(iter(PICTURES[:2]), BOXES[0]))[1:]


@pytest.mark.parametrize(
    ("config", "inputs", "message"),
    [
        ("default", {}, r"`box=\(x, y, w, h\)`"),
        ("default", {"bxo": BOXES[0]}, "Did you mean 'box'"),
        ("landmarks", {}, "needs `points`"),
        ("landmarks", {"points": {"a": (9, 9)}, "model": object()}, "must be a `ShapeModel`"),
        ("blobs", {"box": BOXES[0]}, "takes no `box`"),
        ("blobs", {"detections": [(1, 2, 3, 4, 80)]}, "from 0 to 1"),
        ("blobs", {"detections": [(0.1, 0.2, 0.3, 0.4)]}, "in pixels"),
        (BOXES[0], {}, "A config is a name"),
        ("audio_video", {"box": BOXES[0]}, "needs `bearings` or `microphones`"),
        ("multicam", {"cameras": [np.eye(3)]}, "read_camera"),
    ],
)
def test_errors_are_in_python_terms(config, inputs, message):
    with pytest.raises(TrackkitError, match=message) as caught:
        OnlineTracker(config).init(PICTURES[0], **inputs)
    assert "--" not in str(caught.value)


def test_calls_out_of_order_are_refused():
    tracker = OnlineTracker()
    with pytest.raises(TrackkitError, match="Call `init`"):
        tracker.update(PICTURES[0])
    push(tracker, PICTURES[:2], box=BOXES[0])
    with pytest.raises(TrackkitError, match="Call `init`"):
        tracker.update(PICTURES[0])


def test_a_face_that_never_comes_is_an_error_at_the_end():
    with pytest.raises(TrackkitError, match="no face found in frames 0-2"):
        push(OnlineTracker("face_illum"), [0 * PICTURES[0]] * 3)


@pytest.mark.parametrize(
    ("scores", "changes", "count"),
    [((0.6, 0.6), {}, 25), ((0.6, 0.62), {}, 0), ((0.6, 0.62), {"confirm_score": 0.5}, 25)],
)
def test_scores_count_only_if_they_differ_and_then_must_reach_confirm_score(scores, changes, count):
    detections = [[(*box, scores[n % 2])] for n, box in enumerate(BOXES)]
    tracker = OnlineTracker("blobs", changes=changes)
    tracker.init(PICTURES[0], detections=detections[0])
    for picture, boxes in zip(PICTURES[1:], detections[1:], strict=True):
        tracker.update(picture, boxes)
    assert len(tracker.finish()) == count


def test_a_path_is_read_and_a_box_of_corners_is_warned_of(tmp_path, caplog):
    (tmp_path / "k.csv").write_text("frame,track,x,y,w,h\n1,0,5,6,30,40\n")
    tracker = OnlineTracker()
    tracker.init(PICTURES[0], (150, 100, 190, 140), keyframes=tmp_path / "k.csv")
    assert "not two corners" in caplog.text
    assert tracker.update(PICTURES[1])[0].box == (5, 6, 30, 40)
