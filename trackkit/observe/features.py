"""What a correlation filter sees of a picture: gradients, brightness and colour, cell by cell."""

import math

import numpy as np

from trackkit.compiled import kernel
from trackkit.observe.hog import CELL, CHANNELS, hog
from trackkit.types import Floats, Image

TONES = 3
_TONE_SD = 0.25  # About that of the strongest mixtures of gradient channels.
_LUMA_FLOOR, _CHROMA_FLOOR = 8, 4  # Grey levels: keep noise in a flat picture from being amplified.


def features(picture: Image) -> Floats:
    """Return (rows, columns, 34) float32: 31 gradient channels, brightness, and two of colour.

    The last three are standardised over the picture, so uniform light does not matter.
    """
    height, width, _ = picture.shape
    planes = np.empty((3, height, width), np.float32)
    sums = np.zeros((3, height // CELL + 1, width), np.float32)
    _split(np.ascontiguousarray(picture).reshape(height, -1), planes, sums)
    cells = hog(planes[None], spare=TONES)[0]
    _fill_tones(sums, np.zeros((2, TONES)), cells)
    return cells


@kernel
def _split(rows: Image, planes: Floats, sums: Floats) -> None:
    """Copy each colour to its plane, and sum each column over the rows of each cell."""
    for y in range(len(rows)):
        for plane in range(3):
            for x in range(planes.shape[2]):
                planes[plane, y, x] = value = np.float32(rows[y, np.uint64(3 * x + plane)])
                sums[plane, y // CELL, x] += value


@kernel
def _fill_tones(sums: Floats, moments: Floats, cells: Floats) -> None:
    """Put each cell's luma and two chromas in its last channels, and standardise them."""
    rows, columns, _ = cells.shape
    for i in range(rows):
        for j in range(columns):
            blue = green = red = 0.0
            for x in range(j * CELL, (j + 1) * CELL):
                blue, green, red = blue + sums[0, i, x], green + sums[1, i, x], red + sums[2, i, x]
            luma = 0.114 * blue + 0.587 * green + 0.299 * red
            tones = luma, 0.713 * (red - luma), 0.564 * (blue - luma)
            for k in range(TONES):
                cells[i, j, CHANNELS + k] = tone = tones[k] / CELL**2
                moments[0, k] += tone / (rows * columns)
                moments[1, k] += tone * tone / (rows * columns)
    for k in range(TONES):
        moments[1, k] = abs(moments[1, k] - moments[0, k] * moments[0, k])
    luma_scale = _TONE_SD / (math.sqrt(moments[1, 0]) + _LUMA_FLOOR)
    chroma_scale = _TONE_SD / (math.sqrt((moments[1, 1] + moments[1, 2]) / 2) + _CHROMA_FLOOR)
    for i in range(rows):
        for j in range(columns):
            for k in range(TONES):
                centred = cells[i, j, CHANNELS + k] - moments[0, k]
                cells[i, j, CHANNELS + k] = centred * (chroma_scale if k else luma_scale)
