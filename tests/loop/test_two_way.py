"""Marks work both ways, on scenes whose truth is known."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trackkit
from tests.helpers import ROOT, box_text, numbered, numbers, rows, scene, write_video
from trackkit.config.loading import load_config
from trackkit.geometry.boxes import overlap
from trackkit.io.footage import sweeping
from trackkit.io.footage.sources import open_source
from trackkit.loop.inputs import TrackingInputs, check_arguments
from trackkit.loop.two_way.driver import Progress, follow_both_ways
from trackkit.loop.two_way.passes import Pass, Passes

PICTURES, BOXES = scene(40)


def corners(frame, *names):
    x, y, w, h = BOXES[frame]
    shares = {"a": (0.2, 0.2), "b": (0.8, 0.25), "c": (0.75, 0.8), "d": (0.25, 0.75)}
    return {name: (x + shares[name][0] * w, y + shares[name][1] * h) for name in names or shares}


def test_a_mark_mends_the_frames_before_it():
    """The target jumps and leaves a copy behind, which the forward pass stays on."""
    first, (x, y, w, h) = PICTURES[0], np.round(BOXES[0]).astype(int)
    moved = first.copy()
    moved[100 : 100 + h, 10 : 10 + w] = first[y : y + h, x : x + w][: len(moved) - 100]
    pictures, marks = [first] * 10 + [moved] * 30, {39: {0: (10, 100, w, h)}}
    found = list(trackkit.track(pictures, (x, y, w, h), keyframes=marks))
    assert overlap(np.array([e.box for e in found[25:]]), np.array(marks[39][0])).min() > 0.7
    assert overlap(np.array([e.box for e in found[:9]]), np.array([x, y, w, h])).min() > 0.7


def test_backward_reaches_the_start(cli):
    write_video(Path("a.mp4"), PICTURES)
    Path("k.csv").write_text(f"frame,track,x,y,w,h\n30,0,{box_text(BOXES[30])}\n20,1,5,5,40,40\n")
    cli("track", "a.mp4", "--keyframes", "k.csv", "--backward", "--start", 4)
    found = [row for row in rows("a.tracks.csv") if row["track"] == "0"]
    assert [int(row["frame"]) for row in found] == list(range(4, 40))
    assert [float(row["time"]) for row in found] == pytest.approx(np.arange(4, 40) / 25, abs=1e-5)
    boxes = np.array([[float(row[key]) for key in "xywh"] for row in found])
    assert overlap(boxes, np.array(BOXES[4:])).min() > 0.7
    cli("track", "--config", "a.run.yaml", "-o", "again", "--no-video")
    assert Path("again/a.tracks.csv").read_bytes() == Path("a.tracks.csv").read_bytes()


def test_landmarks_go_backward_and_a_point_is_mended_on_both_sides():
    wrong = corners(30) | {"a": corners(30)["d"]}
    marks = {30: wrong, 10: corners(10, "a")}
    found = list(trackkit.track_landmarks(PICTURES, keyframes=marks, backward=True))
    errors = np.array([e.points - [*corners(e.frame).values()] for e in found])
    assert [e.frame for e in found] == list(range(40))
    assert np.abs(errors[:, 1:]).max() < 4 and np.abs(errors[7:14, 0]).max() < 4


@pytest.mark.parametrize("is_file", [True, False])
def test_a_target_that_is_not_in_view_is_lost_until_its_next_mark(is_file):
    marks = {15: {0: None}, 25: {0: BOXES[25]}}
    found = trackkit.track(PICTURES if is_file else iter(PICTURES), BOXES[0], keyframes=marks)
    assert [e.status for e in found] == ["tracked"] * 15 + ["lost"] * 10 + ["tracked"] * 15


@pytest.mark.parametrize("is_file", [True, False])
def test_it_is_tracked_again_once_it_is_found_anew(is_file):
    pictures = [PICTURES[0] * (not 10 <= n < 16) for n in range(40)]
    source, marks = pictures if is_file else iter(pictures), {12: {0: None}}
    statuses = [e.status for e in trackkit.track(source, BOXES[0], keyframes=marks)]
    assert set(statuses[12:16]) == {"lost"} and statuses[-1] == "tracked"


def test_a_swap_holds_from_its_frame_on(cli):
    call = (
        "track",
        ROOT / "sample_data/square/c0.mp4",
        "--config",
        "blobs",
        "--end",
        60,
        "--no-video",
    )
    cli(*call, "-o", "plain")
    Path("k.csv").write_text("frame,track,swap\n40,0,1\n")
    cli(*call, "--keyframes", "k.csv")
    swapped = {"0": "1", "1": "0"}
    expected = [
        row | {"track": swapped.get(row["track"], row["track"])} if int(row["frame"]) >= 40 else row
        for row in rows("plain/c0.tracks.csv")
    ]
    expected.sort(key=lambda row: (int(row["frame"]), int(row["track"])))
    assert rows("c0.tracks.csv") == expected != rows("plain/c0.tracks.csv")
    Path("k.csv").write_text("frame,track,x,y,w,h\n40,0,1,1,9,9\n")
    assert "swaps of two ids" in cli(*call, "--keyframes", "k.csv", status=2).stderr


def run(marks, passes):
    """Return the rows of landmarks that start in frame 8, and the frames that were tracked."""
    config = load_config("landmarks")
    values = check_arguments(config, {"points": corners(8), "keyframes": marks})
    inputs = TrackingInputs(config, values, backward=True, marked_at=(8,))
    steps = list(follow_both_ways(open_source(PICTURES, 30), inputs, passes=passes))
    final = [step.estimates[0] for step in steps if not isinstance(step, Progress)]
    tracked = {step.estimates[0].frame for step in steps if isinstance(step, Progress)}
    return [(e.statuses, e.points.tolist(), e.sd.tolist()) for e in final], tracked


def test_only_the_stretch_around_a_new_mark_is_tracked_again():
    marks, passes = {n: corners(n) for n in (15, 30)}, Passes()
    run(marks, passes)
    assert run(marks | {22: corners(22)}, passes)[1] == set(range(16, 30))
    assert not run(marks, passes)[1]


@settings(max_examples=4)
@given(
    st.lists(
        st.tuples(st.integers(0, 39), st.sampled_from(["a", "ab", "abcd", ""])),
        min_size=2,
        max_size=3,
    )
)
def test_edits_in_any_order_give_what_a_fresh_run_gives(edits):
    marks, passes = {}, Passes(keeps_snapshots=True)
    run(marks, passes)
    for frame, names in edits:
        marks[frame] = corners(frame, *names) if names else {"c": None}
        found = run(marks, passes)[0]
    assert found == run(marks, Passes())[0]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mpeg4"), ("a.avi", "libx264")]
)
def test_frames_are_exact_in_both_directions(tmp_path, name, codec):
    source = open_source(write_video(tmp_path / name, numbered(), codec), 30)
    assert numbers(sweeping.sweep(source, 18, 2, -1)) == list(range(18, 2, -1))
    assert numbers(sweeping.sweep(source, 7, None, 1)) == list(range(7, 20))
    assert not list(sweeping.sweep(source, 25, None, -1))


def test_reading_backward_holds_few_frames_in_memory(monkeypatch):
    monkeypatch.setattr(sweeping, "_MEMORY_BYTES", 2**20)
    pictures = [np.zeros((300, 400, 3), np.uint8)] * 400
    tracemalloc.start()
    count = sum(1 for _ in sweeping.sweep(open_source(pictures, 30), 399, None, -1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 400 and peak < 20 * pictures[0].nbytes


def test_a_backward_run_resumes_before_its_first_row(cli, monkeypatch):
    write_video(Path("a.mp4"), PICTURES)
    Path("k.csv").write_text(f"frame,x,y,w,h\n35,{box_text(BOXES[35])}\n")
    call = "track", "a.mp4", "--keyframes", "k.csv", "--backward", "--set", "checkpoint_seconds=0"
    cli(*call, "-o", "whole")
    taken, stop_at = [], [12]

    def take(self, frame, start, take=Pass.take):
        if frame.index in stop_at:
            raise KeyboardInterrupt
        taken.append(frame.index)
        return take(self, frame, start)

    monkeypatch.setattr(Pass, "take", take)
    cli(*call, status=130)
    stop_at.clear()
    cli(*call, "--resume")
    assert Path("a.tracks.csv").read_bytes() == Path("whole/a.tracks.csv").read_bytes()
    assert taken.count(20) == 1
