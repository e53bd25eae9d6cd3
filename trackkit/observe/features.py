"""What a correlation filter sees of a picture: gradients, brightness and colour, cell by cell."""

import math

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.observe.hog import CELL, CHANNELS, hog_planes
from trackkit.types import Floats, Image

TONES = 3
_TONE_SD = 0.25  # About that of the strongest mixtures of gradient channels.
_LUMA_FLOOR, _CHROMA_FLOOR = 8, 4  # Grey levels: keep noise in a flat picture from being amplified.


def features(picture: Image) -> Floats:
    """Return (34, rows, columns) float32: 31 gradient channels, brightness, and two of colour.

    The last three are standardised over the picture, so uniform light does not matter.
    """
    bordered = cv2.copyMakeBorder(picture, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    height, width, _ = bordered.shape
    planes = np.empty((3, height, width), np.float32)
    sums = np.zeros((3, height // CELL + 2, width), np.float32)
    _split(bordered.reshape(height, -1), planes, sums)
    cells = hog_planes(planes[..., None], spare=TONES)[..., 0]
    _fill_tones(sums, np.zeros((2, TONES)), cells[CHANNELS:])
    return cells


@kernel
def _split(rows: Image, planes: Floats, sums: Floats) -> None:
    """Copy each colour to its plane, and sum each column over the rows of each cell.

    The first row of `sums` is the border's.
    """
    for y in range(len(rows)):
        for plane in range(3):
            for x in range(planes.shape[2]):
                planes[plane, y, x] = value = np.float32(rows[y, np.uint64(3 * x + plane)])
                sums[plane, (y + CELL - 1) // CELL, x] += value


@kernel
def _fill_tones(sums: Floats, moments: Floats, tones: Floats) -> None:
    """Fill in each cell's luma and two chromas, and standardise them."""
    _, rows, columns = tones.shape
    for i in range(rows):
        for j in range(columns):
            blue = green = red = np.float32(0)
            for offset in range(1, CELL + 1):
                y, x = i + 1, j * CELL + offset
                blue, green, red = blue + sums[0, y, x], green + sums[1, y, x], red + sums[2, y, x]
            luma = 0.114 * blue + 0.587 * green + 0.299 * red
            tones[0, i, j] = luma / CELL**2
            tones[1, i, j] = 0.713 * (red - luma) / CELL**2
            tones[2, i, j] = 0.564 * (blue - luma) / CELL**2
        for k in range(TONES):
            total = squares = 0.0
            for j in range(columns):
                tone = np.float64(tones[k, i, j])
                total, squares = total + tone, squares + tone * tone
            moments[0, k] += total / (rows * columns)
            moments[1, k] += squares / (rows * columns)
    for k in range(TONES):
        moments[1, k] = abs(moments[1, k] - moments[0, k] * moments[0, k])
    luma_scale = _TONE_SD / (math.sqrt(moments[1, 0]) + _LUMA_FLOOR)
    chroma_scale = _TONE_SD / (math.sqrt((moments[1, 1] + moments[1, 2]) / 2) + _CHROMA_FLOOR)
    for k in range(TONES):
        mean, scale = moments[0, k], chroma_scale if k else luma_scale
        for i in range(rows):
            for j in range(columns):
                tones[k, i, j] = (tones[k, i, j] - mean) * scale
