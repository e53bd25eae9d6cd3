"""Background subtraction, which finds what moves in front of a fixed camera."""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np
from pydantic import Field

from trackkit.compiled import kernel
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_CHECK_INTERVAL = 0.5  # Seconds between checks for ghosts and for camera motion.
_MIN_CAMERA_SHIFT = 0.008  # As a share of the picture's width.
# This rise in the share of changed pixels triggers a check for camera motion.
_SUDDEN_CHANGE = 0.015
_SETTLING_SECONDS = 1.0
_SQUARE = np.ones((3, 3), np.uint8)


class ForegroundSettings(Settings):
    """The config keys of background subtraction."""

    pixels: int = Field(
        120_000, ge=1000, le=10**7, description="Pictures are shrunk to about this many pixels."
    )
    threshold: float = Field(
        11.0, gt=0, le=255, description="The least change that is foreground, in grey levels."
    )
    shadow: float = Field(
        0.68,
        gt=0,
        le=1,
        description="The least share of the light that a shadow leaves; 1 disables shadow removal.",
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
        description="Seconds at the start of a file from which the background is first learned.",
    )


def working_size(image: Image, pixels: int) -> tuple[int, int]:
    """Return the width and height at which to process `image`, with about `pixels` pixels.

    It is a whole fraction of the picture's size, which is the quickest to shrink to.
    """
    height, width = image.shape[:2]
    factor = max(int(np.ceil(np.sqrt(height * width / pixels) - 0.25)), 1)
    return max(width // factor, 1), max(height // factor, 1)


def shrink(image: Image, size: tuple[int, int]) -> Image:
    """Shrink an image to `size`, a width and height, by averaging its pixels."""
    while image.shape[1] >= 4 * size[0] and image.shape[0] >= 4 * size[1]:
        image = cv2.resize(
            image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_AREA
        )
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


class Background(Stateful):
    """A background model with a mean and a variance for each pixel.

    It never learns from the foreground, so someone who stands still stays foreground. A ghost,
    which is the hole that someone leaves or a patch of new light, differs from such a person in
    having no edge in the picture, and is absorbed.

    Attributes:
        mean: (height, width, 3) the background's colours.
        variance: (height, width) the mean squared distance from them.
        age: (height, width) the seconds for which each pixel has been foreground.
        reference: A thumbnail of the background, against which camera motion is measured.
        has_moved: Whether the latest check found that the camera has moved.
        settling_seconds: How much longer a camera that moved must keep still.
        changed_share: The share of the last picture that differed from the background.
    """

    state_fields = {
        "mean": "mean",
        "variance": "variance",
        "age": "age",
        "reference": "reference",
        "unchecked": "seconds_since_check",
        "settling": "settling_seconds",
        "moved": "has_moved",
        "upset": "changed_share",
    }

    def __init__(
        self, samples: Sequence[Image], settings: ForegroundSettings, is_calibrated: bool
    ) -> None:
        """Learn the background as the median of `samples`, which are at the working size.

        If the camera `is_calibrated` and moves, the model waits for it to come back. Otherwise it
        learns the new view.
        """
        self.settings, self.is_calibrated = settings, is_calibrated
        self.seconds_since_check = 0.0
        self.settling_seconds = 0.0
        self.has_moved = False
        self.changed_share = 0.0
        self._reset(np.median(samples, axis=0))

    def _reset(self, image: Image) -> None:
        self.mean = image.astype(np.float32)
        self.variance = np.zeros(image.shape[:2], np.float32)
        self.age = np.zeros(image.shape[:2], np.float32)
        self.reference = _thumbnail(image)

    def foreground(self, image: Image, elapsed: float) -> Image | None:
        """Classify a picture's pixels, and update the background.

        Args:
            image: The picture, at the working size.
            elapsed: Seconds since the last picture.

        Returns:
            A (height, width) mask with 1 for foreground and 0 for background, or None if the camera
            has moved or the picture is blank.
        """
        gain = self._exposure_gain(image)
        if gain is None:
            return None
        self.seconds_since_check += elapsed
        self.settling_seconds = max(self.settling_seconds - elapsed, 0.0)
        is_check_due = self.seconds_since_check >= _CHECK_INTERVAL
        changed_share = np.mean(
            np.abs(image[::6, ::6, 1] - self.mean[::6, ::6, 1]) > self.settings.threshold
        )
        if (
            is_check_due
            or self.has_moved
            or self.settling_seconds
            or changed_share > self.changed_share + _SUDDEN_CHANGE
        ):
            self.has_moved = self._detect_camera_motion(image)
        self.changed_share = float(changed_share)
        if self.has_moved and not self.is_calibrated:
            self._reset(image)
            self.settling_seconds = _SETTLING_SECONDS
        if self.has_moved or self.settling_seconds:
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
        if is_check_due:
            self.seconds_since_check = 0.0
            self._absorb_ghosts(image, mask)
        return mask

    def _exposure_gain(self, image: Image) -> Floats | None:
        """Estimate each channel's gain over the background's. Return None for a blank picture."""
        current = image[2::11, 2::11].reshape(-1, 3)
        background = self.mean[2::11, 2::11].reshape(-1, 3)
        if not len(current) or current[:, 1].std() < min(1.0, background[:, 1].std() / 10):
            return None
        darkest, brightest = reduce(np.minimum, background.T), reduce(np.maximum, background.T)
        is_usable = (self.age[2::11, 2::11].ravel() == 0) & (darkest > 20) & (brightest < 240)
        if is_usable.sum() < len(current) / 5:
            return np.ones(3, np.float32)
        return np.clip(
            np.median((current[is_usable] + 0.0) / background[is_usable], axis=0), 0.25, 4
        ).astype(np.float32)

    def _detect_camera_motion(self, image: Image) -> bool:
        """Tell by phase correlation whether the picture has shifted against the reference."""
        current = _thumbnail(image)
        if min(current.shape) < 16:
            return False
        window = cv2.createHanningWindow(current.shape[::-1], cv2.CV_32F)
        shift = cv2.phaseCorrelate(self.reference.copy(), current.copy(), window)[0]
        if not np.hypot(shift[0], shift[1]) > _MIN_CAMERA_SHIFT * current.shape[1]:
            return False
        # A crowd can shift the peak too, but leaves many of the scene's edges where they were.
        reference, translation = self.reference, np.array([[1, 0, shift[0]], [0, 1, shift[1]]])
        warped = cv2.warpAffine(
            reference, translation, current.shape[::-1], borderMode=cv2.BORDER_REPLICATE
        )
        min_contrast = max(float(np.quantile(np.abs(reference), 0.8)), 0.02)
        still_match, shifted_match = (
            np.sum(
                np.abs(current - scene)[np.abs(scene) > min_contrast]
                < 0.4 * np.abs(scene)[np.abs(scene) > min_contrast]
            )
            / (reference.size / 5)
            for scene in (reference, warped)
        )
        return bool(
            shifted_match > still_match + 0.2 or (still_match < 0.15 and min_contrast > 0.02)
        )

    def _absorb_ghosts(self, image: Image, mask: Image) -> None:
        """Absorb the old blobs whose rims are no sharper in the picture than in the background."""
        if not (is_old := (self.age > 2 * _CHECK_INTERVAL) & (mask > 0)).any():
            return
        count, labels = cv2.connectedComponents(mask)
        rim = mask > cv2.erode(mask, _SQUARE)
        picture_edges, background_edges = (
            np.bincount(
                labels[rim],
                cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, _SQUARE)[rim].sum(axis=1),
                count,
            )
            for picture in (image, cv2.convertScaleAbs(self.mean))
        )
        is_stale = np.bincount(labels[is_old], minlength=count) > 0.6 * np.bincount(labels.ravel())
        if (is_ghost := is_stale & (picture_edges < 1.1 * background_edges + 1)).any():
            pixels = (
                cv2.dilate(np.take(is_ghost, np.asarray(labels, int)).astype(np.uint8), _SQUARE) > 0
            )
            self.mean[pixels], self.age[pixels], mask[pixels] = image[pixels], 0, 0


def _thumbnail(image: Image) -> Floats:
    """Make a small picture of local contrast, which changes of lighting hardly affect."""
    height, width = image.shape[:2]
    grey = cv2.cvtColor(image.astype(np.uint8), cv2.COLOR_BGR2GRAY)
    small = np.log(
        shrink(grey, (160, max(160 * height // width, 1)) if width > 160 else (width, height))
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
    """Fill `mask` with the foreground, less shadows, and update the model's arrays in place."""
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            squared_distance = dot_product = squared_norm = np.float32(0)
            for c in range(3):
                mean[y, x, c] *= gain[c]
                expected, observed = min(mean[y, x, c], np.float32(255)), np.float32(image[y, x, c])
                squared_distance += (observed - expected) ** 2
                dot_product += observed * expected
                squared_norm += expected * expected
            is_foreground = squared_distance > max(3 * threshold**2, 9 * variance[y, x])
            if is_foreground:
                brightness_ratio = dot_product / (squared_norm + 1)
                colour_distortion = squared_distance - (1 - brightness_ratio) ** 2 * squared_norm
                is_foreground = not (
                    shadow < brightness_ratio < 1
                    and colour_distortion < 0.3 * threshold**2 + 4e-4 * squared_norm
                )
                step = 0.0 if is_foreground else rate / 4
            else:
                step = rate
                variance[y, x] += rate * (squared_distance - variance[y, x])
            mask[y, x] = is_foreground
            age[y, x] = age[y, x] + elapsed if is_foreground else 0.0
            if age[y, x] > absorb:
                step = 1.0
            for c in range(3):
                mean[y, x, c] += step * (image[y, x, c] - mean[y, x, c])
