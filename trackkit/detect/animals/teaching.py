"""Outlining the user's examples, and judging other bodies by them."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.detect.animals.floor import Floor, mean_colours, surroundings
from trackkit.detect.animals.movers import LEAST_CONTRAST, THRESHOLD_SHARE, heaviest
from trackkit.detect.examples import Example
from trackkit.observe.bodies import AREA, MEAN, PEAK, Bodies, find_bodies
from trackkit.types import Floats, Mask

_MOST_COLOUR_OFFSET = 0.5  # Of the example's contrast.
_MOST_AREA_RATIO = 2.5


class Outline(NamedTuple):
    """An example's body.

    Attributes:
        sample: The number of the sample that shows it.
        body: That one body.
        colour: Its mean brightness and colour.
        is_still: Whether it is part of the floor's picture.
    """

    sample: int
    body: Bodies
    colour: Floats
    is_still: bool


def outline(
    example: Example, sample: int, floor: Floor, change: Floats, step: int, inside: Mask
) -> Outline | None:
    """Find the body at an example, or None, in a `Floor.change` that was shrunk by `step`."""
    standing_out = change + floor.picture - surroundings(floor.picture, floor.length)
    moving, still = (
        cv2.convertScaleAbs(floor.contrast(each)) * inside for each in (change, standing_out)
    )
    size, centre = np.array(example.box[2:]) / step, example.centre / step
    middle = _window(moving.shape, centre, np.maximum(size / 2, 5))
    moving_level, still_level = (cv2.blur(each, (2, 2))[middle].max() for each in (moving, still))
    is_still = bool(moving_level < still_level / 2)
    contrast, level = (still, still_level) if is_still else (moving, moving_level)
    if size.any():
        contrast *= _window(moving.shape, centre, size + 2)
    if level < 2 * LEAST_CONTRAST:
        return None
    # The mark may be on a faint part, such as a tail, so the body's own peak has the last word.
    rough = find_bodies(contrast, THRESHOLD_SHARE * level)
    is_rough = rough.labels == rough.labels[middle][contrast[middle].argmax()]
    peak = cv2.blur(contrast * is_rough, (2, 2)).max()
    body = heaviest(find_bodies(contrast * is_rough, THRESHOLD_SHARE * peak), 1)
    if not len(body.numbers):
        return None
    body.values[:, PEAK] = peak
    return Outline(sample, body, mean_colours(body, floor, change)[0], is_still)


def _window(shape: tuple[int, ...], centre: Floats, size: Floats) -> Mask:
    is_in = [
        np.abs(np.arange(shape[1 - axis]) + 0.5 - centre[axis]) <= size[axis] / 2 for axis in (0, 1)
    ]
    return np.outer(is_in[1], is_in[0])


def unlikeness(outlines: Sequence[Outline], colours: Floats, areas: Floats) -> Floats:
    """Return how far M bodies are from the nearest example, in (2, M) colour and size.

    A body that is like an example has less than 1 in both.
    """
    known = np.vstack([each.body.values for each in outlines])
    offsets = np.linalg.norm(colours[:, None] - [each.colour for each in outlines], axis=2)
    by_colour = offsets / (_MOST_COLOUR_OFFSET * known[:, MEAN])
    by_size = np.abs(np.log(areas[:, None] / known[:, AREA])) / np.log(_MOST_AREA_RATIO)
    return np.array([by_colour.min(axis=1), by_size.min(axis=1)])
