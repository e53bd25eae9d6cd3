"""Finding a small, fast target by its motion, where blur leaves it little appearance.

Such a target is a blend of its own colour with the background (Rozumnyi et al. 2017). It has left
its last place, so each of two frames shows the background under it in the other.
"""

from typing import NamedTuple

import cv2
import numpy as np

from trackkit.observe.background_motion import BackgroundFlow, pixel_grid
from trackkit.observe.patches import cut, grey
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_SIDE, _TARGET_SIDE = 160, 5  # Of the window and of the target in it, in its pixels.
_SMALL = 1 / 12  # Of the frame's shorter side.
_FAST, _FASTEST = 0.4, 6  # In sizes a frame.
_SPEED_RATE = 0.3
_NOISE = 6.0  # Grey levels.
_MISALIGNMENT = 0.25  # The share of the local contrast that a still scene may change by.
_LEAST_SCORE, _LEAD = 0.3, 1.5  # What a peak needs, and its factor over the next.
_WARP = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


class Sighting(NamedTuple):
    """A moving thing's (2,) centre in pixels, and its (2,) velocity against the background."""

    centre: Floats
    velocity: Floats


class FastTargetFinder(Stateful):
    """Keeps the last frame's surroundings, while the target is small and may be fast.

    Attributes:
        speed: The target's usual speed in sizes a frame. It counts as fast until it has been seen.
        window: The surroundings, or an empty picture.
        to_frame: The (3, 3) map from the window's pixels to the frame's.
    """

    changing = ("speed", "window", "to_frame")

    def __init__(self, image: Image, centre: Floats, size: Floats) -> None:
        self._colour = cut(image, centre, size / 3, 2, 2).mean(axis=(0, 1), dtype=np.float32)
        self._flow, self.speed, self.window = BackgroundFlow(), 2 * _FAST, image[:0, :0]
        self.to_frame: Floats = np.eye(3)
        self.update(image, centre, size, None)

    def update(self, image: Image, centre: Floats, size: Floats, velocity: Floats | None) -> None:
        """Take in a frame's box, and its `velocity` if the target is sure."""
        side = float(size[0] * size[1]) ** 0.5
        if velocity is not None:
            self.speed += _SPEED_RATE * (float(np.hypot(*velocity)) / side - self.speed)
        if self.speed < _FAST or side > _SMALL * min(image.shape[:2]):
            self.window = image[:0, :0]
            return
        step = np.full(2, side / _TARGET_SIDE)
        self.to_frame = pixel_grid(centre - step * _SIDE / 2, step)
        self.window = _resampled(image, self.to_frame)

    def find(self, image: Image) -> Sighting | None:
        """Return the one thing of the target's colour and size that has leapt since `update`."""
        if not self.window.size:
            return None
        whole = np.array([0.0, 0, _SIDE, _SIDE])
        unaligned = grey(_resampled(image, self.to_frame))
        to_now = self._flow.measure(grey(self.window), unaligned, 0 * whole, whole)[1]
        to_frame = self.to_frame @ to_now
        now, before = _resampled(image, to_frame).astype("f4"), self.window.astype("f4")
        here, there = self._peak(now, before), self._peak(before, now)
        if here is None or there is None:
            return None
        if not 2 * _FAST < np.hypot(*(here - there)) / _TARGET_SIDE < _FASTEST:
            return None
        centre = (to_frame @ (*here, 1))[:2]
        is_inside = ((centre > 0) & (centre < image.shape[1::-1])).all()
        return Sighting(centre, to_frame[:2, :2] @ (here - there)) if is_inside else None

    def _peak(self, picture: Floats, background: Floats) -> Floats | None:
        """Return the x and y at which a picture clearly has the target over a background."""
        change, towards = picture - background, self._colour - background
        towards /= np.linalg.norm(towards, axis=2, keepdims=True) + _NOISE
        along = np.vecdot(change, towards)
        evidence = 2 * along - np.linalg.norm(change, axis=2)  # Less what is of another colour.
        contrast = cv2.morphologyEx(background, cv2.MORPH_GRADIENT, np.ones((3, 3))).sum(axis=2)
        evidence = np.tanh(evidence.clip(0) / (3 * _NOISE + _MISALIGNMENT * contrast))
        inner, outer = (cv2.blur(evidence, (n * _TARGET_SIDE,) * 2) for n in (1, 3))
        _, best, _, place = cv2.minMaxLoc(scores := inner - outer)
        cv2.circle(scores, place, 2 * _TARGET_SIDE, (0,), -1)
        return np.array(place, float) if best > max(_LEAST_SCORE, _LEAD * scores.max()) else None


def _resampled(image: Image, to_frame: Floats) -> Image:
    to_indices = to_frame[:2] - [[0, 0, 0.5]]
    return cv2.warpAffine(
        image, to_indices, (_SIDE, _SIDE), flags=_WARP, borderMode=cv2.BORDER_REPLICATE
    )
