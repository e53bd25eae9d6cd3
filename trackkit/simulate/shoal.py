"""Dark fish that swim through each other in a round dish."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Image

SIDE = 240  # Pixels, of the square picture.
_OUTLINE = np.array([(12, 0), (10, 3), (4, 4), (-5, 2.5), (-18, 0), (-5, -2.5), (4, -4), (10, -3)])


def swimming_poses(frames: int, count: int) -> Floats:
    """Return the (frames, count, 3) x, y and heading in radians of fish that each have a loop."""
    numbers, steps = np.arange(count), np.arange(frames + 1)[:, None]
    turning = np.where(numbers % 2, -1, 1) * (0.035 + 0.006 * numbers)
    middles = SIDE / 2 * (1 + 1j) + 32 * np.exp(2j * np.pi * numbers / count)
    places = middles + (48 + 3 * numbers) * np.exp(1j * (turning * steps + 2.1 * numbers))
    return np.dstack([places.real[:-1], places.imag[:-1], np.angle(np.diff(places, axis=0))])


def render_shoal(poses: Floats, rng: Generator) -> Iterator[Image]:
    """Yield a picture for each frame's (count, 3) poses. A fish is left out where its pose is NaN.

    The fish differ a little in size and shade.
    """
    across, down = np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2)
    ground = np.where(np.hypot(across, down) < 0.97, 195 + 25 * across, 120)
    for frame in poses:
        light = np.ones((4 * SIDE, 4 * SIDE), np.float32)
        for number, (x, y, heading) in enumerate(frame):
            if np.isfinite(x):
                outline = (_OUTLINE @ (1, 1j)) * (0.9 + 0.05 * (number % 5)) * np.exp(1j * heading)
                corners = np.round(4 * np.column_stack([x + outline.real, y + outline.imag]) - 0.5)
                cv2.fillPoly(light, [corners.astype(np.int32)], (0.25 + 0.06 * (number % 4),))
        picture = ground * cv2.resize(light, (SIDE, SIDE), interpolation=cv2.INTER_AREA)
        yield rng.normal(picture, 1.5).clip(0, 255).astype(np.uint8)[..., None].repeat(3, axis=2)
