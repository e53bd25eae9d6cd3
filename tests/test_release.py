"""What was released keeps working, and what it stored still opens."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import trackkit
from tests.api_surface import describe_all
from tests.helpers import ROOT, rows
from trackkit.geometry.boxes import overlap
from trackkit.trackers.registry import tracker_specs

STORED = ROOT / "tests/stored"
CHECKPOINTS = {
    f"{path.parents[1].name[-2:]}/{path.parent.name}": path.parent
    for path in STORED.glob("checkpoints_v?/*/*.npz")
}
MIGRATED = {"v1/default", "v2/face_illum_found"}
IMPROVED = {"v2/face_illum", "v2/fast"}  # These must now be nearer the truth than the release was.
RELIT = {"v2/landmarks", "v2/landmarks_deep"}  # The release lost these points in the shadow.
PRETRAINED = {"v2/deep", "v2/landmarks_deep"}


@pytest.mark.parametrize("release", sorted(STORED.glob("api.v*.txt")), ids=lambda path: path.name)
def test_every_released_name_argument_field_flag_and_key_stays(release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    assert sorted(released - describe_all()) == []


def unpack(name):
    """Copy an interrupted run to `out`, and return the call that resumes it."""
    shutil.copytree(CHECKPOINTS[name], "out")
    record = next(Path("out").glob("*.run.yaml"))
    text = record.read_text(encoding="utf-8")
    record.write_text(text.replace(" /trackkit/", f" {ROOT.as_posix()}/"), encoding="utf-8")
    return "track", "--config", record, "--no-video", "-o", "out", "--resume"


def boxes(table):
    return np.array([[float(row[key]) for key in "xywh"] for row in table])


@pytest.mark.parametrize("name", sorted(CHECKPOINTS))
def test_a_stored_checkpoint_keeps_its_rows_and_goes_on_as_the_release_did(cli, name, request):
    if name in PRETRAINED:
        request.getfixturevalue("deep")
    call = unpack(name)
    # Rows that were written after the checkpoint are made again.
    first_redone = np.load(next(Path("out").glob("*.checkpoint.npz")))["frames"][2] + 1
    before = {
        table: table.read_bytes().split(b"\n%d," % first_redone)[0]
        for table in Path("out").glob("*.csv")
    }
    assert "resuming from frame" in cli(*call).stderr
    assert yaml.safe_load(call[2].read_text())["run"]["finished"]
    for table, stored in before.items():
        assert table.read_bytes().startswith(stored)
        expected = rows(table.parent / "next" / table.name)
        found = [row for row in rows(table) if row["frame"] in {e["frame"] for e in expected}]
        assert len(found) == len(expected) > 0
        if name in RELIT:
            truth = trackkit.read_shapes(ROOT / "sample_data/face.points.csv")
            places = truth.points[sorted({int(row["frame"]) for row in expected})].reshape(-1, 2)
            expected = [
                {"track": "0", "status": "tracked", "x": x, "y": y} for x, y in places.tolist()
            ]
        if name in IMPROVED:
            truth = np.loadtxt(ROOT / "sample_data/face.truth.txt", delimiter=",")
            truth = truth[[int(row["frame"]) for row in expected]]
            assert overlap(boxes(found), truth).mean() > overlap(boxes(expected), truth).mean()
        tolerance = 0.05 if "ground" in table.name else 2  # Processors round differently.
        for ours, theirs in zip(found, expected, strict=True):
            assert (ours["track"], ours["status"]) == (theirs["track"], theirs["status"])
            if name in MIGRATED | IMPROVED:  # Another method goes on, to the same target.
                assert overlap(*boxes([ours, theirs])) > 0.8
                continue
            for column in "xy":
                assert float(ours[column]) == pytest.approx(float(theirs[column]), abs=tolerance)


@pytest.mark.parametrize("config", ["default", "face_illum"])
def test_a_run_of_the_release_resumes_by_its_original_command(cli, config):
    record = unpack("v1/default")[2]
    if config == "face_illum":  # As the release recorded that config.
        text = record.read_text().replace("find_face: false", "find_face: true")
        record.write_text(text.replace("  weight: 0.0", "  weight: 30.0"))
    call = ("track", ROOT / "sample_data/face.mp4", "--box", "207,118,66,84", "--end", 34)
    call += ("--config", config, "--set", "correlation.channels=5", "--no-video", "-o", "out")
    for change in ("size.aspect_pull=0.2", "network.every=1", "particles=50"):
        assert "config changed" in cli(*call, "--resume", "--set", change, status=1).stderr
    assert "resuming from frame" in cli(*call, "--resume").stderr


def test_fast_resumes_a_run_that_matched_fewer_frames(cli):
    record = unpack("v2/fast")[2]
    record.write_text(record.read_text().replace("match_frames: 3", "match_frames: 2"))
    call = ("track", ROOT / "sample_data/face.mp4", "--box", "207,118,66,84", "--end", 34)
    call += ("--config", "fast", "--set", "correlation.channels=6", "--no-video", "-o", "out")
    assert "config changed" in cli(*call, "--resume", "--set", "match_frames=1", status=1).stderr
    assert "resuming from frame" in cli(*call, "--resume").stderr


def test_face_illum_resumes_a_run_from_when_it_was_the_default_tracker(cli):
    unpack("v2/face_illum")
    call = ("track", ROOT / "sample_data/face.mp4", "--config", "face_illum.yaml", "--end", 34)
    call += ("--set", "correlation.channels=5", "--no-video", "-o", "out", "--resume")
    for change in ("all_faces=true", "template.order=2"):
        assert "config changed" in cli(*call, "--set", change, status=1).stderr
    assert "resuming from frame" in cli(*call).stderr
    assert [list(row)[-1] for row in rows("out/face.tracks.csv")] == ["sd_y"] * 34
    assert "already finished" in cli(*call).stderr


def test_each_tracker_has_a_stored_checkpoint():
    records = STORED.glob("checkpoints_v[23]/*/*.run.yaml")
    assert {yaml.safe_load(path.read_text())["tracker"] for path in records} == set(tracker_specs())


def test_a_stored_camera_maps_its_own_calibration_points():
    camera = trackkit.read_camera(STORED / "camera.v1.yaml")
    pairs = np.loadtxt(ROOT / "sample_data/square/c0.points.csv", delimiter=",", skiprows=1)
    assert camera.image_size == (400, 300)
    assert camera.project(pairs[:, 2:]) == pytest.approx(pairs[:, :2], abs=1.5)


def test_a_checkpoint_that_lacks_a_key_starts_again_with_a_warning(cli):
    call = unpack("v1/pfmt_gell")
    path = next(Path("out").glob("*.checkpoint.npz"))
    arrays = dict(np.load(path))
    del arrays[next(key for key in arrays if key.endswith("log_weights"))]
    np.savez(path, **arrays)
    assert "log_weights, so the run starts again" in cli(*call).stderr
    frames = [int(row["frame"]) for row in rows(next(Path("out").glob("*.csv")))]
    assert frames == list(range(len(frames)))


def test_the_names_that_the_released_manual_told_programs_to_use_stay():
    from trackkit.pipelines.scenes import Scene

    from trackkit.state import Stateful
    from trackkit.trackers.base import Belief, BoxEstimate

    class Counter(Stateful):
        changing = ("count",)
        count = 3

    assert Counter().save() == {"count": 3}
    assert Belief is BoxEstimate
    assert {"save", "restore", "update", "estimates"} <= set(dir(Scene))
