"""Finding round spots of a known size, to a fraction of a pixel (Crocker and Grier 1996)."""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image

X, Y, HEIGHT, ANGLE, LENGTH, WIDTH, AREA = range(7)
"""The columns of `find_spots`. The others are those of the patch above half the spot's `HEIGHT`."""


def band_pass(picture: Image, size: float) -> Floats:
    """Keep the detail of a grey picture that is about `size` pixels across. Bright is positive."""
    levels, wide = picture.astype(np.float32), 2 * round(size) + 1
    return cv2.GaussianBlur(levels, (0, 0), max(size / 7, 0.8)) - cv2.blur(levels, (wide, wide))


def noise_level(picture: Image, size: float) -> float:
    """Return the sd that the pixels' own noise has after `band_pass`."""
    steps = np.abs(np.diff(picture[::2].astype(np.float32), 2, axis=1))
    if not steps.size:
        return 0.0
    sd = float(np.minimum(steps, 4 * np.median(steps) + 2).mean()) * np.sqrt(np.pi / 12)
    return sd / (2 * np.sqrt(np.pi) * max(size / 7, 0.8))


def noise_around(filtered: Floats, places: Floats, size: float) -> Floats:
    """Return the robust sd of a band-passed picture within three sizes of (N, 2) places."""
    offsets = np.linspace(-3 * size, 3 * size, 15)
    columns, rows = (
        np.clip(places[:, axis, None] + offsets, 0, filtered.shape[1 - axis] - 1).astype(int)
        for axis in (0, 1)
    )
    around = filtered[rows[:, :, None], columns[:, None]].reshape(len(places), offsets.size**2)
    return 1.4826 * np.median(np.abs(around), axis=1)


def find_spots(filtered: Floats, size: float, threshold: float) -> Floats:
    """Return (M, 7) values of the peaks above a threshold, no two within about half a size."""
    reach = max(round(0.3 * size), 1)
    highest = cv2.dilate(filtered, np.ones((2 * reach + 1,) * 2, np.uint8))
    return _measure(filtered, highest, float(threshold), max(size / 2, 1.5), reach)


@kernel
def _measure(
    filtered: Floats, highest: Image, threshold: float, radius: float, reach: int
) -> Floats:
    height, width = filtered.shape
    spots, count = np.zeros((height * width // (reach + 1) ** 2 + height + width, 7)), 0
    for i in range(height):
        for j in range(width):
            peak = filtered[i, j]
            if peak <= threshold or peak < highest[i, j]:
                continue
            x, y, is_tie = j + 0.5, i + 0.5, False
            for k in range(count - 1, -1, -1):  # A flat top is one spot.
                if spots[k, Y] < y - 2 * radius - reach:
                    break
                is_tie |= (
                    spots[k, HEIGHT] == peak
                    and max(abs(spots[k, X] - x), abs(spots[k, Y] - y)) < radius + 1
                )
            if is_tie or count == len(spots):
                continue
            xx = yy = xy = area = 0.0
            for _ in range(4):  # The centroid, in a soft window that follows it.
                total = sx = sy = xx = yy = xy = area = 0.0
                for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, height)):
                    for column in range(max(int(x - radius), 0), min(int(x + radius) + 1, width)):
                        u, v, level = column + 0.5 - x, row + 0.5 - y, filtered[row, column]
                        window = 1 - (u * u + v * v) / radius**2
                        if window > 0 and level > 0.25 * peak:
                            weight = window * (min(level, peak) - 0.25 * peak)
                            total, sx, sy = total + weight, sx + weight * u, sy + weight * v
                            if level > peak / 2:
                                area += 1
                                xx, yy, xy = xx + u * u, yy + v * v, xy + u * v
                x, y = x + sx / max(total, 1e-9), y + sy / max(total, 1e-9)
            area = max(area, 1.0)
            xx, yy, xy = xx / area + 1 / 12, yy / area + 1 / 12, xy / area
            half, spot = np.hypot((xx - yy) / 2, xy), spots[count]
            spot[X], spot[Y], spot[HEIGHT], spot[AREA] = x, y, peak, area
            spot[ANGLE] = np.arctan2(2 * xy, xx - yy) / 2
            spot[LENGTH], spot[WIDTH] = (
                4 * np.sqrt((xx + yy) / 2 + half),
                4 * np.sqrt((xx + yy) / 2 - half),
            )
            count += 1
    return spots[:count].copy()
