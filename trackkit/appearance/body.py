"""A colour model of a body that is known only by some points on it.

Optical flow does not know what it follows: a point that slips off a thin limb goes on with the
background. Colour shows that it has slipped, and where the nearest part of the body is.
"""

import cv2
import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from trackkit.observe.patches import cut
from trackkit.state import Stateful
from trackkit.types import Floats, Image, Indices, Mask

# The points' extent is resampled to this many pixels, which are the unit of the lengths below.
_WORKING_EXTENT = 120
_BACKGROUND_RING = (12, 45)  # The background is learned this far outside the points' hull.
_MAX_LIMB_LENGTH = 30  # Two points nearer than this are taken to have body between them.
_SEARCH_SD = 10  # The sd of the search for a point that has slipped.
_BINS_PER_CHANNEL, _BIN_WIDTH = 11, 24
_MIN_SCORE_RATIO = 0.7  # A point is on the body while it keeps this share of its first score.
_NEW_COLOUR_PRIOR = 0.3  # The probability that a new colour is the body's and not an occluder's.
_MAX_LOG_GAIN = 0.25  # The learned colours hold until the log brightness changes by this much.
_RECENT_RATE = 0.08  # The weight of each frame in a point's running colour.
_COVERED_CHANGE = 55  # A point is covered when it is this many grey levels from its running colour.
_COLOUR_TOLERANCE = 30  # A pixel within this many grey levels resembles the point's first colour.


class BodyColours(Stateful):
    """Colour histograms of a body and its background. Points are (K, 2) pixels of the frame."""

    state_fields = {"recent": "recent_colours"}

    def __init__(self, image: Image, points: Floats, extent: float) -> None:
        """Learn the colours around the start points. `extent` is the body's size in pixels."""
        self._zoom = _WORKING_EXTENT / extent
        side = _WORKING_EXTENT + 2 * _BACKGROUND_RING[1]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        picture = cut(image, centre, np.full(2, side / self._zoom), side, side)
        body, ring = _training_regions(
            ((points - centre) * self._zoom + side / 2).astype(np.int32), side
        )
        inside, outside = (
            np.bincount(_colour_bins(picture)[mask], minlength=_BINS_PER_CHANNEL**3) / mask.sum()
            for mask in (body, ring)
        )
        inside = cv2.GaussianBlur(inside.reshape([_BINS_PER_CHANNEL] * 3), (3, 3), 0.4).ravel()
        self._body_probabilities = (
            (inside + 2e-4 * _NEW_COLOUR_PRIOR) / (inside + outside + 2e-4)
        ).astype(np.float32)
        self._first_colours = self.recent_colours = self._colours_at(image, points)
        self._first_scores = self._scores(image, points)

    def check_points(self, image: Image, points: Floats) -> tuple[Mask, Mask]:
        """Find the points that have slipped off the body, and those that have been covered.

        A point that never had the body's colours cannot be found to slip, and nor can any point
        once the light has changed. A covered point has changed colour much faster than the others.
        Call this once a frame, since it updates the points' running colours.

        Returns:
            Two (K,) masks: the points that slipped, and those that are covered.
        """
        colours = self._colours_at(image, points)
        changes = np.abs(colours - self.recent_colours).mean(axis=1)
        self.recent_colours = self.recent_colours + _RECENT_RATE * (colours - self.recent_colours)
        is_covered = changes > _COVERED_CHANGE + np.median(changes)
        gains = np.log((colours.sum(axis=1) + 10) / (self._first_colours.sum(axis=1) + 10))
        low, high = np.quantile(gains, [0.2, 0.8])
        # A change counts as one of lighting only if nearly all the points share it.
        if max(low, -high) > _MAX_LOG_GAIN:
            return np.zeros_like(is_covered), is_covered
        has_slipped = self._scores(image, points) < _MIN_SCORE_RATIO * self._first_scores
        return has_slipped & (self._first_scores > _NEW_COLOUR_PRIOR), is_covered

    def relocate(self, image: Image, point: Floats, index: int) -> Floats:
        """Return the position near a slipped point that best matches landmark number `index`.

        If nothing nearby matches, the point itself is returned.
        """
        picture, probabilities = self._neighbourhood(image, point, 3 * _SEARCH_SD)
        steps = np.arange(-3 * _SEARCH_SD, 3 * _SEARCH_SD + 1)
        proximity = np.exp(-0.5 * np.add.outer(steps**2, steps**2) / _SEARCH_SD**2)
        colour_distance = (
            np.square(picture - self._first_colours[index]).mean(axis=2) / _COLOUR_TOLERANCE**2
        )
        scores = probabilities**2 * proximity / (1 + colour_distance)
        row, column = divmod(int(scores.argmax()), len(steps))
        return point + steps[[column, row]] / self._zoom if scores.max() > 0.05 else point

    def _colours_at(self, image: Image, points: Floats) -> Floats:
        return np.array(
            [self._neighbourhood(image, point, 1)[0].mean(axis=(0, 1)) for point in points]
        )

    def _scores(self, image: Image, points: Floats) -> Floats:
        """Return the highest probability of being the body in the 3x3 pixels at each point."""
        return np.array(
            [self._neighbourhood(image, point, 4)[1][3:6, 3:6].max() for point in points]
        )

    def _neighbourhood(self, image: Image, point: Floats, radius: int) -> tuple[Image, Image]:
        """Return the picture around a point, and each pixel's probability of being the body."""
        side = 2 * radius + 1
        picture = cut(image, point, np.full(2, side / self._zoom), side, side)
        return picture, cv2.GaussianBlur(
            self._body_probabilities[_colour_bins(picture)], (0, 0), 1.0
        )


def _colour_bins(picture: Image) -> Indices:
    return (picture // _BIN_WIDTH).astype(np.intp) @ np.array(
        [_BINS_PER_CHANNEL**2, _BINS_PER_CHANNEL, 1]
    )


def _training_regions(points: Indices, side: int) -> tuple[Mask, Mask]:
    """Return a mask of pixels that are surely the body, and a ring of those that surely are not."""
    body, hull = np.zeros((2, side, side), np.uint8)
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    for a, b in zip(*minimum_spanning_tree(lengths + 1e-6).nonzero(), strict=True):
        if lengths[a, b] < _MAX_LIMB_LENGTH:
            cv2.line(body, points[a].tolist(), points[b].tolist(), 1)
    for point in points.tolist():
        cv2.circle(body, point, 1, 1, -1)
    cv2.fillConvexPoly(hull, cv2.convexHull(points), 1)
    distances = cv2.distanceTransform(1 - hull, cv2.DIST_L2, 3)
    return body > 0, (distances > _BACKGROUND_RING[0]) & (distances < _BACKGROUND_RING[1])
