"""The detector `animals`: bodies that differ from the floor of an arena."""

from typing import Literal

import numpy as np
from pydantic import Field

from trackkit.detect.animals.samples import working_picture
from trackkit.detect.animals.survey import Survey
from trackkit.detect.body_detector import BodyDetector
from trackkit.detect.protocol import Detections, Foreground, Setup
from trackkit.observe.bodies import AREA
from trackkit.settings import Settings
from trackkit.types import Floats, Frame, Indices

_LEAST_AREA, _MOST_AREA = 0.15, 4.0  # Of the smallest animal's, and of all theirs together.
_QUANTILES = np.array([1, 3, 5]) / 6  # Of each channel, which describe a body.
_BLACK = 20.0  # Grey levels added before a log is taken.


class AnimalDetectorSettings(Settings):
    """The config keys that decide what is an animal."""

    polarity: Literal["auto", "dark", "bright", "both"] = Field(
        "auto",
        description="dark or bright counts only what differs from the floor in that way. auto and "
        "both learn how the animals differ.",
    )
    foreground: Literal["auto", "background", "contrast"] = Field(
        "auto",
        description="background finds only what moves, and contrast all that stands out from its "
        "surroundings. auto takes the first, and adds the still animals that the count calls for.",
    )
    threshold: float = Field(
        0.0,
        ge=0,
        le=254,
        description="Grey levels by which a body's pixel differs from the floor, which then decide "
        "alone. 0 measures them.",
    )
    classifier: bool = Field(
        True, description="Learn what the animals look like, and pass over other changes."
    )


class AnimalDetector(BodyDetector):
    """Finds the animals in an arena, before a fixed camera."""

    settings_type = AnimalDetectorSettings
    inputs = ("count", "size", "arena", "empty", "clicks")

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Survey the whole video."""
        super().__init__(first, setup)
        survey = Survey(first, setup)
        self.step, self.arenas = survey.samples.step, survey.samples.arenas
        self._segmenter, self.census = survey.segmenter, survey.census
        self._channels = self._segmenter.floor.picture.shape[2]
        self.appearance_size = len(_QUANTILES) * self._channels

    def detect(self, frame: Frame) -> Detections:
        """Find the bodies, with the chance that each is an animal, and its colours."""
        floor, areas = self._segmenter.floor, self.census.areas
        change = floor.change(working_picture(frame.image, self.step, self._channels == 3))
        bodies, contrast, chances = self._segmenter.segment(change)
        sizes = bodies.values[:, AREA]  # A flash or a hand is no animal.
        bodies = bodies.where(
            (sizes >= _LEAST_AREA * areas.min()) & (sizes < _MOST_AREA * areas.sum())
        )
        pixels, owners = bodies.all_pixels()
        levels = sum(
            part.reshape(-1, self._channels).take(pixels, 0) for part in (floor.picture, change)
        )
        logs = np.log(np.maximum(levels, 0) + _BLACK)
        logs[:, 1:] -= logs[:, :1]
        return self._detections(
            Foreground(contrast, self._segmenter.threshold, None, bodies, self.step),
            scores=np.bincount(owners, chances.take(pixels)) / (255 * np.bincount(owners)),
            appearance=_quantiles(logs, owners),
        )


def _quantiles(values: Floats, owners: Indices) -> Floats:
    """Return the (M, 3 K) `_QUANTILES` of (N, K) values of a small range, for M rising owners."""
    counts = np.bincount(owners)
    apart = (np.ptp(values) + 1 if values.size else 0) * owners[:, None].astype(float)
    ranks = (np.cumsum(counts) - counts)[:, None] + (counts[:, None] * _QUANTILES).astype(int)
    ranked = np.sort(values + apart, axis=0) - apart
    return ranked[ranks].reshape(len(counts), len(_QUANTILES) * values.shape[1])


DETECTOR = AnimalDetector
