"""No output replaces an input, a device, or the result of another input."""

import os
import shutil
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import cv2
import pytest

from tests.helpers import ROOT, box_text, rows, scene, write_video
from trackkit.io.locks import Lock
from trackkit.runs.outputs import Outputs

SAMPLES = ROOT / "sample_data"


@pytest.fixture
def box(cli):
    for seed, folder in enumerate("ab"):
        Path(folder).mkdir()
        pictures, boxes = scene(4 + seed, seed=seed)
        write_video(Path(folder, "video.mp4"), pictures)
    return "--box", box_text(boxes[0])


def lengths(folder="."):
    """Give the number of rows of each table. The run of a/video.mp4 has 4, and b's has 5."""
    tables = Path(folder).glob("*.tracks.csv")
    return {path.name.removesuffix(".tracks.csv"): len(rows(path)) for path in tables}


def test_the_new_run_takes_the_name_and_another_inputs_run_is_kept(cli, box):
    cli("track", "a/video.mp4", *box, "-o", "out")
    first = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert "now named out/video-2.*" in cli("track", "b/video.mp4", *box, "-o", "out").stderr
    assert lengths("out") == {"video": 5, "video-2": 4}
    for name, content in first.items():
        assert Path("out", name.replace("video", "video-2")).read_bytes() == content
    assert len(list(Path("out").iterdir())) == 2 * len(first) == 6


def test_a_run_replaces_that_of_the_same_input_under_any_number(cli, box):
    for folder in "abb":
        cli("track", f"{folder}/video.mp4", *box)
    assert lengths() == {"video": 5, "video-2": 4}
    cli("track", "a/video.mp4", *box, "--end", 2)
    assert lengths() == {"video": 2, "video-2": 5}


def test_resume_finds_each_run_even_of_a_video_that_has_moved(cli, box):
    for folder in "ab":
        cli("track", f"{folder}/video.mp4", *box)
    Path("a").rename("moved")
    for folder, expected in [("moved", [4, 5]), ("b", [5, 4])]:
        assert "already finished" in cli("track", f"{folder}/video.mp4", *box, "--resume").stderr
        assert lengths() == dict(zip(["video", "video-2"], expected, strict=True))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_in_another_order_resumes_each_run(cli, box, jobs):
    cli("track", "b/video.mp4", "a/video.mp4", *box)
    result = cli("track", "a/video.mp4", "b/video.mp4", *box, "--resume", "--jobs", jobs)
    assert result.stderr.count("already finished") == 2
    assert lengths() == {"video": 4, "video-2": 5}


def test_a_run_is_set_aside_past_the_names_of_the_call_and_of_other_files(cli, box):
    cli("track", "a/video.mp4", *box, "--end", 2)
    shutil.copy("b/video.mp4", "b/video-2.mp4")
    Path("video-3.tracks.csv").write_text("frame\n0\n")
    cli("track", "b/video.mp4", "b/video-2.mp4", *box)
    assert lengths() == {"video": 5, "video-2": 5, "video-3": 1, "video-4": 2}


def test_a_run_that_cannot_start_leaves_the_names_as_they_were(cli, box):
    cli("track", "a/video.mp4", *box)
    before = sorted(Path().iterdir())
    cli("track", "b/video.mp4", "--config", "face_illum", status=1)
    assert (sorted(Path().iterdir()), lengths()) == (before, {"video": 4})


def test_a_run_that_is_still_going_keeps_its_name(cli, box):
    cli("track", "a/video.mp4", *box)
    with closing(Lock.take(Outputs(Path(), "video").lock)):
        for _ in range(2):
            assert "still going" in cli("track", "b/video.mp4", *box).stderr
    assert lengths() == {"video": 4, "video-2": 5}


def test_two_calls_at_once_each_keep_their_result(box):
    command = [sys.executable, "-m", "trackkit", "track", *box, "-o", "out", "--quiet"]
    calls = [subprocess.Popen([*command, f"{folder}/video.mp4"]) for folder in "ab"]
    assert [call.wait() for call in calls] == [0, 0]
    assert sorted(lengths("out").values()) == [4, 5]


def test_marks_move_with_their_run_unless_the_new_call_reads_them(cli, box):
    marks = f"frame,track,x,y,w,h\n0,0,{box[1]}\n"
    Path("video.keyframes.csv").write_text(marks)
    cli("track", "a/video.mp4", "--keyframes", "video.keyframes.csv")
    cli("track", "b/video.mp4", "--keyframes", "video.keyframes.csv")
    assert not Path("video-2.keyframes.csv").exists()
    cli("track", "a/video.mp4", *box)
    assert Path("video-2.keyframes.csv").read_text() == marks
    assert "video-2.keyframes.csv" in Path("video-2.run.yaml").read_text()


def test_a_refused_call_swaps_no_names(cli, box):
    for folder in "ab":
        cli("track", f"{folder}/video.mp4", *box)
    cli("track", "a/video.mp4", *box, "--seed", 2, "--resume", status=1)
    assert lengths() == {"video": 5, "video-2": 4}


def test_a_loop_over_the_records_repeats_each_run_under_its_own_name(cli, box):
    Path("video.keyframes.csv").write_text(f"frame,track,x,y,w,h\n0,0,{box[1]}\n")
    cli("track", "a/video.mp4", "--keyframes", "video.keyframes.csv")
    cli("track", "b/video.mp4", *box)
    for record in sorted(Path().glob("*.run.yaml")):
        assert "Warning" not in cli("track", "--config", record).stderr
        assert "already finished" in cli("track", "--config", record, "--resume").stderr
    assert lengths() == {"video": 5, "video-2": 4}
    assert "named video-2" in cli("track", "a/video.mp4", "--config", "video.run.yaml").stderr


def test_of_two_runs_of_one_video_the_one_with_the_same_call_is_resumed(cli, box):
    Path("study.csv").write_text("input,end\na/video.mp4,2\na/video.mp4,3\n")
    cli("track", "study.csv", *box)
    cli("track", "b/video.mp4", *box)
    assert "already finished" in cli("track", "a/video.mp4", *box, "--end", 2, "--resume").stderr
    assert lengths() == {"video": 2, "video-2": 3, "video-3": 5}


def test_a_table_that_an_earlier_tracker_left_moves_with_its_input(cli, box):
    Path("points.csv").write_text("landmark,x,y\na,110,70\nb,125,90\n")
    cli("track", "a/video.mp4", "--config", "landmarks", "--points", "points.csv")
    for folder in "ab":
        cli("track", f"{folder}/video.mp4", *box)
    assert [path.name for path in Path().glob("*.landmarks.csv")] == ["video-2.landmarks.csv"]


@pytest.mark.parametrize("first_view", ["c0", "other"])
def test_every_view_of_a_scene_is_set_aside_and_resumed(cli, first_view):
    square = SAMPLES / "square"
    call = ["--config", "multicam", "--end", 25, "--no-video"]
    call += [word for n in "01" for word in ("--calibration", square / f"c{n}.yaml")]
    cli("track", square / "c0.mp4", square / "c1.mp4", *call)
    first = Path("c1.tracks.csv").read_bytes()
    shutil.copy(square / "c1.mp4", f"{first_view}.mp4")
    shutil.copy(square / "c0.mp4", "c1.mp4")
    cli("track", f"{first_view}.mp4", "c1.mp4", *call)
    second = Path("c1.tracks.csv").read_bytes()
    assert Path("c1-2.tracks.csv").read_bytes() == first != second
    assert Path("c0-2.ground.csv").exists()
    resumed = cli("track", square / "c0.mp4", square / "c1.mp4", *call, "--resume")
    assert "already finished" in resumed.stderr
    assert (Path("c1.tracks.csv").read_bytes(), Path("c1-2.tracks.csv").read_bytes()) == (
        first,
        second,
    )


def test_a_later_view_takes_its_name_from_a_run_of_one_video(cli, box):
    square = SAMPLES / "square"
    Path("a/video.mp4").rename("a/c1.mp4")
    cli("track", "a/c1.mp4", *box)
    cameras = [word for n in "01" for word in ("--calibration", square / f"c{n}.yaml")]
    cli(
        "track", square / "c0.mp4", square / "c1.mp4", "--config", "multicam", "--end", 25, *cameras
    )
    assert lengths()["c1-2"] == 4 < lengths()["c1"]


def test_pick_keeps_another_inputs_page(cli, box):
    cli("pick", "a/video.mp4")
    first = Path("video.pick.html").read_bytes()
    for _ in range(2):
        cli("pick", "b/video.mp4")
    assert Path("video.pick.html").read_bytes() == first
    assert sorted(map(str, Path().glob("*.html"))) == ["video-2.pick.html", "video.pick.html"]


@pytest.mark.parametrize("has_notes", [True, False])
def test_compress_keeps_another_recording(cli, has_notes):
    shutil.copy(SAMPLES / "walk.csv", "trial.csv")
    cli("convert", SAMPLES / "walk_then_run.csv", "-o", "trial.trc")
    cli("compress", "trial.csv", "--lossless")
    first = Path("trial.tkz").read_bytes()
    if not has_notes:
        shutil.rmtree(os.environ["XDG_CACHE_HOME"])
    assert "trial.trc.tkz" in cli("compress", "trial.trc").stderr
    assert Path("trial.tkz").read_bytes() == first
    cli("compress", "trial.csv", "--max-error", 0.01)
    assert Path("trial.tkz").stat().st_size < len(first)


def test_a_fixed_name_takes_the_newest_result_and_the_other_is_kept(cli):
    cli("train-nssa", SAMPLES / "mocap/walk")
    first = Path("model.npz").read_bytes()
    assert "kept as model.earlier.npz" in cli("train-nssa", SAMPLES / "mocap/run").stderr
    cli("train-nssa", SAMPLES / "mocap/run", "--method", "ssa")
    assert Path("model.earlier.npz").read_bytes() == first != Path("model.npz").read_bytes()
    assert len(list(Path().iterdir())) == 2


@pytest.mark.parametrize(
    "call", [("pick", "frames"), ("pick", "frames/*.png"), ("train-pose", "frames")]
)
def test_a_file_inside_an_input_folder_is_an_input(cli, call):
    Path("frames").mkdir()
    for index, picture in enumerate(scene(20)[0]):
        cv2.imwrite(f"frames/{index}.png", picture)
    before = Path("frames/1.png").read_bytes()
    assert "would replace an input" in cli(*call, "-o", "frames/1.png", status=2).stderr
    assert Path("frames/1.png").read_bytes() == before


def test_a_pipe_is_not_replaced(cli, box):
    for name in ("out.csv", "video.tracks.csv"):
        os.mkfifo(name)
    for call in (("convert", SAMPLES / "walk.csv"), ("pick", "a/video.mp4")):
        assert "device or a pipe" in cli(*call, "-o", "out.csv", status=2).stderr
    cli("track", "a/video.mp4", *box)
    assert len(rows("video-2.tracks.csv")) == 4
    assert all(stat.S_ISFIFO(Path(name).stat().st_mode) for name in ("out.csv", "video.tracks.csv"))
