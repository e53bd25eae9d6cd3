"""TIFF stacks, animations, folders of frames, and the levels of deep pictures."""

import tracemalloc

import cv2
import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import numbered, numbers, read_frames
from trackkit.io.footage.frame_order import order_frames
from trackkit.io.footage.levels import as_picture, find_levels
from trackkit.io.footage.sources import open_source

GREY = np.array(numbered())[..., 0]
DEEP = GREY.astype(np.uint16) * 16  # 12 bits
OME_STAMPS = {"Plane": {"DeltaT": [5.0 + n**2 for n in range(20)], "DeltaTUnit": ["ms"] * 20}}


@pytest.mark.parametrize(
    ("options", "metadata", "times"),
    [
        ({"imagej": True}, {"axes": "TYX", "finterval": 0.05}, np.arange(20) / 20),
        ({"imagej": True}, {"axes": "ZYX", "finterval": 2, "tunit": "min"}, np.arange(20) * 120),
        ({"imagej": True, "truncate": True, "byteorder": ">"}, {"fps": 10}, np.arange(20) / 10),
        (
            {"ome": True, "bigtiff": True},
            {"axes": "TYX", "TimeIncrement": 250, "TimeIncrementUnit": "\u00b5s"},
            np.arange(20) / 4000,
        ),
        ({"ome": True}, {"axes": "TYX", **OME_STAMPS}, np.arange(20) ** 2 / 1000),
        ({"compression": "zlib", "tile": (16, 16)}, {}, np.arange(20) / 30),
        ({}, None, np.arange(20) / 30),
    ],
)
def test_a_stack_gives_every_page_at_its_time(tmp_path, caplog, options, metadata, times):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, metadata=metadata, **options)
    frames = read_frames(tmp_path / "a.tif")
    assert [frame.index for frame in frames] == numbers(frames) == list(range(20))
    assert [frame.time for frame in frames] == pytest.approx(times)
    assert numbers(read_frames(tmp_path / "a.tif", 7, 9)) == [7, 8]
    assert not caplog.text


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_colour_stack_in_lzw_or_plain(tmp_path, dtype):
    stack = np.array(numbered(5)) // np.array([1, 2, 4], np.uint8)
    stack[:, :8] = 255
    deep = stack.astype(dtype) * (np.iinfo(dtype).max // 255)
    cv2.imwritemulti(str(tmp_path / "lzw.tif"), list(deep))
    tifffile.imwrite(tmp_path / "plain.tif", deep[..., ::-1], photometric="rgb")
    for name in ("lzw.tif", "plain.tif"):
        assert np.array_equal([frame.image for frame in read_frames(tmp_path / name)], stack)


@pytest.mark.parametrize(("kind", "axes"), [("imagej", "TZC"), ("ome", "CTZ"), ("shaped", "ZCT")])
def test_slices_are_merged_and_channels_are_colours(tmp_path, kind, axes):
    stack = np.zeros((20, 3, 2, 48, 64), np.uint8)
    stack[:, 1, 0], stack[:, 2, 1] = GREY, 7
    stack = stack.transpose([*map("TZC".index, axes), 3, 4])
    options = {"metadata": {"axes": f"{axes}YX"}, "photometric": "minisblack", kind: True}
    tifffile.imwrite(tmp_path / "a.tif", stack, **options)
    images = np.array([frame.image for frame in read_frames(tmp_path / "a.tif")])
    assert np.array_equal(images[..., 2], GREY)
    assert (images[..., :2] == (0, 7)).all()


@pytest.mark.parametrize("imagej", [False, True])
def test_a_truncated_stack_gives_what_it_has(tmp_path, caplog, imagej):
    path = tmp_path / "a.tif"
    if imagej:
        tifffile.imwrite(path, DEEP, imagej=True, metadata={"axes": "TYX"})
    else:
        with tifffile.TiffWriter(path) as writer:
            for page in DEEP:
                writer.write(page)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert numbers(read_frames(path))[:14] == list(range(14))
    assert "truncated" in caplog.text


def test_a_stack_is_streamed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((300, 256, 256), np.uint16), imagej=True)
    tracemalloc.start()
    count = sum(1 for _ in open_source(tmp_path / "a.tif", 30).frames(0, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 300
    assert peak < (tmp_path / "a.tif").stat().st_size / 5


@pytest.mark.parametrize("name", ["a.png", "a.apng", "a.webp", "a.gif"])
def test_an_animation_gives_every_frame_at_its_time(tmp_path, name):
    first, *others = (PIL.Image.fromarray(picture) for picture in numbered(4))
    durations = [50, 100, 50, 50]
    first.save(tmp_path / name, save_all=True, append_images=others, duration=durations)
    frames = read_frames(tmp_path / name)
    assert numbers(frames) == [0, 1, 2, 3]
    assert [frame.time for frame in frames] == pytest.approx([0, 0.05, 0.15, 0.2])


@pytest.mark.parametrize(
    "names",
    [
        ["f9", "F10", "f011"],
        ["t0.05", "t0.1", "t0.25", "t0.5", "t1", "t1.5"],
        ["1.8", "1.9", "1.10", "1.11"],
        ["t-10", "t-2", "t-1", "t0", "t1"],
        ["frame-1", "frame-2", "frame-10"],
        ["IMG_9998", "IMG_9999", "IMG_0001", "IMG_0002"],
        ["shot", "shot (2)", "shot (3)", "shot (10)"],
        ["f1", "f2", "f3_flash", "f4", "f5"],
        ["2024.9.30", "2024.10.1", "2024.10.2"],
        ["a1", "a2", "a3", "b1x", "b2x", "b3x"],
        ["apple", "banana", "cherry"],
    ],
)
def test_names_are_ordered_as_their_maker_meant(tmp_path, names):
    files = [tmp_path / f"{name}.png" for name in names]
    assert order_frames(sorted(files, reverse=True))[0] == files


@pytest.mark.parametrize("stray", ["background.png", "0.png", "f2 (1).png", "f2_mask.png", "z.jpg"])
@pytest.mark.parametrize("rows", [48, 10])
def test_a_stray_picture_of_any_size_is_left_out(tmp_path, caplog, stray, rows):
    for index, picture in enumerate(numbered(5)):
        cv2.imwrite(str(tmp_path / f"f{index}.png"), picture)
    cv2.imwrite(str(tmp_path / stray), np.full((rows, 64), 250, np.uint8))
    frames = read_frames(tmp_path)
    assert [frame.index for frame in frames] == numbers(frames) == list(range(5))
    assert stray in caplog.text


def test_a_first_frame_of_an_odd_size_displaces_no_other(tmp_path):
    for index, picture in enumerate(numbered(5)):
        cv2.imwrite(str(tmp_path / f"{index}.png"), picture[: 48 if index else 10])
    frames = read_frames(tmp_path)
    assert [frame.index for frame in frames] == numbers(frames) == [1, 2, 3, 4]


def test_missing_numbers_and_mixed_series_get_a_warning(tmp_path):
    gapped = [tmp_path / f"{n}.png" for n in (0, 1, 2, 3, 4, 7, 8)]
    assert "skip before 7.png" in order_frames(gapped)[1][0]
    mixed = [tmp_path / f"{n}{kind}.png" for n in range(4) for kind in ("", "_mask")]
    assert "same number" in order_frames(mixed)[1][0]


@given(
    base=st.integers(0, 30_000),
    contrast=st.integers(30, 3000),
    stray=st.sampled_from(["none", "hot pixels", "dead column", "glint", "blank", "flash"]),
    kind=st.sampled_from(["uint16", "signed", "float"]),
)
def test_a_target_stays_visible_whatever_its_level_and_the_strays(base, contrast, stray, kind):
    stack = base + np.random.default_rng(0).uniform(0, contrast / 10, (12, 200, 200))
    stack[:, 50:70, 50:70] += contrast
    if stray == "hot pixels":
        stack[:, ::9, ::9] = 65535
    elif stray == "dead column":
        stack[:, :, 150] = 0
    elif stray == "glint":
        stack[:, 150:155, 150:155] = 65535
    elif stray == "blank":
        stack[0] = 0
    elif stray == "flash":
        stack[1] += 30_000
    stack = {"uint16": stack.astype("u2"), "signed": stack.astype("i4") - 9000}.get(
        kind, stack * 1e-6
    )
    picture = as_picture(stack[5], find_levels(stack))[..., 0]
    assert np.median(picture[50:70, 50:70]) - np.median(picture) > 35


def test_a_tiny_target_on_a_flat_background_is_no_stray():
    image = np.full((500, 500), 1800, np.uint16)
    image[100:105, 100:105] = 1900
    picture = as_picture(image)
    assert int(picture[102, 102, 0]) - picture[0, 0, 0] > 200
