"""Supports, as boolean masks, and how they change (Sarkar et al. 2013, §II-C)."""

import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Mask


def energy_support(signals: Floats, share: float = 0.99) -> Mask:
    """Mark the fewest entries of each (..., d) signal that hold a `share` of its energy."""
    energy = np.square(signals)
    ranked = -np.sort(-energy, axis=-1)
    cumulative = np.cumsum(ranked, axis=-1)
    last = np.argmax(cumulative >= share * cumulative[..., -1:], axis=-1, keepdims=True)
    return (energy >= np.take_along_axis(ranked, last, axis=-1)) & (energy > 0)


def flip_support(supports: Mask, add: float, remove: float, rng: Generator) -> Mask:
    """Add each entry with probability `add`, or remove it with probability `remove` (eq. 8)."""
    return supports ^ (rng.random(supports.shape) < np.where(supports, remove, add))


def log_flip_probability(supports: Mask, previous: Mask, add: float, remove: float) -> Floats:
    """Return the (N,) log probability that `flip_support` makes this change (eq. 12)."""
    flip_probability = np.where(previous, remove, add)
    return np.log(np.where(supports != previous, flip_probability, 1 - flip_probability)).sum(
        axis=-1
    )


def swap_support(supports: Mask, removable: Mask, count: int, rng: Generator) -> Mask:
    """Add `count` random entries, and remove up to `count` removable ones (Das 2010, eq. 5.2)."""
    return (supports | _choose(~supports, count, rng)) & ~_choose(supports & removable, count, rng)


def _choose(allowed: Mask, count: int, rng: Generator) -> Mask:
    """Pick up to `count` of the allowed entries in each row, uniformly at random."""
    keys = np.where(allowed, rng.random(allowed.shape), np.inf)
    return allowed & (keys.argsort(axis=-1).argsort(axis=-1) < count)
