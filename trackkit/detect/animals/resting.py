"""Finding the animals that rest for so long that the median takes them for the floor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trackkit.detect.animals.masks import grown, mask_of, means_in
from trackkit.detect.animals.segmenting import Segmenter
from trackkit.detect.census import LEAST_SHARE, estimate_count
from trackkit.observe.bodies import AREA, LENGTH, MEAN, WIDTH, Bodies, find_bodies
from trackkit.types import Floats, Indices, Mask

_LEAST_LIKE = 0.3  # The share of a patch that must look like an animal, for all of it to count.
_LEAST_UNCOVERED = 0.3  # The share of a patch that must be uncovered, for it to have moved.
_LEAST_SDS = np.array([0.15, 0.1])  # Of the logs of the animals' areas and contrasts.
_MOST_SHORTFALL = 3.0  # In those sds.
_ALIKE = 1.6  # The greatest ratio of areas, where no count says that an animal is missing.


def standing_out(segmenter: Segmenter, around: Floats) -> Bodies:
    """Find what looks like an animal in the floor itself, beside its `surroundings`."""
    floor = segmenter.floor
    bare, change = replace(segmenter, floor=replace(floor, picture=around)), floor.picture - around
    like, levels, _ = bare.segment(change)
    # A larger animal than any that moves is recognised only in parts.
    whole, whole_levels, _ = replace(bare, classifier=None).segment(change)
    whole = whole.where(means_in(whole, lambda at: levels[at] > 0) > _LEAST_LIKE)
    levels = np.maximum(levels * mask_of(like), whole_levels * mask_of(whole))
    return find_bodies(levels, segmenter.threshold, 2)


def uncovered(
    segmenter: Segmenter, changes: Sequence[Floats], patches: Bodies, around: Floats
) -> Floats:
    """Return the floor, with the patches that are sometimes away taken from when they were."""
    floor, where = segmenter.floor, grown(mask_of(patches), segmenter.width)
    offsets = floor.picture[where] - around[where]
    seen = np.array([change[where] for change in changes])
    distances = floor.contrast(seen + offsets)
    # The second nearest to the surroundings, since the nearest may be a fluke.
    nearest = np.argsort(distances, axis=0, kind="stable")[min(1, len(seen) - 1)]
    best = nearest, np.arange(len(offsets))
    is_uncovered, bare = np.zeros_like(where), floor.picture.copy()
    is_uncovered[where] = distances[best] < floor.contrast(offsets) / 3
    bare[where] += seen[best]
    moved = patches.where(means_in(patches, is_uncovered.__getitem__) > _LEAST_UNCOVERED)
    is_uncovered &= grown(mask_of(moved), segmenter.width)
    return np.where(is_uncovered[..., None], bare, floor.picture)


def like_the_movers(patches: Floats, movers: Floats) -> Indices:
    """Rank the still patches that may be animals, given the `Bodies.values` of those that move.

    One that is smaller or paler than they are is a crumb or a stain. One that is larger or darker
    may be an animal, but comes after those that are just like them.
    """
    known, found = (np.log(values[:, [AREA, MEAN]]) for values in (movers, patches))
    low, middle, high = np.quantile(known, [0.16, 0.5, 0.84], axis=0)
    offsets = (found - middle) / np.maximum((high - low) / 2, _LEAST_SDS)
    shortfalls = np.linalg.norm(np.minimum(offsets, 0), axis=1)
    costs = shortfalls + np.log1p(np.maximum(offsets, 0).sum(axis=1)) / 2
    aspects = [values[:, LENGTH] / values[:, WIDTH] for values in (movers, patches)]
    may_be = (shortfalls < _MOST_SHORTFALL) & (aspects[1] < 2 * np.median(aspects[0]))
    order = np.argsort(costs, kind="stable")
    return order[may_be[order]]


def needed(
    areas: Floats, arenas: Indices, by_arena: list[list[Floats]], usual: float, count: int
) -> Mask:
    """Choose among M ranked patches those that each arena's count calls for.

    Args:
        areas: (M,) the patches'.
        arenas: (M,) the number of each one's arena.
        by_arena: The sightings of the animals that are already known, in each arena.
        usual: An animal's area.
        count: The number in each arena. If it is 0, the patches of the usual area are chosen.
    """
    if not count:
        return np.abs(np.log(areas / usual)) < np.log(_ALIKE)
    is_needed = np.zeros(len(areas), bool)
    for arena, sightings in enumerate(by_arena):
        apart = [np.sum(values[:, AREA] > LEAST_SHARE * usual) for values in sightings]
        seen = max(round(np.quantile(apart, 0.8)), estimate_count(sightings, usual))
        is_needed[np.flatnonzero(arenas == arena)[: max(count - seen, 0)]] = True
    return is_needed
