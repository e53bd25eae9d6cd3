"""Importance samplers, which propose the particles' next states (Das 2010, ch. 2).

Each takes the model, the (N, D) previous states, the observation and a generator. It returns the
new states and their (N,) log(transition / proposal). The engine adds the log likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from trackkit.filters.model import Columns, Model
from trackkit.types import Floats

Proposal = tuple[Floats, Floats]
SamplerName = Literal["sis", "bootstrap", "auxiliary", "guided", "doucet", "eis", "eis_mt", "mt"]


@dataclass(frozen=True)
class Sampler:
    """A proposal, and the policy for resampling before it.

    Attributes:
        move: Proposes the next states.
        resamples: Never; when the effective sample size is low; or at every step, with weights that
            look ahead to the new observation.
    """

    move: Callable[[Model[Any], Floats, Any, Generator], Proposal]
    resamples: Literal["never", "when_degenerate", "look_ahead"] = "when_degenerate"


def from_prior(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose from the transition (eq. 2.14)."""
    return model.sample_transition(previous, rng), np.zeros(len(previous))


def guided(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose with the model's `propose` method."""
    return model.propose(previous, observation, rng)


def doucet(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose the whole state from Laplace's approximation to the optimal proposal (eq. 2.17)."""
    return _laplace(model, previous, observation, rng, list(range(previous.shape[1])), [])


def eis(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose by efficient importance sampling (Algorithm 1).

    The effective basis comes from the transition, and the rest from Laplace's approximation.
    """
    residual = [*model.split.sampled, *model.split.tracked]
    return _laplace(model, previous, observation, rng, residual, [])


def eis_mt(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose like `eis`, but set the tracked columns to their conditional mean (Algorithm 2)."""
    split = model.split
    return _laplace(model, previous, observation, rng, [*split.sampled], [*split.tracked])


def mt(model: Model[Any], previous: Floats, observation: Any, rng: Generator) -> Proposal:
    """Propose by mode tracking (Algorithm 3).

    The tracked columns take their posterior's mode, and the rest come from the transition.
    """
    free = list(model.split.tracked)
    if not free:
        return from_prior(model, previous, observation, rng)
    states = model.mode(model.sample_transition(previous, rng), previous, observation, free)
    return states, model.log_transition(states, previous, free)


def _laplace(
    model: Model[Any],
    previous: Floats,
    observation: Any,
    rng: Generator,
    sampled: Columns,
    tracked: Columns,
) -> Proposal:
    """Draw `sampled` from a Gaussian at the mode, and set `tracked` to its conditional mean."""
    free = tracked + sampled
    if not free:
        return from_prior(model, previous, observation, rng)
    states = model.mode(model.sample_transition(previous, rng), previous, observation, free)
    cholesky = np.linalg.cholesky(model.precision(states, previous, observation, free))
    # The factor is triangular and the tracked columns come first. So zero noise there leaves the
    # sampled columns with their marginal, and puts the tracked ones at their conditional mean.
    noise = np.zeros((len(states), len(free)))
    noise[:, len(tracked) :] = rng.standard_normal((len(states), len(sampled)))
    states[:, free] += np.linalg.solve(cholesky.swapaxes(-1, -2), noise[..., None])[..., 0]
    log_determinant = np.log(np.diagonal(cholesky, axis1=-2, axis2=-1)).sum(axis=-1)
    log_proposal = log_determinant - 0.5 * np.square(noise).sum(axis=1)
    return states, model.log_transition(states, previous, free) - log_proposal


SAMPLERS: dict[SamplerName, Sampler] = {
    "sis": Sampler(from_prior, "never"),
    "bootstrap": Sampler(from_prior),
    "auxiliary": Sampler(from_prior, "look_ahead"),
    "guided": Sampler(guided),
    "doucet": Sampler(doucet),
    "eis": Sampler(eis),
    "eis_mt": Sampler(eis_mt),
    "mt": Sampler(mt),
}
