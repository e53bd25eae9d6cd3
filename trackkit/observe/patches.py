"""Cutting warped patches out of a picture, at a cost that follows the patch and not the picture.

A region is a (2, 3) affine map from the square [-1/2, 1/2]² to the picture, whose pixel (0, 0)
covers [0, 1]². Its columns are the region's width vector, height vector and centre. Beyond the
picture's edge, the nearest pixel stands in.
"""

import math

import cv2
import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.types import Floats, Image, Indices

_MAX_OVERSAMPLING = 3


def regions(centres: Floats, sizes: Floats) -> Floats:
    """Make (N, 2, 3) upright regions from (N, 2) or (2,) centres and sizes."""
    result = np.zeros((max(centres.size, sizes.size) // 2, 2, 3))
    result[:, 0, 0], result[:, 1, 1], result[:, :, 2] = sizes[..., 0], sizes[..., 1], centres
    return result


def cut(image: Image, centre: Floats, size: Floats, width: int, height: int) -> Image:
    """Resample a box to a (height, width, 3) picture, averaging where the box is much larger."""
    factor = int(
        min(max(math.sqrt(size[0] * size[1] / (width * height)) + 0.4, 1), _MAX_OVERSAMPLING)
    )
    x, y, w, h = map(float, (*centre, *size))
    patch = _resample(image, x, y, w, h, width * factor, height * factor)
    return (
        patch if factor == 1 else cv2.resize(patch, (width, height), interpolation=cv2.INTER_AREA)
    )


@kernel
def _resample(
    image: Image, x: float, y: float, w: float, h: float, width: int, height: int
) -> Image:
    """Interpolate across and then down. OpenCV's warp is several times slower at an edge."""
    lefts, rights, across = _taps(x, w, width, image.shape[1])
    tops, bottoms, down = _taps(y, h, height, image.shape[0])
    patch = np.empty((height, width * 3), np.uint8)
    lines, held = np.empty((2, width * 3), np.int32), np.array([-1, -1])
    for i in range(height):
        for row in (tops[i], bottoms[i]):
            if held[row % 2] != row:
                held[row % 2], source, line = row, image[row].ravel(), lines[row % 2]
                for j in range(width):
                    for k in range(3):
                        a = source[np.uint64(3 * lefts[j] + k)]
                        b = source[np.uint64(3 * rights[j] + k)]
                        line[np.uint64(3 * j + k)] = (
                            np.int32(a) * (256 - across[j]) + np.int32(b) * across[j]
                        )
        upper, lower, share, out = lines[tops[i] % 2], lines[bottoms[i] % 2], down[i], patch[i]
        for j in range(width * 3):
            out[j] = np.int32(upper[j] * np.int32(256 - share) + lower[j] * share + 32768) >> 16
    return patch.reshape(height, width, 3)


@kernel_part
def _taps(centre: float, extent: float, count: int, limit: int) -> tuple[Indices, Indices, Indices]:
    """Return each sample's two pixels along one axis, and the second one's share out of 256."""
    first, second, share = np.empty((3, count), np.int32)
    for n in range(count):
        at = centre + extent * ((n + 0.5) / count - 0.5) - 0.5
        at = min(at, limit - 1.0) if at > 0 else 0.0
        first[n], second[n], share[n] = int(at), min(int(at) + 1, limit - 1), round(at % 1 * 256)
    return first, second, share


def grey(image: Image) -> Image:
    """Return the (height, width) uint8 brightness."""
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


@kernel
def sample(plane: Image, regions: Floats, width: int, height: int) -> Floats:
    """Interpolate (N, height, width) float32 patches of a 2-D plane, from (N, 2, 3) regions."""
    rows, columns = plane.shape
    flat = plane.ravel()
    patches = np.empty((len(regions), height, width), np.float32)
    zero, right, bottom = np.float32(0), np.float32(columns - 1), np.float32(rows - 1)
    step_x, step_y = np.uint64(columns > 1), np.uint64(columns if rows > 1 else 0)
    corners = np.empty(width, np.uint32)
    across, down = np.empty(width, np.float32), np.empty(width, np.float32)
    for n in range(len(regions)):
        region = regions[n]
        dx, dy = np.float32(region[0, 0] / width), np.float32(region[1, 0] / width)
        for i in range(height):
            u, v = 0.5 / width - 0.5, (i + 0.5) / height - 0.5
            x0 = np.float32(region[0, 0] * u + region[0, 1] * v + region[0, 2] - 0.5)
            y0 = np.float32(region[1, 0] * u + region[1, 1] * v + region[1, 2] - 0.5)
            for j in range(width):  # Apart from the look-ups below, this loop vectorises.
                x, y = x0 + dx * np.float32(j), y0 + dy * np.float32(j)
                x, y = min(x, right) if x > 0 else zero, min(y, bottom) if y > 0 else zero
                left = min(np.int32(x), np.int32(max(columns - 2, 0)))
                top = min(np.int32(y), np.int32(max(rows - 2, 0)))
                corners[j] = top * columns + left
                across[j], down[j] = x - np.float32(left), y - np.float32(top)
            for j in range(width):
                at = np.uint64(corners[j])
                a, b = np.float32(flat[at]), np.float32(flat[at + step_x])
                c, d = np.float32(flat[at + step_y]), np.float32(flat[at + step_y + step_x])
                upper, lower = a + across[j] * (b - a), c + across[j] * (d - c)
                patches[n, i, j] = upper + down[j] * (lower - upper)
    return patches
