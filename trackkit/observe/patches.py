"""Cutting warped patches out of a picture, at a cost that follows the patch and not the picture.

A region is a (2, 3) affine map from the square [-1/2, 1/2]² to the picture, whose pixel (0, 0)
covers [0, 1]². Its columns are the region's width vector, height vector and centre. Beyond the
picture's edge, the nearest pixel stands in.
"""

import math
from typing import Literal

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image

_MAX_OVERSAMPLING = 3


def regions(centres: Floats, sizes: Floats) -> Floats:
    """Make (N, 2, 3) upright regions from (N, 2) or (2,) centres and sizes."""
    result = np.zeros((max(centres.size, sizes.size) // 2, 2, 3))
    result[:, 0, 0], result[:, 1, 1], result[:, :, 2] = sizes[..., 0], sizes[..., 1], centres
    return result


def cut(
    image: Image,
    centre: Floats,
    size: Floats,
    width: int,
    height: int,
    quality: Literal["usual", "exact", "fast"] = "usual",
) -> Image:
    """Resample a box to a (height, width, 3) picture, averaging where the box is much larger.

    An "exact" picture is slower, and has the same levels under any OpenCV and processor. A "fast"
    one is averaged only where interpolation alone would skip pixels.
    """
    step = math.sqrt(size[0] * size[1] / (width * height))
    factor = int(min(max(step / 2 + 1 if quality == "fast" else step + 0.4, 1), _MAX_OVERSAMPLING))
    x, y, w, h = map(float, (*centre, *size))
    resample = _resample_exactly if quality == "exact" else _resample
    patch = resample(image, x, y, w, h, width * factor, height * factor)
    if factor == 3:  # This gives the levels of INTER_AREA, which is fast only for halving.
        averaged = cv2.blur(patch, (3, 3))
        return cv2.resize(averaged, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
    return (
        patch if factor == 1 else cv2.resize(patch, (width, height), interpolation=cv2.INTER_AREA)
    )


def _resample(
    image: Image, x: float, y: float, w: float, h: float, width: int, height: int
) -> Image:
    columns, across = _span(x, w, width, image.shape[1])
    rows, down = _span(y, h, height, image.shape[0])
    return cv2.warpAffine(
        image[rows, columns],
        np.array([[across[0], 0, across[1]], [0, *down]]),
        (width, height),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )


def _resample_exactly(
    image: Image, x: float, y: float, w: float, h: float, width: int, height: int
) -> Image:
    """Interpolate down and then across, in integers, with shares out of 256."""
    for centre, extent, count in ((y, h, height), (x, w, width)):
        at = centre + extent * ((np.arange(count) + 0.5) / count - 0.5) - 0.5
        first, fraction = np.divmod(at.clip(0, len(image) - 1), 1)
        before, after = (image.take(first.astype(int) + step, 0, mode="clip") for step in (0, 1))
        share = np.round(256 * fraction).astype(np.int32)[:, None, None]
        image = (before * (256 - share) + after * share).swapaxes(0, 1)
    return ((image + 2**15) >> 16).astype(np.uint8, order="C")


def _span(
    centre: float, extent: float, count: int, limit: int
) -> tuple[slice, tuple[float, float]]:
    """Return the pixels that `count` samples need along one axis, and their step and start there.

    OpenCV is given only those pixels, since it limits the size of a picture that it warps.
    """
    step = extent / count
    first = centre - extent / 2 + step / 2 - 0.5
    if not math.isfinite(first):
        return slice(1), (0.0, 0.0)
    start = min(max(math.floor(first), 0), limit - 1)
    return slice(start, max(math.ceil(first + extent) + 1, start + 1)), (step, first - start)


def grey(image: Image) -> Image:
    """Return the (height, width) uint8 brightness."""
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def sample(plane: Image, regions: Floats, width: int, height: int) -> Floats:
    """Interpolate (N, height, width) float32 patches of a 2-D plane, from (N, 2, 3) regions."""
    patches = np.empty((len(regions), height, width), np.float32)
    # One row's pixel indices, and its fractions of a pixel across and down.
    corners, fractions = np.empty(width, np.uint32), np.empty((2, width), np.float32)
    rows, columns = plane.shape
    _interpolate(plane.ravel(), rows, columns, regions, corners, fractions, patches)
    return patches


@kernel
def _interpolate(
    flat: Image,
    rows: int,
    columns: int,
    regions: Floats,
    corners: Image,
    fractions: Floats,
    patches: Floats,
) -> None:
    count, height, width = patches.shape
    zero, right, bottom = np.float32(0), np.float32(columns - 1), np.float32(rows - 1)
    step_x, step_y = np.uint64(columns > 1), np.uint64(columns * (rows > 1))
    for n in range(count):
        dx, dy = np.float32(regions[n, 0, 0] / width), np.float32(regions[n, 1, 0] / width)
        for i in range(height):
            u, v = 0.5 / width - 0.5, (i + 0.5) / height - 0.5
            x0 = np.float32(regions[n, 0, 0] * u + regions[n, 0, 1] * v + regions[n, 0, 2] - 0.5)
            y0 = np.float32(regions[n, 1, 0] * u + regions[n, 1, 1] * v + regions[n, 1, 2] - 0.5)
            for j in range(width):  # Apart from the look-ups below, this loop vectorises.
                x, y = x0 + dx * np.float32(j), y0 + dy * np.float32(j)
                x, y = min(x, right) if x > 0 else zero, min(y, bottom) if y > 0 else zero
                left = np.int32(x) - (x == right and columns > 1)
                top = np.int32(y) - (y == bottom and rows > 1)
                corners[j] = top * columns + left
                fractions[0, j], fractions[1, j] = x - np.float32(left), y - np.float32(top)
            for j in range(width):
                at, across = np.uint64(corners[j]), fractions[0, j]
                a, b = np.float32(flat[at]), np.float32(flat[at + step_x])
                c, d = np.float32(flat[at + step_y]), np.float32(flat[at + step_y + step_x])
                upper, lower = a + across * (b - a), c + across * (d - c)
                patches[n, i, j] = upper + fractions[1, j] * (lower - upper)
