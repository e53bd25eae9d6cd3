"""Small operations on the pixels of bodies."""

from collections.abc import Callable

import cv2
import numpy as np

from trackkit.observe.bodies import Bodies
from trackkit.types import Floats, Mask


def grown(mask: Mask, width: float) -> Mask:
    """Add a margin of a third of a body's width."""
    side = 2 * max(round(width / 3), 1) + 1
    return cv2.dilate(mask.view(np.uint8), np.ones((side, side), np.uint8)).view(bool)


def mask_of(bodies: Bodies) -> Mask:
    """Return the pixels of some bodies."""
    mask = np.zeros(bodies.labels.shape, bool)
    for number, (x, y, w, h) in zip(bodies.numbers.tolist(), bodies.boxes.tolist(), strict=True):
        mask[y : y + h, x : x + w] |= bodies.labels[y : y + h, x : x + w] == number
    return mask


def means_in(bodies: Bodies, values_at: Callable[[tuple], Floats]) -> Floats:
    """Return the (M,) mean over each body of a function of its rows and columns."""
    return np.array([values_at(bodies.pixels(n)).mean() for n in range(len(bodies.numbers))])
