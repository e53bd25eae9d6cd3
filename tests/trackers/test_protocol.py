"""What holds for every released config, whatever it tracks."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT, read_frames
from trackkit.config.loading import load_config
from trackkit.io.sound import read_microphones
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs, check_arguments
from trackkit.loop.online import follow
from trackkit.state import Snapshot
from trackkit.trackers.registry import tracker_class, tracker_specs
from trackkit.workflows.heads import train_pose_files

SAMPLES, FRAMES = ROOT / "sample_data", 30
# `test_every_tracker.py` covers the first three. The others need a pretrained network.
TESTED_ELSEWHERE = {"pfmt", "pafimocs", "adaptive", "deep", "landmarks_deep", "objects"}
each_config = pytest.mark.parametrize("config", sorted(tracker_specs().keys() - TESTED_ELSEWHERE))


@cache
def case(config):
    """Return each view's pictures, the config's changes and the inputs."""
    videos, changes, inputs = ["face.mp4"], {}, {"box": (207, 118, 66, 84)}
    if config == "landmarks":
        inputs = {"points": {"left": (225, 150), "right": (255, 150), "chin": (240, 190)}}
    elif config in ("blobs", "multicam"):
        videos, changes, inputs = ["square/c0.mp4"], {"lag": 0.3, "confirm": 0.1}, {}
        if config == "multicam":
            videos.append("square/c1.mp4")
            cameras = [trackkit.read_camera(SAMPLES / f"square/c{n}.yaml") for n in "01"]
            inputs["cameras"] = [replace(camera, start_time=0.0) for camera in cameras]
    elif config == "face_illum":
        inputs = {}
    elif config in ("animals", "spots", "cells"):
        videos, inputs = ["fish/fish.mp4"], {"count": 4} if config == "animals" else {"size": 14}
        changes = {"lag": 0} if config == "animals" else {}
    elif config == "head_pose":
        stills, videos = SAMPLES / "head/stills", ["head/turning.mp4"]
        truth = np.genfromtxt(SAMPLES / "head/turning.truth.csv", delimiter=",", names=True)[0]
        inputs = {"model": train_pose_files(stills, stills / "poses.csv", None)}
        inputs["box"] = [truth[key] for key in "xywh"]
    elif config == "audio_video":
        road, videos = SAMPLES / "road", ["road/road.mp4"]
        box = np.loadtxt(road / "road.truth.txt", delimiter=",")[0]
        microphones = read_microphones(road / "array.json")
        inputs = {"box": box, "audio": road / "road.wav", "microphones": microphones}
    views = [  # The second camera starts a second before the first.
        [frame.image for frame in read_frames(SAMPLES / video, 0, 90) if frame.time >= n][:FRAMES]
        for n, video in enumerate(videos)
    ]
    return views, changes, inputs


def steps(config, views=None, **options):
    usual, changes, inputs = case(config)
    loaded = load_config(config, changes)
    tracking = TrackingInputs(loaded, check_arguments(loaded, inputs))
    footage = open_footage([iter(view) for view in views or usual], tracking)
    return list(follow(footage, tracking, **options))


def cells(estimates):
    return [repr(estimate) for estimate in estimates]


@each_config
def test_pushing_frames_gives_what_reading_them_gives(config):
    views, changes, inputs = case(config)
    images = [list(both) for both in zip(*views, strict=True)] if len(views) > 1 else views[0]
    tracker = trackkit.OnlineTracker(config, changes=changes)
    pushed = tracker.init(images[0], **inputs)
    pushed += [e for image in images[1:] for e in tracker.update(image)] + tracker.finish()
    assert any("tracked" in estimate.statuses for estimate in pushed if estimate.frame > 5)
    assert cells(pushed) == cells(e for step in steps(config) for e in step.estimates)


@each_config
def test_a_snapshot_continues_exactly(config):
    whole = steps(config, snapshot_every=0)
    saved = whole[12].snapshot
    np.savez(file := io.BytesIO(), **saved.arrays)
    arrays = dict(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    resume = Snapshot(saved.first_frame, saved.last_processed, saved.last_written, arrays)
    rest = steps(config, resume=resume)
    assert [cells(step.estimates) for step in rest] == [cells(s.estimates) for s in whole[13:]]


@each_config
def test_blank_frames_give_finite_rows_that_are_not_tracked(config):
    views = [view[:20] + [0 * view[0]] * 10 for view in case(config)[0]]
    found, table = steps(config, views), tracker_class(config).tables[0]
    rows = [row for step in found for estimate in step.estimates for row in table.rows(estimate)]
    if config == "cells":  # A cell may have no parent, and an unseen one has no brightness.
        rows = [row[:-4] for row in rows]
    assert np.isfinite([value for row in rows for value in row if not isinstance(value, str)]).all()
    assert not any("tracked" in e.statuses for step in found[25:] for e in step.estimates)
