"""The number and the sizes of the animals, from the bodies that were seen in some samples.

`sightings` are one arena's `Bodies.values` in each sample. A body may be several animals that
touch, or a speck.
"""

from typing import NamedTuple

import numpy as np

from trackkit.errors import TrackkitError, option
from trackkit.observe.bodies import AREA, LENGTH, WIDTH
from trackkit.types import Floats, Indices

LEAST_SHARE = 0.35  # Of the usual area. A smaller body is a speck.
_MOST_ANIMALS = 2000


class Census(NamedTuple):
    """The N animals of a run.

    Attributes:
        arenas: (N,) each animal's arena, from 0.
        areas: (N,) each animal's area.
        elongation: An animal's usual length over the square root of its area.
        thinness: The same for its width.
    """

    arenas: Indices
    areas: Floats
    elongation: float
    thinness: float

    @property
    def length(self) -> float:
        """An animal's usual length."""
        return float(self.elongation * np.sqrt(np.median(self.areas)))


def take_census(by_arena: list[list[Floats]], count: int, name: str) -> Census | None:
    """Count and size the animals of the video `name`, or return None if no body was seen.

    Args:
        by_arena: The sightings of each arena.
        count: The number in each arena, or 0 to estimate it.
    """
    rows = np.vstack([values for sightings in by_arena for values in sightings])
    if not (usual := usual_area(by_arena)):
        return None
    counts = [count or estimate_count(sightings, usual) for sightings in by_arena]
    if not 0 < sum(counts) <= _MOST_ANIMALS:
        raise TrackkitError(
            f"{name}: there seem to be {sum(counts):,} animals, and a run takes 1 to "
            f"{_MOST_ANIMALS:,}. Give {option('count')}, or use {option('config', 'spots')}."
        )
    pairs = zip(by_arena, counts, strict=True)
    areas = np.concatenate([animal_areas(sightings, number, usual) for sightings, number in pairs])
    by_size = np.argsort(np.abs(np.log(rows[:, AREA] / np.median(areas))))
    typical = rows[by_size[: max(len(rows) // 4, 1)]]
    elongation, thinness = np.median(
        typical[:, [LENGTH, WIDTH]] / np.sqrt(typical[:, [AREA]]), axis=0
    )
    return Census(np.repeat(np.arange(len(counts)), counts), areas, elongation, thinness)


def usual_area(by_arena: list[list[Floats]]) -> float:
    """Return the area of one animal, or 0 if there is no body.

    It is a low quantile by pixels, so that neither many specks nor a few clumps decide it. Every
    sample counts alike, so that a hand in one of them does not either.
    """
    samples = [np.vstack(in_sample)[:, AREA] for in_sample in zip(*by_arena, strict=True)]
    if not len(areas := np.concatenate(samples)):
        return 0.0
    low = weighted_quantile(areas, np.concatenate([each / each.sum() for each in samples]), 0.2)
    return float(np.median(areas[(areas > 0.65 * low) & (areas < 1.5 * low)]))


def weighted_quantile(values: Floats, weights: Floats, share: float) -> float:
    """Return the value below which that share of the weight lies."""
    order = np.argsort(values, kind="stable")
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, share * totals[-1])]])


def estimate_count(sightings: list[Floats], usual: float) -> int:
    """Count the animals, with a clump counting by its area."""
    shares = [values[:, AREA] / usual for values in sightings]
    clumps = [
        np.maximum(np.floor(sample[sample > LEAST_SHARE] + 0.4), 1).sum() for sample in shares
    ]
    bodies = [np.sum(sample > LEAST_SHARE) for sample in shares]
    if np.mean(np.equal(bodies, np.max(bodies))) > 0.7:  # They are nearly always apart.
        return int(np.max(bodies) if np.max(bodies) > 1 else np.median(clumps))
    return int(np.quantile(clumps, 0.6, method="nearest"))


def animal_areas(sightings: list[Floats], count: int, usual: float) -> Floats:
    """Return the (count,) falling areas of the animals, which need not be alike."""
    if not count:
        return np.zeros(0)
    ranked = np.array(
        [np.pad(-np.sort(-bodies[:, AREA])[:count], (0, count))[:count] for bodies in sightings]
    )
    share = np.median(ranked.sum(axis=1)) / count
    smallest = np.quantile(ranked[:, -1], 0.85)
    is_apart = ranked[:, -1] > 0.6 * smallest
    # A much smaller animal is believed only if it is nearly always there, as a speck is not.
    if smallest > 0.2 * share > 0 or (smallest and np.mean(ranked[:, -1] > 0.3 * smallest) > 0.6):
        return np.median(ranked[is_apart], axis=0)
    return np.full(count, share if share > 0.6 * usual else usual)
