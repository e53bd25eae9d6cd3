import functools
import http.server
import json
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from tests.helpers import ROOT, box_text, rows, scene, write_video
from trackkit.cli import main
from trackkit.io.footage import capture
from trackkit.io.footage.sources import open_source

FACE = ROOT / "sample_data/face.mp4"


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tracks.csv")}


def test_processes_give_the_same_tables_and_a_bad_file_stops_nothing(cli, clip):
    for name in ("a/x.mp4", "b/x.mp4"):
        Path(name).parent.mkdir()
        shutil.copy(clip[0], name)
    Path("=bad.mp4").write_text("no video")
    call = "track", "a/x.mp4", "=bad.mp4", "b/x.mp4", "--box", box_text(clip[1][0])
    for jobs in (1, 2):
        cli(*call, "--jobs", jobs, "-o", jobs, status=1)
    assert tables("1") == tables("2")
    assert set(tables("2")) == {"x.tracks.csv", "x-2.tracks.csv"}
    summary = [(row["input"], row["outcome"]) for row in rows("2/summary.csv")]
    assert summary == [("a/x.mp4", "done"), ("'=bad.mp4", "failed"), ("b/x.mp4", "done")]


def test_a_manifest_gives_each_video_its_arguments(cli, clip):
    Path("data").mkdir()
    shutil.copy(clip[0], "data/é.mp4")
    Path("data/p.csv").write_text("landmark,x,y\nnose,120,80\n")
    lines = [
        "Day one",
        "Input;X;Y;W;H;Config;Points;Notes",
        "é.mp4;100,5;60;30;40;;;fine",
        "",
        "é.mp4;;;;;landmarks;p.csv;",
        "é.mp4;1;2;3;;;;",
        "é.mp4;;;;;;;",
    ]
    Path("data/all.csv").write_text("\r\n".join(lines), encoding="utf-16")
    runs = json.loads(cli("track", "data/all.csv", "--json", "--no-video", status=1).stdout)["runs"]
    assert rows("é.tracks.csv")[0]["x"] == "100.50"
    assert rows("é-2.landmarks.csv")[0]["landmark"] == "nose"
    assert "line 6: a box is four numbers" in runs[2]["error"]
    assert "No box" in runs[3]["error"]


def test_keyframes_start_and_correct_a_run(cli, clip):
    Path("k.csv").write_text(f"frame,track,x,y,w,h\n2,0,5,5,30,30\n10,0,{box_text(clip[1][10])}\n")
    cli("track", clip[0], "--keyframes", "k.csv")
    found = rows("clip.tracks.csv")
    assert (found[0]["frame"], found[0]["x"]) == ("2", "5.00")
    assert float(found[-1]["x"]) == pytest.approx(clip[1][-1][0], abs=4)
    Path("k.csv").write_text("frame,landmark,x,y\n0,a,120,80\n10,a,20,30\n")
    cli("track", clip[0], "--keyframes", "k.csv", "--config", "landmarks")
    assert rows("clip.landmarks.csv")[10]["x"] == "20.00"


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cli):
    inputs = [shutil.copy(FACE, f"{n}.mp4") for n in range(3)]
    call = "track", *inputs, "--box", "207,118,66,84"
    cli(*call, "-o", "local")
    quiet = {"stderr": subprocess.DEVNULL}
    with ExitStack() as stack:

        def start(*arguments):
            dask = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            process = stack.enter_context(
                subprocess.Popen([*dask, "--dashboard-address", "127.0.0.1:0"], **quiet)
            )
            stack.callback(process.kill)
            return process

        def wait_for(done):
            deadline = time.monotonic() + 90
            while not done():
                assert time.monotonic() < deadline
                time.sleep(0.01)

        start("scheduler", "--port", "0", "--scheduler-file", "s.json")
        wait_for(
            lambda: Path("s.json").exists() and Path("s.json").read_text().rstrip().endswith("}")
        )
        address = json.loads(Path("s.json").read_text())["address"]
        doomed = start("worker", address, "--nthreads", "1", "--no-nanny")
        client = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-m", "trackkit", *call, "-o", "far", "--scheduler", address],
                **quiet,
            )
        )
        stack.callback(client.kill)
        wait_for(lambda: tables("far"))
        doomed.kill()
        assert tables("far") != tables("local")
        start("worker", address, "--nthreads", "1", "--no-nanny")
        assert client.wait(120) == 0
    assert tables("far") == tables("local")


@pytest.mark.parametrize(("cost", "drops"), [(0.01, False), (0.2, True)])
def test_a_stream_keeps_up_by_dropping_frames(tmp_path, monkeypatch, caplog, cost, drops):
    write_video(tmp_path / "live.mkv", scene(100)[0])
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    clock, frames = [0.0], []
    monkeypatch.setattr(capture, "monotonic", lambda: clock[0])
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for frame in open_source(f"http://127.0.0.1:{server.server_port}/live.mkv", 30).frames(
            0, None
        ):
            clock[0] += cost * (not frame.damaged)
            frames.append(frame.index)
        server.shutdown()
    assert frames == list(range(100))
    assert clock[0] < 4 + 1
    assert ("frames were dropped" in caplog.text) == drops


def test_help_gives_each_command_an_example_and_the_shell_completes(cli):
    text = cli("--help").stdout
    assert all(f"trackkit {name} " in text for name in main.commands)
    shell = ShellComplete(main, {}, "trackkit", "_TRACKKIT_COMPLETE")
    assert [completion.value for completion in shell.get_completions([], "dec")] == ["decompress"]
    assert [
        completion.value for completion in shell.get_completions(["track", "--config"], "mu")
    ] == ["multicam"]
    assert [completion.type for completion in shell.get_completions(["track"], "vid")] == ["file"]


def test_a_later_start_begins_at_the_next_keyframe(cli, clip):
    marks = "".join(f"{n},{box_text(clip[1][n])}\n" for n in (2, 20))
    Path("k.csv").write_text(f"frame,x,y,w,h\n{marks}500,1,1,9,9\n")
    assert "marks frame 500" in cli("track", clip[0], "--keyframes", "k.csv", "--start", 9).stderr
    first = rows("clip.tracks.csv")[0]
    assert (first["frame"], float(first["x"])) == ("20", pytest.approx(clip[1][20][0], abs=0.01))


@pytest.mark.parametrize(
    ("marks", "cause"),
    [
        ("2,0,5,5,30,30\n20,0,900,5,30,30", "k.csv, frame 20"),
        ("2,-2,5,5,30,30", "k.csv: frame 2 has the track -2"),
        ("2,0,5,5,30,30\n20,1,900,5,30,30", "k.csv, frame 20"),
        ("28,0,5,5,30,30", "k.csv: it marks no frame"),
    ],
)
def test_bad_keyframes_are_named_and_cost_no_earlier_run(cli, clip, marks, cause):
    Path("clip.tracks.csv").write_text("earlier")
    Path("k.csv").write_text(f"frame,track,x,y,w,h\n{marks}\n")
    assert cause in cli("track", clip[0], "--keyframes", "k.csv", "--end", 25, status=1).stderr
    assert Path("clip.tracks.csv").read_text() == "earlier"
