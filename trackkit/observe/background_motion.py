"""Measuring how the background moves between two pictures, as an affine map."""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_THUMBNAIL = (112, 80)  # Width and height, in pixels.
_SAMPLE_STEP = 5  # Pixels between the flow vectors that are fitted.
_TEXTURE_FLOOR = 6.0  # Grey levels. Flow counts for little where the picture is flatter.
_FIT_ROUNDS = 5


class BackgroundFlow:
    """Dense inverse search (Kroeger et al. 2016), and a robust affine fit to its flow."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._flow.setFinestScale(1)

    def measure(
        self, current: Image, previous: Image, target: Floats, usable: Floats
    ) -> tuple[Floats, Floats]:
        """Measure the motion from one grey picture back to the one before it.

        Args:
            current: The later picture.
            previous: The earlier picture, of the same size.
            target: The left, top, right and bottom of a region that is not background.
            usable: The same for the region outside which the pictures hold nothing.

        Returns:
            The (height, width, 2) flow in pixels, and the (3, 3) map from a background pixel's
            indices in `current` to its indices in `previous`.
        """
        flow: Floats = self._flow.calc(current, previous, None)  # type: ignore[call-overload]
        return flow, _fit_affine(flow, current, target, usable)


class CameraMotion(Stateful):
    """Follows the whole picture's motion, on thumbnails.

    Attributes:
        thumbnail: The latest frame, small and in colour.
    """

    state_fields = {"thumbnail": "thumbnail"}

    def __init__(self, image: Image) -> None:
        self.thumbnail, self._flow = _thumbnail(image), BackgroundFlow()
        self._to_frame = pixel_grid(np.zeros(2), np.divide(image.shape[1::-1], _THUMBNAIL))
        self._from_frame = np.linalg.inv(self._to_frame)

    def update(self, image: Image, centre: Floats, size: Floats) -> Floats:
        """Take in the next frame, in which the target is about at `centre` with `size`.

        Returns:
            The (3, 3) map from a background point in this frame to where it was in the last.
        """
        previous, self.thumbnail = self.thumbnail, _thumbnail(image)
        now, before = grey(self.thumbnail), grey(previous)
        corners = np.array([centre - 0.6 * size, centre + 0.6 * size])
        target = (corners * self._from_frame.diagonal()[:2]).ravel()
        motion = self._flow.measure(now, before, target, np.array([0.0, 0, *_THUMBNAIL]))[1]
        return self._to_frame @ motion @ self._from_frame


def pixel_grid(corner: Floats, step: Floats) -> Floats:
    """Return the (3, 3) map from a resampled picture's pixel indices to points in the frame.

    Args:
        corner: The picture's top-left corner in the frame.
        step: The width and height of one of its pixels, in the frame's pixels.
    """
    x, y = corner + step / 2
    return np.array([[step[0], 0, x], [0, step[1], y], [0, 0, 1]])


def _thumbnail(image: Image) -> Image:
    """Shrink a frame at a cost that does not depend on its size."""
    width, height = _THUMBNAIL
    sampled = cv2.resize(image, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(sampled, _THUMBNAIL, interpolation=cv2.INTER_AREA)


@kernel
def _fit_affine(flow: Floats, plane: Image, target: Floats, usable: Floats) -> Floats:
    """Fit by reweighted least squares with Cauchy weights, starting from the median shift."""
    height, width = plane.shape
    samples, count = np.empty((height * width // _SAMPLE_STEP**2 + 1, 5)), 0
    for y in range(4, height - 4, _SAMPLE_STEP):
        for x in range(4, width - 4, _SAMPLE_STEP):
            is_target = target[0] < x < target[2] and target[1] < y < target[3]
            if is_target or not (usable[0] <= x <= usable[2] and usable[1] <= y <= usable[3]):
                continue
            texture = abs(float(plane[y, x + 3]) - float(plane[y, x - 3]))
            texture += abs(float(plane[y + 3, x]) - float(plane[y - 3, x]))
            if texture > 1:
                samples[count, 0], samples[count, 1] = x - width / 2, y - height / 2
                samples[count, 2], samples[count, 3] = flow[y, x, 0], flow[y, x, 1]
                samples[count, 4] = texture / (texture + _TEXTURE_FLOOR)
                count += 1
    motion, fit = np.eye(3), np.zeros((2, 3))
    if count < 8:
        return motion
    fit[0, 2], fit[1, 2] = np.median(samples[:count, 2]), np.median(samples[:count, 3])
    errors = np.empty(count)
    for _ in range(_FIT_ROUNDS):
        for n in range(count):
            x, y, u, v = samples[n, 0], samples[n, 1], samples[n, 2], samples[n, 3]
            errors[n] = (u - fit[0, 0] * x - fit[0, 1] * y - fit[0, 2]) ** 2
            errors[n] += (v - fit[1, 0] * x - fit[1, 1] * y - fit[1, 2]) ** 2
        scale = max(np.median(errors), 0.01)
        moments = np.zeros((5, 5))  # Of x, y, u, v and 1.
        for n in range(count):
            weight = samples[n, 4] / (1 + errors[n] / scale) ** 2
            for a in range(4):
                moments[4, a] += weight * samples[n, a]
                moments[0, a] += weight * samples[n, a] * samples[n, 0]
                moments[1, a] += weight * samples[n, a] * samples[n, 1]
            moments[4, 4] += weight
        mean = moments[4] / moments[4, 4]
        covariance = moments[:2] / moments[4, 4] - mean[:2].reshape(2, 1) * mean
        # The ridge keeps a map that is fitted to one corner of the picture close to a shift.
        xx, xy, yy = covariance[0, 0] + 10, covariance[0, 1], covariance[1, 1] + 10
        for axis in range(2):
            along_x, along_y = covariance[0, 2 + axis], covariance[1, 2 + axis]
            fit[axis, 0] = (yy * along_x - xy * along_y) / (xx * yy - xy * xy)
            fit[axis, 1] = (xx * along_y - xy * along_x) / (xx * yy - xy * xy)
            fit[axis, 2] = mean[2 + axis] - fit[axis, 0] * mean[0] - fit[axis, 1] * mean[1]
    for axis in range(2):
        slope_x, slope_y = min(max(fit[axis, 0], -0.3), 0.3), min(max(fit[axis, 1], -0.3), 0.3)
        motion[axis, 0] += slope_x
        motion[axis, 1] += slope_y
        motion[axis, 2] = fit[axis, 2] - slope_x * width / 2 - slope_y * height / 2
    return motion
