"""Reading one image file, after checking the size that its header claims."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import note_input
from trackkit.types import Image

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".tif", ".tiff", ".bmp", ".webp", ".jp2"),
    *(".pgm", ".ppm", ".pbm", ".pnm"),
}
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_SIDE = 16_384
_PILLOW_FORMATS = ("JPEG", "PNG", "BMP", "WEBP", "JPEG2000", "PPM", "GIF", "SUN")
# Radiance, PAM and colour PFM, whose headers Pillow does not read.
_TEXT_HEADERS = (
    rb"(?s)#\?.*?[-+]Y +(?P<height>\d{1,12}) +[-+]X +(?P<width>\d{1,12})",
    rb"(?s)P7(?=.*?WIDTH\s+(?P<width>\d{1,12}))(?=.*?HEIGHT\s+(?P<height>\d{1,12}))",
    rb"PF\s+(?P<width>\d{1,12})\s+(?P<height>\d{1,12})",
)
_MAX_PIXELS_PER_BYTE = 2048  # JPEG reaches 512, and Deflate 1,032.

_pillow_lock = threading.Lock()


def check_frame_size(name: object, width: int, height: int) -> None:
    """Refuse a picture with a side past the limit."""
    if max(width, height) > MAX_SIDE:
        raise TrackkitError(
            f"{name}: at {width}x{height} it is past the limit of {MAX_SIDE:,} pixels a side. "
            "Shrink it."
        )


def silence_opencv() -> None:
    """Turn off OpenCV's messages. The function for it moved in release 4.13."""
    getattr(cv2.utils, "logging", cv2).setLogLevel(0)


def read_image(path: Path) -> Image | None:
    """Read an image at its stored depth, turned as its metadata says, or None if it is broken."""
    silence_opencv()
    note_input(path)
    try:  # Through bytes, since OpenCV cannot open every script's file names on Windows.
        data = path.read_bytes()
        checked_size(path, data)
        if data.startswith(TIFF_SIGNATURES):
            from trackkit.io.footage.tiff_stack import read_first_page, suits_opencv

            if not suits_opencv(path):
                return read_first_page(path)
        flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except (OSError, cv2.error):
        return None
    if image is not None:
        check_frame_size(path, image.shape[1], image.shape[0])
    return image


def checked_size(name: object, data: bytes) -> tuple[int, int] | None:
    """Return the width and height in an image's header, if any. Refuse ones that cannot be."""
    if size := _claimed_size(data):
        check_frame_size(name, *size)
        if data.startswith((b"\xff\xd8", *TIFF_SIGNATURES)):  # Their decoders fill in the rest.
            check_enough_bytes(name, *size, len(data))
    return size


def check_enough_bytes(name: object, width: int, height: int, size: int) -> None:
    """Refuse a large picture that a file of `size` bytes cannot hold, even if it is blank."""
    if width * height > _MAX_PIXELS_PER_BYTE * max(size, 2**13):
        raise TrackkitError(
            f"{name}: it claims {width}x{height} pixels, which its {size:,} bytes cannot hold. "
            "Copy it again."
        )


@contextmanager
def open_with_pillow(file: Path | IO[bytes]) -> Iterator["ImageFile"]:
    """Parse an image's header without decoding it. The caller must check its size."""
    import PIL.Image

    # Pillow's limit on pixels is lower than ours, and its error does not give the size.
    with _pillow_lock, warnings.catch_warnings(action="ignore"):
        limit, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, None
        try:
            image = PIL.Image.open(file, formats=_PILLOW_FORMATS)
        finally:
            PIL.Image.MAX_IMAGE_PIXELS = limit
    with image:
        yield image


def _claimed_size(data: bytes) -> tuple[int, int] | None:
    """Return the width and height in an image's header, or None if it cannot be parsed."""
    if data.startswith(b"\x89PNG") and len(data) > 24:
        return int.from_bytes(data[16:20]), int.from_bytes(data[20:24])
    if data[8:16] == b"WEBPVP8X" and len(data) > 30:  # Pillow allocates this canvas on opening.
        return 1 + int.from_bytes(data[24:27], "little"), 1 + int.from_bytes(data[27:30], "little")
    for pattern in _TEXT_HEADERS:
        if match := re.match(pattern, data[:4096]):
            return int(match["width"]), int(match["height"])
    try:
        if data.startswith(TIFF_SIGNATURES):
            from trackkit.io.footage.tiff_layout import open_tiff

            with open_tiff(io.BytesIO(data)) as tiff:
                page = tiff.pages.first
                return max(page.imagewidth, page.tilewidth), max(page.imagelength, page.tilelength)
        with open_with_pillow(io.BytesIO(data)) as image:
            return image.size
    except Exception:  # Parsers fail in many ways on a broken header. OpenCV then decides.
        return None
