"""What trackkit writes opens in the user's next tool.

movement, sleap-io, OpenSim and TrackEval have an environment of their own, where `make peer-test`
runs the tests that are marked `peer_tools`.
"""

import json
from pathlib import Path
from xml.etree import ElementTree

import cv2
import ezc3d
import h5py
import numpy as np
import pytest
from pycocotools.coco import COCO

from trackkit import Box, Estimate, ShapeSequence, read_shapes, write_shapes
from trackkit.io.labels.reading import read_objects
from trackkit.io.tracks.masks import mask_path, write_mask
from trackkit.workflows.scoring import score_files

POINTS = np.arange(12.0).reshape(3, 2, 2) + 1
POINTS[1, 1] = np.nan
SEQUENCE = ShapeSequence(POINTS, ("snout", "tail"), 100, "px", np.full((3, 2), 0.9))


def convert(cli, name, *options):
    write_shapes("in.npz", SEQUENCE)
    cli("convert", "in.npz", "-o", name, *options)
    return Path(name)


@pytest.mark.parametrize("to", ["deeplabcut", "sleap"])
@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_pose_files_read_back(cli, to, name):
    found = read_shapes(convert(cli, name, "--to", to))
    assert found.names == SEQUENCE.names
    np.testing.assert_array_equal(found.points, POINTS)


def test_the_layouts_that_the_pose_tools_need(cli):
    text = convert(cli, "out.csv", "--to", "deeplabcut").read_text()
    assert [line.split(",")[0] for line in text.split()[:3]] == ["scorer", "bodyparts", "coords"]
    with h5py.File(convert(cli, "out.h5", "--to", "sleap")) as file:
        assert (file["tracks"].shape, file["track_occupancy"].shape) == ((1, 2, 2, 3), (3, 1))


@pytest.mark.parametrize(("to", "name"), [("dlc", "a.csv"), ("dlc", "a.h5"), ("sleap", "a.h5")])
@pytest.mark.peer_tools
def test_movement(cli, to, name):
    from movement.io import load_poses as load

    path = convert(cli, name, "--to", to.replace("dlc", "deeplabcut"))
    position = getattr(load, f"from_{to}_file")(path).position
    np.testing.assert_array_equal(position.values[..., 0].transpose(0, 2, 1), POINTS)


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
@pytest.mark.peer_tools
def test_sleap_io(cli, name):
    import sleap_io as sleap

    labels = sleap.load_file(str(convert(cli, name, "--to", "sleap")))
    np.testing.assert_array_equal([frame[0].numpy() for frame in labels], POINTS)
    sleap.save_slp(labels, "back.slp")
    np.testing.assert_array_equal(read_shapes("back.slp").points, POINTS)


def test_the_layout_that_opensim_needs(cli):
    header, values, *_, gap, _ = convert(cli, "a.trc").read_text().splitlines()[1:]
    assert len(header.split()) == len(values.split()) and gap.count("\t") == 2 + 3 * 2


@pytest.mark.peer_tools
def test_opensim(cli):
    import opensim

    table = opensim.TimeSeriesTableVec3(str(convert(cli, "a.trc")))
    assert (table.getNumRows(), table.getColumnLabels()) == (3, ("snout", "tail"))


def test_ezc3d(cli):
    write_shapes("in.trc", ShapeSequence(np.ones((3, 1, 3)), None, 100, "m", frames=np.r_[250:253]))
    cli("convert", "in.trc", "-o", "out.c3d", "--units", "mm")
    c3d = ezc3d.c3d("out.c3d")
    assert c3d["header"]["points"]["first_frame"] == 250
    np.testing.assert_array_equal(c3d["data"]["points"][:3], 1000)


@pytest.fixture
def disc(cli, tmp_path):
    """The mask of a run with three frames, in the second of which the target is lost."""
    mask = cv2.circle(np.zeros((60, 80), np.uint8), (30, 20), 9, 1, -1) > 0
    statuses = enumerate(("tracked", "lost", "occluded"))
    text = "".join(f"{n},0,0,{status},21,11,19,19\n" for n, status in statuses)
    Path("a.tracks.csv").write_text(f"frame,time,track,status,x,y,w,h\n{text}")
    Path("a.run.yaml").write_text("run: {masks: true}\n")
    estimate = Estimate(0, 0, 0, "tracked", 1, Box(21, 11, 19, 19), 1, 1, mask=mask)
    write_mask(mask_path(tmp_path / "a.masks", 0), mask.shape, [estimate])
    return mask


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pycocotools(cli, disc):
    cli("export", "a.tracks.csv", "--to", "coco", "-o", "a.json", "--label", "<cell>")
    coco = COCO("a.json")
    (annotation,) = coco.loadAnns(coco.getAnnIds())
    assert (annotation["bbox"], coco.cats[1]["name"]) == ([21, 11, 19, 19], "<cell>")
    np.testing.assert_array_equal(coco.annToMask(annotation), disc)


def test_yolo_outlines_cover_the_mask(cli, disc):
    cli("export", "a.tracks.csv", "--to", "yolo", "-o", "labels")
    assert sorted(path.name for path in Path("labels").iterdir()) == ["a_000000.txt", "classes.txt"]
    outline = np.loadtxt("labels/a_000000.txt")[1:].reshape(-1, 2) * (80, 60)
    filled = cv2.fillPoly(np.zeros((60, 80), np.uint8), [outline.astype(np.int32)], 1)
    np.testing.assert_array_equal(filled, disc)


def test_cvat_tracks_end_where_the_target_is_lost(cli, disc):
    cli("export", "a.tracks.csv", "--to", "cvat", "-o", "a.xml", "--label", "<cell>")
    root = ElementTree.parse("a.xml").getroot()
    flags = [(box.get("outside"), box.get("occluded")) for box in root.iter("box")]
    assert flags == [("0", "0"), ("1", "0"), ("0", "1")]
    runs = json.loads(f"[{root.find('track/mask').get('rle')}]")
    pixels = np.repeat(np.arange(len(runs)) % 2, runs).reshape(19, 19)
    np.testing.assert_array_equal(pixels, disc[11:30, 21:40])
    assert read_objects(Path("a.xml")).frames.tolist() == [0, 2]


def test_export_writes_the_labelled_pictures(cli, clip):
    path, boxes = clip
    cli("track", path, "--box", ",".join(map(str, boxes[0])), "--config", "fast", "--end", 3)
    cli("export", "clip.tracks.csv", "--to", "yolo", "-o", "labels", "--images", "images")
    height, width = cv2.imread("images/clip_000000.jpg").shape[:2]
    expected = np.r_[np.add(boxes[0][:2], np.divide(boxes[0][2:], 2)), boxes[0][2:]]
    found = np.loadtxt("labels/clip_000000.txt")[1:] * ((width, height) * 2)
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.fixture
def crowd(tmp_path):
    """MOT17 files with distractors, ignored boxes, misses, swaps and false alarms."""
    rng, truth, result = np.random.default_rng(0), [], []
    for number, kind in enumerate([1] * 8 + [2, 3, 7, 8, 12, 1], 1):
        start, speed = rng.uniform(20, 80, 2), rng.normal(0, 0.7, 2)
        for frame in range(1, 61):
            x, y = start + speed * frame + 100
            truth.append([frame, number, x, y, 30, 60, kind == 1 and number < 14, kind, 1])
            if rng.random() < 0.8:
                noisy = np.array([x, y, 30, 60]) + rng.normal(0, 3, 4)
                result.append([frame, number + 20 * (frame > 5 * number), *noisy, 1, -1, -1, -1])
    for name, table in (("gt/a/gt/gt.txt", truth), ("runs/ours/data/a.txt", result)):
        (tmp_path / name).parent.mkdir(parents=True)
        np.savetxt(tmp_path / name, table, "%.6g", ",")
    return tmp_path


TRACKEVAL = {"mota": 0.51875, "idf1": 0.533333, "hota": 0.420573, "switches": 38}  # From 1.3.0.


def test_motchallenge_scores_are_trackevals(crowd):
    scores = score_files(crowd / "runs/ours/data/a.txt", crowd / "gt/a")
    assert {key: scores[key] for key in TRACKEVAL} == pytest.approx(TRACKEVAL, abs=1e-6)


@pytest.mark.peer_tools
def test_trackeval(crowd):
    import trackeval

    folders = {"GT_FOLDER": str(crowd / "gt"), "TRACKERS_FOLDER": str(crowd / "runs")}
    config = folders | {"SKIP_SPLIT_FOL": True, "SEQ_INFO": {"a": 60}}
    dataset = trackeval.datasets.MotChallenge2DBox(config)
    data = dataset.get_preprocessed_seq_data(dataset.get_raw_seq_data("ours", "a"), "pedestrian")
    kinds = trackeval.metrics.CLEAR, trackeval.metrics.Identity, trackeval.metrics.HOTA
    clear, identity, hota = (kind().eval_sequence(data) for kind in kinds)
    found = clear["MOTA"], identity["IDF1"], hota["HOTA"].mean(), clear["IDSW"]
    assert dict(zip(TRACKEVAL, found, strict=True)) == pytest.approx(TRACKEVAL, abs=1e-6)


@pytest.mark.peer_tools
def test_a_correction_in_sleap_replaces_only_its_own_prediction(tmp_path):
    import sleap_io as sleap

    skeleton, video = sleap.Skeleton(["snout", "tail"]), sleap.Video("a.mp4", open_backend=False)
    predicted = [
        sleap.PredictedInstance.from_numpy(POINTS[0] + shift, skeleton, np.ones(2), 1.0)
        for shift in (0, 200)
    ]
    corrected = sleap.Instance.from_numpy(POINTS[0] + 3, skeleton, from_predicted=predicted[0])
    frame = sleap.LabeledFrame(video, 0, [*predicted, corrected])
    sleap.save_slp(sleap.Labels([frame]), path := str(tmp_path / "two.slp"))
    assert {read_shapes(path, n).points[0, 0, 0] for n in (0, 1)} == {4, 201}
