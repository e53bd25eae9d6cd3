"""The detector `spots`: round spots of a known size."""

import logging
from typing import Literal

import numpy as np
from pydantic import Field

from trackkit.detect.protocol import Detections, Detector, Setup
from trackkit.detect.sampling import arena_labels, sample_pictures, shrunk
from trackkit.errors import CallError, counted, option
from trackkit.geometry.boxes import ellipse_boxes
from trackkit.observe import spots as spot
from trackkit.observe.patches import grey
from trackkit.run_setup import InputValues
from trackkit.settings import Settings
from trackkit.types import Floats, Frame, Mask

_SAMPLES = 5
_WORKING_SIZE = 9  # Pixels. Larger spots are found in a shrunk picture.
_LEAST_SDS = 5.0  # Of the noise.
_THRESHOLD_SHARE = 0.33  # Of a typical spot's height.
_FAINTEST_SHARE = 0.08  # From this share on, a spot counts if it is clear of the noise around it.
_FAINT_SDS = 8.0
_ODDEST = 0.15  # How far such a spot's log length and width may be from the usual.
_MOST_SPOTS = 20_000

log = logging.getLogger(__name__)


class SpotDetectorSettings(Settings):
    """The config keys that decide what is a spot."""

    polarity: Literal["auto", "dark", "bright"] = Field(
        "auto", description="How the spots differ from the ground."
    )
    threshold: float = Field(
        0.0,
        ge=0,
        le=254,
        description="Grey levels by which a spot's middle stands out; 0 measures it.",
    )


class SpotDetector(Detector):
    """Finds round spots about `--size` pixels across."""

    settings_type = SpotDetectorSettings
    inputs = ("size", "arena")

    @classmethod
    def check(cls, inputs: InputValues) -> None:
        """Refuse a call without the spots' size."""
        if "size" not in inputs:
            raise CallError(f"{option('detector', 'spots')} needs {option('size')}.")

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Measure the spots' polarity and height, in a few frames of the whole run."""
        super().__init__(first, setup)
        size = setup.inputs["size"]
        self._step = min(max(int(size / _WORKING_SIZE), 1), *first.image.shape[:2])
        self._size = size / self._step
        pictures = [
            shrunk(sample, self._step) for sample in sample_pictures(first, setup, _SAMPLES)
        ]
        self._inside = arena_labels(setup, pictures[0], self._step) > 0
        filtered = [spot.band_pass(picture, self._size) * self._inside for picture in pictures]
        self.noise = float(np.median([spot.noise_level(each, self._size) for each in pictures]))
        floor = max(_LEAST_SDS * self.noise, 1.0)
        heights = {sign: self._heights(filtered, sign, floor) for sign in (1, -1)}
        by_height = max(heights, key=lambda sign: np.sum(heights[sign] ** 3))
        self._sign = {"auto": by_height, "bright": 1, "dark": -1}[self.settings.polarity]
        measured = max(floor, _THRESHOLD_SHARE * _typical(heights[self._sign]))
        self._threshold = self.settings.threshold or measured
        faintest = max(floor, _FAINTEST_SHARE * _typical(heights[self._sign]))
        self._faintest = self.settings.threshold or faintest
        log.info(
            "%s: about %s in a frame. The polarity is %s and the threshold %.1f.",
            setup.footage.name,
            counted(round(np.sum(heights[self._sign] > self._threshold) / len(pictures)), "spot"),
            "bright" if self._sign > 0 else "dark",
            self._threshold,
        )

    def _heights(self, filtered: list[Floats], sign: int, floor: float) -> Floats:
        """Return the rising heights of all the peaks of one sign."""
        found = [spot.find_spots(sign * picture, self._size, floor) for picture in filtered]
        return np.sort(np.concatenate(found)[:, spot.HEIGHT])

    def detect(self, frame: Frame) -> Detections:
        """Find the peaks of the band-passed picture. Their heights are their `strengths`."""
        step = self._step
        filtered = spot.band_pass(shrunk(grey(frame.image), step), self._size)
        spots = spot.find_spots(self._sign * filtered, self._size, self._faintest)
        spots = spots[self._are_spots(spots, filtered)]
        spots = spots[self._inside[spots[:, spot.Y].astype(int), spots[:, spot.X].astype(int)]]
        if len(spots) > _MOST_SPOTS:
            self.setup.footage.warn(
                f"it has more than {_MOST_SPOTS:,} spots, and only the strongest are tracked. "
                f"Check {option('size')}, or raise `threshold`."
            )
            spots = spots[np.argsort(-spots[:, spot.HEIGHT], kind="stable")[:_MOST_SPOTS]]
        spots = spots * (step, step, 1, 1, step, step, step**2)
        return Detections(
            ellipse_boxes(spots[:, :2], spots[:, spot.ANGLE], spots[:, spot.LENGTH :]),
            ellipses=np.delete(spots, spot.HEIGHT, axis=1),
            strengths=spots[:, spot.HEIGHT],
        )

    def _are_spots(self, peaks: Floats, filtered: Floats) -> Mask:
        """Accept the strong peaks, and the faint ones that are shaped like them on quiet ground."""
        is_spot = peaks[:, spot.HEIGHT] > self._threshold
        if is_spot.any():
            faint, shapes = peaks[~is_spot], np.log(peaks[:, spot.LENGTH : spot.AREA])
            oddness = np.abs(shapes[~is_spot] - np.median(shapes[is_spot], axis=0)).max(axis=1)
            noise = spot.noise_around(filtered, faint[:, :2], self._size)
            is_spot[~is_spot] = (faint[:, spot.HEIGHT] > _FAINT_SDS * noise) & (oddness < _ODDEST)
        return is_spot

    def describe(self, found: Detections) -> str:
        """Count the spots."""
        return counted(len(found), "spot")

    def explain_no_target(self) -> str:
        """Say which keys decide what is found."""
        return (
            f"Nothing stood out by {self._threshold:.1f} grey levels for several frames. Check "
            f"{option('size')}, set `polarity`, or lower `threshold`. `trackkit preview` shows "
            "what is found."
        )


def _typical(heights: Floats) -> float:
    """Return a median of some rising heights, which the ground's many faint peaks hardly move."""
    weights = np.cumsum(heights**2)
    return heights[np.searchsorted(weights, weights[-1] / 2)] if len(weights) else 0


DETECTOR = SpotDetector
