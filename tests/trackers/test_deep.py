"""The deep tracker. The tests that take `deep` run the real model."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import trackkit
from tests.helpers import interrupted_at, rows, write_video
from trackkit.geometry.boxes import overlap
from trackkit.simulate.scenes import texture
from trackkit.trackers.deep.colours import colours_under, find_by_colour
from trackkit.trackers.deep.crops import SoftMask, crop_around
from trackkit.trackers.deep.schedule import Schedule

BACKGROUND = (texture(320, 240, np.random.default_rng(0), finest=8) * 0.3 + 70).astype(np.uint8)


def scene(frames, hidden=()):
    """A red ellipse that turns and moves right, and a blue disc. Returns pictures and labels."""
    pictures, labels = [], []
    for n in range(frames):
        label = np.zeros((240, 320), np.uint8)
        if n not in hidden:
            cv2.ellipse(label, (70 + 5 * n, 80), (34, 15), 3 * n, 0, 360, 1, -1)
        cv2.circle(label, (250 - 2 * n, 190), 20, 2, -1)
        colours = np.array([(0, 0, 0), (40, 50, 220), (230, 120, 30)], np.uint8)
        pictures.append(np.where(label[..., None], colours[label], BACKGROUND))
        labels.append(label)
    return pictures, np.array(labels)


def mask_overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def test_a_click_and_a_box_give_masks_areas_and_angles(cli, deep):
    pictures, labels = scene(16)
    write_video(Path("a.mp4"), pictures)
    Path("a.masks").mkdir()
    for name in ("00099.png", "notes.txt"):
        Path("a.masks", name).write_text("earlier")
    cli(
        "track",
        "a.mp4",
        "--config",
        "deep",
        "--masks",
        "--click",
        "70,80",
        "--box",
        "230,170,41,41",
    )
    assert [path.name for path in sorted(Path("a.masks").iterdir())][-2:] == [
        "00015.png",
        "notes.txt",
    ]
    for row in rows("a.tracks.csv"):
        frame, track = int(row["frame"]), int(row["track"])
        picture = Image.open(f"a.masks/{frame:05d}.png")
        mask = np.array(picture) == track + 1
        assert (picture.mode, picture.getpalette()[3:9]) == ("P", [128, 0, 0, 0, 128, 0])
        assert mask_overlap(mask, labels[frame] == 2 - track) > 0.8
        assert (row["status"], float(row["area"])) == ("tracked", mask.sum())
        assert track == 0 or float(row["orientation"]) == pytest.approx(3 * frame, abs=6)


def test_an_absent_target_is_admitted_and_found_again(deep):
    pictures, labels = scene(44, hidden=range(10, 26))
    tracker = trackkit.OnlineTracker("deep")
    found = tracker.init(pictures[0], (36, 65, 69, 31), masks=True)
    found += [estimate for picture in pictures[1:] for estimate in tracker.update(picture)]
    assert "tracked" not in {estimate.status for estimate in found[13:26]}
    assert not found[20].mask.any()
    assert mask_overlap(found[-1].mask, labels[-1] == 1) > 0.7
    assert overlap(np.array(found[-1].box), np.array(cv2.boundingRect(labels[-1] % 2), float)) > 0.6


def test_a_resumed_run_with_a_keyframe_gives_the_same_bytes(cli, deep):
    write_video(Path("a.mp4"), scene(22, hidden=range(9, 13))[0])
    Path("marks.csv").write_text("frame,x,y,w,h\n0,36,65,69,31\n4,57,63,67,35\n")
    call = ("track", "a.mp4", "--config", "deep", "--masks", "--keyframes", "marks.csv")
    call += ("--no-video", "--set", "checkpoint_seconds=0")
    cli(*call, "-o", "whole")
    with interrupted_at(16):
        cli(*call, status=130)
    assert "resuming from frame" in cli(*call, "--resume").stderr
    for name in ("a.tracks.csv", *(f"a.masks/{frame:05d}.png" for frame in range(22))):
        assert Path(name).read_bytes() == Path("whole", name).read_bytes()


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--config", "deep", "--click", "5"), 2, "two numbers"),
        (("--click", "5,5"), 2, "--config deep"),
        (("--box", "5,5,9,9", "--masks"), 2, "--config deep"),
        (("--config", "deep"), 2, "--click X,Y"),
    ],
)
def test_a_wrong_call_is_explained(cli, clip, flags, status, cause):
    assert cause in cli("track", clip[0], *flags, status=status).stderr


@given(st.floats(1, 20), st.lists(st.integers(-1, 2), min_size=300, max_size=300))
def test_the_schedule_keeps_to_its_budget(every, urgencies):
    schedule = Schedule(every)
    calls = sum(map(schedule.is_due, urgencies))
    assert calls == 300 if every == 1 else 0 < calls <= 16 + 300 / every


@given(st.lists(st.floats(1, 600), min_size=4, max_size=4))
def test_a_crop_is_within_the_frame(box):
    crop = crop_around(np.array(box), 2.4, np.array([320.0, 240]))
    assert (crop >= 0).all()
    assert (crop[:2] + crop[2:] <= (320 + 1e-9, 240 + 1e-9)).all()


def test_a_mask_keeps_its_place_and_its_colours_find_it():
    box, picture = np.array([230.0, 170, 41, 41]), scene(1)[0][0]
    mask = SoftMask.ellipse(box, np.array([200.0, 150, 100, 80]), 224)
    assert cv2.boundingRect(mask.in_frame(320, 240).view(np.uint8)) == tuple(box)
    centre = find_by_colour(scene(11)[0][10], colours_under(picture, mask), box[2:], 0)
    assert centre == pytest.approx((230, 190), abs=5)
