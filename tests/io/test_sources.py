import struct

import cv2
import numpy as np
import pytest

from tests.helpers import damage, numbered, numbers, read_frames, write_video
from trackkit import TrackkitError
from trackkit.io.footage.sources import open_source

INTRA = {"g": "1", "qmin": "8", "qmax": "8"}  # Every frame stands alone, and is of one size.


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "shape"),
    [
        ("plain.mp4", "libx264", "yuv420p", (48, 64)),
        ("odd.mp4", "libx264", "yuv444p", (47, 63)),
        ("ten bits.mp4", "libx264", "yuv420p10le", (48, 64)),
        ("grey.mkv", "ffv1", "gray", (48, 64)),
        ("deep grey.mkv", "ffv1", "gray16le", (48, 64)),
        ("reordered.avi", "libx264", "yuv420p", (48, 64)),
        ("old.avi", "mpeg4", "yuv420p", (48, 64)),
        ("broadcast.ts", "libx264", "yuv420p", (48, 64)),
        ("raw.h264", "libx264", "yuv420p", (48, 64)),
        ("web.webm", "libvpx-vp9", "yuv420p", (48, 64)),
        ("take:1 [б] 视频 100%d.mov", "libx264", "yuv420p", (48, 64)),  # noqa: RUF001
    ],
)
def test_videos_of_every_kind(tmp_path, monkeypatch, caplog, name, codec, pixels, shape):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / name, numbered(shape=shape), codec, pixels)
    frames = read_frames(name)
    assert [frame.index for frame in frames] == numbers(frames) == list(range(20))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(20) / 25)
    assert (frames[0].image.shape, frames[0].image.dtype) == ((*shape, 3), np.uint8)
    assert not caplog.text


def test_variable_frame_rate_keeps_each_timestamp(tmp_path, caplog):
    times = np.cumsum([0, *[0.02, 0.1, 0.033] * 6, 0.5])
    frames = read_frames(write_video(tmp_path / "vfr.mp4", numbered(), times=times))
    assert [frame.time for frame in frames] == pytest.approx(times)
    assert not caplog.text


def test_phone_video_is_turned_upright(tmp_path):
    picture = np.zeros((48, 64, 3), np.uint8)
    picture[:16, :16] = 255
    path = write_video(tmp_path / "phone.mp4", [picture] * 3)
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)  # 90° clockwise
    path.write_bytes(data)
    assert np.abs(read_frames(path)[0].image - np.rot90(picture, -1).astype(int)).mean() < 2


def test_start_and_end(tmp_path):
    frames = read_frames(write_video(tmp_path / "a.mp4", numbered()), 7, 11)
    assert [frame.index for frame in frames] == numbers(frames) == [7, 8, 9, 10]


@pytest.mark.parametrize("index", [0, 8])
def test_a_damaged_frame_is_reported_and_the_rest_keep_their_numbers(tmp_path, caplog, index):
    path = write_video(tmp_path / "a.mp4", numbered(), options=INTRA)
    damage(path, index)
    good = [frame for frame in read_frames(path) if not frame.damaged]
    assert [frame.index for frame in good] == numbers(good) == [n for n in range(20) if n != index]
    assert f"frame {index} is damaged" in caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "container"),
    [
        ("a.mp4", "libx264", {"movflags": "faststart"}),
        ("a.mkv", "libx264", {}),
        ("a.avi", "mpeg4", {}),
    ],
)
def test_a_truncated_video_gives_what_it_has(tmp_path, caplog, name, codec, container):
    pictures = numbered(shape=(120, 160))
    path = write_video(tmp_path / name, pictures, codec, options=INTRA, container=container)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert numbers(read_frames(path))[:4] == [0, 1, 2, 3]
    assert "truncated" in caplog.text
    assert "of 20 frames" in caplog.text


def test_a_folder_or_glob_is_in_natural_order_without_strays(tmp_path):
    (folder := tmp_path / "take [1]: 猫").mkdir()
    for index, picture in enumerate(numbered(12)):
        cv2.imencode(".png", picture)[1].tofile(folder / f"f{index}.PNG")
    for stray in ("._f1.PNG", ".DS_Store", "Thumbs.db", "notes.txt"):
        (folder / stray).write_bytes(b"junk")
    assert (
        numbers(read_frames(folder)) == numbers(read_frames(f"{folder}/f*.PNG")) == list(range(12))
    )
    assert open_source(f"{folder}/f*.PNG", 30).stem == folder.name


def test_twelve_bits_in_sixteen_share_one_scale(tmp_path):
    for index, level in enumerate([400, 2048, 4095]):
        cv2.imwrite(str(tmp_path / f"{index}.tif"), np.full((8, 8), level, np.uint16))
    assert [frame.image[0, 0, 0] for frame in read_frames(tmp_path)] == [25, 128, 255]


def test_a_broken_or_odd_image_is_reported_and_keeps_its_place(tmp_path, caplog):
    for index, picture in enumerate(numbered(5)):
        cv2.imwrite(str(tmp_path / f"{index}.png"), picture[: 10 if index == 3 else None])
    (tmp_path / "1.png").write_bytes(b"")
    assert [frame.damaged for frame in read_frames(tmp_path)] == [False, True, False, True, False]
    assert "1.png" in caplog.text
    assert "3.png" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.mp4", None, "no such file"),
        ("empty.mp4", b"", "empty"),
        ("junk.mp4", b"junk" * 999, "not a video"),
        ("notes.txt", b"some words\n" * 999, "not a video"),
        ("none*.png", None, "no images"),
    ],
)
def test_bad_inputs_name_the_cause(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(TrackkitError, match=message) as error:
        read_frames(tmp_path / name)
    assert name in str(error.value)
