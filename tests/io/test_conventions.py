"""Other tools' files, read and written by the rules in those tools' own source."""

import json
import warnings
from pathlib import Path
from xml.etree import ElementTree

import av
import cv2
import numpy as np
import pytest
import tifffile

import trackkit
from tests.helpers import numbered, numbers, read_frames, write_video
from trackkit import ShapeSequence, TrackkitError, read_shapes, write_shapes
from trackkit.detect.given import read_detections
from trackkit.io.footage.sources import open_source
from trackkit.io.labels import cvat
from trackkit.io.labels.objects import Export, Objects
from trackkit.io.labels.reading import read_objects
from trackkit.io.yamlfile import parse_yaml

HEADER = "frame,time,track,x,y,w,h,status\n"


def test_yaml_keys_stay_as_typed():
    assert list(parse_yaml("{1.1: a, 1.10: b, 010: c, 7: d}", "")) == ["1.1", "1.10", "010", 7]


@pytest.mark.parametrize("row", ["--," * 7 + "-----", "[-],s,[-],px,px,px,px,--"])
def test_a_rule_below_the_header_is_skipped(tmp_path, row):
    (path := tmp_path / "a.tracks.csv").write_text(f"{HEADER}{row}\n0,0,0,1,2,3,4,tracked\n")
    assert trackkit.read_tracks(path).boxes.tolist() == [[1, 2, 3, 4]]


def test_coco_has_cvats_attributes_and_no_row_that_is_struck_out(cli):
    rows = (f"{n},{n},3,1,2,3,4,{word}\n" for n, word in enumerate(["tracked", "missing", "odd"]))
    Path("a.tracks.csv").write_text(HEADER + "".join(rows))
    said = cli("export", "a.tracks.csv", "--to", "coco", "-o", "a.json", "--image-size", "9x9")
    found = json.loads(Path("a.json").read_text())["annotations"]
    assert [entry["image_id"] for entry in found] == [0, 2]
    assert found[0]["attributes"] == {"track_id": 3, "keyframe": True}
    assert "odd" in said.stderr


@pytest.mark.parametrize(("length", "outside"), [(3, "000"), (9, "0001")])
def test_cvat_gets_a_track_for_each_mask_and_an_end_for_each_track(tmp_path, length, outside):
    objects = Objects.of_boxes(range(3), ["0"] * 3, [[0, 0, 2, 2]] * 3)
    mask = np.ones((4, 4), bool)
    export = Export(objects, "a", "cell", lambda: (4, 4), lambda *_: mask, lambda: length)
    cvat.write(path := tmp_path / "a.xml", export)
    boxes, *masks = ElementTree.parse(path).findall("track")
    assert "".join(box.get("outside") for box in boxes) == outside
    assert [track[0].get("frame") for track in masks] == ["0", "1", "2"]
    assert len(read_objects(path).frames) == 3


def test_mot_truth_with_its_own_labels_counts_every_class(tmp_path):
    (path := tmp_path / "gt.txt").write_text("1,1,5,5,9,9,1,1,1\n1,2,25,5,9,9,1,2,1\n")
    assert len(read_objects(path).counted().frames) == 1
    (tmp_path / "labels.txt").write_text("mouse\nrat\n")
    assert len(read_objects(path).counted().frames) == 2


@pytest.mark.parametrize("score", ["", " 0.9"])
@pytest.mark.parametrize("track", [1, 7])
def test_a_yolo_frame_without_ids_leaves_the_others_theirs(tmp_path, score, track):
    for n in (1, 2, 3):
        ending = "" if n == 2 else f" {track}"
        (tmp_path / f"a_{n}.txt").write_text(f"0 0.5 0.5 0.2 0.4{score}{ending}\n")
    found = read_objects(tmp_path)
    assert found.ids.tolist() == [str(track), str(track + 1), str(track)]
    assert found.boxes == pytest.approx(np.tile([0.4, 0.3, 0.2, 0.4], (3, 1)))


@pytest.mark.parametrize("first", [0, 500])
def test_yolo_labels_go_with_the_pictures_of_their_names(tmp_path, first):
    (labels := tmp_path / "labels").mkdir()
    (pictures := tmp_path / "pictures").mkdir()
    for n, picture in enumerate(numbered(4), first):
        cv2.imwrite(str(pictures / f"frame_{n}.png"), picture)
        if n > first:
            (labels / f"frame_{n}.txt").write_text("0 0.5 0.5 0.2 0.4\n")
    assert list(read_detections(labels).by_frame(0, open_source(pictures, 30), (64, 48))) == [
        1,
        2,
        3,
    ]


def test_unsure_yolo_keypoints_may_lie_outside_the_box(tmp_path):
    points = " 0.7 0.2 0.9" * 13 + " 0.7 0.6 0.04" * 4
    (tmp_path / "a_1.txt").write_text(f"0 0.7 0.2 0.1 0.3{points}\n")
    assert read_objects(tmp_path).boxes[0] == pytest.approx([0.65, 0.05, 0.1, 0.3])


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
def test_deeplabcut_starts_at_frame_0_and_its_minus_one_is_a_gap(tmp_path, name):
    points, scores = np.array([[[5.0, 6]], [[-1, -1]], [[-1, -1]]]), np.array([[1.0], [-1], [1]])
    late = ShapeSequence(points, confidence=scores, frames=np.arange(2, 5))
    write_shapes(tmp_path / name, late, "deeplabcut")
    np.testing.assert_equal(
        read_shapes(tmp_path / name).points[:, 0, 0], [np.nan, np.nan, 5, np.nan, -1]
    )


def test_an_empty_person_is_nobody(tmp_path):
    for n in range(3):
        person = {"person_id": [-1], "pose_keypoints_2d": [500 + n, 9, 1, 520, 40, 1]}
        (tmp_path / f"a_{n}.json").write_text(json.dumps({"people": [{} if n == 1 else person]}))
    np.testing.assert_equal(read_shapes(tmp_path).points[:, 0, 0], [500, np.nan, 502])


@pytest.mark.parametrize("first", [120, 121])
def test_a_trcs_times_tell_how_its_frames_count(tmp_path, first):
    rows = "".join(f"{first + n}\t{2 + n / 60}\t1\t2\t3\n" for n in range(3))
    header = "DataRate\tNumFrames\n60\t3\nFrame#\tTime\tA\t\t\n\t\tX1\tY1\tZ1\n"
    (path := tmp_path / "a.trc").write_text(header + rows)
    assert read_shapes(path).frames.tolist() == [120, 121, 122]


def test_a_stack_with_one_directory_is_read_whole(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.array(numbered(6))[..., 0], truncate=True)
    assert numbers(read_frames(path)) == list(range(6))


def test_a_second_sample_is_a_channel(tmp_path):
    values = np.array(numbered(5))[..., :2] // np.uint8([1, 2])
    tifffile.imwrite(path := tmp_path / "a.tif", values, photometric=1, planarconfig="contig")
    assert np.array_equal(read_frames(path)[3].image[..., :0:-1], values[3])


@pytest.mark.parametrize("layout", ["deep planes", "two samples"])
def test_a_folder_of_tiffs_reads_as_their_stack_does(tmp_path, layout):
    values, options = np.array(numbered(5)) // np.uint8([1, 2, 3]), {"photometric": "rgb"}
    if layout == "deep planes":
        values, options["planarconfig"] = np.moveaxis(values, -1, 1) * np.uint16(200), "separate"
    else:
        values, options = values[..., :2], {"photometric": 1, "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "stack.tif", values, **options)
    (folder := tmp_path / "pictures").mkdir()
    for number, picture in enumerate(values):
        tifffile.imwrite(folder / f"{number}.tif", picture, **options)
    pictures, stack = (
        [frame.image for frame in read_frames(path)] for path in (folder, tmp_path / "stack.tif")
    )
    assert np.array_equal(pictures, stack)


def test_a_c3d_s_residuals_are_named(tmp_path, caplog):
    import c3d

    values = np.random.default_rng(0).uniform(1, 9, (4, 3, 5)).astype(np.float32)
    writer = c3d.Writer(point_rate=100)
    writer.add_frames([(frame, np.zeros((0, 0))) for frame in values])
    writer.set_point_labels(["a", "b", "c"])
    with (path := tmp_path / "a.c3d").open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    assert np.array_equal(trackkit.read_shapes(path).points, values[..., :3])
    assert "its residuals" in caplog.text


def test_a_users_column_in_a_deeplabcut_table_is_named_and_left_out(tmp_path, caplog):
    rows = ["scorer,m,m,me", "bodyparts,nose,nose,remark", "coords,x,y,", "0,1.5,2,blurred"]
    (path := tmp_path / "a.csv").write_text("\n".join(rows))
    assert read_shapes(path).points.tolist() == [[[1.5, 2]]]
    assert "remark" in caplog.text


def test_an_unknown_codec_is_named(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.array(numbered(5))[..., 0])
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for page in tiff.pages:
            page.tags["Compression"].overwrite(34712)
    with pytest.raises(TrackkitError, match=r"JPEG2000.*imagecodecs"):
        read_frames(path)


def test_a_file_of_an_ome_set_gives_its_own_channel(tmp_path):
    blocks = (
        f'<TiffData FirstC="{c}" FirstT="{t}" IFD="{t}"><UUID>file{c}</UUID></TiffData>'
        for c in range(2)
        for t in range(5)
    )
    pixels = f'<Pixels SizeC="2" SizeT="5">{"".join(blocks)}</Pixels>'
    xml = f'<?xml version="1.0"?><OME UUID="file1"><Image>{pixels}</Image></OME>'
    values = np.array(numbered(5))[..., 0]
    tifffile.imwrite(path := tmp_path / "a.ome.tif", values, description=xml, metadata=None)
    assert numbers(read_frames(path)) == list(range(5))


@pytest.mark.parametrize("tint", [0, 9])
def test_a_palette_video_looks_the_same_after_a_seek(tmp_path, tint):
    levels = np.arange(256)
    palette = np.column_stack([np.full(256, 255), levels, levels, (levels + tint) % 256])
    with av.open(str(path := tmp_path / "a.avi"), "w") as file:
        stream = file.add_stream("rawvideo", 25, width=64, height=48, pix_fmt="pal8")
        for picture in numbered(8):
            indices = picture[..., 0].copy(), palette.astype("u1")
            file.mux(stream.encode(av.VideoFrame.from_ndarray(indices, "pal8")))
    assert numbers(open_source(path, 30).frames_at([5])) == [5]


def test_a_colour_matrix_that_ffmpeg_cannot_convert_still_gives_frames(tmp_path):
    options = {"x264-params": "colormatrix=YCgCo"}
    path = write_video(tmp_path / "a.mp4", numbered(4), options=options)
    assert numbers(read_frames(path)) == list(range(4))
