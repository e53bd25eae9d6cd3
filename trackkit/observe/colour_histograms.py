"""Colour histograms of the upper and lower half of boxes, for telling targets apart."""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image

_LUMA_BINS = np.searchsorted([22, 40, 65, 100, 145, 200], np.arange(256))
_CHROMA_BINS = np.searchsorted([-15, -5, 4, 14], np.arange(256) - 128)
BINS = 2 * 7 * 5 * 5  # Two halves of a box, each with 7 bins of luma and 5 by 5 of chroma.
SUMMARY = 2 * (7 + 5 * 5)


def describe(image: Image, mask: Image | None, boxes: Floats) -> tuple[Floats, Floats]:
    """Compute a colour histogram of the middle of each box.

    Where boxes overlap, the pixels go to the one that reaches lower, which is the nearer.

    Args:
        image: The picture.
        mask: Its foreground, or None to count every pixel.
        boxes: (N, 4) x, y, w and h, in pixels.

    Returns:
        (N, BINS) histograms that sum to one unless they are empty, and (N,) the share of each box's
        middle that was counted.
    """
    counts, visibility = np.zeros((len(boxes), BINS)), np.zeros(len(boxes))
    if len(boxes):
        unclaimed = np.ones(image.shape[:2], np.uint8) if mask is None else mask.copy()
        boxes = np.clip(np.nan_to_num(boxes), -1e6, 1e6)
        order = np.argsort(-boxes[:, 1] - boxes[:, 3], kind="stable")
        _count_colours(
            cv2.cvtColor(image, cv2.COLOR_BGR2YCrCb), unclaimed, boxes, order, counts, visibility
        )
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), visibility


def summarise(histograms: Floats) -> Floats:
    """Reduce (N, views, BINS) histograms to the roots of their luma's and chroma's shares.

    The views are pooled. The result is (N, SUMMARY), and NaN for a target that no view has shown.
    """
    pooled = histograms.sum(axis=1).reshape(len(histograms), 2, 7, 25)
    shares = np.concatenate([pooled.sum(axis=3), pooled.sum(axis=2)], axis=2).reshape(-1, SUMMARY)
    totals = shares.sum(axis=1, keepdims=True)
    return np.sqrt(shares / np.where(totals > 0, totals, np.nan))


@kernel
def _count_colours(
    image: Image, unclaimed: Image, boxes: Floats, order: Image, counts: Floats, visibility: Floats
) -> None:
    """Fill `counts` and `visibility` box by box, clearing each box from `unclaimed` in turn."""
    height, width = unclaimed.shape
    for n in order:
        x, y, w, h = boxes[n]
        left, right = max(round(x + 0.2 * w), 0), min(round(x + 0.8 * w), width)
        for row in range(max(round(y + 0.12 * h), 0), min(round(y + 0.92 * h), height)):
            half_offset = BINS // 2 * (row > y + 0.52 * h)
            for column in range(left, right):
                if unclaimed[row, column]:
                    luma = image[row, column, 0]
                    red = image[row, column, 1]
                    blue = image[row, column, 2]
                    counts[
                        n,
                        half_offset
                        + 25 * _LUMA_BINS[luma]
                        + 5 * _CHROMA_BINS[red]
                        + _CHROMA_BINS[blue],
                    ] += 1
        visibility[n] = min(counts[n].sum() / max(0.48 * w * h, 1.0), 1.0)
        rows = slice(max(round(y), 0), max(round(y + h), 0))
        unclaimed[rows, max(round(x + 0.1 * w), 0) : max(round(x + 0.9 * w), 0)] = 0
