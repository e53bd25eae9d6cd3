"""An interrupted run ends with the same tables as an unbroken one, and every frame in its video."""

import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import pytest
import yaml

from tests.helpers import ROOT, box_text, rows, scene, write_video
from trackkit.runs.writers import RunWriter

SAMPLES = ROOT / "sample_data"
FACE, SQUARE, ROAD = SAMPLES / "face.mp4", SAMPLES / "square", SAMPLES / "road"
BOX = FACE, "--box", "207,118,66,84", "--end", 70
SOUND = (
    ROAD / "road.mp4",
    "--config",
    "audio_video",
    "--audio",
    ROAD / "road.wav",
    "--array",
    ROAD / "array.json",
)
CAMERAS = "--calibration", SQUARE / "c0.yaml", "--calibration", SQUARE / "c1.yaml"
CALLS = {
    **{
        name: (*BOX, "--config", name)
        for name in ("default", "pfmt_gell", "pfmt_occlusion", "pafimocs", "adaptive")
    },
    "face": (FACE, "--config", "face_illum", "--end", 70),
    "keyframes": (*BOX, "--keyframes", "keys.csv"),
    "landmarks": (
        FACE,
        "--config",
        "landmarks",
        "--points",
        SAMPLES / "face.points.csv",
        "--end",
        70,
    ),
    "blobs": (SQUARE / "c0.mp4", "--config", "blobs", "--set", "filter=particle"),
    "multicam": (
        SQUARE / "c0.mp4",
        SQUARE / "c1.mp4",
        "--config",
        "multicam",
        *CAMERAS,
        "--end",
        110,
    ),
    "head": (
        SAMPLES / "head/turning.mp4",
        "--config",
        "head_pose",
        "--model",
        ROOT / "tests/stored/pose.v1.npz",
        "--box",
        "120,80,80,80",
        "--end",
        70,
    ),
    "sound": (*SOUND, "--box", ROAD / "road.truth.txt"),
    "sound alone": SOUND,
}
CHECKPOINT_EVERY_FRAME = "--set", "checkpoint_seconds=0"


def frames_in(folder):
    with av.open(str(next(Path(folder).glob("*.tracked.mp4")))) as video:
        return [frame.pts for frame in video.decode(video=0)]


def assert_same(folder, whole="whole"):
    assert sorted(p.name for p in Path(folder).iterdir() if p.name[0] != ".") == sorted(
        p.name for p in Path(whole).iterdir()
    )
    for table in Path(whole).glob("*.csv"):
        assert Path(folder, table.name).read_bytes() == table.read_bytes()
    assert frames_in(folder) == frames_in(whole)


def interrupt(cli, monkeypatch, last_frame, *call):
    """Run `track`, and simulate Ctrl-C once `last_frame` has been written."""

    def write(self, frame, estimates, write=RunWriter.write):
        write(self, frame, estimates)
        if frame.index == last_frame:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "write", write)
        cli("track", *call, *CHECKPOINT_EVERY_FRAME, status=130)


@pytest.mark.parametrize("name", CALLS)
def test_every_tracker_resumes_twice_to_the_same_bytes(cli, monkeypatch, name):
    Path("keys.csv").write_text("frame,x,y,w,h\n5,200,110,80,90\n60,290,100,60,80\n")
    cli("track", *CALLS[name], "-o", "whole")
    for frame in (20, 100 if "sound" in name else 55):
        interrupt(cli, monkeypatch, frame, *CALLS[name], "-o", "broken", "--resume")
    assert "resuming from" in cli("track", *CALLS[name], "-o", "broken", "--resume").stderr
    assert_same("broken")
    assert "already finished" in cli("track", *CALLS[name], "-o", "broken", "--resume").stderr


def test_a_joined_run_at_another_rate_resumes_in_its_second_part(cli, monkeypatch):
    pictures, boxes = scene(90)
    parts = [write_video(Path(f"{n}.mp4"), pictures[n : n + 30]) for n in (0, 30, 60)]
    call = *parts, "--join", "--fps", 500, "--box", box_text(boxes[0])
    cli("track", *call, "-o", "whole")
    interrupt(cli, monkeypatch, 50, *call, "-o", "broken")
    resumed = cli("track", *call, "-o", "broken", "--resume").stderr
    assert int(re.search(r"resuming from frame (\d+)", resumed)[1]) > 30
    assert_same("broken")


def test_ctrl_c_reaches_a_batch_without_signals_between_processes(cli):
    """On Windows, `os.kill` ends a child before it can close its files."""
    inputs = [shutil.copy(FACE, f"{n}.mp4") for n in range(3)]
    call = "track", *inputs, "--box", "207,118,66,84", "--config", "pafimocs", "--jobs", "2"
    program = (
        "import os, signal; from trackkit.cli import main\n"
        "os.kill = lambda pid, _, kill=os.kill: kill(pid, signal.SIGKILL)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); main()"
    )
    tables = [Path(f"{n}.tracks.csv") for n in range(3)]
    with subprocess.Popen(
        [sys.executable, "-c", program, *call], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not all(t.exists() and rows(t) for t in tables[:2]):
            time.sleep(0.002)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b"Interrupted.\n"
    assert process.returncode == 130
    assert not tables[2].exists()
    for n in range(2):
        record = yaml.safe_load(Path(f"{n}.run.yaml").read_text())["run"]
        assert record["frames"] == len(rows(tables[n])) > 0  # Only an orderly end writes this.
        assert not record["finished"]


def command(*call):
    return [sys.executable, "-m", "trackkit", "track", *map(str, call)]


@pytest.mark.parametrize("kind", [signal.SIGKILL, signal.SIGINT])
def test_a_real_signal(cli, kind):
    call = FACE, "--box", "207,118,66,84", "--config", "pafimocs", *CHECKPOINT_EVERY_FRAME
    cli("track", *call, "-o", "whole")
    with subprocess.Popen(
        command(*call, "-o", "broken"),
        stderr=subprocess.DEVNULL,
        # A suite that runs in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not Path("broken/face.checkpoint.npz").exists():
            time.sleep(0.002)
        process.send_signal(kind)
    assert process.returncode == (130 if kind == signal.SIGINT else -kind)
    assert frames_in("broken")
    assert "resuming from" in cli("track", *call, "-o", "broken", "--resume").stderr
    assert_same("broken")


def test_a_full_disk_leaves_whole_rows_and_a_video_that_plays(cli):
    cli("track", *BOX[:3], "-o", "whole")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = subprocess.run(
        command(*BOX[:3], "-o", "full"), preexec_fn=small_disk, capture_output=True, text=True
    )
    assert (done.returncode, "cannot write" in done.stderr) == (1, True), done.stderr
    kept = rows("full/face.tracks.csv")
    assert kept == rows("whole/face.tracks.csv")[: len(kept)]
    with av.open("full/face.tracked.mp4") as video:
        assert next(video.decode(video=0)).width == 480
    cli("track", *BOX[:3], "-o", "full", "--resume")
    assert_same("full")


def test_a_change_is_refused(cli, monkeypatch):
    shutil.copy(FACE, "a.mp4")
    call = "a.mp4", *BOX[1:], "--resume"
    interrupt(cli, monkeypatch, 9, *call)
    before = Path("a.tracks.csv").read_bytes()
    assert "the config changed" in cli("track", *call, "--set", "particles=9", status=1).stderr
    assert "the call changed" in cli("track", *call, "--seed", 1, status=1).stderr
    shutil.copy(SQUARE / "c0.mp4", "a.mp4")
    assert "the input changed" in cli("track", *call, status=1).stderr
    assert Path("a.tracks.csv").read_bytes() == before


def test_a_damaged_checkpoint_starts_the_run_again(cli, monkeypatch):
    cli("track", *BOX, "-o", "whole")
    interrupt(cli, monkeypatch, 9, *BOX, "-o", "broken")
    Path("broken/face.checkpoint.npz").write_bytes(b"PK")
    assert "starts again" in cli("track", *BOX, "-o", "broken", "--resume").stderr
    assert_same("broken")


def test_a_stored_checkpoint_is_resumed(cli):
    shutil.copytree(ROOT / "tests/stored/checkpoint_v1", "out")
    call = *BOX, "--config", "pfmt", "--no-video", "-o", "out", "--resume"
    assert "resuming from frame 9" in cli("track", *call).stderr
    assert (
        '"auc": 0.8'
        in cli(
            "eval", "out/face.tracks.csv", SAMPLES / "face.truth.txt", "--end", 70, "--json"
        ).stdout
    )


def test_a_finished_run_whose_table_was_cut_is_done_again(cli):
    call = "track", *BOX[:3], "--end", 5, "--resume"
    cli(*call)
    whole = Path("face.tracks.csv").read_bytes()
    Path("face.tracks.csv").write_bytes(whole[:80])
    cli(*call)
    assert Path("face.tracks.csv").read_bytes() == whole


def test_ctrl_c_waits_for_a_frame_to_be_written_and_counted(cli, monkeypatch):
    write = RunWriter.write

    def interrupted(*call):
        signal.raise_signal(signal.SIGINT)
        write(*call)

    monkeypatch.setattr(RunWriter, "write", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        cli("track", FACE, "--box", "207,118,66,84", "--config", "fast", status=130)
    finally:
        signal.signal(signal.SIGINT, earlier)
    record = yaml.safe_load(Path("face.run.yaml").read_text())["run"]
    assert record["frames"] == len(rows(Path("face.tracks.csv"))) == 1
