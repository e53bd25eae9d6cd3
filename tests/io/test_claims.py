"""A small file that claims to be huge is refused, with its cause, before anything is allocated."""

import io
import struct
import zipfile
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from tests.helpers import numbered, read_frames, write_video
from trackkit import TrackkitError, decompress, read_shapes
from trackkit.io.sound import Recording
from trackkit.io.tkz import chunks, header
from trackkit.io.yamlfile import parse_yaml


def patch(path, marker, offset, replacement):
    data = bytearray(path.read_bytes())
    at = data.index(marker) + offset
    data[at : at + len(replacement)] = replacement
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "marker", "offset", "claim", "message"),
    [
        ("a.jpg", b"\xff\xc0", 5, struct.pack(">2H", 9000, 20_000), "20000x9000 it is past"),
        ("b.jpg", b"\xff\xc0", 5, struct.pack(">2H", 16_000, 16_000), "bytes cannot hold"),
        ("a.png", b"IHDR", 4, struct.pack(">2I", 20_000, 9000), "20000x9000 it is past"),
        ("a.bmp", b"BM", 18, struct.pack("<2i", 20_000, 9000), "20000x9000 it is past"),
        ("a.ppm", b"P6", 3, b"20000 9000 255\n", "20000x9000 it is past"),
        ("a.jp2", b"ihdr", 4, struct.pack(">2I", 9000, 20_000), "20000x9000 it is past"),
        ("a.mjpeg", b"\xff\xc0", 5, struct.pack(">2H", 9000, 20_000), "20000x9000 it is past"),
        ("a.avi", b"strf", 12, struct.pack("<2i", 20_000, 9000), "20000x9000 it is past"),
        ("a.mp4", b"stsz", 8, struct.pack(">2I", 1, 50_000_000), "claims 50,000,000 frames"),
    ],
)
def test_pictures_and_videos(tmp_path, name, marker, offset, claim, message):
    path = tmp_path / name
    if name == "a.mjpeg":
        write_video(path, numbered(1), "mjpeg", "yuvj420p")
    elif name in ("a.avi", "a.mp4"):
        write_video(path, numbered(1), "rawvideo" if name == "a.avi" else "mpeg4")
    else:
        cv2.imwrite(str(path), numbered(1)[0])
    patch(path, marker, offset, claim)
    with pytest.raises(TrackkitError, match=message):
        read_frames(path)


@pytest.mark.parametrize("pages", [1, 5])
@pytest.mark.parametrize(("side", "message"), [(30_000, "past the limit"), (16_000, "cannot hold")])
def test_tiff_sizes(tmp_path, pages, side, message):
    tifffile.imwrite(path := tmp_path / "a.tif", np.zeros((pages, 8, 8), "u2"), metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(side)
    with pytest.raises(TrackkitError, match=message):
        read_frames(path)


def test_tiff_pages(tmp_path):
    claim = "ImageJ=1.54\nimages=2000000000\nframes=2000000000\n"
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((5, 8, 8), "u2"), metadata=None, description=claim
    )
    with pytest.raises(TrackkitError, match="claims 2,000,000,000 pages"):
        read_frames(tmp_path / "a.tif")


def test_aliases_of_a_long_text():
    with pytest.raises(TrackkitError, match="expands to more than 2 MiB"):
        parse_yaml(f"a: &a {'x' * 10_000}\nb: [{'*a,' * 2000}]", "a.yaml")


def test_a_tkz_header_with_no_blocks(monkeypatch):
    claim = header.to_bytes(header.Header((2**22, 32, 3), np.dtype("<f8"), 1024))
    monkeypatch.delattr(np, "zeros")
    with pytest.raises(TrackkitError, match="none of its frames is intact"):
        decompress(chunks.SIGNATURE + chunks.chunk(chunks.HEADER, claim), salvage=True)


def test_an_npz_member_larger_than_its_archive(tmp_path):
    form = {"descr": "<f8", "fortran_order": False, "shape": (20_000_000, 8, 3)}
    np.lib.format.write_array_header_1_0(member := io.BytesIO(), form)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("landmarks.npy", member.getvalue() + bytes(99))
        archive.filelist[0].file_size = 4_000_000_000
    with pytest.raises(TrackkitError, match="cut short of its shape"):
        read_shapes(tmp_path / "a.npz")


def test_a_few_rows_numbered_over_millions_of_frames(tmp_path):
    Path(path := tmp_path / "a.csv").write_text("frame,landmark,x,y\n0,a,1,2\n40000000,a,1,2\n")
    with pytest.raises(TrackkitError, match="1,000 frames to a row"):
        read_shapes(path)


def test_a_sample_rate(tmp_path):
    form = struct.pack("<I2H2I2H", 16, 1, 2, 2_000_000_000, 2**32 - 1, 4, 16)
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\1\0WAVEfmt " + form + b"data\0\1\0\0" + bytes(256))
    with pytest.raises(TrackkitError, match="2,000,000,000 samples a second"):
        Recording(tmp_path / "a.wav")
