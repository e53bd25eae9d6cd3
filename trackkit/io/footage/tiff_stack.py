"""A multi-page TIFF as frames, read one page at a time."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import cv2
import numpy as np
import tifffile

from trackkit.errors import TrackkitError, about
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import check_enough_bytes, check_frame_size, silence_opencv
from trackkit.io.footage.levels import (
    as_picture,
    find_levels,
    sample_indices,
    stored_channels,
    to_8_bits,
)
from trackkit.io.footage.tiff_layout import claimed_pages, open_tiff, read_layout
from trackkit.io.footage.tiff_scale import read_pixel_size
from trackkit.types import Frame, Image

_READ_ERRORS = (
    *(ValueError, TypeError, LookupError, ArithmeticError, RuntimeError, EOFError),
    *(struct.error, zlib.error, ParseError, cv2.error, tifffile.TiffFileError),
)
_MAX_SAMPLES_PER_PIXEL = 4
_BATCH_BYTES = 2**25
_OPENCV_CODECS = (1, 2, 3, 4, 5, 6, 7, 8, 32773, 32946)  # None, fax, LZW, JPEG, zip and PackBits.


def is_stack(path: Path) -> bool:
    """Tell whether a TIFF holds more than one picture, not counting thumbnails."""
    try:
        with open_tiff(path) as tiff:
            return claimed_pages(tiff) > 1 or any(
                not page.is_reduced for page in _later_pages(tiff)
            )
    except (OSError, *_READ_ERRORS):
        return False


def suits_opencv(path: Path) -> bool:
    """Tell whether OpenCV may read a TIFF picture. It has the last word on a broken header."""
    try:
        with open_tiff(path) as tiff:
            return _page_suits_opencv(tiff.pages.first)
    except (OSError, *_READ_ERRORS):
        return True


def read_first_page(path: Path) -> Image | None:
    """Read a TIFF picture as a stack's page is read, or return None if it is damaged."""
    try:
        with open_tiff(path) as tiff:
            return _Pages(tiff, path).read(0)
    except _READ_ERRORS:
        return None


@contextmanager
def _pages_of(path: Path) -> Iterator["_Pages"]:
    try:
        with reporting_os_errors(path, "read"), open_tiff(path) as tiff:
            check_frame_size(path, tiff.pages.first.imagewidth, tiff.pages.first.imagelength)
            yield _Pages(tiff, path, as_numbers=True)
    except _READ_ERRORS as error:
        raise TrackkitError(f"{path}: not a TIFF that can be read ({error}).") from error


def count_pages(path: Path) -> int:
    """Count a TIFF's pictures."""
    with _pages_of(path) as pages:
        return pages.count


def read_page(path: Path, number: int) -> Image:
    """Read the numbers that one page stores, without any palette."""
    with _pages_of(path) as pages:
        return pages.read(number)


def _later_pages(tiff: Any) -> Iterator[Any]:
    for number in count(1):
        try:
            yield tiff.pages[number]
        except IndexError:
            return


class TiffStack(Source):
    """A stack over time. Slices are merged by their maximum, and channels become colours."""

    def __init__(self, path: Path, fallback_fps: float) -> None:
        super().__init__(str(path), path.stem, [path], fallback_fps)
        with self._opened() as tiff:
            first = tiff.pages.first
            self.size = first.imagewidth, first.imagelength
            check_frame_size(path, *self.size)
            check_enough_bytes(path, *self.size, tiff.filehandle.size)
            has_unread_sample = first.samplesperpixel == 4 and not _has_alpha(first)
            page_count, self.pixel_size = _Pages(tiff, path).count, read_pixel_size(tiff)
            with about(path):
                self._layout = layout = read_layout(tiff, page_count)
        self.length, channels, slices = layout.pages.shape
        if layout.times is not None and self.length > 1:
            self.has_stated_rate, self.fps = True, float(1 / np.median(np.diff(layout.times)))
        if layout.series > 1:
            self.warn(f"it holds {layout.series} recordings, and only the first is read.")
        if layout.is_split:
            self.warn("its recording is in several files, and only this file's part is read.")
        if has_unread_sample:
            self.warn("its pixels have 4 channels, and only the first three are read.")
        if channels > 3:
            self.warn(f"it has {channels} channels, and only the first three are read.")
        if slices > 1:
            self.warn(f"each frame has {slices} slices, which are merged by their maximum.")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with reporting_os_errors(self.files[0], "read"), open_tiff(self.files[0]) as tiff:
                yield tiff
        except _READ_ERRORS as error:
            raise TrackkitError(
                f"{self.name}: not a TIFF stack that can be read ({error}). Save it again."
            ) from error

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the stack's frames. A damaged one repeats the last good picture."""
        layout, last = self._layout, None
        with self._opened() as tiff:
            pages = _Pages(tiff, self.files[0])
            for index in range(len(layout.pages))[start:end]:
                time = index / self.fps if layout.times is None else float(layout.times[index])
                if channels := self._channels(pages, index):
                    last = self._picture(channels, pages)
                else:
                    self.warn(f"frame {index} is damaged, or has another size.")
                if last is not None:
                    stored = stored_channels(channels[0]) if len(channels) == 1 else (*channels,)
                    is_plain = all(c.dtype == np.uint8 for c in channels) and len(channels) < 2
                    yield Frame(
                        index, time, last, not channels, channels=() if is_plain else stored
                    )
            is_truncated = len(layout.pages) < layout.promised or pages.chain_is_broken
            if is_truncated and (end is None or end > len(layout.pages)):
                total = f" of {layout.promised}" * (layout.promised > len(layout.pages))
                self.warn(f"truncated: it stops after {len(layout.pages)}{total} frames.")

    def _channels(self, pages: "_Pages", index: int) -> list[Image]:
        """Read each channel of one frame. Return none if a page is damaged."""
        channels = []
        try:
            for first, *others in self._layout.pages[index, :3].tolist():
                merged = pages.read(first)
                for number in others:
                    merged = np.maximum(merged, pages.read(number))
                channels.append(merged)
        except _READ_ERRORS:
            return []
        return channels

    def _picture(self, channels: list[Image], pages: "_Pages") -> Image:
        """Combine one frame's channels into a (height, width, 3) uint8 picture."""
        if channels[0].dtype != np.uint8:
            if self.levels is None:
                indices = sample_indices(len(self._layout.pages))
                self.levels = [
                    find_levels(
                        sample[channel]
                        for index in indices
                        if (sample := self._channels(pages, index))
                    )
                    for channel in range(len(channels))
                ]
            channels = list(map(to_8_bits, channels, self.levels * len(channels)))
        if len(channels) == 1 or channels[0].ndim == 3:
            return as_picture(channels[0])
        # As in ImageJ, the channels are red, green and blue in turn.
        return np.dstack([np.zeros_like(channels[0])] * (3 - len(channels)) + channels[::-1])


class _Pages:
    """The full-size pages of an open TIFF, as grey or blue-green-red arrays."""

    def __init__(self, tiff: Any, path: Path, as_numbers: bool = False) -> None:
        self._as_numbers = as_numbers
        self._tiff, self._path, self._first = tiff, path, tiff.pages.first
        self._batch: dict[int, Image] = {}
        first, self.chain_is_broken = self._first, False
        if first.samplesperpixel > _MAX_SAMPLES_PER_PIXEL or first.imagedepth > 1:
            raise ValueError(f"its pages have the shape {first.shape}")
        check_frame_size(path, first.tilewidth, first.tilelength)
        # A large stack may list only the first page, and the other pages' pixels follow it.
        claimed = claimed_pages(tiff)
        self._is_one_block = claimed > len(tiff.pages) and first.is_final
        if self._is_one_block and len(tiff.pages) > 1:
            second = tiff.pages[1].dataoffsets[0]
            self._is_one_block = second == first.dataoffsets[0] + first.nbytes
        if self._is_one_block:
            self.count = min(claimed, (tiff.filehandle.size - first.dataoffsets[0]) // first.nbytes)
            return
        self._numbers = list(range(len(tiff.pages)))
        if not tiff.is_ome and len(tiff.pages) > 1 and tiff.pages[1].is_reduced:
            self._numbers = [
                number for number in self._numbers if not tiff.pages[number].is_reduced
            ]
        self.count = len(self._numbers)
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        self.chain_is_broken = tiff.filehandle.read(4) != bytes(4)  # The last link is zero.

    def read(self, number: int) -> Image:
        """Decode one page. Raises one of `_READ_ERRORS` if it is damaged or unlike the first."""
        first = self._first
        if self._is_one_block:
            self._tiff.filehandle.seek(first.dataoffsets[0] + number * first.nbytes)
            dtype = self._tiff.byteorder + first.dtype.char
            image = self._tiff.filehandle.read_array(dtype, first.size).reshape(first.shape)
        else:
            page = self._tiff.pages[number := self._numbers[number]]
            if (page.shape, page.dtype, page.tile) != (first.shape, first.dtype, first.tile):
                raise ValueError("it is unlike the first page")
            try:
                image = page.asarray(maxworkers=1)
            except (ValueError, ImportError, NotImplementedError, AttributeError, KeyError):
                if page.compression == 1 and page.bitspersample % 8 == 0:
                    raise
                if not _page_suits_opencv(page):
                    if find_spec("imagecodecs"):
                        raise
                    raise _needs_imagecodecs(self._path, page) from None
                return self._read_with_opencv(number)
        if first.axes.startswith("S"):
            image = np.moveaxis(image, 0, -1)
        is_coded = image.dtype == np.uint8 and not self._as_numbers
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE and is_coded:
            palette = first.colormap.T
            image = (palette >> 8 * int(palette.max() > 255)).astype(np.uint8)[image]
        elif first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and is_coded:
            image = ~image
        if image.ndim == 3 and image.shape[2] == 2 and not _has_alpha(first):
            image = np.dstack([image, np.zeros_like(image[..., 0])])  # Two channels: red and green.
        if image.ndim == 3:
            image = image[..., 2::-1] if image.shape[2] >= 3 else image[..., 0]
        return np.ascontiguousarray(_upright(image, int(first.tags.valueof("Orientation", 1))))

    def _read_with_opencv(self, number: int) -> Image:
        """Decode a page in LZW or JPEG, for which tifffile needs a large optional package."""
        if number not in self._batch:  # OpenCV walks to a page from the start, so take several.
            silence_opencv()
            stop = min(number + max(_BATCH_BYTES // self._first.nbytes, 1), len(self._tiff.pages))
            data = np.memmap(self._path, np.uint8, "r")
            if len(data) >= 2**31:
                raise TrackkitError(
                    f"{self._path}: a compressed stack past 2 GiB needs the package imagecodecs. "
                    "Install it, or save the stack uncompressed."
                )
            flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
            images = cv2.imdecodemulti(data, flags, None, (number, stop))[1]
            self._batch = dict(enumerate(images, number))
        return self._batch[number]


def _has_alpha(page: Any) -> bool:
    return any(page.extrasamples)  # An extra sample of kind 0 is data.


def _page_suits_opencv(page: Any) -> bool:
    """Tell whether OpenCV reads a page rightly. Of others it gives wrong pixels, and no error."""
    has_deep_planes = page.planarconfig == 2 and page.samplesperpixel > 1 and page.bitspersample > 8
    has_two_channels = page.samplesperpixel == 2 and not _has_alpha(page)
    return page.compression in _OPENCV_CODECS and not (has_deep_planes or has_two_channels)


def _needs_imagecodecs(path: Path, page: Any) -> TrackkitError:
    codec = getattr(page.compression, "name", page.compression)
    layout = " with these planes or channels" * (page.compression in _OPENCV_CODECS)
    return TrackkitError(
        f"{path}: its compression, {codec}, needs the package imagecodecs{layout}. Install that, "
        "or save the stack uncompressed."
    )


def _upright(image: Image, orientation: int) -> Image:
    """Apply a TIFF orientation, which counts from 1 to 8."""
    if orientation >= 5:
        image = image.swapaxes(0, 1)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return image[::rows, ::columns]
