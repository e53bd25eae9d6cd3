"""Following a moving camera, to say where each frame lies in the first.

Each frame is matched to a keyframe, and not to the frame before it, so errors add up only when the
view has moved on to another keyframe.
"""

import cv2
import numpy as np

from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.types import Array, Floats, Image

_CORNERS, _ROUGH_CORNERS, _LEAST_MATCHES = 300, 70, 12
_LEAST_SHARE = 0.5  # Of a keyframe's corners. With fewer matches, the frame becomes the next one.
_INLIER_PIXELS = 1.0
_EITHER = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS
# A corner's match ends after so many steps, or after a step of less than so many pixels.
_STOP, _ROUGH_STOP = (_EITHER, 30, 0.01), (_EITHER, 8, 0.05)
_PERSPECTIVE_GAIN = 0.6  # A homography is used if its error is this share of a similarity's.


def scene_picture(image: Image, longer_side: int) -> Image:
    """Shrink a frame to grey, with its light made even."""
    if (factor := longer_side / max(image.shape[:2])) < 1:
        size = [max(round(factor * side), 1) for side in image.shape[1::-1]]
        doubled = cv2.resize(image, [2 * side for side in size]) if factor < 0.5 else image
        image = cv2.resize(doubled, size, interpolation=cv2.INTER_AREA)
    levels = grey(image).astype(np.float32) + 16
    return cv2.convertScaleAbs(levels / cv2.blur(levels, (25, 25)), alpha=256, beta=-128)


def mapped(matrix: Floats, points: Array) -> Floats:
    """Apply a (3, 3) homography to (N, 2) points."""
    result = points @ matrix[:, :2].T + matrix[:, 2]
    return result[:, :2] / result[:, 2:]


class SceneMotion(Stateful):
    """Matches `scene_picture`s of one size in turn. Points are pixel indices in those.

    Attributes:
        spread: The share of the picture's width or height that the last matches span, if less.
    """

    state_fields = {
        name: f"_{name}" for name in ("key", "corners", "key_to_first", "to_key", "step")
    }
    _to_key: Floats

    def __init__(self, picture: Image, targets: Floats, is_rough: bool = False) -> None:
        """Start at a picture, in which (M, 4) left, top, right and bottom are not the scene.

        With `is_rough` it uses few corners and no perspective, which is several times as fast.
        """
        self._is_rough = is_rough
        self._to_key, self._step, self.spread = np.eye(3), np.eye(3), 0.0
        self._key_to_first = np.eye(3)
        self.restart(picture, targets)

    def restart(self, picture: Image, targets: Floats) -> None:
        """Make a picture the keyframe, at the place of the last that was matched."""
        is_scene = np.ones(picture.shape, np.uint8)
        for left, top, right, bottom in (
            (targets + np.array([-6, -6, 6, 6])).clip(0, 1e5).astype(int)
        ):
            is_scene[top:bottom, left:right] = 0
        count, across = (_ROUGH_CORNERS, 14) if self._is_rough else (_CORNERS, 32)
        spacing = max(picture.shape) / across
        corners = cv2.goodFeaturesToTrack(
            picture, count, 0.003, spacing, mask=is_scene, blockSize=7
        )
        self._corners = np.zeros((0, 2), np.float32) if corners is None else corners[:, 0]
        self._key, self._key_to_first = picture, self._key_to_first @ self._to_key
        self._to_key = np.eye(3)

    def update(self, picture: Image, targets: Floats) -> Floats | None:
        """Return the (3, 3) map from a picture to the first, or None if it cannot be matched."""
        for guess in (self._to_key @ self._step, self._to_key):
            if found := self._match(picture, guess):
                break
        else:
            self._step = np.eye(3)
            return None
        to_key, matches = found
        self._step, self._to_key = np.linalg.inv(self._to_key) @ to_key, to_key
        result = self._key_to_first @ to_key
        if matches < _LEAST_SHARE * len(self._corners):
            self.restart(picture, targets)
        return result

    def _match(self, picture: Image, guess: Floats) -> tuple[Floats, int] | None:
        """Find the map to the keyframe, and the number of corners that agree with it."""
        size = np.array(picture.shape[::-1])
        places = mapped(np.linalg.inv(guess), self._corners)
        if (
            len(corners := self._corners[((places > 4) & (places < size - 5)).all(axis=1)])
            < _LEAST_MATCHES
        ):
            return None
        warped = cv2.warpPerspective(picture, guess, picture.shape[::-1], borderValue=(128,))
        moved, is_found, _ = cv2.calcOpticalFlowPyrLK(
            self._key,
            warped,
            corners,
            corners.copy(),
            winSize=(15, 15),
            maxLevel=4,
            criteria=_ROUGH_STOP if self._is_rough else _STOP,
        )
        here, there = (
            mapped(np.linalg.inv(guess), moved)[is_found[:, 0] > 0],
            corners[is_found[:, 0] > 0],
        )
        if len(here) < _LEAST_MATCHES:
            return None
        similarity, agree = cv2.estimateAffinePartial2D(
            here, there, ransacReprojThreshold=_INLIER_PIXELS
        )
        if similarity is None or agree.sum() < max(_LEAST_MATCHES, len(corners) / 6):
            return None
        fits = [np.vstack([similarity, (0, 0, 1)])]
        self.spread = float((np.ptp(there[agree[:, 0] > 0], axis=0) / size).min())
        if self._is_rough:
            return fits[0], int(agree.sum())
        homography = cv2.findHomography(here, there, cv2.RANSAC, _INLIER_PIXELS, maxIters=200)[0]
        fits += [] if homography is None else [homography]
        errors = [np.linalg.norm(mapped(fit, here) - there, axis=1) for fit in fits]
        best = int(np.median(errors[-1]) < _PERSPECTIVE_GAIN * np.median(errors[0]))
        return fits[best], int(np.sum(errors[best] < _INLIER_PIXELS))
