"""Resamplers, which draw N ancestors from N weights.

Each takes (N,) weights that sum to one and returns (N,) indices in ascending order. Each is
unbiased: a particle's expected number of copies is N times its weight.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Indices

Resampler = Callable[[Floats, Generator], Indices]
ResamplerName = Literal["systematic", "residual", "multinomial"]


def stratify(weights: Floats, count: int, rng: Generator) -> Indices:
    """Draw `count` indices by systematic sampling. The weights need not sum to one."""
    cumulative = np.cumsum(weights)
    positions = (rng.random() + np.arange(count)) * (cumulative[-1] / count)
    return np.searchsorted(cumulative[:-1], positions, side="right")


def systematic(weights: Floats, rng: Generator) -> Indices:
    """Draw ancestors with one random offset, so that each count is within one of its mean."""
    return stratify(weights, len(weights), rng)


def multinomial(weights: Floats, rng: Generator) -> Indices:
    """Draw ancestors independently (Gordon, Salmond and Smith 1993)."""
    return np.repeat(np.arange(len(weights)), rng.multinomial(len(weights), weights))


def residual(weights: Floats, rng: Generator) -> Indices:
    """Keep the whole part of each expected count, and draw the rest independently."""
    remainders, whole = np.modf(len(weights) * weights)
    copies = whole.astype(np.intp)
    if missing := len(weights) - copies.sum():
        copies += rng.multinomial(missing, remainders / remainders.sum())
    return np.repeat(np.arange(len(weights)), copies)


RESAMPLERS: dict[ResamplerName, Resampler] = {
    "systematic": systematic,
    "residual": residual,
    "multinomial": multinomial,
}
