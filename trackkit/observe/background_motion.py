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
_RIDGE = 10.0  # In square pixels. It keeps a map that is fitted to one corner close to a shift.


class BackgroundFlow:
    """Dense inverse search (Kroeger et al. 2016), and a robust affine fit to its flow."""

    def __init__(self, patch_step: int = 4) -> None:
        """Match patches that are `patch_step` apart, in pictures of half the size."""
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._flow.setPatchStride(patch_step)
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
        self.thumbnail, self._flow = _thumbnail(image), BackgroundFlow(patch_step=6)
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


def _fit_affine(flow: Floats, plane: Image, target: Floats, usable: Floats) -> Floats:
    """Fit by reweighted least squares with Cauchy weights, starting from the median shift."""
    table = np.empty((6, plane.size // _SAMPLE_STEP**2 + 1))
    count = _sample_background(flow, plane, target, usable, table)
    motion, fit = np.eye(3), np.zeros((2, 3))
    if count < 8:
        return motion
    fit[:, 2] = np.sort(table[2:4, :count], axis=1)[:, count // 2]
    errors = table[5, :count]
    errors[:] = (table[2, :count] - fit[0, 2]) ** 2 + (table[3, :count] - fit[1, 2]) ** 2
    for _ in range(_FIT_ROUNDS):
        _refit(table, count, max(np.sort(errors)[count // 2], 0.01), fit)
    slopes = fit[:, :2].clip(-0.3, 0.3)
    motion[:2, :2] += slopes
    motion[:2, 2] = fit[:, 2] - slopes @ plane.shape[::-1] / 2
    return motion


@kernel
def _sample_background(
    flow: Floats, plane: Image, target: Floats, usable: Floats, table: Floats
) -> int:
    """Sample the flow on a grid, where the picture is background and not flat. Return the count.

    Each sample fills a column of `table`: x and y from the picture's middle, the flow along x and
    y, and a weight that grows with the texture. The last row is left for its squared error.
    """
    height, width = plane.shape
    count = 0
    for y in range(4, height - 4, _SAMPLE_STEP):
        for x in range(4, width - 4, _SAMPLE_STEP):
            is_target = (target[0] < x) & (x < target[2]) & (target[1] < y) & (y < target[3])
            is_usable = (usable[0] <= x) & (x <= usable[2]) & (usable[1] <= y) & (y <= usable[3])
            texture = abs(float(plane[y, x + 3]) - float(plane[y, x - 3]))
            texture += abs(float(plane[y + 3, x]) - float(plane[y - 3, x]))
            if is_usable and not is_target and texture > 1:
                table[0, count], table[1, count] = x - width / 2, y - height / 2
                table[2, count], table[3, count] = flow[y, x, 0], flow[y, x, 1]
                table[4, count] = texture / (texture + _TEXTURE_FLOOR)
                count += 1
    return count


@kernel
def _refit(table: Floats, count: int, scale: float, fit: Floats) -> None:
    """Weigh the samples by their errors over `scale`, and renew the (2, 3) `fit` and the errors."""
    total = x = y = xx = xy = yy = 0.0
    for n in range(count):
        table[5, n] = weight = table[4, n] / (1 + table[5, n] / scale) ** 2
        across, down = table[0, n], table[1, n]
        total, x, y = total + weight, x + weight * across, y + weight * down
        xx, yy = xx + weight * across * across, yy + weight * down * down
        xy += weight * across * down
    x, y = x / total, y / total
    xx, xy, yy = xx / total - x * x + _RIDGE, xy / total - x * y, yy / total - y * y + _RIDGE
    for axis in range(2):
        mean = along_x = along_y = 0.0
        for n in range(count):
            share = table[5, n] * table[2 + axis, n] / total
            mean += share
            along_x += share * (table[0, n] - x)
            along_y += share * (table[1, n] - y)
        fit[axis, 0] = (yy * along_x - xy * along_y) / (xx * yy - xy * xy)
        fit[axis, 1] = (xx * along_y - xy * along_x) / (xx * yy - xy * xy)
        fit[axis, 2] = mean - fit[axis, 0] * x - fit[axis, 1] * y
    for n in range(count):
        u = table[2, n] - fit[0, 0] * table[0, n] - fit[0, 1] * table[1, n] - fit[0, 2]
        v = table[3, n] - fit[1, 0] * table[0, n] - fit[1, 1] * table[1, n] - fit[1, 2]
        table[5, n] = u * u + v * v
