"""Intact videos of unusual kinds give each picture once, at its true time."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import damage, numbered, numbers, read_frames, write_video
from trackkit.io.footage import decoding
from trackkit.io.footage.sources import open_source

PAUSED = np.array([*range(10), *range(25, 35)])  # The frame periods at which 20 frames were taken.
REORDERED = {"x264-params": "bframes=2:b-adapt=0:scenecut=0:keyint=8"}


def encode(path, pictures, codec, ticks, options=None, pixels="yuv420p", form="bgr24"):
    """Write pictures at given multiples of 1/25 s."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        (stream.codec_context.height, stream.codec_context.width), stream.codec_context.pix_fmt = (
            pictures[0].shape[:2],
            pixels,
        )
        for picture, tick in zip(pictures, ticks, strict=True):
            frame = av.VideoFrame.from_ndarray(picture, format=form)
            frame.pts = int(tick)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def remux(source, target, change):
    """Copy packets, after `change(number, packet)`, which returns False to leave one out."""
    with av.open(str(source)) as old, av.open(str(target), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(p for p in old.demux(video=0) if p.size):
            if change(number, packet) is not False:
                packet.stream = stream
                new.mux(packet)
    return target


def assert_intact(path, times, caplog):
    frames = read_frames(path)
    assert [frame.index for frame in frames] == numbers(frames) == list(range(len(times)))
    assert [frame.time for frame in frames] == pytest.approx(times, abs=1e-6)
    assert open_source(path, 30).length == len(times)
    assert not caplog.text


def field_coded_h264(count, has_stated_rate=True):
    """Build H.264 with one uncompressed 16x16 field to a packet (ITU-T H.264, section 7.3)."""

    def golomb(value):
        code = format(value + 1, "b")
        return code.zfill(2 * len(code) - 1)

    def unit(header, *fields):
        bits = "".join(fields) + "1"
        payload, zeros = bytearray(), 0
        for at in range(0, len(bits), 8):
            byte = int(bits[at : at + 8].ljust(8, "0"), 2)
            if zeros >= 2 and byte <= 3:
                payload.append(3)
                zeros = 0
            payload.append(byte)
            zeros = zeros + 1 if byte == 0 else 0
        return bytes([0, 0, 0, 1, header]) + payload

    timing = "1" + "0000" + "1" + f"{1:032b}{50:032b}" + "1" + "0000" if has_stated_rate else "0"
    sizes = map(golomb, (0, 4, 2, 2))  # Its id, 8-bit frame numbers, no reordering, 2 references.
    stream = unit(0x67, f"{77:08b}{0:08b}{30:08b}", *sizes, "0", "1", "1", "0010", timing)
    stream += unit(0x68, "11", "00", "111", "000", "111", "000")
    for field in range(2 * count):
        frame, is_first = field // 2, field == 0
        head = "1" + golomb(7) + "1" + f"{frame:08b}1{field % 2}" + ("100" if is_first else "0")
        head += "1" + golomb(25)
        luma = round(16 + (20 + 10 * frame) * 219 / 255)
        samples = f"{luma:08b}" * 256 + f"{128:08b}" * 128
        stream += unit(0x65 if is_first else 0x61, head, "0" * (-len(head) % 8), samples)
    return stream


@pytest.mark.parametrize("suffix", ["h264", "ts", "mp4", "mkv"])
def test_two_fields_are_one_frame(tmp_path, caplog, suffix):
    (path := tmp_path / "fields.h264").write_bytes(field_coded_h264(12))

    def stamp(number, packet):
        packet.time_base, packet.duration = Fraction(1, 50), 1
        packet.pts = packet.dts = number

    if suffix != "h264":
        path = remux(path, tmp_path / f"fields.{suffix}", stamp)
    assert_intact(path, np.arange(12) / 25, caplog)
    assert open_source(path, 30).fps == pytest.approx(25)


def test_a_raw_stream_has_its_stated_rate_or_else_the_setting(tmp_path):
    (tmp_path / "a.h264").write_bytes(field_coded_h264(5, has_stated_rate=False))
    write_video(tmp_path / "a.mjpeg", numbered(5), "mjpeg", "yuvj420p")
    for name in ("a.h264", "a.mjpeg"):
        source = open_source(tmp_path / name, 90)
        assert [frame.time for frame in source.frames(0, None)] == pytest.approx(np.arange(5) / 90)
        assert not source.has_stated_rate
    write_video(tmp_path / "b.h264", numbered(5), options={"x264-params": "fps=90:force-cfr=1"})
    assert read_frames(tmp_path / "b.h264")[3].time == pytest.approx(3 / 90)


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", REORDERED),
        ("a.avi", "libx264", REORDERED),
        ("b.avi", "mpeg4", {"bf": "2", "qmax": "2"}),
        ("c.avi", "mpeg4", None),
        ("a.ts", "libx264", REORDERED),
        ("a.flv", "flv", None),
    ],
)
def test_dropped_frames_leave_a_pause_and_no_rows(tmp_path, caplog, name, codec, options):
    assert_intact(encode(tmp_path / name, numbered(), codec, PAUSED, options), PAUSED / 25, caplog)


def test_a_hidden_vp8_packet_is_no_frame(tmp_path, caplog):
    whole = encode(tmp_path / "a.webm", numbered(), "libvpx", range(20))

    def hide(number, packet):
        if number == 7:
            packet.update(bytes([bytes(packet)[0] & ~0x10]) + bytes(packet)[1:])

    frames = read_frames(remux(whole, tmp_path / "b.webm", hide))
    shown = [n for n in range(20) if n != 7]
    assert ([frame.index for frame in frames], numbers(frames)) == (list(range(19)), shown)
    assert [frame.time * 25 for frame in frames] == pytest.approx(shown)
    assert not caplog.text


@pytest.mark.parametrize("shift", [-40, 40])
def test_a_repeated_timestamp_beside_a_pause(tmp_path, caplog, shift):
    def repeat(number, packet):
        if number == 5:
            packet.pts = packet.dts = packet.pts + shift

    whole = encode(tmp_path / "a.mkv", numbered(), "ffv1", PAUSED)
    assert_intact(remux(whole, tmp_path / "b.mkv", repeat), PAUSED / 25, caplog)


def test_timestamps_coarser_than_the_frames_still_rise(tmp_path, caplog):
    def squeeze(number, packet):
        packet.pts = packet.dts = number // 2

    whole = encode(tmp_path / "a.mkv", numbered(), "ffv1", range(20))
    frames = read_frames(remux(whole, tmp_path / "b.mkv", squeeze))
    assert numbers(frames) == list(range(20))
    assert [frame.time for frame in frames[:-1]] == pytest.approx(np.arange(19) / 2000)


def test_timestamps_in_stored_order_invent_nothing(tmp_path, caplog):
    def forget_order(number, packet):
        packet.pts = packet.dts = 40 * number

    whole = encode(tmp_path / "a.mkv", numbered(), "libx264", range(20), REORDERED)
    assert_intact(remux(whole, tmp_path / "b.mkv", forget_order), np.arange(20) / 25, caplog)


def test_concatenated_files_keep_one_clock(tmp_path, caplog):
    parts = [
        encode(tmp_path / f"{n}.ts", numbered()[n : n + 10], "libx264", range(10)) for n in (0, 10)
    ]
    (tmp_path / "both.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert_intact(tmp_path / "both.ts", np.arange(20) / 25, caplog)


def test_a_start_between_key_frames_keeps_the_numbers(tmp_path, caplog):
    options = {"x264-params": "bframes=0:scenecut=0:keyint=8"}
    whole = encode(tmp_path / "a.ts", numbered(), "libx264", range(20), options)
    frames = read_frames(remux(whole, tmp_path / "b.ts", lambda number, _: number >= 3))
    assert numbers(frames) == list(range(8, 20))
    assert [(f.index, round(f.time * 25)) for f in frames] == [(n, n) for n in range(5, 17)]
    assert "between two key frames, so frames 0-4" in caplog.text
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("index", [5, 11])
def test_damage_reads_alike_on_one_thread_and_on_many(tmp_path, monkeypatch, index):
    path = encode(tmp_path / "a.mp4", numbered(12, (500, 640)), "libx264", range(12), {"g": "1"})
    damage(path, index)
    for threads in (1, 4):
        monkeypatch.setattr(decoding, "decoder_threads", threads)
        good = [frame for frame in read_frames(path) if not frame.damaged]
        assert [f.index for f in good] == numbers(good) == [n for n in range(12) if n != index]


@given(start=st.integers(0, 25), count=st.integers(1, 25))
def test_any_range_is_a_slice_of_the_whole(clip, start, count):
    def describe(frames):
        return [(frame.index, frame.time, frame.image.sum()) for frame in frames]

    whole = describe(read_frames(clip[0]))
    assert describe(read_frames(clip[0], start, start + count)) == whole[start : start + count]


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("x_sign", [1, -1])
@pytest.mark.parametrize("y_sign", [1, -1])
def test_every_turn_and_mirror_moves_a_point_as_the_matrix_says(tmp_path, swap, x_sign, y_sign):
    picture = np.zeros((48, 64, 3), np.uint8)
    picture[8:12, 18:22] = 255
    path = write_video(tmp_path / "a.mp4", [picture] * 2)
    matrix = np.diag([x_sign, y_sign])[:: -1 if swap else 1]
    data = bytearray(path.read_bytes())
    at = data.index(b"tkhd") + 44
    data[at : at + 20] = struct.pack(">5i", *matrix[0] << 16, 0, *matrix[1] << 16)
    path.write_bytes(data)
    shown = read_frames(path)[0].image[..., 0]
    centre = np.argwhere(shown > 128).mean(axis=0)[::-1] + 0.5 - np.divide(shown.shape[::-1], 2)
    assert centre == pytest.approx(np.array([20 - 32, 10 - 24]) @ matrix, abs=0.3)


@pytest.mark.parametrize("pixels", ["gray16le", "gray12le", "yuv420p10le"])
def test_dim_deep_video_is_stretched_and_keeps_a_change_of_light(tmp_path, pixels):
    pictures = (
        np.full((15, 32, 32), 1800, np.uint16) + 20 * np.arange(15, dtype="u2")[:, None, None]
    )
    pictures[:, 8:16, 8:16] += 400
    pictures[:, 28, 28] = 65535
    path = encode(tmp_path / "a.mkv", pictures, "ffv1", range(15), None, pixels, "gray16le")
    frames = read_frames(path)
    assert all(int(frame.image[12, 12, 1]) - frame.image[2, 2, 1] > 90 for frame in frames)
    assert frames[-1].image[2, 2, 1] > frames[0].image[2, 2, 1] + 60
    assert np.array_equal(read_frames(path, 9, 10)[0].image, frames[9].image)


def test_a_tag_that_is_not_utf8(tmp_path, caplog):
    with av.open(str(path := tmp_path / "a.mkv"), "w") as container:
        container.metadata["title"] = "QQQQ"
        stream = container.add_stream("ffv1", rate=25, width=64, height=48)
        for picture in numbered(3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="bgr24")))
    path.write_bytes(path.read_bytes().replace(b"QQQQ", b"\xe9\xff\xe9\xff"))
    assert_intact(path, np.arange(3) / 25, caplog)


def test_an_ordinary_file_reads_as_opencv_reads_it(clip):
    ours, theirs = read_frames(clip[0]), list(open_source(clip[0], 30, "opencv").frames(0, None))
    assert [frame.time for frame in ours] == pytest.approx([frame.time for frame in theirs])
    assert max(cv2.absdiff(a.image, b.image).mean() for a, b in zip(ours, theirs, strict=True)) < 1


def test_seeking_gives_the_frames_that_reading_on_does(tmp_path):
    path = write_video(tmp_path / "a.mp4", numbered(), options={"g": "4", "bf": "2"})
    wanted, every = [0, 3, 4, 13, 14, 19], read_frames(path)
    found = list(open_source(path, 30).frames_at(wanted))
    assert [(f.index, f.time, f.image.tobytes()) for f in found] == [
        (n, every[n].time, every[n].image.tobytes()) for n in wanted
    ]
