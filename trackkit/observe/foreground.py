"""What moves before a fixed camera."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np
from pydantic import Field

from trackkit.compiled import kernel
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_CHECK_EVERY = 0.5  # Seconds between looks for ghosts, and for a camera that has moved.
_MOVED = 0.008  # Of the picture's width.
_JOLT = 0.015  # A rise in the share of changed pixels that calls for a look at once.
_SETTLES_IN = 1.0
_SQUARE = np.ones((3, 3), np.uint8)


class ForegroundSettings(Settings):
    pixels: int = Field(
        120_000, ge=1000, le=10**7, description="Pictures are shrunk to about this many pixels."
    )
    threshold: float = Field(
        11.0, gt=0, le=255, description="The least change that counts, in grey levels."
    )
    shadow: float = Field(
        0.68,
        gt=0,
        le=1,
        description="A shadow leaves at least this share of the light; 1 is no shadows.",
    )
    adapt: float = Field(
        4.0, gt=0, le=1e6, description="Seconds over which the background follows the light."
    )
    absorb: float = Field(
        120.0, gt=0, le=1e6, description="Seconds after which what stands still becomes background."
    )
    warm_up: float = Field(
        12.0,
        ge=0,
        le=3600,
        description="Seconds of a file from which the first background is taken.",
    )


def working_size(image: Image, pixels: int) -> tuple[int, int]:
    """A whole fraction of the picture's size, which is the quickest to shrink to."""
    height, width = image.shape[:2]
    factor = max(int(np.ceil(np.sqrt(height * width / pixels) - 0.25)), 1)
    return max(width // factor, 1), max(height // factor, 1)


def shrunk(image: Image, size: tuple[int, int]) -> Image:
    while image.shape[1] >= 4 * size[0] and image.shape[0] >= 4 * size[1]:
        image = cv2.resize(
            image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_AREA
        )
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


class Background(Stateful):
    """A mean and a variance for each pixel, which never learn from the foreground.

    So someone who stands still stays in it. The hole that someone leaves, or a patch of new light,
    is told from them by having no edge in the picture, and is absorbed.
    """

    state_fields = {
        "mean": "mean",
        "variance": "variance",
        "age": "age",
        "reference": "reference",
        "unchecked": "unchecked",
        "settling": "settling",
        "moved": "moved",
        "upset": "upset",
    }

    def __init__(self, samples: Sequence[Image], settings: ForegroundSettings, fixed: bool) -> None:
        """samples: at the working size. fixed: wait for a camera that moved to come back."""
        self.settings, self.fixed = settings, fixed
        self.unchecked, self.settling, self.moved, self.upset = 0.0, 0.0, False, 0.0
        self._learn(np.median(samples, axis=0))

    def _learn(self, image: Image) -> None:
        self.mean = image.astype(np.float32)
        self.variance = np.zeros(image.shape[:2], np.float32)
        self.age = np.zeros(image.shape[:2], np.float32)
        self.reference = _thumbnail(image)

    def foreground(self, image: Image, elapsed: float) -> Image | None:
        """0 or 1 for each pixel. None if the camera has moved, or the picture is blank."""
        gain = self._gain(image)
        if gain is None:
            return None
        self.unchecked += elapsed
        self.settling = max(self.settling - elapsed, 0.0)
        due = self.unchecked >= _CHECK_EVERY
        upset = np.mean(
            np.abs(image[::6, ::6, 1] - self.mean[::6, ::6, 1]) > self.settings.threshold
        )
        if due or self.moved or self.settling or upset > self.upset + _JOLT:
            self.moved = self._has_moved(image)
        self.upset = float(upset)
        if self.moved and not self.fixed:
            self._learn(image)
            self.settling = _SETTLES_IN
        if self.moved or self.settling:
            return None
        settings = self.settings
        mask: Image = np.empty(image.shape[:2], np.uint8)
        rate = min(elapsed / settings.adapt, 1.0)
        _classify(
            image,
            self.mean,
            self.variance,
            self.age,
            gain,
            settings.threshold,
            settings.shadow,
            rate,
            elapsed,
            settings.absorb,
            mask,
        )
        mask = cv2.morphologyEx(cv2.medianBlur(mask, 3), cv2.MORPH_CLOSE, _SQUARE)
        if due:
            self.unchecked = 0.0
            self._absorb_ghosts(image, mask)
        return mask

    def _gain(self, image: Image) -> Floats | None:
        """Of each channel over the background's, as when the exposure changes."""
        now, before = image[2::11, 2::11].reshape(-1, 3), self.mean[2::11, 2::11].reshape(-1, 3)
        if not len(now) or now[:, 1].std() < min(1.0, before[:, 1].std() / 10):
            return None
        darkest, brightest = reduce(np.minimum, before.T), reduce(np.maximum, before.T)
        usable = (self.age[2::11, 2::11].ravel() == 0) & (darkest > 20) & (brightest < 240)
        if usable.sum() < len(now) / 5:
            return np.ones(3, np.float32)
        return np.clip(np.median((now[usable] + 0.0) / before[usable], axis=0), 0.25, 4).astype(
            np.float32
        )

    def _has_moved(self, image: Image) -> bool:
        now = _thumbnail(image)
        if min(now.shape) < 16:
            return False
        window = cv2.createHanningWindow(now.shape[::-1], cv2.CV_32F)
        shift = cv2.phaseCorrelate(self.reference.copy(), now.copy(), window)[0]
        if not np.hypot(shift[0], shift[1]) > _MOVED * now.shape[1]:
            return False
        # A crowd can shift the peak too, but leaves many of the scene's edges where they were.
        before, move = self.reference, np.array([[1, 0, shift[0]], [0, 1, shift[1]]])
        moved = cv2.warpAffine(before, move, now.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        least = max(float(np.quantile(np.abs(before), 0.8)), 0.02)
        still, shifted = (
            np.sum(np.abs(now - own)[np.abs(own) > least] < 0.4 * np.abs(own)[np.abs(own) > least])
            / (before.size / 5)
            for own in (before, moved)
        )
        return bool(shifted > still + 0.2 or (still < 0.15 and least > 0.02))

    def _absorb_ghosts(self, image: Image, mask: Image) -> None:
        if not (old := (self.age > 2 * _CHECK_EVERY) & (mask > 0)).any():
            return
        count, labels = cv2.connectedComponents(mask)
        rim = mask > cv2.erode(mask, _SQUARE)
        now, before = (
            np.bincount(
                labels[rim],
                cv2.morphologyEx(own, cv2.MORPH_GRADIENT, _SQUARE)[rim].sum(axis=1),
                count,
            )
            for own in (image, cv2.convertScaleAbs(self.mean))
        )
        stale = np.bincount(labels[old], minlength=count) > 0.6 * np.bincount(labels.ravel())
        if (ghosts := stale & (now < 1.1 * before + 1)).any():
            where = (
                cv2.dilate(np.take(ghosts, np.asarray(labels, int)).astype(np.uint8), _SQUARE) > 0
            )
            self.mean[where], self.age[where], mask[where] = image[where], 0, 0


def _thumbnail(image: Image) -> Floats:
    """Small, and in local contrast, so that the light does not show."""
    height, width = image.shape[:2]
    grey = cv2.cvtColor(image.astype(np.uint8), cv2.COLOR_BGR2GRAY)
    small = np.log(
        shrunk(grey, (160, max(160 * height // width, 1)) if width > 160 else (width, height))
        + np.float32(20)
    )
    return small - cv2.blur(small, (15, 15))


@kernel
def _classify(
    image: Image,
    mean: Floats,
    variance: Floats,
    age: Floats,
    gain: Floats,
    threshold: float,
    shadow: float,
    rate: float,
    elapsed: float,
    absorb: float,
    mask: Image,
) -> None:
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            change = along = power = np.float32(0)
            for c in range(3):
                mean[y, x, c] *= gain[c]
                expected, found = min(mean[y, x, c], np.float32(255)), np.float32(image[y, x, c])
                change += (found - expected) ** 2
                along += found * expected
                power += expected * expected
            changed = change > max(3 * threshold**2, 9 * variance[y, x])
            if changed:
                light = along / (power + 1)
                tint = change - (1 - light) ** 2 * power
                changed = not (shadow < light < 1 and tint < 0.3 * threshold**2 + 4e-4 * power)
                step = 0.0 if changed else rate / 4
            else:
                step = rate
                variance[y, x] += rate * (change - variance[y, x])
            mask[y, x] = changed
            age[y, x] = age[y, x] + elapsed if changed else 0.0
            if age[y, x] > absorb:
                step = 1.0
            for c in range(3):
                mean[y, x, c] += step * (image[y, x, c] - mean[y, x, c])
