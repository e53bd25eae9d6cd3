"""The number and the sizes of the animals, from the bodies that were seen in some samples.

`sightings` are one arena's `Bodies.values` in each sample. A body may be several animals that
touch, or a speck.
"""

import numpy as np

from trackkit.observe.bodies import AREA
from trackkit.types import Floats

_LEAST_SHARE = 0.35  # Of the usual area.


def usual_area(sightings: list[Floats]) -> float:
    """Return the area of one animal, or 0 if there is no body.

    It is a low quantile by pixels, so that neither many specks nor a few clumps decide it.
    """
    areas = np.sort(np.concatenate([values[:, AREA] for values in sightings]))
    if not len(areas):
        return 0.0
    low = areas[np.searchsorted(np.cumsum(areas), 0.15 * areas.sum())]
    return float(np.median(areas[(areas > 0.65 * low) & (areas < 1.5 * low)]))


def estimate_count(sightings: list[Floats], usual: float) -> int:
    """Count the animals, with a clump counting by its area."""
    shares = [values[:, AREA] / usual for values in sightings]
    clumps = [np.maximum(np.floor(own[own > _LEAST_SHARE] + 0.4), 1).sum() for own in shares]
    bodies = [np.sum(own > _LEAST_SHARE) for own in shares]
    if np.mean(np.equal(bodies, np.max(bodies))) > 0.7:  # They are nearly always apart.
        return int(np.max(bodies) if np.max(bodies) > 1 else np.median(clumps))
    return int(np.quantile(clumps, 0.6, method="nearest"))


def animal_areas(sightings: list[Floats], count: int, usual: float) -> Floats:
    """Return the (count,) falling areas of the animals, which need not be alike."""
    if not count:
        return np.zeros(0)
    ranked = np.array(
        [np.pad(-np.sort(-own[:, AREA])[:count], (0, count))[:count] for own in sightings]
    )
    share = np.median(ranked.sum(axis=1)) / count
    smallest = np.quantile(ranked[:, -1], 0.85)
    is_apart = ranked[:, -1] > 0.6 * smallest
    # A much smaller animal is believed only if it is nearly always there, as a speck is not.
    if smallest > 0.2 * share > 0 or (smallest and np.mean(ranked[:, -1] > 0.3 * smallest) > 0.6):
        return np.median(ranked[is_apart], axis=0)
    return np.full(count, share if share > 0.6 * usual else usual)
