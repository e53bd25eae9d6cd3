"""Telling an animal's pixels from the floor, and gathering them into bodies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from scipy.linalg import block_diag

from trackkit.appearance.classifier import Classifier
from trackkit.detect.animals.floor import Floor, with_channels
from trackkit.detect.animals.refusals import Refusal, without_refused
from trackkit.observe.bodies import AREA, LENGTH, Bodies, find_bodies
from trackkit.observe.patches import grey
from trackkit.types import Floats, Image, Indices, Mask

CANDIDATE_SHARE = 0.6  # Of the threshold. A weaker change is not worth classifying.
_SMOOTHING = 0.18  # In widths.
_THINNEST = 0.35  # In widths. A thinner part, such as a tether, is left out of a body.
_CONTEXT = 0.5  # In widths.
_TEXTURE_WEIGHT = 2.0
_LIMB_AREA, _LIMB_REACH = 0.15, 0.65  # As shares of the body's area, and of the two lengths.


class Segments(NamedTuple):
    """What one picture shows.

    Attributes:
        bodies: Its M bodies.
        contrast: (height, width) uint8, which is above the threshold just in their pixels.
        chances: (height, width) uint8, the probability that each pixel is an animal's, times 255.
    """

    bodies: Bodies
    contrast: Image
    chances: Image


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Finds the bodies in pictures of one size.

    Attributes:
        floor: The arena without its animals.
        inside: (height, width) where to look.
        threshold: The contrast of a body's pixels, in grey levels.
        width: A body's width in pixels.
        classifier: Judges the pixels that have changed. Without one, the threshold does.
        pooling: The sd in pixels over which changes of texture are pooled, or 0 to leave them out.
        refusals: The things that are no animals.
    """

    floor: Floor
    inside: Mask
    threshold: float
    width: float
    classifier: Classifier | None = None
    pooling: float = 0.0
    refusals: tuple[Refusal, ...] = ()

    def _layers(self, change: Floats | None) -> list[Image]:
        """Return each pixel's levels, those of its neighbourhood, and the texture there."""
        floor, side = self.floor.picture, (2 * round(_CONTEXT * self.width / 2) + 3,) * 2
        picture = cv2.convertScaleAbs(floor if change is None else cv2.add(floor, change))
        brightness = grey(picture) if picture.ndim == 3 else picture
        detail = cv2.absdiff(brightness, cv2.blur(brightness, (3, 3)))
        layers = (
            picture,
            cv2.blur(picture, side),
            cv2.blur(cv2.convertScaleAbs(detail, alpha=4), side),
        )
        return [layer.reshape(self.inside.size, -1) for layer in layers]

    @cached_property
    def _floor_layers(self) -> list[Image]:
        return self._layers(None)

    @cached_property
    def _to_features(self) -> Floats:
        return block_diag(self.floor.opponents, self.floor.opponents, 1).T.astype(np.float32)

    def describe(self, pixels: Indices, change: Floats | None = None) -> Floats:
        """Return (N, K) features of some flat `pixels` of the floor, after any `change`."""
        layers = self._floor_layers if change is None else self._layers(change)
        levels = np.vstack([layer.take(pixels, axis=0).T for layer in layers], dtype=np.float32)
        return (self._to_features @ levels).T

    def contrast(self, change: Floats) -> Image:
        """Return the uint8 contrast of a `Floor.change`, which is 0 outside the arenas."""
        sizes: Image = self.floor.contrast(change)
        if self.pooling:
            side = (2 * round(self.pooling) + 1,) * 2
            detail = self.floor.contrast(change - with_channels(cv2.blur(change, side)))
            sizes = cv2.GaussianBlur(_TEXTURE_WEIGHT * detail + sizes / 3, (0, 0), self.pooling)
        return cv2.convertScaleAbs(sizes) * self.inside

    def segment(self, change: Floats, contrast: Image | None = None) -> Segments:
        """Find the bodies in a picture, given its `Floor.change` and perhaps its `contrast`."""
        contrast = self.contrast(change) if contrast is None else contrast
        chances = self._chances(change, contrast)
        sd = max(_SMOOTHING * self.width, 0.3)
        is_body = cv2.GaussianBlur(chances, (2 * int(2 * sd) + 3,) * 2, sd) > 127
        if (side := int(_THINNEST * self.width / 2 + 0.5) * 2 + 1) > 3:
            disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
            is_body = cv2.morphologyEx(is_body.view(np.uint8), cv2.MORPH_OPEN, disc).view(bool)
        levels = np.maximum(contrast, min(int(self.threshold) + 1, 255))
        levels *= is_body & self.inside
        bodies = find_bodies(levels, self.threshold, 2)
        is_part = is_line(bodies.values) | _is_limb(bodies.values)
        bodies = without_refused(bodies.where(~is_part), self.floor, change, self.refusals)
        return Segments(bodies, levels, chances)

    def _chances(self, change: Floats, contrast: Image) -> Image:
        if self.classifier is None:
            return cv2.threshold(contrast, self.threshold, 255, cv2.THRESH_BINARY)[1]
        chances = np.zeros(contrast.size, np.uint8)
        if len(pixels := np.flatnonzero(contrast > int(CANDIDATE_SHARE * self.threshold))):
            features = pixel_features(self.describe(pixels, change), self.describe(pixels))
            chances[pixels] = 127.9 * (1 + np.tanh(self.classifier.log_odds(features)))
        return chances.reshape(contrast.shape)


def pixel_features(seen: Floats, floor: Floats) -> Floats:
    """Join the (N, K) descriptions of what is seen and of the floor under it."""
    return np.vstack([seen.T, (seen - floor).T]).T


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
