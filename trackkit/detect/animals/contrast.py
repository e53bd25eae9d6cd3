"""Choosing the animals by their contrast alone, for a video in which nothing moves."""

import cv2
import numpy as np

from trackkit.detect.animals.floor import Floor, surroundings
from trackkit.detect.animals.movers import LEAST_CONTRAST, THRESHOLD_SHARE
from trackkit.observe.bodies import AREA, LENGTH, PEAK, Bodies, find_bodies
from trackkit.types import Mask

_WALL_SPAN = 0.6  # Of the picture's width or height.
_LEAST_AREA = 4  # Pixels.


def is_wall(patches: Bodies) -> Mask:
    """Tell which patches span the view, or leave it."""
    sides = np.array(patches.labels.shape[::-1])
    starts, sizes = patches.boxes[:, :2], patches.boxes[:, 2:]
    return np.any((starts == 0) | (starts + sizes == sides) | (sizes > _WALL_SPAN * sides), axis=1)


def most_distinct(patches: Bodies) -> Bodies:
    """Rank the patches that are no walls, by contrast and thickness."""
    patches = patches.where(~is_wall(patches))
    merits = patches.values[:, PEAK] ** 2 * patches.values[:, AREA] / patches.values[:, LENGTH]
    return patches.where(np.argsort(-merits, kind="stable"))


def distinct_patches(floor: Floor, inside: Mask, count: int) -> Bodies:
    """Return up to `count` patches of the floor itself, at the highest threshold that gives any."""
    change = floor.picture - surroundings(floor.picture, floor.length)
    contrast = cv2.blur(cv2.convertScaleAbs(floor.contrast(change)), (2, 2)) * inside
    threshold = max(THRESHOLD_SHARE * contrast.max(), 2 * LEAST_CONTRAST)
    while True:
        patches = most_distinct(find_bodies(contrast, threshold, _LEAST_AREA))
        if len(patches.numbers) or (threshold := threshold / 2) < 2 * LEAST_CONTRAST:
            return patches.where(np.arange(min(count or 1, len(patches.numbers))))
