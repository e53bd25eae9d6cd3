"""Hiding parts of a picture."""

import cv2
import numpy as np

from trackkit.types import Floats, Image

_CELLS = 3  # A hidden part keeps only this many means along each side, so it cannot be restored.


def blurred(image: Image, corners: Floats) -> Image:
    """Return a copy in which each of (M, 4) left, top, right and bottom is hidden."""
    canvas, size = image.copy(), np.array(image.shape[1::-1])
    starts, ends = np.floor(corners[:, :2]).clip(0, size), np.ceil(corners[:, 2:]).clip(0, size)
    for left, top, right, bottom in np.hstack([starts, ends]).astype(int).tolist():
        if (part := canvas[top:bottom, left:right]).size:
            means = cv2.resize(part, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA)
            part[:] = cv2.resize(means, part.shape[1::-1])
    return canvas
