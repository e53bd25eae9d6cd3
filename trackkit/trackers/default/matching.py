"""Following a box over a few frames by matching a small patch, which costs almost nothing."""

import cv2
import numpy as np

from trackkit.observe.patches import cut, grey
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_SIDE, _REACH = 14, 8  # In the patch's pixels: its side, and how far it is sought each way.
_LEAST_CORRELATION = 0.6


class PatchMatcher(Stateful):
    """Holds a grey patch of the box, and finds it again by normalised cross-correlation."""

    state_fields = {"patch": "_patch", "frames_left": "frames_left"}

    def __init__(self) -> None:
        self._patch: Image = np.zeros((_SIDE, _SIDE), np.uint8)
        self.frames_left = 0

    def remember(self, image: Image, centre: Floats, size: Floats, frames: int) -> None:
        """Take the patch under a box, to follow it for that many `frames`."""
        self.frames_left = frames
        if frames:
            self._patch = _patch(image, centre, size, _SIDE)

    def gain(self, image: Image, centre: Floats, size: Floats) -> float:
        """Return the brightness under a box, over that of the patch."""
        return (_patch(image, centre, size, _SIDE).mean() + 1) / (self._patch.mean() + 1)

    def find(self, image: Image, centre: Floats, size: Floats) -> Floats | None:
        """Return the patch's centre near a predicted one, or None if nothing there matches it."""
        side = _SIDE + 2 * _REACH
        around = _patch(image, centre, size * (side / _SIDE), side)
        scores = cv2.matchTemplate(around, self._patch, cv2.TM_CCOEFF_NORMED)
        _, best, _, (x, y) = cv2.minMaxLoc(scores)
        if best < _LEAST_CORRELATION or not (0 < x < 2 * _REACH and 0 < y < 2 * _REACH):
            return None
        before, after = scores[(y, y - 1), (x - 1, x)], scores[(y, y + 1), (x + 1, x)]
        fraction = (after - before) / (2 * (2 * best - before - after) + 1e-6)  # Of a parabola.
        return centre + (np.array([x, y]) + fraction - _REACH) * size / _SIDE


def _patch(image: Image, centre: Floats, size: Floats, side: int) -> Image:
    return grey(cut(image, centre, size, side, side, "fast"))
