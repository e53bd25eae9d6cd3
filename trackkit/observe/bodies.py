"""Finding bodies in a picture of contrast, and measuring their shapes and shades.

A picture of contrast is uint8, and says how far each pixel differs from the background in the
direction of the bodies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image, Indices, Mask

X, Y, ANGLE, LENGTH, WIDTH, AREA, PEAK, MEAN, SPREAD, SKEW, OFFSET, KURTOSIS = range(12)
"""The columns of `Bodies.values`. `measure` says what each is."""

_MAX_BODIES = 4000
_CORE = 2.3  # In sds. Pixels farther from a body's middle are its tail or its legs.


class Bodies(NamedTuple):
    """The M connected patches of one picture.

    Attributes:
        labels: (height, width) the number of the patch at each pixel.
        numbers: (M,) each body's number in `labels`.
        boxes: (M, 4) their x, y, w and h, in whole pixels.
        values: (M, 12) their measurements.
    """

    labels: Image
    numbers: Indices
    boxes: Indices
    values: Floats

    def where(self, kept: Indices | Mask) -> "Bodies":
        """Select some bodies, by a mask or by their indices."""
        return Bodies(self.labels, self.numbers[kept], self.boxes[kept], self.values[kept])

    def pixels(self, index: int) -> tuple[Indices, Indices]:
        """Return the rows and the columns of one body's pixels."""
        x, y, w, h = self.boxes[index]
        rows, columns = np.nonzero(self.labels[y : y + h, x : x + w] == self.numbers[index])
        return rows + y, columns + x

    def all_pixels(self) -> tuple[Indices, Indices]:
        """Return the flat indices of the bodies' pixels, body by body, and each one's body."""
        areas = self.values[:, AREA].astype(int)
        pixels = np.empty(areas.sum(), int)
        _list_pixels(self.labels, self.numbers, self.boxes, pixels)
        return pixels, np.repeat(np.arange(len(areas)), areas)


@kernel
def _list_pixels(labels: Image, numbers: Indices, boxes: Indices, pixels: Indices) -> None:
    count = 0
    for n in range(len(numbers)):
        for i in range(boxes[n, 1], boxes[n, 1] + boxes[n, 3]):
            for j in range(boxes[n, 0], boxes[n, 0] + boxes[n, 2]):
                if labels[i, j] == numbers[n] and count < len(pixels):
                    pixels[count] = i * labels.shape[1] + j
                    count += 1


def find_bodies(contrast: Image, threshold: float, least_area: float = 1) -> Bodies:
    """Find the patches above a threshold that have at least that many pixels."""
    mask = cv2.threshold(contrast, threshold, 1, cv2.THRESH_BINARY)[1]
    count, labels = cv2.connectedComponents(mask, connectivity=8, ltype=cv2.CV_32S)
    return labelled_bodies(contrast, labels, count, threshold, least_area)


def labelled_bodies(
    contrast: Image, labels: Image, count: int, threshold: float, least_area: float = 1
) -> Bodies:
    """Measure the patches of an int32 picture of `labels`, which are below `count`. 0 is none."""
    extents = _extents(labels, count)
    numbers = np.flatnonzero(extents[1:, 4] >= least_area) + 1
    numbers = numbers[np.sort(np.argsort(-extents[numbers, 4], kind="stable")[:_MAX_BODIES])]
    boxes = np.hstack([extents[numbers, :2], extents[numbers, 2:4] - extents[numbers, :2]])
    return Bodies(
        labels, numbers, boxes, measure(contrast, labels, numbers, boxes, float(threshold))
    )


@kernel
def _extents(labels: Image, count: int) -> Indices:
    """Return each label's left, top, right, bottom and area. OpenCV's own visit every pixel."""
    extents = np.zeros((count, 5), np.int64)
    extents[:, :2] = 2**31
    for i in range(labels.shape[0]):
        row, any_label = labels[i], np.int32(0)
        for j in range(len(row)):
            any_label = max(any_label, row[j])
        if not any_label:
            continue
        for j in range(len(row)):
            n = row[j]
            if n:
                extents[n, 0], extents[n, 1] = min(extents[n, 0], j), min(extents[n, 1], i)
                extents[n, 2], extents[n, 3] = max(extents[n, 2], j + 1), i + 1
                extents[n, 4] += 1
    return extents


@kernel
def measure(
    contrast: Image, labels: Image, numbers: Indices, boxes: Indices, threshold: float
) -> Floats:
    """Measure M bodies, and return (M, 12) values.

    `X`, `Y`, `ANGLE` (in radians), `LENGTH` and `WIDTH` are those of the ellipse with the moments
    of the body's core, in which faint pixels count less. `AREA` is the number of pixels. `PEAK`,
    `MEAN` and `SPREAD` describe the contrast. `SKEW` and `KURTOSIS` are those of the pixels along
    the axis, and `OFFSET` is how far their middle is ahead of the core's, in lengths.
    """
    values = np.zeros((len(numbers), 12))
    for n in range(len(numbers)):
        left, top, w, h = boxes[n]
        xs, ys, levels, count = np.empty(w * h), np.empty(w * h), np.empty(w * h), 0
        for i in range(top, top + h):
            for j in range(left, left + w):
                if labels[i, j] == numbers[n]:
                    xs[count], ys[count], levels[count] = j + 0.5, i + 0.5, contrast[i, j]
                    count += 1
        peak = level = square = 0.0
        for k in range(count):
            peak, level, square = max(peak, levels[k]), level + levels[k], square + levels[k] ** 2
        x, y, xx, yy, xy = left + w / 2, top + h / 2, 1e9, 1e9, 0.0
        for _ in range(3):
            total = sx = sy = sxx = syy = sxy = 0.0
            for k in range(count):
                u, v = xs[k] - x, ys[k] - y
                if u * u * yy - 2 * u * v * xy + v * v * xx <= _CORE**2 * (xx * yy - xy * xy):
                    weight = min((levels[k] - threshold) / (0.7 * (peak - threshold)), 1.0)
                    total, sx, sy = total + weight, sx + weight * u, sy + weight * v
                    sxx, syy, sxy = sxx + weight * u * u, syy + weight * v * v, sxy + weight * u * v
            sx, sy = sx / total, sy / total
            x, y, xy = x + sx, y + sy, sxy / total - sx * sy
            xx, yy = sxx / total - sx * sx + 1 / 12, syy / total - sy * sy + 1 / 12
        angle, half = np.arctan2(2 * xy, xx - yy) / 2, np.hypot((xx - yy) / 2, xy)
        length = 4 * np.sqrt((xx + yy) / 2 + half)
        cos, sin, first, second, third, fourth = np.cos(angle), np.sin(angle), 0.0, 0.0, 0.0, 0.0
        for k in range(count):
            first += ((xs[k] - x) * cos + (ys[k] - y) * sin) / count
        for k in range(count):
            u = (xs[k] - x) * cos + (ys[k] - y) * sin - first
            second, third, fourth = second + u * u, third + u * u * u, fourth + u * u * u * u
        second = second / count + 1 / 12
        row = values[n]
        row[X], row[Y], row[ANGLE], row[LENGTH] = x, y, angle, length
        row[WIDTH], row[AREA] = 4 * np.sqrt(max((xx + yy) / 2 - half, 1 / 12)), count
        row[PEAK], row[MEAN] = peak, level / count
        row[SPREAD] = np.sqrt(max(square / count - (level / count) ** 2, 0.0))
        row[SKEW], row[OFFSET] = third / count / second**1.5, first / length
        row[KURTOSIS] = fourth / count / second**2
    return values


@kernel
def distances_to(
    points: Floats, reach: Floats, labels: Image, numbers: Indices, boxes: Indices
) -> Floats:
    """Return the (N, M) distances from points to bodies. They are rough beyond `reach`."""
    result = np.empty((len(points), len(numbers)))
    for n in range(len(points)):
        x, y = points[n, 0] - 0.5, points[n, 1] - 0.5
        for m in range(len(numbers)):
            left, top, w, h = boxes[m]
            best = max(left - x, x - left - w, 0.0) ** 2 + max(top - y, y - top - h, 0.0) ** 2
            if best < reach[n] ** 2:
                best = 1e12
                for i in range(top, top + h):
                    for j in range(left, left + w):
                        if labels[i, j] == numbers[m]:
                            best = min(best, (j - x) ** 2 + (i - y) ** 2)
            result[n, m] = np.sqrt(best)
    return result


def ranked_levels(pictures: Sequence[Image], ranks: Sequence[int]) -> list[Image]:
    """Return, for each rank from 0, the picture of each pixel's level of that rank among them."""
    stack = np.stack(pictures).reshape(len(pictures), -1)
    return [_ranked(stack, rank).reshape(pictures[0].shape) for rank in ranks]


@kernel
def _ranked(stack: Image, rank: int) -> Image:
    """Find each column's level bit by bit, which vectorises where sorting would not."""
    result, below = np.zeros(stack.shape[1], np.uint8), np.zeros(4096, np.uint8)
    for start in range(0, stack.shape[1], 4096):
        levels = result[start : start + 4096]
        for shift in range(8):
            bit = np.uint8(128 >> shift)
            below[:] = 0
            for n in range(len(stack)):
                row = stack[n, start : start + 4096]
                for j in range(len(levels)):
                    below[j] += np.uint8(row[j] < np.uint8(levels[j] | bit))
            for j in range(len(levels)):
                levels[j] |= bit if below[j] <= rank else np.uint8(0)
    return result
