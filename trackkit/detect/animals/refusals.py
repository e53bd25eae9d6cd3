"""Passing over the things that the user has marked as no animal, and things that are like them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trackkit.detect.animals.floor import Floor, mean_colours
from trackkit.observe.bodies import AREA, MEAN, Bodies
from trackkit.types import Floats, Mask

_MOST_AREA_RATIO = 1.5
_MOST_COLOUR_OFFSET = 0.25  # Of the thing's contrast.


class Refusal(NamedTuple):
    """One thing that is no animal.

    Attributes:
        values: Its row of `Bodies.values`.
        colour: Its mean brightness and colour.
        reach: The distance from it within which a body that is like it is passed over. This is
            infinite, unless the animals are like it too.
    """

    values: Floats
    colour: Floats
    reach: float = np.inf

    def covers(self, bodies: Bodies, colours: Floats) -> Mask:
        """Tell which of M bodies, with their (M, channels) colours, are taken for such a thing."""
        values, own = bodies.values, self.values
        is_like = np.abs(np.log(values[:, AREA] / own[AREA])) < np.log(_MOST_AREA_RATIO)
        is_like &= np.linalg.norm(colours - self.colour, axis=1) < _MOST_COLOUR_OFFSET * own[MEAN]
        return np.asarray(is_like & (np.hypot(*(values[:, :2] - own[:2]).T) <= self.reach))


def without_refused(
    bodies: Bodies, floor: Floor, change: Floats, refusals: Sequence[Refusal]
) -> Bodies:
    """Drop the bodies of a `Floor.change` that any refusal covers."""
    if not refusals:
        return bodies
    colours = mean_colours(bodies, floor, change)
    return bodies.where(~np.any([each.covers(bodies, colours) for each in refusals], axis=0))
