"""The contrast of a frame against a fixed picture of the empty arena, and the bodies in it."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.observe.bodies import AREA, LENGTH, PEAK, Bodies, find_bodies
from trackkit.types import Floats, Image, Mask

_GAIN_UNIT = 64
_LIMB_AREA, _LIMB_REACH = 0.15, 0.65  # As shares of the body's area, and of the two lengths.
_LEAST_PEAK = 1.35  # In thresholds. Noise and shadows just reach the threshold, and no more.


@dataclass(frozen=True, eq=False)
class Ground:
    """How animals are told from the ground, in grey pictures of one size.

    Attributes:
        background: The arena without its animals.
        polarity: `dark`, `bright` or `both`.
        arenas: Each pixel's arena, from 1, or 0 outside them all.
        resting: Each pixel's patch that a still animal hides, from 1, or 0, if there are any.
    """

    background: Image
    polarity: str
    arenas: Image
    resting: Image | None = None

    @cached_property
    def _gain(self) -> Image:
        """A dark animal takes away a share of the light, so it counts for more in the shade."""
        gain = np.ones(self.background.shape, np.float32)
        if self.polarity == "dark":
            usual = float(
                np.median(self.background[::4, ::4][self.arenas[::4, ::4] > 0].tolist() or 0)
            )
            gain = ((usual + 1) / (cv2.blur(self.background, (5, 5)) + np.float32(1))).clip(0.8, 2)
        return (_GAIN_UNIT * gain * (self.arenas > 0)).astype(np.uint8)

    def contrast(self, picture: Image) -> Image:
        """Return how far each pixel differs from the ground, allowing for a change of exposure."""
        stride, background = max(min(picture.shape) // 24, 1), self.background
        ours, theirs = (image[::stride, ::stride].ravel() + 8.0 for image in (picture, background))
        exposure = float(np.partition(ours / theirs, len(ours) // 2)[len(ours) // 2])
        if abs(exposure - 1) > 0.015:
            background = cv2.convertScaleAbs(
                background, alpha=exposure, beta=8 * max(exposure - 1, 0)
            )
        if self.polarity == "both":
            difference = cv2.absdiff(picture, background)
        else:
            pair = (background, picture) if self.polarity == "dark" else (picture, background)
            difference = cv2.subtract(*pair)
        return cv2.multiply(difference, self._gain, scale=1 / _GAIN_UNIT)

    def bodies(self, picture: Image, threshold: float, least_area: float) -> tuple[Bodies, Image]:
        """Return the bodies in a picture, and its contrast."""
        contrast = self.contrast(picture)
        found = find_bodies(contrast, threshold, least_area)
        found = found.where(found.values[:, PEAK] >= min(_LEAST_PEAK * threshold, 255))
        found = found.where(~is_line(found.values))
        return found.where(~(_is_limb(found.values) | self._is_debris(found.values))), contrast

    def _is_debris(self, values: Floats) -> Mask:
        """Tell which bodies are only small things that lie in a still animal's patch."""
        if self.resting is None:
            return np.zeros(len(values), bool)
        patches = self.resting[values[:, 1].astype(int), values[:, 0].astype(int)]
        largest = np.zeros(patches.max(initial=0) + 1)
        np.maximum.at(largest, patches, values[:, AREA])
        return (patches > 0) & (values[:, AREA] < _LIMB_AREA * largest[patches])


def is_line(values: Floats) -> Mask:
    """Tell which bodies are thinner than any worm, as the edge of a wall that has shifted is."""
    return values[:, LENGTH] ** 2 > 40 * values[:, AREA]


def _is_limb(values: Floats) -> Mask:
    """Tell which bodies are only a leg, a wing or a tail of a much larger one beside them."""
    areas = values[:, AREA]
    large = values[_LIMB_AREA * areas > areas.min(initial=np.inf)]
    distances = np.hypot(values[:, :1] - large[:, 0], values[:, 1:2] - large[:, 1])
    is_near = distances < _LIMB_REACH * (values[:, LENGTH, None] + large[:, LENGTH])
    return np.any(is_near & (areas[:, None] < _LIMB_AREA * large[:, AREA]), axis=1)
