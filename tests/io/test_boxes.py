import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trackkit import TrackkitError
from trackkit.io.labels.one_target import read_boxes, read_start_box

EXPECTED = [[1.5, 2, 30, 40], [5, -6.25, 70, 80]]
PLAIN = "1.5,2,30,40\n5,-6.25,70,80\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", "\t").encode(),
        PLAIN.replace(",", ", ").encode(),
        PLAIN.replace(",", "   ").encode(),
        PLAIN.replace("\n", ",\n,,,,\n\n").encode(),
        b"1,5;2;30;40\n5;-6,25;70;80",
        b"1,5\t2,0\t30,0\t40,0\n5,0\t-6,25\t70,0\t80,0",
        b"1,5 2,0 30,0 40,0\n5,0 -6,25 70,0 80,0",
        b'"1,5",2,30,40\n5,"-6,25",70,80',
        b"sep=;\nX;Y;Width;Height\n1,5;2;30;40\n5;-6,25;70;80",
        "Café, take 2\n\n X , Y , W , H \n".encode("cp1252") + PLAIN.encode(),
        b"# from 1 camera\n" + PLAIN.encode(),
        b"h,w,y,x,Frame\n80,70,-6.25,5,1\n40,30,2,1.5,0",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (path := tmp_path / "boxes.txt").write_bytes(content)
    found = read_boxes(path)
    np.testing.assert_array_equal(found.boxes, EXPECTED)
    np.testing.assert_array_equal(found.frames, [0, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("hello\nworld", "no table of numbers"),
        ("x,y,w,h", "no boxes"),
        ("1,2,3,4\n1,2,three,4", "line 2: 'three' is not a number"),
        ("#DIV/0!,2,3,4\n1,2,3,4", "line 1: .#DIV/0!. is not a number"),
        ("1,2,3,4\n1,2,3", "line 2: the row has 3 values"),
        ("1,1,2,3,4,5", "6 values where x,y,w,h"),
        ("a,b,c,d\n1,2,3,4", "unknown columns"),
        ("frame,x,y,w,h\n0,1,2,3,4\n0,1,2,3,4", "line 3: a second box"),
        ("frame,x,y,w,h\n0.5,1,2,3,4", "whole number"),
        ("frame,track,x,y,w,h\n0,0,1,2,3,4\n0,1,1,2,3,4", "tracks 0, 1"),
        ("\0\1\2\0\0\3\4\5", "not a text file"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    (path := tmp_path / "bad.txt").write_text(content)
    with pytest.raises(TrackkitError, match=f"bad.txt.*{message}"):
        read_boxes(path)


def test_an_absent_target_keeps_its_frame(tmp_path):
    (path := tmp_path / "boxes.txt").write_text("NaN,NaN,NaN,NaN\n0,0,0,0\n1,2,3,4")
    np.testing.assert_array_equal(read_boxes(path).boxes[:, 0], [np.nan, np.nan, 1])
    with pytest.raises(TrackkitError, match="line 1: the start box"):
        read_start_box(path)


@given(st.text('0123456789,;. \t\n"-exywh#', max_size=60).map(str.encode) | st.binary())
def test_any_bytes_give_boxes_or_our_error(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "fuzz.txt").write_bytes(content)
    with contextlib.suppress(TrackkitError):
        assert read_boxes(path).boxes.shape[1] == 4


def test_a_code_page_that_is_not_windows_1252_gets_the_warning(tmp_path, caplog):
    """Its first byte, 0x90, has no meaning there."""
    (path := tmp_path / "boxes.txt").write_bytes("# 専\n1,2,3,4".encode("cp932"))
    assert read_boxes(path).boxes.tolist() == [[1, 2, 3, 4]]
    assert "save it as UTF-8" in caplog.text
