"""Other tools' landmark files keep their times, their individuals and only their real points."""

import json
import pickle
import sys

import ezc3d
import h5py
import numpy as np
import pandas as pd
import pytest

from trackkit import ShapeSequence, TrackkitError, read_shapes, write_shapes
from trackkit.io.tables import table as tables

DLC = "scorer,a,a,a\nbodyparts,snout,snout,snout\ncoords,x,y,likelihood\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, individual=None):
        (path := tmp_path / "points.csv").write_text(text, encoding="utf-8")
        return read_shapes(path, individual)

    return read_text


@pytest.mark.parametrize(
    ("text", "frames", "fps"),
    [
        ("a_x,a_y\n1,2\n,\n,\n5,6\n", [0, 1, 2, 3], None),
        ("time,a_x,a_y\n0,1,2\n0.01,1,2\n0.02,1,2\n0.15,5,6\n", [0, 1, 2, 15], 100),
        ("time,a_x,a_y\n2.5,1,2\n2.51,5,6\n", [250, 251], 100),
        ("Time (ms),a X,a Y\n0,1,2\n20,5,6\n", [0, 1], 50),
        ("Time,a/0/X,a/0/Y\n0,1,2\n20,5,6\n", [0, 1], 50),
        ("time,a_x,a_y\nms,px,px\n0,1,2\n40,5,6\n", [0, 1], 25),
        ("seconds,x1,y1\n0,1,2\n0.04,5,6\n", [0, 1], 25),
        ("time,a_x,a_y\n00:00:01.0,1,2\n00:00:01.1,5,6\n", [10, 11], 10),
        (
            DLC + "labeled-data/v/img010.png,1,2,1\nlabeled-data/v/img030.png,5,6,1\n",
            [10, 30],
            None,
        ),
        ("y,x,frame,particle\n2,1,4,0\n6,5,5,0\n", [4, 5], None),
    ],
)
def test_frames_and_rates_survive(read, text, frames, fps):
    found = read(text)
    assert (found.frame_numbers.tolist(), found.fps) == (frames, fps)
    np.testing.assert_array_equal(found.points[[0, -1], 0], [[1, 2], [5, 6]])


@pytest.mark.parametrize("suffix", ["csv", "npz", "trc", "c3d"])
def test_a_late_start_survives_each_command(cli, suffix):
    walk = np.random.default_rng(0).normal(size=(30, 4, 3)).cumsum(axis=0)
    write_shapes("in.trc", ShapeSequence(walk, None, 100, "mm", frames=np.arange(500, 530)))
    cli("filter", "in.trc", "-o", f"clean.{suffix}")
    cli("compress", f"clean.{suffix}", "-o", "small.tkz")
    cli("decompress", "small.tkz", "-o", "out.csv")
    assert pd.read_csv("out.csv").loc[0, ["frame", "time"]].tolist() == [500, 5.0]


def test_times_that_no_rate_explains_are_kept(cli, read):
    read("frame,time,a_x,a_y\n0,7.0,1,2\n1,7.1,1,3\n2,7.23,1,4\n3,7.3,1,5\n")
    cli("compress", "points.csv", "-o", "small.tkz")
    cli("decompress", "small.tkz", "-o", "out.csv")
    assert pd.read_csv("out.csv").time.tolist() == [7.0, 7.1, 7.23, 7.3]


@pytest.mark.parametrize(
    "text",
    [
        'a_x,a_y\n"1,200.5",20.25\n',
        "a_x;a_y\n1.200,5;20,25\n",
        "a_x;a_y\n1 200,5;20,25\n",
        "a_x;a_y\n1'200.5;20.25\n",
        "A_X [px],a y (px)\n1200.5,20.25\n",
    ],
)
def test_numbers_and_names_as_people_type_them(read, text):
    np.testing.assert_array_equal(read(text).points, [[[1200.5, 20.25]]])


def test_what_is_not_a_point_is_named_and_left_out(read, caplog):
    found = read("gaze_0_x,gaze_0_y,nose_x,nose_y,mood\n0.1,0.2,1,2,3\n")
    assert found.names == ("nose",)
    assert "gaze_0" in caplog.text and "mood" in caplog.text


def test_zeros_of_no_confidence_are_gaps(read):
    points = read(DLC + "0,1,2,0.9\n1,0,0,0\n").points
    np.testing.assert_array_equal(points[:, 0], [[1, 2], [np.nan, np.nan]])


def test_people_in_no_order_stay_themselves(tmp_path):
    for frame in range(6):
        people = [[x + frame, 50, 0.9, x + frame + 30, 150, 0.9] for x in (100, 500)]
        listed = people[1:] if frame == 3 else people[:: (-1) ** frame]
        text = json.dumps({"people": [{"pose_keypoints_2d": keypoints} for keypoints in listed]})
        (tmp_path / f"v_{frame:012d}_keypoints.json").write_text(text)
    xs = read_shapes(tmp_path, 0).gapless().points[:, 0, 0]
    np.testing.assert_array_equal(xs, [100, 101, 102, np.nan, 104, 105])


def test_an_unnamed_track_is_not_the_first_individual(read):
    found = read("track,frame_idx,a.x,a.y\n,0,9,9\ntrack_0,1,1,2\ntrack_0,2,3,4\n")
    assert found.frame_numbers.tolist() == [1, 2]


def test_c3d_angles_are_left_out_and_a_long_trial_is_whole(tmp_path, caplog):
    c3d, count = ezc3d.c3d(), 66_000
    c3d["parameters"]["POINT"]["RATE"]["value"] = [100]
    c3d["parameters"]["POINT"]["LABELS"]["value"] = ["A", "KneeAngles"]
    c3d.add_parameter("POINT", "ANGLES", ["KneeAngles"])
    c3d["data"]["points"] = np.ones((4, 2, count)) * np.where(
        np.eye(4, 1)[..., None], np.arange(count), 1
    )
    c3d.write(str(path := tmp_path / "long.c3d"))
    found = read_shapes(path)
    assert found.names == ("A",) and "KneeAngles" in caplog.text
    np.testing.assert_array_equal(found.points[:, 0, 0], np.arange(count))


def write_pandas_table(path, columns):
    """Write two frames as pandas' `table` layout has them, in which the names are pickled."""
    rows = np.zeros(2, [("index", "i8"), ("values_block_0", "f8", 6)])
    rows["index"], rows["values_block_0"] = [7, 8], np.arange(12).reshape(2, 6)
    with h5py.File(path, "w") as file:
        file.create_group("df_with_missing").attrs["pandas_type"] = np.bytes_("frame_table")
        table = file.create_dataset("df_with_missing/table", data=rows)
        table.attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(columns, 0))
    return path


def test_deeplabcut_h5_with_two_animals(tmp_path):
    columns = [("s", who, "snout", axis) for who in "ab" for axis in ("x", "y", "likelihood")]
    found = read_shapes(write_pandas_table(tmp_path / "two.h5", columns), "b")
    assert found.frame_numbers.tolist() == [7, 8]
    np.testing.assert_array_equal(found.points[:, 0], [[3, 4], [9, 10]])


def test_hdf5_runs_no_code_and_follows_no_link(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    with pytest.raises(TrackkitError, match="unsafe"):
        read_shapes(write_pandas_table(tmp_path / "code.h5", [Touch()]))
    assert not (tmp_path / "touched").exists()
    with h5py.File(path := tmp_path / "link.h5", "w") as file:
        file["tracks"] = h5py.ExternalLink("code.h5", "/")
    with pytest.raises(TrackkitError, match="link"):
        read_shapes(path)


def test_a_sleap_project_prefers_the_users_instance(tmp_path):
    fields = "instance_id instance_type frame_id skeleton track from_predicted point_id_start"
    point = [("x", "f8"), ("y", "f8"), ("visible", "?"), ("score", "f8")]
    metadata = {"nodes": [{"name": "snout"}], "skeletons": [{"nodes": [{"id": 0}]}]}
    with h5py.File(path := tmp_path / "labels.slp", "w") as file:
        file.create_group("metadata").attrs.update(format_id=1.2, json=json.dumps(metadata))
        frame = [(name, "u8") for name in ("frame_id", "video", "frame_idx")]
        file["frames"] = np.array([(0, 0, 5), (1, 0, 9)], frame)
        rows = [(0, 1, 0, 0, 0, -1, 0), (1, 1, 1, 0, 0, -1, 1), (2, 0, 1, 0, 0, 1, 0)]
        file["instances"] = np.array(rows, [(name, "i8") for name in fields.split()])
        file["pred_points"] = np.array([(1, 2, True, 0.5), (90, 90, True, 0.1)], point)
        file["points"] = np.array([(3, 4, True, 0)], point)
        file["tracks_json"] = np.char.encode(['[0, "mouse"]'])
    found = read_shapes(path)
    assert found.frame_numbers.tolist() == [5, 9]
    np.testing.assert_array_equal(found.points[:, 0], [[1, 2], [3, 4]])


def test_damaged_hdf5_gives_a_result_or_our_error(tmp_path):
    write_shapes(path := tmp_path / "a.h5", ShapeSequence(np.ones((3, 2, 2))), "sleap")
    whole, rng = np.fromfile(path, np.uint8), np.random.default_rng(0)
    for count in (1, 3, 10, 30, 100, 300):
        damaged = whole.copy()
        damaged[rng.integers(len(whole), size=count)] = rng.integers(256, size=count)
        damaged.tofile(path)
        try:
            assert read_shapes(path).points.ndim == 3
        except TrackkitError as error:
            assert "a.h5" in str(error)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_large_table_reads_as_a_small_one_does(read, monkeypatch, separator):
    values = np.random.default_rng(0).uniform(0, 900, (3000, 4)).round(2)
    values[[5, 2500]] = np.nan
    table = pd.DataFrame(values, columns=["a_x", "a_y", "b_x", "b_y"])
    text = table.to_csv(index=False, sep=separator, decimal="," if separator == ";" else ".")
    np.testing.assert_array_equal(read(text).points.reshape(-1, 4), values)
    monkeypatch.setattr(tables, "LARGE_BYTES", 0)
    np.testing.assert_array_equal(read(text).points.reshape(-1, 4), values)
    monkeypatch.setitem(sys.modules, "pyarrow", None)  # As if it were not installed.
    monkeypatch.delitem(sys.modules, "trackkit.io.tables.large")
    np.testing.assert_array_equal(read(text).points.reshape(-1, 4), values)


@pytest.mark.parametrize("late", ["7", "7.5", "NA", ""])
def test_a_large_tables_columns_may_change_their_form_far_down(read, monkeypatch, late):
    lines = [f"{n // 2},{n % 2}.0,{n},1.5\n" for n in range(998)]
    text = "frame,particle,x,y\n" + "".join(lines) + f"499,0.0,{late},{late}\n"
    small = read(text)
    monkeypatch.setattr(tables, "LARGE_BYTES", 0)
    assert read(text).names == small.names == ("0.0", "1.0")
    np.testing.assert_array_equal(read(text).points, small.points)
