"""How the camera and each box have moved since the last frame, by sparse optical flow."""

from typing import NamedTuple

import cv2
import numpy as np

from trackkit.observe.foreground import shrink, working_size
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.types import Floats, Image, Mask

_PIXELS = 300_000
_SCENE_GRID = 20, 12
_IN_BOX = np.stack(np.meshgrid(np.linspace(0.3, 0.7, 3), np.linspace(0.15, 0.6, 5)), -1).reshape(
    -1, 2
)
"""Where a box is sampled, in shares of its sides. It leaves out a walker's legs."""
_LEAST_IN_BOX, _LEAST_IN_SCENE = 4, 12  # Points.
_RETURN_PIXELS = 1.0  # A point that is followed there and back must come this near its start.
_STRAY_PIXELS = 1.5  # A point that moves this far against the scene is on something else.
_SEARCH = {"winSize": (11, 11), "maxLevel": 3, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}


class Movement(NamedTuple):
    """What two frames show of N boxes, in the frame's pixels.

    Attributes:
        camera: The (3, 3) map from the earlier background to the later.
        steps: (N, 2) each box's move against that background, or NaN if it is not known.
        spreads: (N,) how much its points disagree.
        strays: The share of the points outside all boxes that move against the background.
    """

    camera: Floats
    steps: Floats
    spreads: Floats
    strays: float


class BoxFlow(Stateful):
    """Holds the last picture, and follows points from it (Lucas and Kanade 1981)."""

    changing = ("picture",)

    def __init__(self, image: Image) -> None:
        self._size = working_size(image, _PIXELS)
        self._zoom = np.divide(self._size, image.shape[1::-1])
        self.picture = grey(shrink(image, self._size))
        shares = ((np.arange(count) + 0.5) / count for count in _SCENE_GRID)
        self._scene = np.stack(np.meshgrid(*shares), -1).reshape(-1, 2) * self._size

    def measure(self, image: Image, boxes: Floats, guesses: Floats) -> Movement:
        """Take in the next picture, given the last one's (N, 4) boxes and their expected steps."""
        before, self.picture = self.picture, grey(shrink(image, self._size))
        boxes = boxes * np.tile(self._zoom, 2)
        scene = self._scene[~_are_inside(self._scene, boxes, 0.6).any(axis=1)]
        moved = self._follow(before, scene, scene)
        camera, strays = _fit_camera(scene, moved)
        points = (boxes[:, None, :2] + _IN_BOX * boxes[:, None, 2:]).reshape(-1, 2)
        carried = points @ camera[:2, :2].T + camera[:2, 2]
        starts = carried + (guesses * self._zoom).repeat(len(_IN_BOX), axis=0)
        moves = self._follow(before, points, starts) - carried
        bottoms = boxes[:, 1] + boxes[:, 3]  # The box that reaches lower is the nearer.
        is_nearer = bottoms > bottoms.repeat(len(_IN_BOX))[:, None]
        moves[(_are_inside(points, boxes, 0.45) & is_nearer).any(axis=1)] = np.nan
        steps, spreads = np.full((len(boxes), 2), np.nan), np.zeros(len(boxes))
        for number, own in enumerate(moves.reshape(len(boxes), len(_IN_BOX), 2) / self._zoom):
            if len(own := own[np.isfinite(own[:, 0])]) >= _LEAST_IN_BOX:
                steps[number] = np.median(own, axis=0)
                spreads[number] = np.abs(own - steps[number]).mean()
        scale = np.diag([*self._zoom, 1])
        return Movement(np.linalg.inv(scale) @ camera @ scale, steps, spreads, strays)

    def _follow(self, before: Image, points: Floats, starts: Floats) -> Floats:
        """Return where (K, 2) points have gone, or NaN for those that are not found both ways."""
        if not len(points):
            return np.zeros((0, 2))
        origins, guesses = points.astype(np.float32), starts.astype(np.float32)
        search: dict = _SEARCH
        moved, is_found, _ = cv2.calcOpticalFlowPyrLK(
            before, self.picture, origins, guesses.copy(), **search
        )
        back = cv2.calcOpticalFlowPyrLK(
            self.picture, before, moved, moved - guesses + origins, **search
        )[0]
        is_good = (is_found > 0) & (np.abs(back - origins) < _RETURN_PIXELS).all(
            axis=1, keepdims=True
        )
        return np.where(is_good, moved, np.nan).astype(float)


def _are_inside(points: Floats, boxes: Floats, reach: float) -> Mask:
    """Tell for (K, 2) points and (N, 4) boxes which are within `reach` sides of which centre."""
    gaps = np.abs(points[:, None] - boxes[:, :2] - boxes[:, 2:] / 2)
    return np.asarray((gaps < reach * boxes[:, 2:]).all(axis=2))


def _fit_camera(points: Floats, moved: Floats) -> tuple[Floats, float]:
    """Fit a (3, 3) similarity to points of the scene, and give the share that it does not fit."""
    is_found, camera = np.isfinite(moved[:, 0]), np.eye(3)
    if is_found.sum() < _LEAST_IN_SCENE:
        return camera, 0.0
    points, moved = points[is_found], moved[is_found]
    fit = cv2.estimateAffinePartial2D(points, moved, ransacReprojThreshold=1.0)[0]
    if fit is not None and 0.5 < np.linalg.det(fit[:, :2]) < 2:
        camera[:2] = fit
    misses = np.hypot(*(points @ camera[:2, :2].T + camera[:2, 2] - moved).T)
    return camera, float(np.mean(misses > _STRAY_PIXELS))
