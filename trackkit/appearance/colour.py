"""Which colours belong to the target, and which to its surroundings (Possegger et al. 2015).

Colour says nothing of layout, so it holds on when a target bends or turns.
"""

import numpy as np

from trackkit.compiled import kernel
from trackkit.state import Stateful
from trackkit.types import Floats, Image, Indices

_LEVELS = 16
_UNSEEN = 0.4  # The probability that a colour never met is the target's.
_SURROUND = 0.75  # The width of the ring around the target, in its mean side.


@kernel
def colour_bins(picture: Image) -> Indices:
    """Return the colour of each 2x2 block, as a bin of the histograms."""
    bins = np.empty((picture.shape[0] // 2, picture.shape[1] // 2), np.uint16)
    for i in range(len(bins)):
        upper, lower = picture[2 * i].ravel(), picture[2 * i + 1].ravel()
        for j in range(bins.shape[1]):
            index = 0
            for k in range(6 * j, 6 * j + 3):
                total = np.int32(upper[k]) + upper[k + 3] + lower[k] + lower[k + 3]
                index = index * _LEVELS + total * _LEVELS // 1024
            bins[i, j] = index
    return bins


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


@kernel
def _count(bins: Indices, centre: Floats, size: Floats) -> Floats:
    """Count the colours of the box, weighted towards its middle, and of the ring around it."""
    counts = np.zeros((2, _LEVELS**3), np.float32)
    half_w, half_h, ring = size[0] / 2, size[1] / 2, _SURROUND * (size[0] + size[1]) / 2
    for i in range(len(bins)):
        for j in range(bins.shape[1]):
            x, y = abs(j + 0.5 - centre[0]), abs(i + 0.5 - centre[1])
            if x <= half_w and y <= half_h:
                counts[0, bins[i, j]] += max(1 - ((x / half_w) ** 2 + (y / half_h) ** 2) / 1.2, 0)
            elif x < half_w + ring and y < half_h + ring:
                counts[1, bins[i, j]] += 1
    return counts
