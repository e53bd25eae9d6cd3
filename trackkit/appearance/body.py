"""The colours of a body that is known only by some points on it.

Flow is blind to what it follows: a point that slips off a thin limb goes on with the background.
Colour tells that it has slipped, and where the nearest part of the body is.
"""

import cv2
import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from trackkit.observe.patches import cut
from trackkit.state import Stateful
from trackkit.types import Floats, Image, Indices, Mask

_SIDE = 120  # The points' extent is resampled to this many pixels. Lengths below are in those.
_RING = (12, 45)  # The background is learned this far outside the points' hull.
_LONGEST_LINK = 30  # Two points nearer than this are taken to have body between them.
_REACH = 10  # The sd of where a slipped point is looked for.
_LEVELS, _LEVEL = 11, 24
_STILL_ON = 0.7  # Share of a point's first score from which it counts as on the body.
_UNSEEN = 0.3  # The chance that a colour never met is the body's and not an occluder's.
_SAME_LIGHT = 0.25  # Log of the gain within which the colours still hold.
_COVERED, _RECENT_RATE = 55, 0.08  # Grey levels from a point's running colour, and its rate.
_OWN_COLOUR = 30  # Grey levels within which a place looks like the point itself did.


class BodyColours(Stateful):
    """Points are (K, 2), in the frame's pixels."""

    state_fields = {"recent": "recent"}

    def __init__(self, image: Image, points: Floats, extent: float) -> None:
        self._zoom = _SIDE / extent
        side = _SIDE + 2 * _RING[1]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        picture = cut(image, centre, np.full(2, side / self._zoom), side, side)
        body, ring = _regions(((points - centre) * self._zoom + side / 2).astype(np.int32), side)
        inside, outside = (
            np.bincount(_bins(picture)[mask], minlength=_LEVELS**3) / mask.sum()
            for mask in (body, ring)
        )
        inside = cv2.GaussianBlur(inside.reshape([_LEVELS] * 3), (3, 3), 0.4).ravel()
        self._chances = ((inside + 2e-4 * _UNSEEN) / (inside + outside + 2e-4)).astype(np.float32)
        self._colours = self.recent = self._colours_at(image, points)
        self._first_scores = self._scores(image, points)

    def judge(self, image: Image, points: Floats) -> tuple[Mask, Mask]:
        """Which points have slipped off the body's colours, and which have been covered.

        A point that never had those colours cannot be told to slip, and nor can any once the light
        has changed. A covered point has changed colour much faster than the others.
        """
        colours = self._colours_at(image, points)
        changes = np.abs(colours - self.recent).mean(axis=1)
        self.recent = self.recent + _RECENT_RATE * (colours - self.recent)
        covered = changes > _COVERED + np.median(changes)
        gains = np.log((colours.sum(axis=1) + 10) / (self._colours.sum(axis=1) + 10))
        low, high = np.quantile(gains, [0.2, 0.8])
        if max(low, -high) > _SAME_LIGHT:  # Only what nearly all the points agree on is the light.
            return np.zeros_like(covered), covered
        off = self._scores(image, points) < _STILL_ON * self._first_scores
        return off & (self._first_scores > _UNSEEN), covered

    def nearest(self, image: Image, point: Floats, index: int) -> Floats:
        """The place near a slipped point that is most like it, or the point itself if none is."""
        picture, chances = self._around(image, point, 3 * _REACH)
        steps = np.arange(-3 * _REACH, 3 * _REACH + 1)
        nearness = np.exp(-0.5 * np.add.outer(steps**2, steps**2) / _REACH**2)
        unlike = np.square(picture - self._colours[index]).mean(axis=2) / _OWN_COLOUR**2
        scores = chances**2 * nearness / (1 + unlike)
        row, column = divmod(int(scores.argmax()), len(steps))
        return point + steps[[column, row]] / self._zoom if scores.max() > 0.05 else point

    def _colours_at(self, image: Image, points: Floats) -> Floats:
        return np.array([self._around(image, point, 1)[0].mean(axis=(0, 1)) for point in points])

    def _scores(self, image: Image, points: Floats) -> Floats:
        return np.array([self._around(image, point, 4)[1][3:6, 3:6].max() for point in points])

    def _around(self, image: Image, point: Floats, reach: int) -> tuple[Image, Image]:
        """The picture around a point, and each pixel's chance of being the body."""
        side = 2 * reach + 1
        picture = cut(image, point, np.full(2, side / self._zoom), side, side)
        return picture, cv2.GaussianBlur(self._chances[_bins(picture)], (0, 0), 1.0)


def _bins(picture: Image) -> Indices:
    return (picture // _LEVEL).astype(np.intp) @ np.array([_LEVELS**2, _LEVELS, 1])


def _regions(points: Indices, side: int) -> tuple[Mask, Mask]:
    """Pixels that are surely the body, and a ring of those that are surely not."""
    body, hull = np.zeros((2, side, side), np.uint8)
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    for a, b in zip(*minimum_spanning_tree(lengths + 1e-6).nonzero(), strict=True):
        if lengths[a, b] < _LONGEST_LINK:
            cv2.line(body, points[a].tolist(), points[b].tolist(), 1)
    for point in points.tolist():
        cv2.circle(body, point, 1, 1, -1)
    cv2.fillConvexPoly(hull, cv2.convexHull(points), 1)
    distances = cv2.distanceTransform(1 - hull, cv2.DIST_L2, 3)
    return body > 0, (distances > _RING[0]) & (distances < _RING[1])
