"""What a correlation filter sees of a picture: gradients, brightness and colour, cell by cell."""

import numpy as np

from trackkit.compiled import kernel
from trackkit.observe.hog import CELL, hog
from trackkit.types import Floats, Image

TONES = 3
_TONE_SD = 0.25  # About that of the strongest mixtures of gradient channels.
_LUMA_FLOOR, _CHROMA_FLOOR = 8, 4  # Grey levels: keep noise in a flat picture from being amplified.


def features(picture: Image) -> Floats:
    """Return (rows, columns, 34) float32: 31 gradient channels, brightness, and two of colour.

    The last three are standardised over the picture, so uniform light does not matter.
    """
    planes, tones = _planes_and_tones(picture)
    return np.concatenate([hog(planes)[0], tones], axis=2)


@kernel
def _planes_and_tones(picture: Image) -> tuple[Floats, Floats]:
    height, width, _ = picture.shape
    rows, columns = height // CELL, width // CELL
    planes = np.empty((1, 3, height, width), np.float32)
    sums = np.zeros((3, rows, width), np.float32)
    for y in range(rows * CELL):
        line = picture[y].ravel()
        for plane in range(3):
            values, totals = planes[0, plane, y], sums[plane, y // CELL]
            for x in range(width):
                values[x] = line[3 * x + plane]
                totals[x] += values[x]
    tones = np.empty((rows, columns, TONES), np.float32)
    means, squares = np.zeros(TONES), np.zeros(TONES)
    for i in range(rows):
        for j in range(columns):
            blue = green = red = 0.0
            for x in range(j * CELL, (j + 1) * CELL):
                blue, green, red = blue + sums[0, i, x], green + sums[1, i, x], red + sums[2, i, x]
            luma = 0.114 * blue + 0.587 * green + 0.299 * red
            for k, tone in enumerate((luma, 0.713 * (red - luma), 0.564 * (blue - luma))):
                tones[i, j, k] = tone / CELL**2
                means[k] += tone / (CELL**2 * rows * columns)
                squares[k] += (tone / CELL**2) ** 2 / (rows * columns)
    variances = np.maximum(squares - means**2, 0)
    luma_scale = _TONE_SD / (np.sqrt(variances[0]) + _LUMA_FLOOR)
    chroma_scale = _TONE_SD / (np.sqrt((variances[1] + variances[2]) / 2) + _CHROMA_FLOOR)
    for i in range(rows):
        for j in range(columns):
            for k in range(TONES):
                tones[i, j, k] = (tones[i, j, k] - means[k]) * (chroma_scale if k else luma_scale)
    return planes, tones
