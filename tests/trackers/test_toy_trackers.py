"""Toy trackers, a detector and a measure, added to a copy of the package as the manual says.

Their code is that of `docs/adding-a-tracker.md` and `docs/adding-a-detector.md`.
"""

import os
import re
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest
import yaml

import trackkit
from tests.helpers import ROOT, box_text, rows, write_video
from trackkit import Box

SPOTS = [[(30 + 2 * n, 40), (120, 20 + 3 * n)] for n in range(12)]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "configs", folder / "configs")
    shutil.copytree(ROOT / "trackkit", folder / "trackkit")
    pages = (ROOT / f"docs/adding-a-{part}.md" for part in ("tracker", "detector"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", manual, re.DOTALL):
        assert not (folder / name).exists()
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    with (folder / "trackkit/analysis/track_measures.py").open("a", encoding="utf-8") as file:
        file.write(re.search(r"```python\n(@track_measure.*?)```", manual, re.DOTALL)[1])
    pictures = [np.zeros((96, 160, 3), np.uint8) for _ in SPOTS]
    for picture, centres in zip(pictures, SPOTS, strict=True):
        for centre, level in zip(centres, (255, 160), strict=True):
            cv2.circle(picture, centre, 5, (level,) * 3, cv2.FILLED)
    write_video(folder / "a.mp4", pictures)
    write_video(folder / "b.mp4", pictures[::-1])
    return folder


def python(project, *arguments, status=0):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def command(project, text, status=0):
    return python(project, "-m", "trackkit", *text.split(), status=status)


def test_a_box_tracker_follows_the_scene(project, clip):
    video, boxes = clip
    command(project, f"track {video} --config matching --box {box_text(boxes[0])}")
    table = rows(project / "clip.tracks.csv")
    centres = [Box(*(float(row[key]) for key in "xywh")).centre for row in table]
    assert np.array(centres) == pytest.approx(boxes[:, :2] + boxes[:, 2:] / 2, abs=2)


def test_one_declaration_gives_the_flag_the_column_and_the_record(project):
    assert "--spots N" in command(project, "track --help")
    (project / "batch.csv").write_text("input,spots\na.mp4,\nb.mp4,1\n")
    command(project, "track batch.csv --config bright --spots 2 --jobs 2 -o out")
    found = [[float(row[key]) for key in "xy"] for row in rows(project / "out/a.bright.csv")]
    assert np.array(found) == pytest.approx(np.reshape(SPOTS, (-1, 2)), abs=1.5)
    assert len(rows(project / "out/b.bright.csv")) == len(SPOTS)
    assert yaml.safe_load((project / "out/b.run.yaml").read_text())["run"]["spots"] == 1
    assert "already finished" in command(project, "track --config out/a.run.yaml -o out --resume")
    command(project, "report out")
    assert '"error"' not in (project / "out/report.html").read_text(encoding="utf-8")


def test_a_wrong_call_names_the_new_flag(project):
    assert "needs --spots" in command(project, "track a.mp4 --config bright", 2)
    assert "--spots is '0'" in command(project, "track a.mp4 --config bright --spots 0", 2)
    assert "needs --config bright" in command(project, "track a.mp4 --config blobs --spots 1", 2)


def test_a_program_pushes_frames_to_it(project):
    program = (
        "import numpy, trackkit; image = numpy.zeros((60, 80), 'u1'); image[20:30, 50:60] = 255;"
        "print(trackkit.OnlineTracker('bright').init(image, spots=1)[0][-2:])"
    )
    assert python(project, "-c", program).strip() == "(55.0, 25.0)"


@pytest.mark.parametrize("config", ["blobs", "spots --size 10", "animals --count 2"])
def test_a_new_detector_feeds_every_tracker_that_takes_one(project, config):
    command(project, f"track a.mp4 --config {config} --detector patches --no-video -o found")
    table = trackkit.read_tracks(project / "found/a.tracks.csv")
    paths = sorted(table.positions[rows].tolist() for rows in table.by_track().values())
    assert np.array(paths) == pytest.approx(np.swapaxes(SPOTS, 0, 1) + 0.5, abs=1.5)


def test_a_new_detector_has_its_keys_checked_and_is_drawn(project):
    call = "preview a.mp4 --detector patches -o a.png"
    assert "frame 0: 2 found" in command(project, call)
    assert "frame 0: 1 found" in command(project, f"{call} --set detector.level=200")
    assert "Did you mean 'level'" in command(project, f"{call} --set detector.levle=1", 1)
    assert "Did you mean 'patches'" in command(project, call.replace("patches", "patchs"), 2)


def test_a_new_measure_is_a_column_in_every_bin(project):
    lines = (f"{n},{n},0,{min(n, 14 - n)},0\n" for n in range(15))
    (project / "back.csv").write_text("frame,time,track,x,y\n" + "".join(lines))
    command(project, "measure back.csv --jitter 0 --bin 10 -o m.csv")
    found = [(row["farthest_from_start"], row["displacement"]) for row in rows(project / "m.csv")]
    assert found == [("7", "4"), ("4", "4")]
