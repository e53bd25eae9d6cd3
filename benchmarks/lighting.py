"""Hard kinds of light, to put on real footage.

Each takes a picture, its frame number, and the centre and width of the target in pixels. It returns
the picture under that light, as floats that may exceed 255.
"""

from functools import cache

import cv2
import numpy as np

from trackkit.types import Floats, Image


def _along(image: Image, centre: Floats, width: float, angle: float) -> Floats:
    """Return each pixel's distance from the centre in one direction, in target widths."""
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    distance = (columns - centre[0]) * np.cos(angle) + (rows - centre[1]) * np.sin(angle)
    return (distance / width).astype(np.float32)[..., None]


def _step(distance: Floats, softness: float) -> Floats:
    """Rise from 0 to 1 over about `softness`."""
    return 0.5 + 0.5 * np.tanh(2 * distance / softness)


def shadow(image: Image, frame: int, centre: Floats, width: float) -> Floats:
    """A soft shadow, which leaves a fifth of the light, sweeps and turns while a lamp switches."""
    edge = _along(image, centre, width, frame / 40) - 0.7 * np.sin(2 * np.pi * frame / 44)
    lamp = 0.25 if frame % 100 >= 55 else 1.0
    return image * (lamp * (0.2 + 0.8 * _step(edge, 0.5)))


def blinds(image: Image, frame: int, centre: Floats, width: float) -> Floats:
    """Sharp stripes of sun and shade slide over the target."""
    phase = _along(image, centre, width, 1.2 + frame / 150) / 0.8 + frame / 30
    return image * (0.3 + 0.9 * _step(np.sin(2 * np.pi * phase), 0.8))


def stage(image: Image, frame: int, centre: Floats, width: float) -> Floats:
    """Two lamps on opposite sides jump to new colours and levels every twelve frames."""
    rng = np.random.default_rng(frame // 12)
    lamps = rng.uniform(0.15, 1.1, (2, 3)) * rng.uniform(0.3, 1.3, (2, 1))
    side = _step(_along(image, centre, width, rng.uniform(0, 2 * np.pi)), 1.0)
    return image * (side * lamps[0] + (1 - side) * lamps[1]).astype(np.float32)


def glare(image: Image, frame: int, centre: Floats, width: float) -> Floats:
    """A spot of light circles the target, burns out what it hits and veils the lens."""
    spot = centre + 0.7 * width * np.array([np.cos(frame / 9), np.sin(frame / 13)])
    squares = _along(image, spot, width, 0) ** 2 + _along(image, spot, width, np.pi / 2) ** 2
    strength = np.float32(np.sin(frame / 21) ** 2)
    gain = 0.5 + 2.5 * strength * np.exp(-squares / 0.6)
    return image * gain + 90 * strength * np.exp(-squares / 4)


@cache
def _leaves() -> Floats:
    noise = np.random.default_rng(0).standard_normal((256, 256)).astype(np.float32)
    smooth = cv2.GaussianBlur(np.tile(noise, (3, 3)), None, 4)[256:512, 256:512]
    return _step(smooth / smooth.std(), 1.2)


def dappled(image: Image, frame: int, centre: Floats, width: float) -> Floats:
    """Patches of sun, as under trees, drift across the target while the exposure flickers."""
    zoom = 24 / width
    corner = frame * np.array([1.3, 0.5]) - zoom * centre
    to_leaves = np.column_stack([zoom * np.eye(2), corner])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    sun = cv2.warpAffine(_leaves(), to_leaves, image.shape[1::-1], None, flags, cv2.BORDER_WRAP)
    exposure = np.random.default_rng(frame).uniform(0.7, 1.1)
    return image * (exposure * (0.25 + 1.05 * sun[..., None]))


LIGHTS = {light.__name__: light for light in (shadow, blinds, stage, glare, dappled)}
