"""Which colours belong to the target, and which to its surroundings (Possegger et al. 2015).

Colour says nothing of layout, so it holds on when a target bends or turns.
"""

import math

import numpy as np

from trackkit.compiled import kernel
from trackkit.state import Stateful
from trackkit.types import Floats, Image, Indices

_LEVELS = 16
_UNSEEN = 0.4  # The probability that a colour never met is the target's.
_SURROUND = 0.75  # The width of the ring around the target, in its mean side.


def colour_bins(picture: Image) -> Indices:
    """Return the colour of each 2x2 block, as a bin of the histograms."""
    bins = np.empty((picture.shape[0] // 2, picture.shape[1] // 2), np.uint16)
    _fill_bins(picture.reshape(len(picture), -1), bins)
    return bins


@kernel
def _fill_bins(rows: Image, bins: Indices) -> None:
    for i in range(len(bins)):
        upper, lower = rows[2 * i], rows[2 * i + 1]
        for j in range(bins.shape[1]):
            index = 0
            for k in range(6 * j, 6 * j + 3):
                total = np.int32(upper[k]) + upper[k + 3] + lower[k] + lower[k + 3]
                index = index * _LEVELS + total * _LEVELS // 1024
            bins[i, j] = index


class ColourModel(Stateful):
    """Histograms of the target and its surroundings. Boxes are given in the grid of bins."""

    state_fields = {"histograms": "histograms", "posterior": "posterior"}

    def __init__(self, bins: Indices, centre: Floats, size: Floats) -> None:
        self.histograms = np.zeros((2, _LEVELS**3), np.float32)
        self.learn(bins, centre, size, 1.0)

    def likelihood(self, bins: Indices) -> Floats:
        """Return each block's probability of being the target."""
        return self.posterior.take(bins)

    def similarity(self, bins: Indices, centre: Floats, size: Floats) -> float:
        """Return the Bhattacharyya coefficient of a box's colours and the target's, from 0 to 1."""
        seen = _count(bins, centre, size)[0]
        return float(np.sqrt(seen * self.histograms[0]).sum() / np.sqrt(seen.sum() + 1e-9))

    def learn(self, bins: Indices, centre: Floats, size: Floats, rate: float) -> None:
        """Move the histograms by the share `rate` towards those of a box and its surroundings."""
        seen = _count(bins, centre, size)
        seen /= np.maximum(seen.sum(axis=1, keepdims=True), 1e-9)
        self.histograms += np.float32(rate) * (seen - self.histograms)
        target, surround = self.histograms
        self.posterior: Floats = (target + 1e-4 * _UNSEEN) / (target + surround + 1e-4)


def _count(bins: Indices, centre: Floats, size: Floats) -> Floats:
    """Count the colours of the box, and of the ring around it."""
    ring = _SURROUND * (size[0] + size[1]) / 2
    return count_box_and_ring(bins, _LEVELS**3, centre - 0.5, size / 2, ring, 1.2)


def count_box_and_ring(
    bins: Indices, count: int, centre: Floats, half: Floats, ring: float, falloff: float
) -> Floats:
    """Return (2, count) histograms: of a box, weighted towards its middle, and of a ring around it.

    Args:
        bins: (rows, columns) uint16: each pixel's bin.
        count: The number of bins.
        centre: The box's x and y, as indices of `bins`.
        half: Half of its width and height.
        ring: The ring's width.
        falloff: The squared distance from the centre, in `half`s, at which the weight is zero.
    """
    counts = np.zeros((2, count), np.float32)
    (x, y), (half_w, half_h) = centre.tolist(), half.tolist()
    _fill_counts(bins, x, y, half_w, half_h, float(ring), falloff, counts)
    return counts


@kernel
def _fill_counts(
    bins: Indices,
    x: float,
    y: float,
    half_w: float,
    half_h: float,
    ring: float,
    falloff: float,
    counts: Floats,
) -> None:
    rows, columns = bins.shape
    left, right = math.ceil(x - half_w - ring), math.floor(x + half_w + ring)
    top, bottom = math.ceil(y - half_h - ring), math.floor(y + half_h + ring)
    for i in range(max(top, 0), min(bottom + 1, rows)):
        for j in range(max(left, 0), min(right + 1, columns)):
            if abs(i - y) <= half_h and abs(j - x) <= half_w:
                squares = ((i - y) / half_h) ** 2 + ((j - x) / half_w) ** 2
                counts[0, bins[i, j]] += max(1 - squares / falloff, 0.0)
            else:
                counts[1, bins[i, j]] += np.float32(1)
