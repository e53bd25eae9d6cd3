"""Where a body is, how it is turned and how large it is.

Points are complex numbers, x + iy. In the body's own coordinates its first extent is 1.
"""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.observe.light import divided, measure_light
from trackkit.types import Complexes, Floats, Image, Mask

LIGHT_SD = 1 / 6
"""That of the blur which measures the light, in extents."""
_LEAST_EXTENT = 32  # Pixels.


class Pyramid:
    """A frame, and its halvings as they are needed."""

    def __init__(self, image: Image) -> None:
        self._levels = [image]
        self._light: tuple[int, Floats] | None = None

    def light(self, extent: float) -> tuple[int, Floats]:
        """Measure the light for a body of `extent` pixels, once, so that all crops agree.

        Returns:
            The number of halvings at which it was measured, and what `measure_light` gave.
        """
        if not self._light:
            halvings = max(int(np.log2(LIGHT_SD * extent / 1.5)), 0)
            self._light = (
                halvings,
                measure_light(self.level(halvings), LIGHT_SD * extent / 2**halvings),
            )
        return self._light

    def level(self, halvings: int) -> Image:
        """Return the frame after it was blurred and halved that many times."""
        while len(self._levels) <= halvings:
            self._levels.append(cv2.pyrDown(self._levels[-1]))
        return self._levels[halvings]

    def holds(self, pixels: Complexes) -> Mask:
        """Tell which positions lie within the frame."""
        height, width = self._levels[0].shape[:2]
        return (np.abs(pixels.real - width / 2) <= width / 2) & (
            np.abs(pixels.imag - height / 2) <= height / 2
        )


class BodyPose(NamedTuple):
    """The similarity that takes a point z of the body to `centre + axis * z` in the frame."""

    centre: complex
    axis: complex

    @classmethod
    def around(cls, points: Complexes) -> "BodyPose":
        """Return the upright pose in which some pixels are centred, and have an extent of 1."""
        low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        return cls((low + high) / 2, max((high - low).real, (high - low).imag, _LEAST_EXTENT))

    def to_frame(self, points: Complexes) -> Complexes:
        """Convert points from the body's coordinates to pixels."""
        return self.centre + self.axis * points

    def to_body(self, points: Complexes) -> Complexes:
        """Convert points from pixels to the body's coordinates."""
        return (points - self.centre) / self.axis

    def moved(self, shift: complex, turn: complex = 1) -> "BodyPose":
        """Shift it in its own coordinates, and multiply its axis by `turn`."""
        return BodyPose(self.centre + self.axis * shift, self.axis * turn)

    def crop(self, frame: Pyramid, span: float, side: int) -> Image:
        """Cut out a picture as `filmed` does, and take the light out of it."""
        halvings, light = frame.light(abs(self.axis))
        return divided(self.filmed(frame, span, side), self._cut(light, halvings, span, side // 3))

    def filmed(self, frame: Pyramid, span: float, side: int) -> Image:
        """Cut out a (side, side, 3) picture of `span` extents around the body, in its own pose."""
        halvings = max(int(np.log2(abs(self.axis) * span / side)), 0)
        return self._cut(frame.level(halvings), halvings, span, side)

    def _cut(self, picture: Image, halvings: int, span: float, side: int) -> Image:
        step = self.axis * span / side
        corner = self.centre - step * (side - 1) * (1 + 1j) / 2 - (0.5 + 0.5j)
        return _warped(picture, step / 2**halvings, corner / 2**halvings, side)


def _warped(picture: Image, step: complex, corner: complex, side: int) -> Image:
    matrix = np.array([[step.real, -step.imag, corner.real], [step.imag, step.real, corner.imag]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(
        picture, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )


def turned(picture: Image, turn: complex, side: int) -> Image:
    """Resample the middle of a square picture along axes that are turned by a unit number."""
    return _warped(picture, turn, ((len(picture) - 1) - turn * (side - 1)) * (1 + 1j) / 2, side)


@cache
def grid(span: float, side: int) -> Complexes:
    """Return the (side, side) body coordinates of the pixels of a crop."""
    steps = ((np.arange(side) + 0.5) / side - 0.5) * span
    return steps + 1j * steps[:, None]


def fit_similarity(
    source: Complexes, target: Complexes, weights: Floats, stiffness: float
) -> BodyPose:
    """Fit `target` as a similarity of `source`, robustly. `stiffness` holds the axis near 1."""
    robust = weights + 1e-9
    for _ in range(3):
        shares = robust / robust.sum()
        before, after = shares @ source, shares @ target
        spread = shares @ np.abs(source - before) ** 2
        axis = (shares @ ((target - after) * np.conj(source - before)) + stiffness) / (
            spread + stiffness
        )
        errors = np.abs(after + axis * (source - before) - target)
        robust = (weights + 1e-9) / (1 + (errors / (np.median(errors) + 0.02)) ** 2)
    return BodyPose(complex(after - axis * before), complex(axis))
