"""What the default tracker has learned of its target's looks, and what that finds in a window."""

from dataclasses import dataclass

import cv2
import numpy as np

from trackkit.appearance.colour import ColourModel, colour_bins
from trackkit.appearance.correlation import UPSAMPLING, CorrelationFilter
from trackkit.appearance.size import SizeFilter
from trackkit.observe.features import features
from trackkit.observe.hog import CELL
from trackkit.observe.patches import cut, grey, regions, sample
from trackkit.state import Stateful
from trackkit.trackers.box.hybrid.settings import HybridSettings
from trackkit.types import Complexes, Floats, Image, Indices

CELLS = 40
PIXELS = CELLS * CELL
GRID = CELLS * UPSAMPLING
_LONGEST_ASPECT = 5
_COLOUR_FLOOR = 0.15  # Light can change every colour at once, so colour alone never rules out.


@dataclass(frozen=True)
class Window:
    """A part of a frame, resampled so that the target has the size it was learned at.

    centre and extent are in the frame's pixels. The maps are (GRID, GRID), for a target centred at
    each point: the correlation filter's `response`, the share of the box that has the target's
    `colour`, and the two together as `log_score`.
    """

    centre: Floats
    extent: Floats
    picture: Image
    spectrum: Complexes
    bins: Indices
    response: Floats
    colour: Floats
    log_score: Floats

    def to_grid(self, points: Floats) -> Floats:
        return (points - self.centre) * (GRID / self.extent) + GRID / 2

    def to_frame(self, points: Floats) -> Floats:
        return (points - GRID / 2) * (self.extent / GRID) + self.centre

    def patches(self, centres: Floats, sizes: Floats, side: int) -> Floats:
        """(N, side, side) grey levels under boxes that are given in the frame's pixels."""
        boxes = regions(self.to_grid(centres) * (PIXELS / GRID), sizes * (PIXELS / self.extent))
        return sample(grey(self.picture), boxes, side, side)


class AppearanceModel(Stateful):
    """`share` is the target's width and height as shares of a window's."""

    state_fields = {"correlation": "correlation", "size": "size", "colour": "colour"}

    def __init__(
        self, image: Image, centre: Floats, size: Floats, settings: HybridSettings
    ) -> None:
        self.settings = settings
        aspect = np.sqrt(np.clip(size[0] / size[1], 1 / _LONGEST_ASPECT, _LONGEST_ASPECT))
        self.share = np.array([aspect, 1 / aspect]) / settings.window
        picture = cut(image, centre, size / self.share, PIXELS, PIXELS)
        self.correlation = CorrelationFilter(
            features(picture), self.share * CELLS, settings.correlation
        )
        self.size = SizeFilter(image, centre, size, settings.size)
        self.colour = ColourModel(colour_bins(picture), np.full(2, GRID / 2), self.share * GRID)
        self._core = tuple(int(side * 0.4) * 2 + 1 for side in self.share * GRID)

    def look(self, image: Image, centre: Floats, size: Floats, wide: bool = False) -> Window:
        extent = size / self.share
        picture = cut(image, centre, extent, PIXELS, PIXELS)
        spectrum, bins = self.correlation.spectrum(features(picture), wide), colour_bins(picture)
        response = self.correlation.respond(spectrum, self.correlation.weights)
        colour: Image = cv2.blur(self.colour.likelihood(bins), self._core)
        log_score = np.log(np.maximum(response, 1e-3))
        log_score += self.settings.colour.weight * np.log(colour + _COLOUR_FLOOR)
        return Window(centre, extent, picture, spectrum, bins, response, colour, log_score)

    def learn(self, window: Window, centre: Floats) -> None:
        at = window.to_grid(centre)
        self.correlation.learn(window.spectrum, (at - GRID / 2) / UPSAMPLING)
        self.colour.learn(window.bins, at, self.share * GRID, self.settings.colour.rate)
