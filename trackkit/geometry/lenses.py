"""Lens distortion: between the pixels of a picture and those of an ideal pinhole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trackkit.types import Floats

COEFFICIENTS = 12


@dataclass(frozen=True, eq=False)
class Lens:
    """matrix: (3, 3) intrinsics. coefficients: (12,), in OpenCV's order.

    OpenCV's polynomial takes ideal points to distorted ones, and Tsai's the `reverse` way.
    """

    matrix: Floats
    coefficients: Floats
    reverse: bool = False

    def distort(self, ideal: Floats) -> Floats:
        return self._through(ideal, self.reverse)

    def undistort(self, pixels: Floats) -> Floats:
        return self._through(pixels, not self.reverse)

    def _through(self, pixels: Floats, backwards: bool) -> Floats:
        """NaN beyond the radius at which the polynomial folds back into the picture."""
        scale, centre = self.matrix[:2, :2], self.matrix[:2, 2]
        given = (pixels - centre) @ np.linalg.inv(scale).T
        radii, bent = self._profile
        radius = np.maximum(np.linalg.norm(given, axis=-1, keepdims=True), 1e-12)
        if not backwards:
            return self._bend(np.where(radius <= radii[-1], given, np.nan)) @ scale.T + centre

        def radial_inverse(points: Floats) -> Floats:
            size = np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-12)
            return points * np.interp(size, bent, radii, right=np.nan) / size

        found = first = radial_inverse(given)
        for _ in range(6 if self.coefficients[[2, 3, 8, 9, 10, 11]].any() else 1):
            found = found + first - radial_inverse(self._bend(found))
        return found @ scale.T + centre

    def _gain(self, square: Floats) -> Floats:
        k1, k2, _, _, k3, k4, k5, k6 = self.coefficients[:8]
        above = 1 + square * (k1 + square * (k2 + square * k3))
        return above / (1 + square * (k4 + square * (k5 + square * k6)))

    def _bend(self, points: Floats) -> Floats:
        x, y = points[..., 0], points[..., 1]
        (p1, p2), (s1, s2, s3, s4) = self.coefficients[2:4], self.coefficients[8:]
        square = x * x + y * y
        gain = self._gain(square) + 2 * (p1 * y + p2 * x)
        across, down = p2 + s1 + s2 * square, p1 + s3 + s4 * square
        return np.stack([x * gain + square * across, y * gain + square * down], axis=-1)

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """Radii and what they bend to, for as long as that rises."""
        radii = np.tan(np.linspace(0, 1.5, 3000))
        with np.errstate(all="ignore"):
            bent = radii * self._gain(radii**2)
        end = int(np.argmin(np.r_[np.diff(bent) > 0, False])) + 1
        return radii[:end], bent[:end]
