import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trackkit import ShapeSequence, TrackkitError, read_shapes, write_shapes

POINTS = np.random.default_rng(0).normal(size=(4, 5, 3)).astype(np.float32)
POINTS[1, 2] = np.nan
SEQUENCE = ShapeSequence(POINTS, ("nose", "=1+1", "'-a", "knie é 膝", 'a,"b"'), 59.94, "mm")
ASF = """:units\n length 0.0254\n angle deg\n:root\n order TX TY TZ RX RY RZ\n axis XYZ\n:bonedata
begin\n name arm\n direction 1 0 0\n length 2\n axis 0 0 0 XYZ\n dof rz\nend
:hierarchy\nbegin\n root arm\nend\n"""
BVH = """HIERARCHY\nROOT a\n{\nOFFSET 0 0 0\nCHANNELS 2 Xposition Zrotation\nJOINT b\n{
OFFSET 2 0 0
CHANNELS 0\nEnd Site\n{\nOFFSET 1 0 0\n}\n}\n}\nMOTION\nFrames: 1\nFrame Time: 0.033333\n1 90\n"""


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".trc", ".c3d"])
def test_what_is_written_reads_back(tmp_path, suffix):
    write_shapes(path := tmp_path / f"a{suffix}", SEQUENCE)
    found = read_shapes(path)
    np.testing.assert_array_equal(found.points.astype(np.float32), POINTS)
    assert (found.names, found.fps) == (SEQUENCE.names, 59.94)
    assert found.units == (None if suffix == ".csv" else "mm")
    if suffix in (".csv", ".trc"):
        assert "'=1+1" in path.read_text(encoding="utf-8")


def test_a_c3d_past_the_header_s_16_bits(tmp_path):
    write_shapes(tmp_path / "a.c3d", ShapeSequence(np.ones((70_000, 1, 3)), fps=100))
    assert read_shapes(tmp_path / "a.c3d").points.shape == (70_000, 1, 3)


@pytest.mark.parametrize(
    "content",
    [
        b"frame,landmark,x,y\n0,a,1.5,2\n0,b,3,4\n1,b,7,8",
        "Take 1\r\nFrame;Landmark;X;Y\r\n0;a;1,5;2\r\n0;b;3;4\r\n\r\n1;b;7;8".encode("utf-16"),
        b"a_x,a_y,b_x,b_y\n1.5,2,3,4\n,,7,8",
        b"frame\ta.X\ta.Y\tb.X\tb.Y\n0\t1,5\t2\t3\t4\n1\tNaN\tNaN\t7\t8",
        b"x_a;y_a;x_b;y_b\r1,5;2;3;4\rNA;NA;7;8",
        b"scorer,s,s,s,s\nbodyparts,a,a,b,b\ncoords,x,y,x,y\n0,1.5,2,3,4\n1,,,7,8",
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (path := tmp_path / "a.csv").write_bytes(content)
    found = read_shapes(path)
    np.testing.assert_array_equal(found.points, [[[1.5, 2], [3, 4]], [[np.nan] * 2, [7, 8]]])
    assert found.names == ("a", "b")


def test_skeletons_by_hand(tmp_path):
    (tmp_path / "a.bvh").write_text(BVH)
    (tmp_path / "7_1.amc").write_text(":DEGREES\n1\nroot 1 0 0 0 0 0\narm 90\n")
    with pytest.raises(TrackkitError, match=r"7_1\.amc: an AMC needs its ASF"):
        read_shapes(tmp_path / "7_1.amc")
    (tmp_path / "7.asf").write_text(ASF)
    for name in ("a.bvh", "7_1.amc"):
        np.testing.assert_allclose(
            read_shapes(tmp_path / name).points, [[[1, 0, 0], [1, 2, 0]]], atol=1e-9
        )


def test_an_individual_is_chosen_by_name_or_place(tmp_path):
    (path := tmp_path / "a.csv").write_text("track,frame_idx,a.x,a.y\nm,3,1,2\nf,3,5,6\nf,7,8,9")
    assert read_shapes(path).points.tolist() == [[[1, 2]]]
    assert (
        read_shapes(path, "f").frames.tolist() == read_shapes(path, "1").frames.tolist() == [3, 7]
    )
    with pytest.raises(TrackkitError, match="no individual 'z'"):
        read_shapes(path, "z")
    people = [
        {"pose_keypoints_2d": [1, 2, 0.5, 0, 0, 0]},
        {"pose_keypoints_2d": [3, 4, 1, 5, 6, 1]},
    ]
    (tmp_path / "0.json").write_text(json.dumps({"people": people}))
    np.testing.assert_array_equal(read_shapes(tmp_path).points, [[[1, 2], [np.nan] * 2]])
    assert read_shapes(tmp_path, "1").points.tolist() == [[[3, 4], [5, 6]]]


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".trc", ".c3d", ".bvh"])
@given(st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_a_damaged_file_gives_points_or_our_error(tmp_path_factory, suffix, where, junk, cut):
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    path.write_text(BVH) if suffix == ".bvh" else write_shapes(path, SEQUENCE)
    at = int(where * len(data := path.read_bytes()))
    path.write_bytes(data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    with contextlib.suppress(TrackkitError):
        assert read_shapes(path).points.ndim == 3


def test_what_a_spreadsheet_does_to_a_table(tmp_path, caplog):
    path = tmp_path / "a.csv"
    path.write_bytes("frame,time,\xe9_x,\xe9_y\n0,,1,2\n1,0.02,1,2\n2,0.04,1,2".encode("cp1252"))
    assert (read_shapes(path).names, read_shapes(path).fps) == (("\xe9",), 50)
    assert "Windows-1252" in caplog.text
    path.write_text("frame,landmark,x,y\n0,\xe9,1,2\n1,e\u0301,1,2", encoding="utf-8")
    assert read_shapes(path).names == ("\xe9",)
    path.write_text("a_x,a_y,b_x\n1,2,3")
    with pytest.raises(TrackkitError, match="'b' needs an x and a y"):
        read_shapes(path)


def test_an_integer_chooses_an_individual_as_its_digits_do(tmp_path):
    (path := tmp_path / "a.csv").write_text("track,frame_idx,a.x,a.y\nm,3,1,2\nf,3,5,6")
    assert read_shapes(path, individual=0).points.tolist() == [[[1, 2]]]
    assert read_shapes(path, individual=1).points.tolist() == [[[5, 6]]]
    with pytest.raises(TrackkitError, match="no individual '2'"):
        read_shapes(path, individual=2)


@pytest.mark.parametrize("row", ["MARKER_NAMES", "MARKER_NAMES\t\t"])
def test_a_qualisys_file_without_marker_names_is_refused(tmp_path, row):
    (path := tmp_path / "a.tsv").write_text(f"NO_OF_FRAMES\t1\nFREQUENCY\t100\n{row}\n1\t2\t3\n")
    with pytest.raises(TrackkitError, match=r"a\.tsv: its MARKER_NAMES row is empty"):
        read_shapes(path)
