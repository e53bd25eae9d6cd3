"""Lens distortion, which maps between a picture's pixels and those of an ideal pinhole camera."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trackkit.types import Floats

COEFFICIENT_COUNT = 12


@dataclass(frozen=True, eq=False)
class Lens:
    """A polynomial model of lens distortion.

    Attributes:
        matrix: The (3, 3) intrinsic matrix.
        coefficients: (12,) radial, tangential and thin-prism coefficients, in OpenCV's order.
        reverse: Whether the polynomial takes distorted points to ideal ones, as Tsai's does.
            OpenCV's takes ideal points to distorted ones.
        fisheye: Whether the first four coefficients are those of a polynomial in a ray's angle
            (Kannala and Brandt 2006), as in OpenCV's fisheye model.
    """

    matrix: Floats
    coefficients: Floats
    reverse: bool = False
    fisheye: bool = False

    def distort(self, ideal: Floats) -> Floats:
        """Map (..., 2) ideal pixels to the picture's, with NaN beyond the model's range."""
        return self._transform(ideal, self.reverse)

    def undistort(self, pixels: Floats) -> Floats:
        """Map the picture's (..., 2) pixels to ideal ones, with NaN beyond the model's range."""
        return self._transform(pixels, not self.reverse)

    def _transform(self, pixels: Floats, is_inverse: bool) -> Floats:
        """Apply the polynomial to pixels, or invert it by fixed-point iteration.

        The result is NaN beyond the radius at which the polynomial folds back into the picture.
        """
        scale, centre = self.matrix[:2, :2], self.matrix[:2, 2]
        normalised = (pixels - centre) @ np.linalg.inv(scale).T
        radii, distorted_radii = self._radial_profile
        radius = np.maximum(np.linalg.norm(normalised, axis=-1, keepdims=True), 1e-12)
        if not is_inverse:
            return (
                self._polynomial(np.where(radius <= radii[-1], normalised, np.nan)) @ scale.T
                + centre
            )

        def radial_inverse(points: Floats) -> Floats:
            length = np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-12)
            return points * np.interp(length, distorted_radii, radii, right=np.nan) / length

        solution = initial = radial_inverse(normalised)
        for _ in range(6 if self.coefficients[[2, 3, 8, 9, 10, 11]].any() else 1):
            solution = solution + initial - radial_inverse(self._polynomial(solution))
        return solution @ scale.T + centre

    def _radial_gain(self, radius_squared: Floats) -> Floats:
        if self.fisheye:
            radius = np.sqrt(np.maximum(radius_squared, 1e-24))
            angle = np.arctan(radius)
            return angle / radius * np.polyval(np.r_[self.coefficients[3::-1], 1], angle**2)
        k1, k2, _, _, k3, k4, k5, k6 = self.coefficients[:8]
        numerator = 1 + radius_squared * (k1 + radius_squared * (k2 + radius_squared * k3))
        return numerator / (1 + radius_squared * (k4 + radius_squared * (k5 + radius_squared * k6)))

    def _polynomial(self, points: Floats) -> Floats:
        """Apply the whole distortion polynomial to (..., 2) normalised coordinates."""
        if self.fisheye:
            return points * self._radial_gain(np.square(points).sum(axis=-1, keepdims=True))
        x, y = points[..., 0], points[..., 1]
        (p1, p2), (s1, s2, s3, s4) = self.coefficients[2:4], self.coefficients[8:]
        radius_squared = x * x + y * y
        gain = self._radial_gain(radius_squared) + 2 * (p1 * y + p2 * x)
        x_term, y_term = p2 + s1 + s2 * radius_squared, p1 + s3 + s4 * radius_squared
        return np.stack(
            [x * gain + radius_squared * x_term, y * gain + radius_squared * y_term], axis=-1
        )

    @cached_property
    def _radial_profile(self) -> tuple[Floats, Floats]:
        """A table of radii and their distorted values, as far as the latter keep rising."""
        radii = np.tan(np.linspace(0, 1.56 if self.fisheye else 1.5, 3000))
        with np.errstate(all="ignore"):
            distorted_radii = radii * self._radial_gain(radii**2)
        end = int(np.argmin(np.r_[np.diff(distorted_radii) > 0, False])) + 1
        return radii[:end], distorted_radii[:end]
