"""Resampling by an independent Metropolis-Hastings chain (Sankaranarayanan 2009, ch. 6).

A chain needs only ratios of weights, and no sum over them, so its work can be split.
"""

import os
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cache

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.compiled import kernel
from trackkit.settings import Settings
from trackkit.types import Floats, Indices


class ImhSettings(Settings):
    burn_in: int = Field(
        20,
        ge=0,
        le=100_000,
        description="Steps of each chain that are discarded; under the auxiliary sampler, "
        "at least as many as there are particles.",
    )
    blocks: int = Field(
        4,
        ge=1,
        le=256,
        description="Parts that the parallel forms split the particles into; a chain each "
        "under imh_chains.",
    )
    workers: int = Field(
        0, ge=0, le=256, description="Threads for those; 0 is one a core. The result is the same."
    )


@cache
def threads(workers: int) -> Executor:
    return ThreadPoolExecutor(workers or os.cpu_count())


def ancestors(
    log_weights: Floats,
    rng: Generator,
    burn_in: int,
    chains: int = 1,
    executor: Executor | None = None,
) -> Indices:
    """(N,) states of the chains. Each is offered its own share of the particles in turn."""
    count = len(log_weights)
    offers = [
        np.r_[rng.integers(count, size=burn_in), own]
        for own in np.array_split(rng.permutation(count), min(chains, count))
    ]
    thresholds = [-rng.standard_exponential(len(own)) for own in offers]
    walks = (executor.map if executor else map)(
        _walk, [log_weights] * len(offers), offers, thresholds
    )
    return np.concatenate([own[burn_in:] for own in walks])


@kernel
def _walk(log_weights: Floats, offers: Indices, thresholds: Floats) -> Indices:
    """Eq. 6.12."""
    states, held = np.empty_like(offers), offers[0]
    for n in range(len(offers)):
        if log_weights[offers[n]] >= log_weights[held] + thresholds[n]:
            held = offers[n]
        states[n] = held
    return states
