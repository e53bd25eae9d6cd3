"""Detections and truth in other tools' formats."""

import json

import numpy as np
import pytest

from tests.helpers import rows, write_video
from trackkit import TrackkitError
from trackkit.io.labels.one_target import read_boxes, read_start_box
from trackkit.io.labels.reading import read_objects
from trackkit.workflows.scoring import score_files

BOXES = np.array([[20.0 + 2 * frame, 40, 24, 30] for frame in range(12)])
SIZE = np.array([160, 120] * 2)


def lines(form, head="", tail=""):
    """Fill in a line for each box. `n` counts from 0 and `m` from 1."""
    filled = (
        form.format(n=n, m=n + 1, x=x, y=y, w=w, h=h, r=x + w, b=y + h, x1=x + 1, y1=y + 1)
        for n, (x, y, w, h) in enumerate(BOXES.tolist())
    )
    return head + "\n".join(filled) + tail


VIA = (
    "filename,file_size,file_attributes,region_count,region_id,region_shape_attributes,"
    "region_attributes\n"
)
RESULTS = [{"image_id": n, "category_id": 1, "bbox": box} for n, box in enumerate(BOXES.tolist())]
FILES = {
    "supervision.csv": lines(
        "{x},{y},{r},{b},0,0.9,,cat,{n}",
        "x_min,y_min,x_max,y_max,class_id,confidence,tracker_id,class_name,frame_index\n",
    ),
    "mot.txt": lines("{m},1,{x1},{y1},{w},{h},1,-1,-1,-1"),
    "mot_spaces.txt": lines("{m}.0 1 {x1} {y1} {w} {h}"),
    "mot_eight.txt": lines("{m},1,{x1},{y1},{w},{h},1,1"),
    "mot_header.csv": lines(
        "{m},1,{x1},{y1},{w},{h},1,1,1", "frame,id,left,top,width,height,conf,class,visibility\n"
    ),
    "vot.txt": lines("{x},{y},{r},{y},{r},{b},{x},{b}"),
    "via.csv": lines(
        '{n:04}.png,0,{{}},1,0,"{{""name"":""rect"",""x"":{x},""y"":{y},""width"":{w},'
        '""height"":{h}}}","{{""track"":""1""}}"',
        VIA,
    ),
    "keyframes.xml": '<annotations><track id="3" label="cat">'
    '<box frame="0" xtl="20" ytl="40" xbr="44" ybr="70" outside="0"/>'
    '<box frame="12" xtl="44" ytl="40" xbr="68" ybr="70" outside="1"/></track></annotations>',
    "results.json": json.dumps(RESULTS),
    "dataset.json": json.dumps(
        {
            "images": [{"id": n, "file_name": f"img/{n + 1:06}.jpg"} for n in range(12)],
            "annotations": RESULTS,
        },
        indent=1,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_boxes(tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    found = read_objects(path)
    assert found.frames.tolist() == list(range(12))
    np.testing.assert_allclose(found.boxes, BOXES)


def write_yolo(folder, name, form):
    folder.mkdir()
    for n, box in enumerate(BOXES):
        x, y, w, h = box / SIZE
        row = form.format(cx=x + w / 2, cy=y + h / 2, x=x, y=y, w=w, h=h, r=x + w, b=y + h)
        (folder / name.format(n=n, m=n + 1)).write_text(f"0 {row}\n")
    return folder


@pytest.mark.parametrize(
    ("name", "form", "score", "track"),
    [
        ("clip_{m}.txt", "{cx} {cy} {w} {h} 0.9", 0.9, ""),
        ("frame_{n:06}.txt", "{cx} {cy} {w} {h}", 1, ""),
        ("{m:05}.txt", "{cx} {cy} {w} {h} 0.9 2", 0.9, "2"),
        ("clip_{m}.txt", "{x} {y} {r} {y} {r} {b} {x} {b} 0.8", 0.8, ""),
        ("clip_{m}.txt", "{cx} {cy} {w} {h} {x} {y} 2 {cx} {cy} 2", 1, ""),
    ],
)
def test_yolo_boxes_outlines_and_poses(tmp_path, name, form, score, track):
    found = read_objects(write_yolo(tmp_path / "labels", name, form))
    assert (found.frames.tolist(), {*found.scores}, {*found.ids}) == (
        [*range(12)],
        {score},
        {track},
    )
    np.testing.assert_allclose(found.boxes * SIZE, BOXES)


def test_normalised_detections_need_the_video_and_are_scaled_to_it(cli, tmp_path):
    write_yolo(tmp_path / "labels", "clip_{m}.txt", "{cx} {cy} {w} {h} 0.9")
    assert "shares of the frame" in cli("track", "--detections", "labels", status=1).stderr
    write_video(tmp_path / "clip.mp4", [np.zeros((120, 160, 3), np.uint8)] * 12)
    cli("track", "clip.mp4", "--config", "blobs", "--detections", "labels", "--no-video")
    found = [[float(row[key]) for key in "xywh"] for row in rows(tmp_path / "clip.tracks.csv")]
    np.testing.assert_allclose(found, BOXES, atol=0.5)
    assert json.loads(cli("eval", "clip.tracks.csv", "labels", "--json").stdout)["auc"] > 0.9


@pytest.mark.parametrize("name", ["vot.txt", "via.csv", "keyframes.xml"])
def test_labels_serve_as_one_targets_truth_and_start(cli, tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    (tmp_path / "a.csv").write_text(lines("{n},0,{x},{y},{w},{h}", "frame,track,x,y,w,h\n"))
    scores = json.loads(cli("eval", "a.csv", name, "--json").stdout)
    assert (scores["frames"], scores["precision"]) == (12, 1)
    assert read_start_box(path) == (20, 40, 24, 30)


def test_a_row_of_empty_cells_is_a_frame_without_a_box(tmp_path):
    (path := tmp_path / "truth.csv").write_text("x,y,w,h\n1,2,3,4\n,,,\n5,6,7,8\n")
    assert read_boxes(path).frames.tolist() == [0, 2]


def test_other_columns_and_classes_are_named(tmp_path, caplog):
    text = "frame,x,y,w,h,label,angle\n0,1,2,3,4,cat,9\n0,1,2,3,4,dog,9\n"
    (path := tmp_path / "a.csv").write_text(text)
    assert read_objects(path).classes.tolist() == ["cat", "dog"]
    assert "angle" in caplog.text
    path.write_text(text.replace("label,angle", "label,id").replace("cat,9", "cat,8"))
    score_files(path, path)
    assert "cat, dog" in caplog.text


def test_boxes_in_other_units_than_pixels_are_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("frame,x,y,w,h\n,mm,mm,mm,mm\n0,1,2,3,4\n")
    with pytest.raises(TrackkitError, match="in mm"):
        read_objects(path)


def test_other_json_is_named_for_what_it_is(tmp_path):
    (path := tmp_path / "a.json").write_text('{"shapes": []}')
    with pytest.raises(TrackkitError, match="only COCO's and CVAT's"):
        read_objects(path)
