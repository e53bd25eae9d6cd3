"""A folder of masks as DAVIS has them: a palette PNG for each frame, named by its number."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from trackkit.errors import TrackkitError
from trackkit.io.files import atomic_write, reporting_os_errors
from trackkit.types import Estimate, Image

_NAME = re.compile(r"(\d{5,})\.png")
# PASCAL VOC's colours, which DAVIS uses: the bits of an index are dealt out to red, green and blue.
_PALETTE = [
    sum((index >> (3 * bit + channel) & 1) << (7 - bit) for bit in range(3))
    for index in range(256)
    for channel in range(3)
]


def mask_path(folder: Path, frame: int) -> Path:
    """Return the path of one frame's mask."""
    return folder / f"{frame:05d}.png"


def mask_files(folder: Path) -> dict[int, Path]:
    """List a folder's masks by frame. A folder that is absent has none."""
    with reporting_os_errors(folder, "read"):
        names = [_NAME.fullmatch(path.name) for path in folder.iterdir()] if folder.is_dir() else []
    return {int(name[1]): folder / name[0] for name in names if name}


def remove_masks(folder: Path, first: int = 0) -> None:
    """Remove the masks from frame `first` on, and leave any other file."""
    for frame, path in mask_files(folder).items():
        if frame >= first:
            with reporting_os_errors(path, "remove"):
                path.unlink()


def write_mask(path: Path, shape: tuple[int, ...], estimates: Iterable[Estimate]) -> None:
    """Write a (height, width) picture of each track's id plus 1. A smaller mask is on top."""
    labels = np.zeros(shape, np.int64)
    for estimate in sorted(estimates, key=lambda estimate: -estimate.extras.get("area", 0)):
        if estimate.mask is not None:
            labels[estimate.mask] = estimate.track + 1
    write_labels(path, labels)


def write_labels(path: Path, labels: Image) -> None:
    """Write a picture of numbers with a palette, or in 16 bits of grey if one is above 255."""
    if (highest := labels.max()) >= 2**16:
        raise TrackkitError(f"{path}: a mask holds ids below 65,535. Track without masks.")
    picture = Pillow.fromarray(labels.astype(np.uint8 if highest < 256 else np.uint16))
    if highest < 256:
        picture.putpalette(_PALETTE)
    with atomic_write(path) as draft:
        picture.save(draft, "PNG", compress_level=1)


def read_mask(path: Path) -> Image:
    """Read the (height, width) labels of one frame."""
    try:
        with Pillow.open(path, formats=["PNG"]) as picture:
            labels = np.asarray(picture)
    except (OSError, ValueError, SyntaxError, Pillow.DecompressionBombError) as error:
        raise TrackkitError(f"{path}: not a whole PNG file. Track the video again.") from error
    if labels.ndim != 2:
        raise TrackkitError(f"{path}: it has colours, and not a palette of ids. Was it edited?")
    return labels


def renumbered(labels: Image, ids: Mapping[int, int]) -> Image:
    """Give the tracks in a picture of labels the new `ids`, and drop any that has none."""
    numbers = np.zeros(max(int(labels.max()), max(ids, default=0) + 1) + 1, np.int64)
    numbers[[old + 1 for old in ids]] = [new + 1 for new in ids.values()]
    return numbers[labels]
