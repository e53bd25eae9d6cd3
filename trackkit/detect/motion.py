"""The detector `motion`: blobs that differ from a fixed camera's background."""

import logging
from itertools import islice

import numpy as np
from pydantic import Field

from trackkit.detect.protocol import Detections, Detector, Foreground, Setup
from trackkit.errors import option
from trackkit.observe.blobs import find_blobs
from trackkit.observe.foreground import Background, ForegroundSettings, shrink, working_size
from trackkit.settings import Settings
from trackkit.types import Frame, Image

_WARM_UP_SAMPLES = 15
# The shares of the picture from which a blob's box is more than one thing, and is no thing at all.
_CROWD, _WHOLE_PICTURE = 0.15, 0.8
_SWAMPED_SECONDS = 1.0

log = logging.getLogger(__name__)


class MotionDetectorSettings(Settings):
    """The config keys of `motion`."""

    foreground: ForegroundSettings = ForegroundSettings()
    least_area: float = Field(
        4e-4, ge=0, le=1, description="The smallest blob, as a share of the picture."
    )


class MotionDetector(Detector):
    """Finds whatever moves before a fixed camera."""

    settings_type = MotionDetectorSettings
    finds_parts = True
    state_fields = {"background": "_background"}

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Learn the background. A calibrated camera that moves may not settle elsewhere."""
        super().__init__(first, setup)
        self._size = working_size(first.image, self.settings.foreground.pixels)
        self._zoom = np.tile(np.divide(self._size, first.image.shape[1::-1]), 2)
        is_calibrated = "calibrations" in setup.inputs
        self._background = Background(
            self._first_seconds(first), self.settings.foreground, is_calibrated
        )
        self._elapsed, self._has_warned = 1 / setup.footage.fps, False
        self._swamped = 0.0  # Seconds.

    def _first_seconds(self, first: Frame) -> list[Image]:
        """Sample a file's first seconds, since the people in its first frame are no background."""
        footage, start = self.setup.footage, first.index
        frames = iter([first])
        if footage.is_rereadable:
            count = round(self.settings.foreground.warm_up * footage.fps) + 1
            count = min(count, (footage.length or start + count) - start)
            stride = -(-count // _WARM_UP_SAMPLES) or 1
            frames = islice(footage.frames(start, start + count), 0, None, stride)
        return [shrink(frame.image, self._size) for frame in frames]

    def pass_time(self, seconds: float) -> None:
        """Let the background adapt by that much in the next frame."""
        self._elapsed = seconds

    def find_foreground(self, frame: Frame) -> Foreground | None:
        """Classify a frame's pixels. A blank or damaged frame, or a moving camera, gives None."""
        if frame.damaged:
            return None
        picture = shrink(frame.image, self._size)
        mask = self._background.foreground(picture, self._elapsed)
        if self._background.has_moved and not self._has_warned:
            self._has_warned = True
            effect = (
                "is left out until it is back where it was"
                if self._background.is_calibrated
                else f"shows nothing until it has been still for a second. {_instead()}"
            )
            message = "%s: the camera moves at frame %d, and must be fixed. It %s."
            log.warning(message, self.setup.footage.name, frame.index, effect)
        return None if mask is None else Foreground(mask, picture=picture)

    def detect(self, frame: Frame) -> Detections:
        """Box the blobs of the foreground."""
        if (foreground := self.find_foreground(frame)) is None:
            return Detections()
        blobs = find_blobs(foreground.levels, self.settings.least_area * foreground.levels.size)
        largest = blobs[:, 2:].prod(axis=1).max(initial=0) / foreground.levels.size
        self._warn_if_unsuited(frame, largest)
        if largest > _WHOLE_PICTURE:
            return Detections()
        return Detections(blobs / self._zoom, foreground=foreground)

    def _warn_if_unsuited(self, frame: Frame, largest: float) -> None:
        """Warn once if the `largest` blob's share of the picture has long been too large."""
        self._swamped = max(self._swamped + self._elapsed * (1 if largest > _CROWD else -0.25), 0)
        if self._swamped > _SWAMPED_SECONDS and not self._has_warned:
            self._has_warned = True
            cause = (
                "nearly all of the picture changes, as when the camera moves, so nothing is found"
                if largest > _WHOLE_PICTURE
                else f"one blob covers {largest:.0%} of the picture, so a box may hold many things"
            )
            self.setup.footage.warn(f"at frame {frame.index}, {cause}. {_instead()}.")

    def explain_no_target(self) -> str:
        """Say which keys decide what is found."""
        return (
            "Targets are found by their motion before a fixed camera. If they are faint, lower "
            "foreground.threshold, and if tiny, raise foreground.pixels. If they keep still, "
            f"mark them with {option('box')}."
        )


def _instead() -> str:
    return f"For people, vehicles or animals, use {option('config', 'objects')}"


DETECTOR = MotionDetector
