"""`objects`, on coloured blocks with a small ONNX detector of those, and on the real model."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import interrupted_at, rows, write_video
from trackkit.detect.objects import ObjectsDetector
from trackkit.detect.objects.tiles import tile_grid
from trackkit.geometry.boxes import overlap
from trackkit.pretrained.ultralytics import OnnxDetector
from trackkit.simulate.scenes import texture
from trackkit.trackers.crowds.labels import vote
from trackkit.trackers.objects.schedule import Schedule
from trackkit.trackers.objects.settings import ObjectsSettings

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Of torch's exporter.

NAMES = ["red car", "green", "blue"]
SIDE = 128
GROUND = cv2.cvtColor(texture(900, 200, np.random.default_rng(0))[..., 0], cv2.COLOR_GRAY2BGR)
SKIN = np.random.default_rng(1).integers(150, 256, (5, 4), np.uint8)


def write_detector(path, layout="anchors", **notes):
    """Export a network that boxes each primary colour, in one of Ultralytics' layouts."""
    import onnx
    import torch

    class Network(torch.nn.Module):
        def forward(self, images):
            planes, places = images[0], torch.arange(SIDE)
            is_its = 2 * planes - planes.sum(0) > 0.3
            across, down = is_its.any(1), is_its.any(2)
            low = torch.stack([torch.where(on, places, SIDE).amin(1) for on in (across, down)], 1)
            high = (
                torch.stack([torch.where(on, places, -1).amax(1) for on in (across, down)], 1) + 1
            )
            low, high, scores = low.float(), high.float(), 0.9 * across.any(1, keepdim=True)
            boxes, classes = torch.cat([low + high, 2 * (high - low)], 1) / 2, torch.eye(3)
            numbers = torch.arange(3.0)[:, None]
            return {
                "anchors": torch.cat([boxes, scores * classes], 1).repeat(4, 1).T,
                "pose": torch.cat([boxes, scores * classes, boxes[:, :3]], 1).repeat(4, 1).T,
                "chosen": torch.cat([low, high, scores, numbers], 1),
                "objectness": torch.cat([boxes, scores, classes], 1).repeat(4, 1),
                "queries": torch.cat([boxes / SIDE, scores * classes], 1),
                "chosen queries": torch.cat([boxes / SIDE, scores, numbers], 1),
            }[layout][None]

    torch.onnx.export(Network(), torch.zeros(1, 3, SIDE, SIDE), path, dynamo=False)
    model, notes = onnx.load(path), {"task": "detect", "names": dict(enumerate(NAMES))} | notes
    onnx.helper.set_model_props(model, {k: str(v) for k, v in notes.items() if v is not None})
    onnx.save(model, path)
    return path


@pytest.fixture(scope="module")
def detector(models_cache, tmp_path_factory):
    return write_detector(tmp_path_factory.mktemp("model") / "blocks.onnx")


def scene(frames=90, pan=0, hidden=()):
    """A red block sways past a blue one. Returns the pictures, and rows of frame, id and box."""
    pictures, truth = [], []
    for n in range(frames):
        shake = round(5 * pan * np.sin(n / 2))
        shift = pan * n + shake + 20
        picture = GROUND[:, shift : shift + 320].copy()
        places = (20 + 2 * n + round(8 * np.sin(n / 5)) - shake, 100), (270 - 2 * n - shake, 30)
        for track, ((x, y), channel) in enumerate(zip(places, (2, 0), strict=True)):
            if track or n not in hidden:
                picture[y : y + 50, x : x + 30] = 0
                picture[y : y + 50, x : x + 30, channel] = cv2.resize(SKIN, (30, 50))
                truth.append((n, track, x, y, 30, 50))
        pictures.append(picture)
    return pictures, np.array(truth)


def scored(estimates, truth):
    return trackkit.score_tracks([(e.frame, e.track, *e.box) for e in estimates], truth)


@pytest.mark.parametrize(
    ("layout", "notes"),
    [
        ("anchors", {}),
        ("pose", {"task": "pose"}),
        ("chosen", {"end2end": True}),
        ("chosen", {"args": {"nms": True}}),
        ("objectness", {"task": None}),
        ("queries", {"description": "Ultralytics rtdetr-l model"}),
        ("chosen queries", {"head": "RTDETRDecoder"}),
    ],
)
def test_each_layout_gives_the_frames_own_boxes(models_cache, tmp_path, layout, notes):
    network = OnnxDetector(write_detector(tmp_path / "a.onnx", layout, **notes))
    (picture,), truth = scene(1)
    boxes, chances = network.detect(picture, network.input_size(320, 200, 0))
    found = {
        NAMES[row.argmax()]: box for box, row in zip(boxes, chances, strict=True) if row.max() > 0.5
    }
    assert (chances > 0.5).sum() == 2
    assert np.abs([found["red car"], found["blue"]] - truth[:, 2:]).max() < 4


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        ({"names": None}, "no `names`"),
        ({"names": "__import__('os')"}, "no `names`"),
        ({"task": "obb"}, "no upright boxes"),
        ({"names": {0: "one"}}, "no layout that is known"),
    ],
)
def test_an_unusable_model_is_named(models_cache, tmp_path, notes, cause):
    path = write_detector(tmp_path / "a.onnx", **notes)
    with pytest.raises(trackkit.TrackkitError, match=f"a.onnx.*{cause}"):
        list(trackkit.track(scene(3)[0], config="objects", detector=path))


def test_bad_calls(cli, detector):
    call = "track", write_video(Path("a.mp4"), scene(3)[0]), "--config", "objects"
    error = cli(*call, "--detector", detector, "--classes", "Red_Car,blu", status=2).stderr
    assert "no class 'blu'. Did you mean blue? It has: blue, green, red car." in error
    assert "b.onnx" in cli(*call, "--detector", "b.onnx", status=1).stderr
    Path("b.onnx").write_text("text")
    assert "not an ONNX model" in cli(*call, "--detector", "b.onnx", status=1).stderr
    assert not list(Path().glob("a.*.*"))


@pytest.mark.parametrize(("pan", "changes"), [(0, {}), (3, {}), (3, {"filter": "particle"})])
def test_flow_carries_the_boxes_between_few_calls(detector, monkeypatch, pan, changes):
    calls, detect = [], ObjectsDetector.detect
    monkeypatch.setattr(ObjectsDetector, "detect", lambda *both: calls.append(1) or detect(*both))
    pictures, truth = scene(pan=pan)
    found = list(trackkit.track(pictures, config="objects", detector=detector, changes=changes))
    assert len(calls) <= len(pictures) / 6
    assert scored(found, truth)["idf1"] > 0.95
    assert {(e.track, e.label) for e in found} == {(0, "red car"), (1, "blue")}


def test_an_id_outlasts_an_absence_longer_than_the_lag(detector):
    pictures, truth = scene(hidden=range(30, 60))
    options = {"config": "objects", "detector": detector, "classes": "red car", "fps": 15}
    for relink, ids in ((False, 2), (True, 1)):
        found = list(trackkit.track(pictures, changes={"lag": 1, "relink": relink}, **options))
        assert len({e.track for e in found}) == ids
    assert scored(found, truth[truth[:, 1] == 0])["idf1"] > 0.85


def test_tiles_find_what_is_too_small_for_the_whole_frame(detector):
    picture = cv2.resize(GROUND, (1500, 1000))
    picture[603:610, 900:907] = 0, 0, 255
    found = [
        list(
            trackkit.track(
                [picture] * 20, config="objects", detector=detector, changes={"tiles": n}
            )
        )
        for n in (1, 8)
    ]
    assert not any(overlap(np.array(e.box), np.array([900, 603, 7, 7])) > 0.5 for e in found[0])
    assert [overlap(np.array(e.box), np.array([900, 603, 7, 7])) > 0.5 for e in found[1]] == [
        True
    ] * 20


@given(st.integers(16, 4000), st.integers(16, 4000), st.integers(2, 8))
def test_tiles_cover_the_frame(width, height, count):
    tiles = tile_grid(width, height, count)
    for axis, side in enumerate((width, height)):
        starts = np.unique(tiles[:, axis])
        assert starts[0] == 0 and starts[-1] + tiles[0, 2 + axis] == side
        assert (np.diff(starts) <= tiles[0, 2 + axis]).all()


@given(st.lists(st.booleans(), min_size=50, max_size=300), st.sampled_from([7, 25, 60]))
def test_events_bring_calls_forward_but_add_none(events, fps):
    schedule, gap = Schedule(ObjectsSettings(), fps), max(fps / 4, 5)
    calls = np.flatnonzero([schedule.is_due(event) for event in events])
    assert calls[0] == 0 and np.diff(calls).max() <= 1.25 * gap + 0.5
    assert len(calls) <= len(events) / gap + 2


@given(st.lists(st.integers(1, 4), min_size=1, max_size=40))
def test_a_class_with_most_of_the_votes_wins(classes):
    track = np.zeros(1, [("classes", "f8", 2), ("votes", "f8", 2)])
    for label in classes:
        vote(track, np.ones((1, 1)), np.array([label]))
    counts = np.sort(tally := np.bincount(classes, minlength=5))
    if counts[-1] - counts[-2] > counts[:-2].sum():
        assert track["classes"][0, 0] == tally.argmax()


def test_labels_reach_the_table_the_measures_and_the_exports(cli, detector):
    write_video(Path("a.mp4"), scene(40)[0])
    cli("track", "a.mp4", "--config", "objects", "--detector", detector, "--stabilise")
    table = rows(Path("a.tracks.csv"))
    assert list(table[0])[10:] == ["sd_y", "label", "scene_x", "scene_y"]
    cli("measure", "a.tracks.csv", "-o", "m.csv")
    assert [row["label"] for row in rows(Path("m.csv"))] == ["red car", "blue"]
    cli("export", "a.tracks.csv", "--to", "coco", "-o", "a.json")
    assert [kind["name"] for kind in json.loads(Path("a.json").read_text())["categories"]] == [
        "blue",
        "red car",
    ]
    for kind, output in (("coco", "a.json"), ("cvat", "a.xml"), ("yolo", "labels")):
        cli("export", "a.tracks.csv", "--to", kind, "-o", output)
        cli("track", "a.mp4", "--config", "blobs", "--detections", output, "-o", kind, "--no-video")
        again = rows(Path(kind, "a.tracks.csv"))
        assert {row["label"] for row in again if float(row["y"]) > 80} == {"red car"}
    cli("preview", "a.mp4", "--config", "objects", "--detector", detector, "-o", "a.png")


def test_a_label_is_voted_on_by_the_whole_run(cli):
    lines = [f"{n},{10 + n},20,30,60,0.9,{'truck' if n < 25 else '=car'}" for n in range(90)]
    Path("d.csv").write_text("\n".join(["frame,x,y,w,h,score,class", *lines]))
    for relink, label in (("true", "=car"), ("false", "truck")):
        options = "--set", f"relink={relink}", "--set", "lag=0.5", "--fps", 30
        cli("track", "--config", "objects", "--detections", "d.csv", *options)
        table = trackkit.read_tracks("d.tracks.csv")
        assert (set(table["track"]), set(table["label"])) == ({0}, {label})
    cli("track", "--config", "objects", "--detections", "d.csv", "--classes", "bus", status=2)


def test_a_resumed_run_and_pushed_frames_give_the_same_rows(cli, detector):
    pictures = scene(60, pan=2)[0]
    call = ["track", write_video(Path("a.mp4"), pictures), "--config", "objects", "--no-video"]
    call += ["--detector", detector, "--set", "lag=0.4", "--set", "checkpoint_seconds=0"]
    cli(*call, "-o", "whole")
    with interrupted_at(33):
        cli(*call, status=130)
    assert "resum" in cli(*call, "--resume").stderr
    assert Path("a.tracks.csv").read_bytes() == Path("whole/a.tracks.csv").read_bytes()
    online = trackkit.OnlineTracker("objects")
    pushed = online.init(pictures[0], detector=detector)
    pushed += [estimate for picture in pictures[1:] for estimate in online.update(picture)]
    assert pushed + online.finish() == list(
        trackkit.track(iter(pictures), config="objects", detector=detector)
    )


def test_blobs_says_when_it_cannot_cope(caplog):
    zoomed = [
        cv2.warpAffine(GROUND, cv2.getRotationMatrix2D((160, 100), 0, 1 + n / 400), (320, 200))
        for n in range(90)
    ]
    found = list(trackkit.track(zoomed, config="blobs"))
    assert "objects" in caplog.text
    assert not any(e.status == "tracked" and e.box.w * e.box.h > 0.9 * 320 * 200 for e in found)


def test_the_real_model_follows_people(deep, data):
    from benchmarks import objects

    rows = objects.our_rows(objects.TUD / "video.mp4")
    assert objects.score(rows, objects.TUD)["idf1"] > 0.65
