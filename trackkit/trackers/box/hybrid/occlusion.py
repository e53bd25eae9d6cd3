"""Deciding whether the target is in sight at all."""

import cv2
import numpy as np

from trackkit.appearance.illumination import correlation
from trackkit.state import Stateful
from trackkit.trackers.box.hybrid.model import Localisation
from trackkit.types import Floats, Image

# Strengths of a sighting: absolute, and as shares of the usual one. Before a fixed camera the
# filter learns the background too, so that even an empty place gives a fair response.
_BLANK, _CLEAR_ELSEWHERE = 0.03, 0.27
_WEAK, _CLEAR = (0.13, 0.35), (0.17, 0.42)
# Shares of the usual colour.
_COLOUR_GONE, _COLOUR_BACK = 0.6, 0.8
_REPLACED = 0.25  # Correlation of the box's contents with the last frame's.
_PATCH_SIDE = 12
# Two frames show one scene if their layouts correlate, or if they share their colours.
_SAME_LAYOUT, _SAME_PALETTE = 0.5, 0.85


class OcclusionDetector(Stateful):
    """A weak response is not enough to give up: a target that turns or bends gives one too, and
    must be followed and learned. It is hidden when its colours go as well, when the box's contents
    change from one frame to the next, or when the scene cuts.
    """

    state_fields = {
        "hidden": "hidden",
        "elsewhere": "elsewhere",
        "replaced": "replaced",
        "scene": "scene",
        "patch": "patch",
        "colour": "colour",
        "strength": "strength",
    }

    def __init__(self, image: Image, first: Localisation, size: Floats) -> None:
        self.hidden = self.elsewhere = self.replaced = False
        self.scene = self._latest = _thumbnail(image)
        self.patch, self.colour, self.strength = _patch(first, size), first.colour, 0.3

    @property
    def needed(self) -> float:
        """The strength at which a hidden target counts as back."""
        clear = max(_CLEAR[0], _CLEAR[1] * self.strength)
        return max(clear, _CLEAR_ELSEWHERE) if self.elsewhere else clear

    def judge(self, image: Image, sighting: Localisation, size: Floats) -> None:
        self._latest = _thumbnail(image)
        self.elsewhere = not _same_scene(self._latest, self.scene)
        weak = sighting.strength < max(_WEAK[0], _WEAK[1] * self.strength)
        if self.elsewhere or self.hidden:
            by_colour = not (weak or self.elsewhere or self.replaced)
            by_colour &= sighting.colour > _COLOUR_BACK * self.colour
            self.hidden = sighting.strength < self.needed and not by_colour
        elif weak:
            self.replaced = bool(correlation(_patch(sighting, size), self.patch) < _REPLACED)
            gone = sighting.strength < _BLANK or sighting.colour < _COLOUR_GONE * self.colour
            self.hidden = self.replaced or gone

    def see(self, sighting: Localisation, size: Floats) -> None:
        """The target is at this sighting."""
        self.hidden = self.elsewhere = self.replaced = False
        self.scene, self.patch = self._latest, _patch(sighting, size)
        self.colour += 0.1 * (sighting.colour - self.colour)
        self.strength += 0.15 * (sighting.strength - self.strength)


def _patch(sighting: Localisation, size: Floats) -> Floats:
    return sighting.window.patches(sighting.centre[None], size, _PATCH_SIDE).ravel()


def _thumbnail(image: Image) -> Image:
    return cv2.resize(image, (64, 48), interpolation=cv2.INTER_NEAREST)


def _same_scene(first: Image, second: Image) -> bool:
    small = [cv2.resize(image, (16, 12), interpolation=cv2.INTER_AREA) for image in (first, second)]
    if (
        correlation(*((image - np.array(cv2.mean(image)[:3])).ravel() for image in small))
        > _SAME_LAYOUT
    ):
        return True
    counts = [
        cv2.calcHist([image], [0, 1, 2], None, [8] * 3, [0, 256] * 3) for image in (first, second)
    ]
    return np.sqrt(counts[0] * counts[1]).sum() / counts[0].sum() > _SAME_PALETTE
