"""Resampling by independent Metropolis-Hastings, or IMH (Sankaranarayanan 2009, ch. 6).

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
    """The parameters of the IMH resamplers."""

    burn_in: int = Field(
        20,
        ge=0,
        le=100_000,
        description="Burn-in steps that each chain discards. The auxiliary sampler discards "
        "at least as many as there are particles.",
    )
    blocks: int = Field(
        4,
        ge=1,
        le=256,
        description="Number of blocks that imh_parallel and imh_chains split the particles into. "
        "imh_chains runs one chain for each.",
    )
    workers: int = Field(
        0,
        ge=0,
        le=256,
        description="Threads for the blocks; 0 is one for each core. It does not affect results.",
    )


@cache
def thread_pool(workers: int) -> Executor:
    """Return the shared pool of `workers` threads. With 0, it has one for each core."""
    return ThreadPoolExecutor(workers or os.cpu_count())


def ancestors(
    log_weights: Floats,
    rng: Generator,
    burn_in: int,
    chains: int = 1,
    executor: Executor | None = None,
) -> Indices:
    """Draw (N,) ancestor indices as the states of Metropolis-Hastings chains.

    The particles are shuffled into one block for each chain, and are proposed to it in turn.

    Args:
        log_weights: (N,) log weights, which need not be normalised.
        rng: The source of randomness.
        burn_in: The number of steps, with random proposals, that each chain first discards.
        chains: The number of chains.
        executor: Runs the chains in parallel, if it is given.
    """
    count = len(log_weights)
    proposals = [
        np.r_[rng.integers(count, size=burn_in), block]
        for block in np.array_split(rng.permutation(count), min(chains, count))
    ]
    log_uniforms = [-rng.standard_exponential(len(sequence)) for sequence in proposals]
    paths = (executor.map if executor else map)(
        _run_chain, [log_weights] * len(proposals), proposals, log_uniforms
    )
    return np.concatenate([path[burn_in:] for path in paths])


@kernel
def _run_chain(log_weights: Floats, proposals: Indices, log_uniforms: Floats) -> Indices:
    """Accept or reject each proposal in turn (eq. 6.12), and return the state after each."""
    states, current = np.empty_like(proposals), proposals[0]
    for n in range(len(proposals)):
        if log_weights[proposals[n]] >= log_weights[current] + log_uniforms[n]:
            current = proposals[n]
        states[n] = current
    return states
