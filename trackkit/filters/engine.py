"""The loop that every particle filter here runs: resample, propose and weight."""

from concurrent.futures import Executor
from functools import partial
from typing import Annotated, Generic, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.filters.imh import ImhSettings, ancestors, thread_pool
from trackkit.filters.model import Model, Observation
from trackkit.filters.particles import Particles, normalise
from trackkit.filters.resamplers import RESAMPLERS, ResamplerName
from trackkit.filters.samplers import SAMPLERS, SamplerName
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats, Indices

# These have names so that a tracker can change a default without declaring the field again.
ParticleCount = Annotated[int, Field(ge=1, le=100_000, description="Number of particles.")]
ResampleBelow = Annotated[
    float,
    Field(
        ge=0,
        le=1,
        description="Resample when the effective sample size falls to this share of the "
        "particles; 1 is every step.",
    ),
]
SAMPLER = Field(description="How particles are proposed.")


class ResamplingSettings(Settings):
    """The choice of resampler, and its parameters."""

    resampler: Literal[ResamplerName, "imh", "imh_parallel", "imh_chains"] = Field(
        "systematic",
        description="How ancestors are drawn. imh is a Metropolis-Hastings chain. imh_parallel "
        "also proposes and weights particles on threads, and imh_chains runs several chains too.",
    )
    imh: ImhSettings = ImhSettings()

    def unused_keys(self) -> dict[str, str]:
        """Name the keys of IMH that the resampler does not need."""
        unused = super().unused_keys()
        if self.resampler in RESAMPLERS:
            unused["imh"] = f"with `resampler: {self.resampler}`"
        elif self.resampler == "imh":
            unused |= dict.fromkeys(("imh.blocks", "imh.workers"), "with `resampler: imh`")
        return unused


class FilterSettings(ResamplingSettings):
    """The parameters of a particle filter."""

    particles: ParticleCount = 100
    sampler: Annotated[SamplerName, SAMPLER] = "bootstrap"
    resample_below: ResampleBelow = 0.5

    def unused_keys(self) -> dict[str, str]:
        """Name the threshold too, under a sampler that resamples always or never."""
        unused = super().unused_keys()
        if SAMPLERS[self.sampler].resamples != "when_degenerate":
            unused["resample_below"] = f"with `sampler: {self.sampler}`"
        return unused


class ParticleFilter(Stateful, Generic[Observation]):
    """A particle filter for one model, with the sampler and resampler that the settings name.

    Attributes:
        particles: The latest posterior.
    """

    state_fields = {"particles": "particles", "rng": "rng"}

    def __init__(
        self,
        model: Model[Observation],
        start: Floats,
        settings: FilterSettings,
        rng: Generator,
        executor: Executor | None = None,
    ) -> None:
        """Start with equally weighted particles.

        Args:
            model: The state space model.
            start: One (D,) state that all particles share, or (N, D) states.
            settings: The number of particles, the sampler and the resampler.
            rng: The source of all the filter's randomness.
            executor: Runs the parallel forms of IMH. By default, a shared thread pool does.
        """
        self.model, self.executor = model, executor
        self.settings = settings
        self.rng = rng
        self.restart(start)

    def restart(self, start: Floats) -> None:
        """Replace the particles by equally weighted ones at the (D,) or (N, D) states `start`."""
        shape = (self.settings.particles, start.shape[-1])
        self.particles = Particles(np.broadcast_to(start, shape).astype(float, order="C"))

    def step(self, observation: Observation) -> Particles:
        """Take in one observation, and return the weighted posterior."""
        previous, log_weights = self._select(observation)
        blocks = min(self.settings.imh.blocks, len(previous))
        if self._executor and self.model.separable and blocks > 1:
            # The blocks and their seeds are fixed, so no result depends on the number of workers.
            rngs = map(np.random.default_rng, self.rng.integers(2**63, size=blocks))
            parts = self._executor.map(
                partial(self._move, observation), np.array_split(previous, blocks), rngs
            )
            states, log_ratio, log_likelihood = map(np.concatenate, zip(*parts, strict=True))
        else:
            states, log_ratio, log_likelihood = self._move(observation, previous, self.rng)
        self.particles = Particles(states, log_weights + log_ratio + log_likelihood)
        return self.particles

    @property
    def _executor(self) -> Executor | None:
        if self.settings.resampler not in ("imh_parallel", "imh_chains"):
            return None
        return self.executor or thread_pool(self.settings.imh.workers)

    def _move(
        self, observation: Observation, previous: Floats, rng: Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Propose new states, and return them with their log importance ratios and likelihoods."""
        states, log_ratio = SAMPLERS[self.settings.sampler].move(
            self.model, previous, observation, rng
        )
        return states, log_ratio, self.model.log_likelihood(states, observation)

    def _select(self, observation: Observation) -> tuple[Floats, Floats]:
        """Resample if it is due, and return the states and log weights that a step starts from."""
        particles = self.particles
        policy = SAMPLERS[self.settings.sampler].resamples
        # This is the auxiliary particle filter (Pitt and Shephard 1999).
        if policy == "look_ahead":
            predictive = self.model.log_likelihood(
                self.model.predict(particles.states), observation
            )
            indices = self._resample(normalise(particles.log_weights + predictive), len(particles))
            return particles.states[indices], -predictive[indices]
        threshold = self.settings.resample_below * len(particles)
        if policy == "when_degenerate" and particles.effective_size <= threshold:
            return particles.states[self._resample(particles.log_weights)], np.zeros(len(particles))
        return particles.states, particles.log_weights

    def _resample(self, log_weights: Floats, burn_in: int = 0) -> Indices:
        """Draw (N,) ancestor indices from normalised log weights.

        An IMH chain discards at least `burn_in` steps. The auxiliary filter needs a long burn-in,
        because its correction weights explode if the chain has not converged.
        """
        name, imh = self.settings.resampler, self.settings.imh
        if name == "imh_chains":
            return ancestors(
                log_weights, self.rng, max(imh.burn_in, burn_in), imh.blocks, self._executor
            )
        if name == "imh" or name == "imh_parallel":
            return ancestors(log_weights, self.rng, max(imh.burn_in, burn_in))
        return RESAMPLERS[name](np.exp(log_weights), self.rng)
