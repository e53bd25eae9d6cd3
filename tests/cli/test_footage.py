"""Rates, joined parts, pixel shapes and gaps in sound, through the commands."""

import shutil
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

import trackkit
from tests.helpers import box_text, rows, scene, write_video

PICTURES, BOXES = scene(12)
BOX = "--box", box_text(BOXES[0])


def times(path):
    return [float(row["time"]) for row in rows(path)]


def test_fps_overrides_the_file_and_the_video_stays_watchable(cli):
    write_video(Path("a.mp4"), PICTURES)
    assert "Warning" not in cli("track", "a.mp4", *BOX, "--fps", 1000).stderr
    assert times("a.tracks.csv") == pytest.approx(np.arange(12) / 1000)
    with av.open("a.tracked.mp4") as video:
        shown = [frame.time for frame in video.decode(video=0)]
    assert shown == pytest.approx(np.arange(12) / 30, abs=1e-4)
    cli("track", "--config", "a.run.yaml", "-o", "again")
    assert rows("again/a.tracks.csv") == rows("a.tracks.csv")
    Path("all.csv").write_text("input,fps\na.mp4,200\n")
    cli("track", "all.csv", *BOX)
    assert times("a.tracks.csv")[2] == 0.01
    assert list(trackkit.track("a.mp4", BOXES[0], fps=50))[2].time == 0.04


@pytest.mark.parametrize("rate", ["0", "-5", "nan", "inf", "1/0", "fast"])
def test_a_rate_that_cannot_be_is_a_wrong_call(cli, clip, rate):
    assert "--fps" in cli("track", clip[0], *BOX, "--fps", rate, status=2).stderr


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mp4", ["--set", "fps=30"], "`fps: 30` has no effect, as the file states 25"),
        ("a.mp4", ["--set", "fps=9", "--fps", "30000/1001"], "--fps overrides it"),
        ("a.mp4", ["--set", "overlay.trail=3"], "no effect with --no-video"),
        ("a.mjpeg", [], "states no frame rate"),
        ("a.png", ["--set", "reader=opencv"], "video files only"),
        ("a.png", [], "only one frame was read. It is a single picture"),
        ("a.mp4", ["--start", "11"], "only one frame was read. --start 11 is its last"),
    ],
)
def test_what_may_surprise_gets_a_warning(cli, name, options, message):
    write_video(Path("a.mp4"), PICTURES)
    write_video(Path("a.mjpeg"), PICTURES, "mjpeg", "yuvj420p")
    cv2.imwrite("a.png", PICTURES[0])
    assert message in cli("track", name, *BOX, "--no-video", *options).stderr


def test_a_run_with_no_target_says_why(cli):
    write_video(Path("still.mp4"), [PICTURES[0]] * 12)
    assert "found by their motion" in cli("track", "still.mp4", "--config", "blobs").stderr
    write_video(Path("blank.mp4"), [PICTURES[0]] + [PICTURES[0] * 0] * 5)
    assert "never seen after its first frame" in cli("track", "blank.mp4", *BOX).stderr


def test_joined_parts_track_as_the_whole_does(cli):
    for name, pictures in {"whole": PICTURES, "p1": PICTURES[:5], "p2": PICTURES[5:]}.items():
        write_video(Path(f"{name}.mkv"), pictures, "ffv1")
    cli("track", "whole.mkv", *BOX)
    assert "Warning" not in cli("track", "p1.mkv", "p2.mkv", "--join", *BOX).stderr
    assert rows("p1.tracks.csv") == rows("whole.tracks.csv")
    cli("track", "--config", "p1.run.yaml", "--start", 6, "--end", 9, "-o", "part")
    assert times("part/p1.tracks.csv") == [0.24, 0.28, 0.32]
    assert len(list(trackkit.track(["p1.mkv", "p2.mkv"], BOXES[0], join=True))) == 12
    shutil.copy("p2.mkv", "p10.mkv")
    in_shell_order = cli("track", "p1.mkv", "p10.mkv", "p2.mkv", "--join", *BOX)
    assert "not that of their numbers" in in_shell_order.stderr
    write_video(Path("small.mp4"), [picture[:100] for picture in PICTURES])
    assert "240x100" in cli("track", "p1.mkv", "small.mp4", "--join", *BOX, status=1).stderr


def test_the_opencv_reader_gives_the_same_frames(cli, clip):
    cli("track", clip[0], "--box", box_text(clip[1][0]), "--set", "reader=opencv")
    assert times("clip.tracks.csv") == pytest.approx(np.arange(30) / 25)


def test_the_annotated_video_keeps_the_shape_of_the_pixels(cli):
    write_video(Path("a.mp4"), PICTURES, options={"x264-params": "sar=4/3"})
    cli("track", "a.mp4", *BOX)
    with av.open("a.tracked.mp4") as video:
        aspect = video.streams.video[0].sample_aspect_ratio
    assert Fraction(aspect.numerator, aspect.denominator) == Fraction(4, 3)


@pytest.mark.parametrize("chosen", [range(4), (0, 1, 3)])
def test_frames_that_a_shell_has_listed_are_one_run(cli, chosen):
    Path("frames").mkdir()
    for index in range(4):
        cv2.imwrite(f"frames/{index}.png", PICTURES[index])
    cli("track", *(f"frames/{index}.png" for index in chosen), *BOX)
    (table,) = Path().glob("*.tracks.csv")
    assert times(table) == pytest.approx(np.arange(len(chosen)) / 30, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mka", "pcm_s16le"), ("b.mka", "flac"), ("a.ts", "mp2")]
)
def test_bearings_keep_their_times_across_a_gap(cli, name, codec):
    Path("array.json").write_text('{"microphones_m": [[0, 0, 0], [0.2, 0, 0]]}')
    noise = np.random.default_rng(0).integers(-9000, 9000, 96_004, np.int16)
    sound = np.column_stack([noise[4:], noise[:-4]]).reshape(1, -1)
    with av.open(name, "w") as container:
        stream = container.add_stream(codec, rate=32_000, layout="stereo")
        whole = av.AudioFrame.from_ndarray(sound, format="s16", layout="stereo")
        whole.rate, whole.pts, whole.time_base = 32_000, 0, Fraction(1, 32_000)
        (fifo := av.AudioFifo()).write(whole)
        packets = [p for frame in fifo.read_many(400) for p in stream.encode(frame)]
        container.mux([p for p in packets if not 0.9 <= p.pts * p.time_base < 2])
    assert "no sound from" in cli("bearings", name, "--array", "array.json", "-o", "b.csv").stderr
    found = np.array(times("b.csv"))
    assert not ((found > 1) & (found < 2)).any()
    assert 2.6 < found[-1] < 3
