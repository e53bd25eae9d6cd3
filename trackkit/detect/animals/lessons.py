"""Labelling the samples' pixels, by what moves in them and by the user's examples."""

from collections.abc import Sequence

import cv2
import numpy as np

from trackkit.detect.animals.floor import mean_colours, surroundings
from trackkit.detect.animals.masks import grown, mask_of, means_in
from trackkit.detect.animals.movers import heaviest
from trackkit.detect.animals.segmenting import Segmenter
from trackkit.detect.animals.teaching import Outline, unlikeness
from trackkit.detect.animals.training import Lesson
from trackkit.observe.bodies import AREA, Bodies
from trackkit.types import Floats, Mask

_DISTURBED_ABOVE = 4.0  # Times the usual area that moves. There is a hand in such a sample.
_EXAMPLE_SHARE = 0.25  # An example counts as much as a mover in this share of the samples.
_CANDIDATES = 30  # Beyond the count, when there are examples to choose by.


def label_samples(
    plain: Segmenter, changes: Sequence[Floats], total: int, outlines: Sequence[Outline]
) -> tuple[list[Lesson], Floats]:
    """Take the largest changes of each sample for the animals, or those most like the examples.

    Args:
        plain: A segmenter with no classifier.
        changes: Each sample's `Floor.change`.
        total: The number of animals, or 0 if it is unknown.
        outlines: The user's examples.

    Returns:
        The lessons, and for each pixel the share of the samples in which an animal moves by it.
    """
    floor = plain.floor
    offset = floor.picture - surroundings(floor.picture, floor.length)
    movers, floors = [], []
    for change in changes:
        bodies, is_floor = _changed(plain, change, offset, 2 * total + _CANDIDATES * bool(outlines))
        if outlines:
            bodies, unlike = _by_examples(
                bodies, mean_colours(bodies, floor, change), total, outlines
            )
            is_floor |= mask_of(unlike)
        movers.append(mask_of(heaviest(bodies, total)))
        floors.append(is_floor)
    # Each place counts once, however long something lies on it.
    shares = 1 / np.maximum(np.sum(movers, axis=0, dtype=np.float32), 1)
    most = _DISTURBED_ABOVE * np.quantile([np.count_nonzero(mask) for mask in movers], 0.75)
    lessons = [
        Lesson(change, is_mover * shares, is_floor)
        for change, is_mover, is_floor in zip(changes, movers, floors, strict=True)
        if np.count_nonzero(is_mover) <= most
    ]
    for sample, body, _, _ in outlines:
        weights = _EXAMPLE_SHARE * len(changes) * mask_of(body)
        lessons.append(Lesson(changes[sample], weights, np.zeros_like(plain.inside)))
    activity = np.sum([grown(mask, plain.width) for mask in movers], axis=0, dtype=np.uint8)
    return lessons, np.divide(activity, len(movers))


def _changed(plain: Segmenter, change: Floats, offset: Floats, most: int) -> tuple[Bodies, Mask]:
    """Return the largest changes that may be animals, and the pixels that are in no change.

    `offset` is the floor less its surroundings.
    """
    floor, contrast = plain.floor, plain.contrast(change)
    # Light that was not taken out changes the picture only smoothly.
    edges = cv2.morphologyEx(contrast, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    is_sharp = grown(edges > int(plain.threshold / 2), 2 * plain.width)
    bodies, levels, _ = plain.segment(change, contrast * is_sharp)
    bodies = heaviest(bodies, most)

    # Where an animal has left its resting place, it is the floor that stands out more.
    def gain(at: tuple) -> Floats:
        return floor.contrast(change[at] + offset[at]) - floor.contrast(offset[at])

    return bodies.where(means_in(bodies, gain) > 0), plain.inside & (levels == 0)


def _by_examples(
    bodies: Bodies, colours: Floats, total: int, outlines: Sequence[Outline]
) -> tuple[Bodies, Bodies]:
    """Choose the bodies that are most like the examples. Also return those of another colour."""
    by_colour, by_size = unlikeness(outlines, colours, bodies.values[:, AREA])
    is_chosen = np.maximum(by_colour, by_size) < 1
    if len(outlines) < total:  # The others may be unlike any example.
        is_chosen[np.argsort(np.minimum(by_colour, 1) + by_size, kind="stable")[:total]] = True
    return bodies.where(is_chosen), bodies.where(~is_chosen & (by_colour > 1))
