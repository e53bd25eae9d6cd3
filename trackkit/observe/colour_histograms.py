"""The colours of the upper and lower half of each of several boxes."""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image

_LIGHTS = np.searchsorted([22, 40, 65, 100, 145, 200], np.arange(256))
_TINTS = np.searchsorted([-15, -5, 4, 14], np.arange(256) - 128)
BINS = 2 * 7 * 5 * 5


def describe(image: Image, mask: Image | None, boxes: Floats) -> tuple[Floats, Floats]:
    """(N, BINS) histograms that sum to one, and (N,) the share of each box that they are of.

    Where boxes overlap, the pixels are those of the lower, which is the nearer.
    """
    counts, shares = np.zeros((len(boxes), BINS)), np.zeros(len(boxes))
    if len(boxes):
        free = np.ones(image.shape[:2], np.uint8) if mask is None else mask.copy()
        boxes = np.clip(np.nan_to_num(boxes), -1e6, 1e6)
        order = np.argsort(-boxes[:, 1] - boxes[:, 3], kind="stable")
        _count(cv2.cvtColor(image, cv2.COLOR_BGR2YCrCb), free, boxes, order, counts, shares)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), shares


@kernel
def _count(
    image: Image, free: Image, boxes: Floats, order: Image, counts: Floats, shares: Floats
) -> None:
    height, width = free.shape
    for n in order:
        x, y, w, h = boxes[n]
        left, right = max(round(x + 0.2 * w), 0), min(round(x + 0.8 * w), width)
        for row in range(max(round(y + 0.12 * h), 0), min(round(y + 0.92 * h), height)):
            half = BINS // 2 * (row > y + 0.52 * h)
            for column in range(left, right):
                if free[row, column]:
                    light = image[row, column, 0]
                    red = image[row, column, 1]
                    blue = image[row, column, 2]
                    counts[n, half + 25 * _LIGHTS[light] + 5 * _TINTS[red] + _TINTS[blue]] += 1
        shares[n] = min(counts[n].sum() / max(0.48 * w * h, 1.0), 1.0)
        rows = slice(max(round(y), 0), max(round(y + h), 0))
        free[rows, max(round(x + 0.1 * w), 0) : max(round(x + 0.9 * w), 0)] = 0
