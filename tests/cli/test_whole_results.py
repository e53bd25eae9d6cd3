"""One run's export never harms another's, and a partial result never passes for a whole one."""

from pathlib import Path

import cv2
import pytest
import yaml

from tests.helpers import box_text, scene, write_video

EXPORT = "--to", "yolo", "-o", "set/labels", "--images", "set/images"


def tracked(cli, folder, frames, seed=0):
    pictures, boxes = scene(frames, seed=seed)
    Path(folder).mkdir()
    video = write_video(Path(folder, "cam.mp4"), pictures)
    cli("track", video, "--box", box_text(boxes[0]), "--config", "fast", "--no-video", "-o", folder)
    return Path(folder, "cam.tracks.csv")


def test_two_videos_of_one_name_and_two_classes_share_a_training_set(cli):
    first, second = tracked(cli, "day1", 6), tracked(cli, "day2", 4, seed=1)
    cli("export", first, *EXPORT, "--label", "mouse")
    before = {path: path.read_bytes() for path in Path("set").glob("*/cam_*")}
    for _ in range(2):
        cli("export", second, *EXPORT, "--label", "rat")
    assert {path: path.read_bytes() for path in Path("set").glob("*/cam_*")} == before
    assert len(list(Path("set").glob("*/cam-*"))) == 2 * 4
    assert Path("set/labels/cam-2_000000.txt").read_text().startswith("1 ")
    expected = {"train": "images", "val": "images", "names": {0: "mouse", 1: "rat"}}
    assert yaml.safe_load(Path("set/data.yaml").read_text()) == expected
    cli("export", second, "--to", "coco", "-o", "a.json", "--images", "set/images", status=2)
    assert not Path("a.json").exists()


def test_a_users_own_data_yaml_gives_the_class(cli):
    table, own = tracked(cli, "day1", 3), "names: [cat, dog]\n"
    Path("set").mkdir()
    Path("set/data.yaml").write_text(own)
    assert "cat" in cli("export", table, *EXPORT, status=1).stderr
    assert list(Path("set").iterdir()) == [Path("set/data.yaml")]
    cli("export", table, *EXPORT, "--label", "dog")
    assert Path("set/labels/cam_000000.txt").read_text().startswith("1 ")
    assert Path("set/data.yaml").read_text() == own


def test_pictures_are_not_exported_into_the_footage(cli):
    pictures, boxes = scene(3)
    Path("seq").mkdir()
    for n, picture in enumerate(pictures, 1):
        cv2.imwrite(f"seq/seq_{n:06d}.jpg", picture)
    cli("track", "seq", "--box", box_text(boxes[0]), "--config", "fast", "--no-video")
    cli("export", "seq.tracks.csv", "--to", "yolo", "-o", "labels", "--images", "seq", status=2)
    assert len(list(Path("seq").iterdir())) == 3
    assert not Path("labels").exists()


@pytest.mark.parametrize("fault", ["did not finish", "cut off", "has changed"])
def test_every_reader_of_a_run_notices_its_faults(cli, fault):
    table, video, record = tracked(cli, "a", 8), Path("a/cam.mp4"), Path("a/cam.run.yaml")
    Path("truth.txt").write_text("1,1,9,9\n" * 8)
    calls = [("measure", table, "-o", "r.csv"), ("doubts", table), ("eval", table, "truth.txt")]
    calls += [
        ("export", table, "--to", "mot", "-o", "a.txt"),
        ("render", video, table, "-o", "a.mp4"),
    ]
    video.touch()
    assert not any(fault in cli(*call).stderr for call in calls)
    if fault == "did not finish":
        record.write_text(record.read_text().replace("finished: true", "finished: false"))
    elif fault == "cut off":
        table.write_text("".join(table.read_text().splitlines(keepends=True)[:5]))
    else:
        write_video(video, scene(8, seed=1)[0])
    assert all(fault in cli(*call).stderr for call in calls)
