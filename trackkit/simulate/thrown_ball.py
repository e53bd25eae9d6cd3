"""A small ball that flies and bounces over given footage, blurred by its own motion."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Image

_COLOURS = np.array([(235, 235, 235), (40, 220, 220), (30, 30, 30), (30, 90, 230)])
_EXPOSURE = 0.5  # Of the time between frames.
_GRAVITY, _BOUNCE = (
    0.02,
    0.9,
)  # Shares of the speed: gained downward in a frame, and kept at a wall.


def add_ball(
    frames: Sequence[Image], diameter: float, speed: float, rng: Generator
) -> tuple[list[Image], Floats]:
    """Return the frames with a ball of `diameter` pixels, and its (N, 4) boxes.

    Its `speed` is in diameters a frame.
    """
    size, heading = np.array(frames[0].shape[1::-1]), rng.uniform(0, 2 * np.pi)
    place, colour = rng.uniform(0.25, 0.75, 2) * size, _COLOURS[rng.integers(len(_COLOURS))]
    velocity = speed * diameter * np.array([np.cos(heading), np.sin(heading)])
    pictures, boxes = [], []
    for frame in frames:
        moments = np.zeros((7, *frame.shape[:2]), np.uint8)
        for mask, time in zip(moments, np.linspace(-0.5, 0.5, 7) * _EXPOSURE, strict=True):
            sixteenths = (16 * (place + time * velocity - 0.5)).astype(int).tolist()
            cv2.circle(mask, sixteenths, int(8 * diameter), (255,), -1, cv2.LINE_AA, shift=4)
        alpha = moments.mean(axis=0, dtype=np.float32)[..., None] / 255
        pictures.append((frame + alpha * (colour - frame)).astype(np.uint8))
        extent = diameter + _EXPOSURE * np.abs(velocity)
        boxes.append([*(place - extent / 2), *extent])
        velocity[1] += _GRAVITY * speed * diameter
        inside = (place + velocity).clip(2 * diameter, size - 2 * diameter)
        place, velocity = inside, np.where(inside == place + velocity, 1, -_BOUNCE) * velocity
    return pictures, np.array(boxes)
