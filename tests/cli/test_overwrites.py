"""No output replaces an input, a device, or the result of another input."""

import os
import shutil
import stat
from pathlib import Path

import cv2
import pytest

from tests.helpers import ROOT, box_text, rows, scene, write_video

SAMPLES = ROOT / "sample_data"


@pytest.fixture
def box(cli):
    for seed, folder in enumerate("ab"):
        Path(folder).mkdir()
        pictures, boxes = scene(4 + seed, seed=seed)
        write_video(Path(folder, "video.mp4"), pictures)
    return "--box", box_text(boxes[0])


def test_track_keeps_another_inputs_run_and_replaces_that_of_the_same_input(cli, box):
    cli("track", "a/video.mp4", *box)
    assert "named video-2" in cli("track", "b/video.mp4", *box).stderr
    cli("track", "b/video.mp4", *box, "--end", 2)
    assert (len(rows("video.tracks.csv")), len(rows("video-2.tracks.csv"))) == (4, 2)
    Path("a").rename("moved")
    assert "already finished" in cli("track", "moved/video.mp4", *box, "--resume").stderr
    assert not Path("video-3.tracks.csv").exists()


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
