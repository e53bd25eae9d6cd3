"""Pictures that number each object's pixels, as Cellpose, StarDist and ilastik write them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from trackkit.errors import CallError, TrackkitError
from trackkit.io.files import is_folder, note_input, reporting_os_errors
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.footage.images import check_frame_size, open_with_pillow
from trackkit.types import Array, Image

SUFFIXES = (".png", ".tif", ".tiff", ".npy")
_REMEDY = "Save the masks as TIFF or PNG, with a number for each cell."


@dataclass(frozen=True)
class LabelImages:
    """One picture for each frame, read when it is asked for."""

    name: str
    count: int
    read: Callable[[int], Array]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, frame: int) -> Image:
        """Return a frame's (height, width) int32 picture, with its regions numbered from 1."""
        values = np.asarray(self.read(frame))
        values = (
            values.reshape([side for side in values.shape if side > 1])
            if values.ndim > 2
            else values
        )
        if values.ndim != 2 or values.dtype.kind not in "buif":
            raise TrackkitError(
                f"{self.name}: picture {frame} has the shape {values.shape}. {_REMEDY}"
            )
        if values.dtype.kind == "f" and not np.array_equal(values, np.round(values)):
            raise TrackkitError(
                f"{self.name}: picture {frame} has fractions, as chances do. {_REMEDY}"
            )
        return _regions(values)


def _regions(values: Array) -> Image:
    """Give the regions numbers. With no 0, as from ilastik, the commonest value is the ground."""
    known, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    ground = int(np.abs(known).argmin() if (known == 0).any() else counts.argmax())
    codes = codes.reshape(values.shape)
    codes = np.where(codes == ground, 0, codes + (codes < ground)).astype(np.int32)
    if len(known) != 2:
        return codes
    return ndimage.label(codes, np.ones((3, 3)))[0].astype(np.int32)  # One value stands for all.


def read_label_images(path: Path) -> LabelImages:
    """Open a TIFF stack, a `.npy` array, or a folder with a picture for each frame."""
    if not is_folder(path):
        return _stack(path)
    with reporting_os_errors(path, "read"):
        files = [
            file
            for file in path.iterdir()
            if file.suffix.lower() in SUFFIXES and file.name[0] != "."
        ]
    # Cellpose saves its masks beside the pictures, and beside pickles that are never opened here.
    files = [file for file in files if not file.name.endswith("_seg.npy")]
    files = [file for file in files if "mask" in file.name.lower()] or files
    if not files:
        raise TrackkitError(f"{path}: it has no label images. {_REMEDY}")
    files.sort(key=natural_key)
    return LabelImages(str(path), len(files), lambda frame: _only_picture(files[frame]))


def _only_picture(path: Path) -> Array:
    if len(stack := _stack(path)) != 1:
        raise TrackkitError(
            f"{path}: it has {len(stack)} pictures. In a folder, each file has one."
        )
    return stack.read(0)


def _stack(path: Path) -> LabelImages:
    from trackkit.io.footage.tiff_stack import count_pages, read_page

    note_input(path)
    with reporting_os_errors(path, "read"):
        path.open("rb").close()
    if (suffix := path.suffix.lower()) in (".tif", ".tiff"):
        return LabelImages(str(path), count_pages(path), lambda frame: read_page(path, frame))
    try:
        if suffix == ".npy":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
            return as_label_images(array[None] if array.ndim == 2 else array, str(path))
        with open_with_pillow(path) as picture:
            check_frame_size(path, *picture.size)
            return as_label_images(np.asarray(picture)[None], str(path))
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise TrackkitError(f"{path}: not a stack or a picture of labels. {_REMEDY}") from error


def as_label_images(given: Any, name: str = "the detections") -> LabelImages:
    """Check a (frames, height, width) array of labels, or a list of such pictures."""
    if isinstance(given, LabelImages):
        return given
    if not (isinstance(given, np.ndarray | list | tuple) and len(given) and np.ndim(given[0]) > 1):
        raise CallError(f"{name}: label images have the shape (frames, height, width).")
    return LabelImages(name, len(given), given.__getitem__)
