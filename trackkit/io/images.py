"""Image files and arrays of any depth, as the 8-bit colour pictures that trackers see."""

import logging
import re
from collections.abc import Iterable, Iterator, Sized
from pathlib import Path

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.types import Frame, Image

SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".tif", ".tiff", ".bmp", ".webp", ".jp2"),
    *(".pgm", ".ppm", ".pbm", ".pnm"),
}
MAX_SIDE = 16_384
_DEPTH_SAMPLES = 12

log = logging.getLogger(__name__)


def check_frame_size(name: object, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise TrackkitError(
            f"{name}: at {width}x{height} it is past the limit of {MAX_SIDE:,} pixels a side. "
            "Shrink it."
        )


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Orders `frame2` before `frame10`, whatever the padding and the letter case."""
    parts = re.split(r"(\d+)", str(path).casefold())
    return [int(part) if odd % 2 else part for odd, part in enumerate(parts)], str(path)


def image_files(paths: Iterable[Path]) -> list[Path]:
    """The images among some paths, in natural order, without hidden files."""
    images = (path for path in paths if path.suffix.lower() in SUFFIXES)
    shown = (path for path in images if not path.name.startswith(".") and path.is_file())
    return sorted(shown, key=natural_key)


def read_image(path: Path) -> Image | None:
    """An image at its own depth, turned as its metadata says; None if it cannot be decoded."""
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:  # Through bytes, since OpenCV cannot open every script's file names on Windows.
        data = np.fromfile(path, np.uint8)
        # A small PNG can unpack to gigabytes.
        if data[:4].tobytes() == b"\x89PNG" and len(data) > 24:
            check_frame_size(path, *data[16:24].view(">u4").tolist())
        image = cv2.imdecode(data, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
    except (OSError, cv2.error):
        return None
    if image is not None:
        check_frame_size(path, image.shape[1], image.shape[0])
    return image


def white_level(images: Iterable[Image]) -> float:
    """The value that is white in deep images: the top of the fewest bits that hold them all.

    Cameras put 10, 12 or 14 bits into 16-bit files. One level serves a whole sequence, so that a
    change of light stays a change of light.
    """
    top, whole = 0.0, False
    for image in images:
        top = max(top, float(np.max(image, where=np.isfinite(image), initial=0)))
        whole = whole or image.dtype.kind != "f"
    if top <= 1.5 and not whole:
        return 1.0
    return float(2 ** max(8, int(top).bit_length()) - 1)


def as_picture(image: Image, white: float) -> Image:
    """A grey, colour or colour-and-alpha array as (height, width, 3) uint8."""
    if image.dtype != np.uint8:
        scaled = np.nan_to_num(image.astype(np.float32) * (255 / white))
        image = np.clip(scaled + 0.5, 0, 255).astype(np.uint8)
    if image.ndim == 2 or image.shape[2] == 1:
        return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    return np.ascontiguousarray(image[..., :3])


class ImageSequence:
    """Image files as frames at a fixed rate."""

    def __init__(self, name: str, stem: str, files: list[Path], fps: float) -> None:
        self.name, self.stem, self.files, self.fps = name, stem, files, fps
        self.length: int | None = len(files)

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        white, last = None, None
        for index, path in list(enumerate(self.files))[start:end]:
            image = read_image(path)
            if image is None:
                log.warning("%s: frame %d is damaged: it cannot be decoded.", path, index)
            elif last is not None and image.shape[:2] != last.shape[:2]:
                log.warning("%s: frame %d is skipped: it has another size.", path, index)
            else:
                if white is None and image.dtype != np.uint8:
                    white = self._white_level(image)
                last = as_picture(image, white or 255)
                yield Frame(index, index / self.fps, last)
                continue
            if last is not None:
                yield Frame(index, index / self.fps, last, damaged=True)

    def _white_level(self, first: Image) -> float:
        spread = np.unique(np.linspace(0, len(self.files) - 1, _DEPTH_SAMPLES).astype(int))
        images = (read_image(self.files[index]) for index in spread)
        return max(white_level([first]), white_level(i for i in images if i is not None))


class ArraySequence:
    """Pictures that a program hands over, as frames at a fixed rate."""

    name = stem = "frames"

    def __init__(self, images: Iterable[Image], fps: float) -> None:
        self.images, self.fps = images, fps
        self.files: list[Path] = []
        self.length: int | None = len(images) if isinstance(images, Sized) else None

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        shape, white = None, 255.0
        for index, item in enumerate(self.images):
            if end is not None and index >= end:
                return
            image = np.asarray(item)
            is_picture = image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))
            if not is_picture or not image.size or image.dtype.kind not in "buif":
                raise TrackkitError(
                    f"Frame {index} is a {image.dtype} array of shape {image.shape}. Give numbers "
                    "of shape (height, width) or (height, width, 3)."
                )
            if shape is None:
                shape, white = image.shape[:2], white_level([image])
            if image.shape[:2] != shape:
                raise TrackkitError(f"Frame {index} has shape {image.shape[:2]}, not {shape}.")
            if index >= start:
                yield Frame(index, index / self.fps, as_picture(image, white))
