"""Further figures of one track, each of which is a column of `measure` and of `report`.

To add a column, add a function here and mark it `@track_measure`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trackkit.types import Floats


class Span(NamedTuple):
    """One track's N rows in one span of time. There is at least one.

    The first row of the next span is included, since the step to it belongs to this one.

    Attributes:
        times: (N,) in seconds.
        points: (N, 2) positions in the results' units, without their jitter and with gaps bridged.
        distance: The length of the path in that span.
    """

    times: Floats
    points: Floats
    distance: float


Measure = Callable[[Span], float]
TRACK_MEASURES: dict[str, Measure] = {}


def track_measure(function: Measure) -> Measure:
    """Register a function as the column of its name."""
    TRACK_MEASURES[function.__name__] = function
    return function


@track_measure
def displacement(span: Span) -> float:
    """Return the straight distance from the first position to the last."""
    return float(np.linalg.norm(span.points[-1] - span.points[0]))
