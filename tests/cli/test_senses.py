"""The commands on heads and on sound."""

import json
import shutil
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from scipy.io import wavfile

import trackkit
from tests.helpers import ROOT, rows
from trackkit.simulate import traffic
from trackkit.simulate.heads import on_grey, render_head

HEAD, ROAD = ROOT / "sample_data/head", ROOT / "sample_data/road"
ARRAY = "--array", ROAD / "array.json"


def test_crops_of_mixed_sizes_are_found_again_in_whole_pictures(cli):
    def save(name, pan, tilt, side, x):
        picture = np.full((150, 200, 3), 128, np.uint8)
        picture[20 : 20 + side, x : x + side] = on_grey(render_head(pan, tilt, side))
        cv2.imwrite(name, picture)
        return f"{name};{pan};{tilt};{x};20;{side};{side}\n"

    lines = [
        save(f"{n}.png", 15 * (n % 7 - 3), 20 * (n // 7 - 1), 60 + n, 4 * n) for n in range(21)
    ]
    Path("poses.csv").write_text("File;Pan;Tilt;x;y;w;h\n" + "".join(lines))
    cli("train-pose", ".", "--poses", "poses.csv")
    save("=b.png", 30, 20, 100, 90)
    save("a.png", -45, 0, 50, 10)
    cli("pose", "=b.png", "a.png", "--model", "model.npz", "-o", "out.csv")
    found = rows("out.csv")
    assert [row["file"] for row in found] == ["'=b.png", "a.png"]
    assert [float(row[key]) for row in found for key in ("pan", "tilt")] == pytest.approx(
        [30, 20, -45, 0], abs=6
    )
    assert Path("model.manifold.png").stat().st_size > 10_000


def test_training_from_a_video(cli):
    box = (HEAD / "turning.truth.csv").read_text().splitlines()[1].split(",", 3)[3]
    assert "from 120 images" in cli("train-pose", HEAD / "turning.mp4", "--box", box).stderr


def test_too_few_images_and_absent_ones(cli):
    shutil.copytree(HEAD / "stills", "stills")
    for path in sorted(Path("stills").glob("*.png"))[5:]:
        path.unlink()
    assert "too few images" in cli("train-pose", "stills", status=1).stderr
    assert (
        "line 7: no such file"
        in cli("train-pose", "stills", "--poses", "stills/poses.csv", status=1).stderr
    )


def test_a_stored_pose_model_opens_whole():
    model = trackkit.load_pose_model(ROOT / "tests/stored/pose.v1.npz")
    found = trackkit.estimate_pose(on_grey(render_head(30, 0)), model)
    assert found.pan == pytest.approx(30, abs=2)
    assert found.coordinates == pytest.approx(model.embedding.coordinates[6], abs=1e-3)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones(9000), "mono"),
        (np.ones((9000, 3)), "3 channels"),
        (np.zeros((9000, 4)), "silent"),
        (np.ones((90, 4)), "less than"),
    ],
)
def test_sound_that_gives_no_bearing(cli, samples, cause):
    wavfile.write("bad.wav", 16000, samples.astype(np.int16))
    message = cli("bearings", "bad.wav", *ARRAY, "-o", "out.csv", status=1).stderr
    assert "bad.wav" in message
    assert cause in message
    assert not Path("out.csv").exists()


def test_the_sound_track_of_a_video(cli):
    with (
        av.open(str(ROAD / "road.mp4")) as video,
        av.open(str(ROAD / "road.wav")) as sound,
        av.open("both.mkv", "w") as both,
    ):
        pairs = [
            (container, both.add_stream_from_template(container.streams[0]))
            for container in (video, sound)
        ]
        for container, stream in pairs:
            for packet in container.demux():
                if packet.size:
                    packet.stream = stream
                    both.mux(packet)
    cli("bearings", "both.mkv", *ARRAY, "-o", "out.csv")
    found = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert np.abs(found[:, 1] - traffic.acoustic_bearings(found[:, 0])).mean() < 0.7
    cli("track", "both.mkv", "--config", "audio_video", *ARRAY, "--no-video")
    assert {row["track"] for row in rows("both.tracks.csv")} == {"0"}
    assert (
        "no sound"
        in cli("track", ROAD / "road.mp4", "--config", "audio_video", *ARRAY, status=1).stderr
    )


def test_training_skips_its_earlier_plot_and_a_blank_has_no_pose(cli):
    shutil.copytree(HEAD / "stills", "stills")
    first = cli("train-pose", "stills", "-o", "stills/m.npz").stderr
    assert cli("train-pose", "stills", "-o", "stills/m.npz").stderr == first
    cv2.imwrite("blank.png", np.zeros((64, 64), np.uint8))
    model = ROOT / "tests/stored/pose.v1.npz"
    assert "little like" in cli("pose", "blank.png", "--model", model, "-o", "out.csv").stderr
    assert rows("out.csv")[0]["pan"] == ""


def test_an_array_in_centimetres_gets_a_warning(cli):
    Path("cm.json").write_text(json.dumps({"microphones_m": (100 * traffic.MICROPHONES).tolist()}))
    call = "bearings", ROAD / "road.wav", "--array", "cm.json", "-o", "out.csv"
    assert "in metres" in cli(*call).stderr
