"""The default tracker's running models of its target, and their scores over a window."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.appearance.colour import ColourModel, colour_bins
from trackkit.appearance.correlation import UPSAMPLING, CorrelationFilter
from trackkit.observe.features import features
from trackkit.observe.hog import CELL
from trackkit.observe.patches import cut, grey, regions, sample
from trackkit.state import Stateful
from trackkit.trackers.default.settings import HybridSettings
from trackkit.types import Complexes, Floats, Image, Indices

CELLS = 40
PIXELS = CELLS * CELL
GRID = CELLS * UPSAMPLING
_LONGEST_ASPECT = 5
_COLOUR_FLOOR = 0.15  # Light can change every colour at once, so colour alone never rules out.

Preparation = Callable[[Image], Image]
"""Changes a window's picture before anything is measured in it."""


@dataclass(frozen=True)
class Window:
    """A part of a frame, resampled so that the target has the size at which it was learned.

    Attributes:
        centre: Its centre, in the frame's pixels.
        extent: Its width and height, in the frame's pixels.
        filmed: Its (PIXELS, PIXELS, 3) colours.
        picture: The same after any `Preparation`, as all the cues see them.
        spectrum: The Fourier transform of its features.
        bins: (GRID, GRID) each point's colour bin.
        posterior: (GRID, GRID) each point's probability of being the target, by its colour.
        response: (GRID, GRID) the correlation filter's score for a target centred at each point.
        log_score: (GRID, GRID) the log of that score, combined with the box's colour.
    """

    centre: Floats
    extent: Floats
    filmed: Image
    picture: Image
    spectrum: Complexes
    bins: Indices
    posterior: Floats
    response: Floats
    log_score: Floats

    def to_grid(self, points: Floats) -> Floats:
        """Convert (..., 2) points from the frame's pixels to the grid's."""
        return (points - self.centre) * (GRID / self.extent) + GRID / 2

    def to_frame(self, points: Floats) -> Floats:
        """Convert (..., 2) points from the grid's pixels to the frame's."""
        return (points - GRID / 2) * (self.extent / GRID) + self.centre

    @cached_property
    def grey(self) -> Image:
        """The picture's (PIXELS, PIXELS) brightness."""
        return grey(self.picture)

    def in_picture(self, centres: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Convert the (..., 2) centres and sizes of boxes from the frame's pixels to `picture`."""
        return self.to_grid(centres) * (PIXELS / GRID), sizes * (PIXELS / self.extent)

    def patches(self, centres: Floats, sizes: Floats, side: int) -> Floats:
        """Return (N, side, side) grey levels under boxes that are given in the frame's pixels."""
        return sample(self.grey, regions(*self.in_picture(centres, sizes)), side, side)


class AppearanceModel(Stateful):
    """A correlation filter on gradients and tones, and a colour histogram.

    Attributes:
        share: The target's width and height as shares of a window's.
    """

    state_fields = {"correlation": "correlation", "colour": "colour"}

    def __init__(
        self,
        image: Image,
        centre: Floats,
        size: Floats,
        settings: HybridSettings,
        prepare: Preparation | None = None,
    ) -> None:
        self._settings, self._prepare = settings, prepare
        aspect = np.sqrt(np.clip(size[0] / size[1], 1 / _LONGEST_ASPECT, _LONGEST_ASPECT))
        self.share = np.array([aspect, 1 / aspect]) / settings.window
        # A run that resumes finds its principal channels again, and a level that differed by one
        # could turn a channel's sign against the stored filters.
        picture = self._prepared(cut(image, centre, size / self.share, PIXELS, PIXELS, "exact"))
        self.correlation = CorrelationFilter(
            features(picture), self.share * CELLS, settings.correlation
        )
        self.colour = ColourModel(colour_bins(picture), np.full(2, GRID / 2), self.share * GRID)
        self._core = tuple(int(side * 0.4) * 2 + 1 for side in self.share * GRID)

    def evaluate(self, image: Image, centre: Floats, size: Floats, wide: bool = False) -> Window:
        """Score the window around a box. If `wide`, its rim counts as much as its middle."""
        extent = size / self.share
        filmed = cut(image, centre, extent, PIXELS, PIXELS, "fast")
        picture = self._prepared(filmed)
        spectrum, bins = self.correlation.spectrum(features(picture), wide), colour_bins(picture)
        response = self.correlation.respond(spectrum, self.correlation.weights)
        posterior = self.colour.likelihood(bins)
        colour: Image = cv2.blur(posterior, self._core)
        log_score = np.log(np.maximum(response, 1e-3))
        log_score += self._settings.colour.weight * np.log(colour + _COLOUR_FLOOR)
        maps = spectrum, bins, posterior, response, log_score
        return Window(centre, extent, filmed, picture, *maps)

    def _prepared(self, filmed: Image) -> Image:
        return self._prepare(filmed) if self._prepare else filmed

    def colour_similarity(self, window: Window, centre: Floats) -> float:
        """Return how like the target's the colours of a box at `centre` are, from 0 to 1."""
        return self.colour.similarity(window.bins, window.to_grid(centre), self.share * GRID)

    def learn(self, window: Window, centre: Floats) -> None:
        """Update both models with a window that has the target at `centre`."""
        point = window.to_grid(centre)
        self.correlation.learn(window.spectrum, (point - GRID / 2) / UPSAMPLING)
        self.colour.learn(window.bins, point, self.share * GRID, self._settings.colour.rate)
