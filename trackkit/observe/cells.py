"""Segmenting cells that differ in brightness, lie under uneven light, touch, and may be long."""

from typing import NamedTuple

import cv2
import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.types import Floats, Image, Indices, Mask

_FINE_SD, _BODY_SD = 0.07, 0.15  # In sizes: the blurs that take out noise, and a cell's texture.
_GROUND_WIDTH = 3.0  # In sizes. Nothing that is wider is a cell.
_STRIPE_WIDTHS = 3
_LEAST_NOISE = 0.15  # Grey levels. Rounding and codecs hide any less.
_EDGE_SHARE = 0.25  # A cell ends at this share of the brightness near it.
_DIP_WEIGHT = 0.5  # What a dip in log brightness counts for, beside a neck's narrowing in radii.
_LEAST_NECK = 0.17
_LEAST_AREA = 0.12  # As a share of a usual cell's.


class Contrast(NamedTuple):
    """How far each pixel stands out from the ground, as (height, width) grey levels.

    Attributes:
        fine: With the noise smoothed.
        body: With a cell's own texture smoothed too.
        noise: The sd of `body` on the ground nearby.
    """

    fine: Floats
    body: Floats
    noise: Floats


def measure_contrast(picture: Floats, size: float) -> Contrast:
    """Take the ground out of a float32 picture of bright cells, about `size` pixels across."""
    fine, body = (
        cv2.GaussianBlur(picture, (0, 0), max(sd * size, 0.6)) for sd in (_FINE_SD, _BODY_SD)
    )
    width = 2 * round(_GROUND_WIDTH * size / 2) + 1
    # The ground is smooth, so every other pixel is enough.
    small, half = np.array(body[::2, ::2], np.float32), width // 2 | 1
    floor: Image = cv2.blur(_opened(small, half, half), (half, half))
    # A stripe along the rows or the columns comes from the sensor, or from a channel's wall.
    for shape in (1, _STRIPE_WIDTHS * half), (_STRIPE_WIDTHS * half, 1):
        floor += _opened(np.maximum(small - floor, 0), *shape)
    # That lies under the ground's lowest ripples. The ground is the mean of what is not far above.
    above = small - floor
    usual = max(float(np.quantile(above[::2, ::2], 0.3)), _LEAST_NOISE)
    is_ground = (above < 3 * usual).astype(np.float32)
    share = cv2.blur(is_ground, (half, half)) + 0.02
    level = (cv2.blur(above * is_ground, (half, half)) + 0.02 * usual) / share
    squares = np.square(above - level) * is_ground
    variance = (cv2.blur(squares, (half, half)) + 0.02 * squares.sum() / is_ground.sum()) / share
    ground, noise = (
        cv2.resize(values, body.shape[::-1])
        for values in (floor + level, np.sqrt(np.maximum(variance, 0) + _LEAST_NOISE**2))
    )
    return Contrast(fine - ground, body - ground, np.asarray(noise, np.float32))


def _opened(picture: Image, height: int, width: int) -> Image:
    """Keep what a rectangle fits under."""
    return cv2.morphologyEx(picture, cv2.MORPH_OPEN, np.ones((height, width), np.uint8))


def _filled(mask: Mask) -> Mask:
    """Fill a mask's holes."""
    padded = np.pad(mask, 1).view(np.uint8)
    cv2.floodFill(padded, None, (0, 0), 2)
    return padded[1:-1, 1:-1] != 2


def segment(contrast: Contrast, size: float, least: Floats) -> tuple[Image, Floats]:
    """Divide a picture into cells, whose bodies must somewhere reach the (height, width) `least`.

    Returns:
        The int32 picture of their numbers, from 1, and the peak of each one's body by its number.
    """
    fine, body, _ = contrast
    reach = 2 * round(0.35 * size) + 1
    nearby = cv2.dilate(body, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach)))
    mask = _filled((fine > np.maximum(_EDGE_SHARE * nearby, 0.6 * least)) & (body > 0.5 * least))
    depth = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 5)
    heights: Image = cv2.GaussianBlur(depth, (0, 0), 0.1 * size) / (size / 2)
    pixels = np.flatnonzero(mask)
    brightness = np.maximum(body.ravel()[pixels], 0.3 * nearby.ravel()[pixels]).clip(1e-3)
    heights.ravel()[pixels] += _DIP_WEIGHT * np.log(brightness)
    pixels = pixels[np.argsort(-heights.ravel()[pixels])]
    basins, least_area = np.full(mask.shape, -1, np.int64), _LEAST_AREA * np.pi * size**2 / 4
    _flood(heights, pixels, _LEAST_NECK, basins, np.arange(len(pixels)))
    numbers = basins.ravel()[pixels]
    areas, peaks = np.bincount(numbers), np.zeros(numbers.max(initial=-1) + 1, np.float32)
    np.maximum.at(peaks, numbers, body.ravel()[pixels].astype(np.float32))
    excess = np.bincount(numbers, body.ravel()[pixels] > least.ravel()[pixels])
    is_cell = (areas >= least_area) & (excess > 0)
    labels = np.zeros(mask.shape, np.int32)
    labels.ravel()[pixels] = (is_cell * is_cell.cumsum())[numbers]
    return labels, np.r_[0, peaks[is_cell]]


@kernel_part
def _root(parents: Indices, basin: int) -> int:
    while parents[basin] != basin:
        parents[basin] = parents[parents[basin]]
        basin = parents[basin]
    return basin


@kernel
def _flood(
    heights: Floats, pixels: Indices, least_dip: float, basins: Indices, parents: Indices
) -> None:
    """Give each of some `pixels`, from the highest down, to a peak: a watershed.

    A peak that rises less than `least_dip` above its saddle joins its higher neighbour. A basin is
    numbered by its peak's place in `pixels`.
    """
    rows, columns = heights.shape
    for number in range(len(pixels)):
        y, x = pixels[number] // columns, pixels[number] % columns
        own, steepest, highest = number, -np.inf, number
        for i in range(max(y - 1, 0), min(y + 2, rows)):
            for j in range(max(x - 1, 0), min(x + 2, columns)):
                if basins[i, j] >= 0:
                    highest = min(highest, _root(parents, basins[i, j]))
                    if heights[i, j] > steepest:
                        own, steepest = basins[i, j], heights[i, j]
        for i in range(max(y - 1, 0), min(y + 2, rows)):
            for j in range(max(x - 1, 0), min(x + 2, columns)):
                if basins[i, j] >= 0:
                    other = _root(parents, basins[i, j])
                    peak = heights[pixels[other] // columns, pixels[other] % columns]
                    if peak - heights[y, x] < least_dip:
                        parents[other] = highest
        basins[y, x] = own
    for pixel in pixels:
        basins[pixel // columns, pixel % columns] = _root(
            parents, basins[pixel // columns, pixel % columns]
        )


def brightest_beside(labels: Image, peaks: Floats) -> Floats:
    """Return, for each number from 0, the highest of its own and its touching neighbours' peaks."""
    highest = peaks.copy()
    for first, second in (labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1]):
        touch = (first != second) & (first > 0) & (second > 0)
        np.maximum.at(highest, first[touch], peaks[second[touch]])
        np.maximum.at(highest, second[touch], peaks[first[touch]])
    return highest


def ellipses_of(labels: Image, weights: Floats | None = None) -> Floats:
    """Return (N, 6) centres, angles, lengths, widths and areas of the labels 1 to N.

    `weights`, a picture, draw a centre towards the cell's body and away from its thin arms.
    """
    rows, columns = np.divmod(np.flatnonzero(labels > 0), labels.shape[1])
    numbers = labels[rows, columns] - 1
    areas = np.bincount(numbers).clip(1)
    x, y = (axis - (np.bincount(numbers, axis) / areas)[numbers] for axis in (columns, rows))
    xx, yy, xy = (np.bincount(numbers, product) / areas for product in (x * x, y * y, x * y))
    middle, half = (xx + yy) / 2 + 1 / 12, np.hypot((xx - yy) / 2, xy)
    mass = np.ones(len(rows)) if weights is None else weights[rows, columns] + 1e-6
    totals = np.bincount(numbers, mass).clip(1e-9)
    centres = (np.bincount(numbers, axis * mass) / totals + 0.5 for axis in (columns, rows))
    axes = 4 * np.sqrt(middle + half), 4 * np.sqrt(middle - half)
    return np.column_stack([*centres, np.arctan2(2 * xy, xx - yy) / 2, *axes, areas])
