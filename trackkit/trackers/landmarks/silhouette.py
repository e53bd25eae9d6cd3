"""Which parts of a body's crop are the body: by the places of its points, and by its colours."""

import cv2
import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.types import Complexes, Floats, Image, Indices

_LEVELS = 16
_RATE = 0.06


def bones_between(points: Complexes) -> Indices:
    """Return the (K - 1, 2) pairs of points that the shortest tree through all of them joins."""
    tree = minimum_spanning_tree(np.abs(points[:, None] - points) + 1e-9).tocoo()
    return np.column_stack([tree.row, tree.col])


def distances_from(points: Complexes, bones: Indices, span: float, side: int) -> Floats:
    """Return the (side, side) distances from a stick figure, in a crop of `span` extents."""
    pixels = (np.column_stack([points.real, points.imag]) / span + 0.5) * side
    pixels, canvas = pixels.clip(0, side - 1).astype(np.int32), np.ones((side, side), np.uint8)
    cv2.polylines(canvas, list(pixels[bones]), False, (0,))
    canvas[pixels[:, 1].astype(int), pixels[:, 0].astype(int)] = 0
    return np.asarray(cv2.distanceTransform(canvas, cv2.DIST_L2, 3) * np.float32(span / side))


class ColourCounts(Stateful):
    """Histograms of the body's colours, and of those around it.

    Attributes:
        brightness: The body's mean grey level in the first frame.
    """

    state_fields = {"first": "_first", "histograms": "_histograms"}

    def __init__(self, picture: Image, distances: Floats, body: Floats | None = None) -> None:
        """Learn them from a crop's cells, and each cell's distance from the bones.

        `body` is the probability that each is the body. Without it, all on the bones count alike.
        """
        weights = _weights(distances, 1.0 if body is None else body)
        self._first = self._histograms = _histograms(picture, weights)
        self.brightness = float(np.average(grey(picture), weights=weights[0] + 1e-9))

    def probability(self, picture: Image) -> Floats:
        """Return, for each pixel, the probability that its colour is the body's."""
        body, around = (self._histograms[0] + self._first[0]) / 2 + 2e-4, self._histograms[1] + 2e-4
        return (body / (body + around))[_bins(picture)]

    def learn(self, picture: Image, distances: Floats) -> None:
        """Take in one frame."""
        # What covers the body must not be learned, so new colours come in only slowly.
        counts = _histograms(picture, _weights(distances, self.probability(picture) ** 2))
        self._histograms = self._histograms + _RATE * (counts - self._histograms)


def cut_out(picture: Image, distances: Floats) -> Floats:
    """Guess which cells of a first crop are the body, by GrabCut (Rother et al. 2004)."""
    kinds = [cv2.GC_PR_FGD, cv2.GC_PR_BGD]
    labels = np.select([distances < 0.07, distances < 0.4], kinds, cv2.GC_BGD).astype(np.uint8)
    if (labels != cv2.GC_PR_FGD).any():
        cv2.setRNGSeed(0)
        cv2.grabCut(picture, labels, None, None, None, 3, cv2.GC_INIT_WITH_MASK)  # type: ignore[call-overload]
    return 0.1 + labels % 2


def _weights(distances: Floats, body: Floats | float) -> tuple[Floats, Floats]:
    """Return how much each cell counts as the body, and as its surroundings."""
    on_bones = np.exp(-np.square(distances / 0.03))
    return body * on_bones, (distances > 0.15) * np.exp(-distances / 0.3)


def _bins(picture: Image) -> Indices:
    levels = picture.astype(np.int32) * _LEVELS // 256
    return (levels[..., 0] * _LEVELS + levels[..., 1]) * _LEVELS + levels[..., 2]


def _histograms(picture: Image, weights: tuple[Floats, Floats]) -> Floats:
    bins = _bins(picture).ravel()
    counts = np.array([np.bincount(bins, each.ravel(), _LEVELS**3) for each in weights])
    return counts / (counts.sum(axis=1, keepdims=True) + 1e-9)
