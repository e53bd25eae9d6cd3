"""The detector `cells`: outlines of cells, each judged against the noise around it."""

import logging
from typing import Annotated, Literal

import cv2
import numpy as np
from pydantic import Field

from trackkit.detect.protocol import Detections, Detector, Foreground, Setup
from trackkit.detect.sampling import arena_labels, sample_frames, shrunk
from trackkit.errors import CallError, TrackkitError, counted, option
from trackkit.geometry.boxes import ellipse_boxes
from trackkit.io.footage.levels import channels_of
from trackkit.observe import cells
from trackkit.run_setup import InputValues
from trackkit.settings import Settings
from trackkit.types import Floats, Frame, Image

_SAMPLES = 4
_WORKING_SIZE = 11  # Pixels. Larger cells are found in a shrunk picture.
_FAINTEST = 0.06  # A cell's least contrast, as a share of a typical one's.
_CLEAR = 0.35  # From this share on, it may have any shape.
_ODDNESS = 0.35  # A fainter one's log length and width may be off by this times its log excess.
_LOG_NEWBORN = -0.2  # They may also be less by this, as a daughter's are.
_ARM_SHARE, _ARM_ASPECT = 0.5, 1.8  # A thinner region beside a brighter one is its arm.
_LONG = 2.0  # In sizes. A longer cell has arms.

log = logging.getLogger(__name__)


class CellDetectorSettings(Settings):
    """The config keys that decide what is a cell."""

    polarity: Literal["auto", "dark", "bright"] = Field(
        "auto", description="How the cells differ from the ground."
    )
    least_sds: float = Field(
        6.0, gt=0, le=1000, description="By how many sds of the noise near it a cell stands out."
    )
    channel: Annotated[int, Field(ge=0, le=3)] = Field(
        0, description="The channel that shows the cells, from 1; 0 takes the mean of all."
    )


class CellDetector(Detector):
    """Outlines cells that are about `--size` pixels across."""

    settings_type = CellDetectorSettings
    inputs = ("size", "arena")

    @classmethod
    def check(cls, inputs: InputValues) -> None:
        """Refuse a call without the cells' size."""
        if "size" not in inputs:
            raise CallError(f"Finding cells needs {option('size')}, their width in pixels.")

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Measure the cells' polarity and usual contrast, in a few frames of the whole run."""
        super().__init__(first, setup)
        size, polarity = setup.inputs["size"], self.settings.polarity
        self._step = min(max(int(size / _WORKING_SIZE), 1), *first.image.shape[:2])
        self._size = min(max(size / self._step, 3), 2 * _WORKING_SIZE)
        pictures = [self._picture(frame) for frame in sample_frames(first, setup, _SAMPLES)]
        self._inside = arena_labels(setup, pictures[0], self._step) > 0
        details = np.array([_details(picture, self._size)[self._inside] for picture in pictures])
        skew = np.sum(details * np.square(details), dtype=float)
        self._sign = {"auto": 1 if skew >= 0 else -1, "bright": 1, "dark": -1}[polarity]
        self._faintest = 0.0
        found = [self._segment(picture) for picture in pictures]
        peaks = np.sort(np.concatenate([peaks for _, peaks, _ in found]))
        typical = peaks[np.searchsorted(np.cumsum(peaks), peaks.sum() / 2)]
        self._faintest, self._clear = _FAINTEST * typical, _CLEAR * typical
        shapes = np.vstack([cells.ellipses_of(n)[p[1:] >= self._clear] for n, p, _ in found])
        self._usual_shape = np.median(_log_shapes(shapes), axis=0) if len(shapes) else np.zeros(2)
        self.noise = float(np.median(found[0][2].noise))
        count = counted(round(np.sum(peaks > self._faintest) / len(found)), "cell")
        message = "%s: about %s in a frame, %s than the ground."
        log.info(message, setup.footage.name, count, "brighter" if self._sign > 0 else "darker")

    def _picture(self, frame: Frame) -> Floats:
        """Return the shrunk channel, on the scale of 8 bits but neither rounded nor clipped."""
        footage, channel = self.setup.footage, self.settings.channel
        values = channels_of(frame, footage.levels, as_8_bits=True)
        if channel > values.shape[2]:
            raise TrackkitError(f"{footage.name}: it has no channel {channel}. Lower `channel`.")
        if channel or values.shape[2] == 1:
            return shrunk(np.ascontiguousarray(values[..., channel - 1]), self._step)
        return np.asarray(sum(cv2.split(shrunk(values, self._step))) / values.shape[2])

    def _segment(self, picture: Floats) -> tuple[Image, Floats, cells.Contrast]:
        contrast = cells.measure_contrast(self._sign * picture, self._size)
        least = np.maximum(self.settings.least_sds * contrast.noise, self._faintest)
        least = np.where(self._inside, least, np.float32(np.inf))
        return *cells.segment(contrast, self._size, least), contrast

    def detect(self, frame: Frame) -> Detections:
        """Outline the cells. Their peaks of contrast are their `strengths`."""
        (labels, peaks, contrast), step = self._segment(self._picture(frame)), self._step
        ellipses = cells.ellipses_of(labels)
        # A faint region may be a ripple, a speck or an arm, so it must look like the clear cells.
        excess = _log_shapes(ellipses) - self._usual_shape
        is_thin = ellipses[:, 3] > _ARM_ASPECT * ellipses[:, 4]
        oddness = np.maximum(excess, _LOG_NEWBORN - excess).max(axis=1)
        allowed = _ODDNESS * np.log(peaks[1:] / max(self._faintest, 1e-6))
        is_arm = is_thin & (peaks < _ARM_SHARE * cells.brightest_beside(labels, peaks))[1:]
        is_cell = ((peaks[1:] >= self._clear) | (oddness < allowed)) & ~is_arm
        labels = np.r_[0, is_cell * is_cell.cumsum()].astype(np.int32)[labels]
        ellipses, strengths = ellipses[is_cell], peaks[1:][is_cell]
        has_arms = ellipses[:, 3] > _LONG * self._size
        if has_arms.any():
            ellipses[has_arms] = cells.ellipses_of(labels, np.square(contrast.body))[has_arms]
        outlines = np.zeros(frame.image.shape[:2], np.int32)
        large = cv2.resize(labels, None, fx=step, fy=step, interpolation=cv2.INTER_NEAREST)
        outlines[: len(large), : large.shape[1]] = large
        return as_detections(ellipses * (step, step, 1, step, step, step**2), strengths, outlines)

    def describe(self, found: Detections) -> str:
        """Count the cells."""
        return counted(len(found), "cell")

    def explain_no_target(self) -> str:
        """Say which keys decide what is found."""
        return (
            f"Nothing stood out from the noise for several frames. Check {option('size')}, set "
            "`polarity` or `channel`, or lower `least_sds`. `trackkit preview` shows what is found."
        )


def as_detections(ellipses: Floats, strengths: Floats, outlines: Image) -> Detections:
    """Describe N cells, whose pixels in the frame are numbered 1 to N in `outlines`."""
    boxes = ellipse_boxes(ellipses[:, :2], ellipses[:, 2], ellipses[:, 3:5])
    return Detections(
        boxes, ellipses=ellipses, strengths=strengths, foreground=Foreground(outlines)
    )


def _log_shapes(ellipses: Floats) -> Floats:
    """Return the (N, 2) logs of the lengths and the widths."""
    return np.log(ellipses[:, 3:5])


def _details(picture: Floats, size: float) -> Floats:
    """Keep what is about `size` pixels across."""
    width = 2 * round(1.5 * size) + 1
    return cv2.GaussianBlur(picture, (0, 0), size / 5) - cv2.blur(picture, (width, width))


DETECTOR = CellDetector
