"""The one resample-move-weigh loop that every particle filter here runs."""

from concurrent.futures import Executor
from functools import partial
from typing import Annotated, Generic, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.filters.imh import ImhSettings, ancestors, threads
from trackkit.filters.model import Model, Observation
from trackkit.filters.particles import Particles, normalise
from trackkit.filters.resamplers import RESAMPLERS, ResamplerName
from trackkit.filters.samplers import SAMPLERS, SamplerName
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats, Indices

# Named, so that a tracker can change a default without declaring the parameter again.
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
    resampler: Literal[ResamplerName, "imh", "imh_parallel", "imh_chains"] = Field(
        "systematic",
        description="How ancestors are drawn. imh_parallel proposes and weighs on threads, and "
        "imh_chains has several chains too.",
    )
    imh: ImhSettings = ImhSettings()


class FilterSettings(ResamplingSettings):
    particles: ParticleCount = 100
    sampler: Annotated[SamplerName, SAMPLER] = "bootstrap"
    resample_below: ResampleBelow = 0.5


class ParticleFilter(Stateful, Generic[Observation]):
    """Runs a model under the sampler and resampler that the settings name."""

    state_fields = {"particles": "particles", "rng": "rng"}

    def __init__(
        self,
        model: Model[Observation],
        start: Floats,
        settings: FilterSettings,
        rng: Generator,
        executor: Executor | None = None,
    ) -> None:
        """start: one state (D,) that all particles share, or one for each, (N, D).

        executor: runs the parallel forms of IMH, in place of threads.
        """
        self.model, self.executor = model, executor
        self.settings = settings
        self.rng = rng
        self.restart(start)

    def restart(self, start: Floats) -> None:
        """Forget the past, and go on from (D,) or (N, D) states."""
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
        return self.executor or threads(self.settings.imh.workers)

    def _move(
        self, observation: Observation, previous: Floats, rng: Generator
    ) -> tuple[Floats, Floats, Floats]:
        states, log_ratio = SAMPLERS[self.settings.sampler].move(
            self.model, previous, observation, rng
        )
        return states, log_ratio, self.model.log_likelihood(states, observation)

    def _select(self, observation: Observation) -> tuple[Floats, Floats]:
        """The states that the step starts from, and the log weights that they carry into it."""
        particles = self.particles
        policy = SAMPLERS[self.settings.sampler].resamples
        if policy == "looking_ahead":  # Pitt and Shephard 1999
            promise = self.model.log_likelihood(self.model.predict(particles.states), observation)
            chosen = self._resample(normalise(particles.log_weights + promise), len(particles))
            return particles.states[chosen], -promise[chosen]
        limit = self.settings.resample_below * len(particles)
        if policy == "when_degenerate" and particles.effective_size <= limit:
            return particles.states[self._resample(particles.log_weights)], np.zeros(len(particles))
        return particles.states, particles.log_weights

    def _resample(self, log_weights: Floats, burn_in: int = 0) -> Indices:
        """burn_in: the least for a chain.

        Weights that undo a look ahead explode if it is unsettled.
        """
        name, imh = self.settings.resampler, self.settings.imh
        if name == "imh_chains":
            return ancestors(
                log_weights, self.rng, max(imh.burn_in, burn_in), imh.blocks, self._executor
            )
        if name == "imh" or name == "imh_parallel":
            return ancestors(log_weights, self.rng, max(imh.burn_in, burn_in))
        return RESAMPLERS[name](np.exp(log_weights), self.rng)
