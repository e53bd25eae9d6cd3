import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import pytest
import yaml

from tests.helpers import ROOT, box_text, damage, rows, scene, write_video
from trackkit.io.footage.sources import open_source

HEADER = "frame,time,track,status,confidence,x,y,w,h,sd_x,sd_y"


@pytest.fixture
def box(clip, tmp_path):
    shutil.copy(clip[0], tmp_path)
    return box_text(clip[1][0])


def frame_count(path):
    with av.open(str(path)) as container:
        return sum(1 for _ in container.decode(video=0))


def record(path):
    return yaml.safe_load(Path(path).read_text(encoding="utf-8"))["run"]


def test_a_run_writes_its_three_files_and_one_line(cli, box):
    result = cli("track", "clip.mp4", "--box", box, "-o", "new/out")
    assert not result.stdout
    assert len(result.stderr.splitlines()) == 1
    assert "clip.tracks.csv" in result.stderr
    assert Path("new/out/clip.tracks.csv").read_text().startswith(HEADER)
    assert [row["frame"] for row in rows("new/out/clip.tracks.csv")] == list(map(str, range(30)))
    assert frame_count("new/out/clip.tracked.mp4") == 30
    assert record("new/out/clip.run.yaml")["finished"] is True


def test_the_record_repeats_the_run_and_the_seed_matters(cli, box):
    options = "--box", box, "--start", 2, "--end", 12, "--set", "particles=50"
    cli("track", "clip.mp4", *options, "--seed", 4)
    first = Path("clip.tracks.csv").read_bytes()
    Path("clip.tracks.csv").unlink()
    cli("track", "clip.mp4", "--config", "clip.run.yaml")
    cli("track", "--config", "clip.run.yaml", "-o", "again")
    assert (
        Path("clip.tracks.csv").read_bytes() == Path("again/clip.tracks.csv").read_bytes() == first
    )
    cli("track", "--config", "clip.run.yaml", "--seed", 5)
    assert record("clip.run.yaml")["seed"] == 4
    assert Path("clip-2.tracks.csv").read_bytes() != first


def test_no_input_is_overwritten_and_equal_stems_differ(cli, box):
    Path("other").mkdir()
    shutil.copy("clip.mp4", "other/CLIP.mp4")
    shutil.copy("clip.mp4", "clip.tracked.mp4")
    inputs = "clip.mp4", "other/CLIP.mp4", "clip.tracked.mp4"
    runs = json.loads(cli("track", *inputs, "--box", box, "--end", 3, "--json").stdout)["runs"]
    assert Path("clip.tracked.mp4").read_bytes() == Path("clip.mp4").read_bytes()
    assert len({run["files"][0].lower() for run in runs}) == 3


def test_one_failure_does_not_stop_the_rest(cli, box):
    result = cli("track", "gone.mp4", "clip.mp4", "--box", box, "--quiet", "--no-video", status=1)
    assert result.stderr == "Error: gone.mp4: no such file. Check the path.\n"
    assert len(rows("clip.tracks.csv")) == 30
    assert not Path("clip.tracked.mp4").exists()


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ([], 2, "No box"),
        (["--box", "1,2,3"], 2, "four numbers"),
        (["--box", "1,2,0,4"], 2, "width"),
        (["--box", "gone.txt"], 1, "gone.txt: no such file"),
        (["--box", "300,10,20,20"], 1, "240x160"),
        (["--box", "1,1,9,9", "--start", "99"], 1, "it has 30 frames"),
        (["--box", "1,1,9,9", "--start", "5", "--end", "5"], 2, "must be after"),
        (["--box", "1,1,9,9", "--set", "particles"], 2, "KEY=VALUE"),
        (["--box", "1,1,9,9", "--set", "particle=3"], 1, "Did you mean 'particles'"),
        (["--box", "1,1,9,9", "-o", "clip.mp4"], 1, "cannot write"),
        (["--config", "face_ilum"], 1, "Did you mean 'face_illum'"),
        (["--config", "face_illum", "--end", "4"], 1, "no face"),
    ],
)
def test_a_run_that_cannot_start_says_why_and_loses_nothing(cli, box, options, status, message):
    Path("clip.tracks.csv").write_text("earlier")
    assert message in cli("track", "clip.mp4", *options, status=status).stderr
    assert Path("clip.tracks.csv").read_text() == "earlier"


def test_a_damaged_frame_has_a_row_and_a_picture(cli, tmp_path):
    pictures, boxes = scene(12)
    damage(write_video(tmp_path / "a.mp4", pictures, options={"g": "1"}), 5)
    assert "frame 5 is damaged" in cli("track", "a.mp4", "--box", box_text(boxes[0])).stderr
    statuses = [row["status"] for row in rows("a.tracks.csv")]
    assert statuses == ["tracked"] * 5 + ["occluded"] + ["tracked"] * 6
    assert frame_count("a.tracked.mp4") == 12


def test_the_video_includes_the_wait_for_a_face(cli, tmp_path):
    face = [frame.image for frame in open_source(ROOT / "sample_data/face.mp4", 30).frames(0, 4)]
    write_video(tmp_path / "a.mp4", [face[0] * 0] * 3 + face)
    assert "found in frame 3" in cli("track", "a.mp4", "--config", "face_illum.yaml").stderr
    assert (len(rows("a.tracks.csv")), frame_count("a.tracked.mp4")) == (4, 7)


def test_ctrl_c_leaves_valid_files(tmp_path, box):
    command = [sys.executable, "-m", "trackkit", "track", "clip.mp4", "--box", box]
    slowly = ["--set", "particles=100000"]
    process = subprocess.Popen(
        command + slowly,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    tracks = tmp_path / "clip.tracks.csv"
    while process.poll() is None and not (tracks.exists() and len(rows(tracks)) > 2):
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert record(tmp_path / "clip.run.yaml")["finished"] is False
    assert rows(tracks)[-1]["sd_y"]
    assert frame_count(tmp_path / "clip.tracked.mp4") >= 2
