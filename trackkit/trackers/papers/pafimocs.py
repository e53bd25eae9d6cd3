"""PaFiMoCS and its slow-support-change form (Sarkar et al. 2013, Algorithms 2 and 3).

A state is the motion (x, y, scale), the light's many Legendre coefficients, and their support as
zeros and ones. Each particle's light is the solution of a regularised modified-CS problem.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance.illumination import LitTemplate
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleFilter, ResampleBelow
from trackkit.filters.model import Columns, Model, ResidualSpace, with_columns
from trackkit.settings import Settings
from trackkit.sparse.solver import Penalties, Solver, SolverName
from trackkit.sparse.support import energy_support, flip_support, log_flip_probability
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.papers.rigid import (
    MotionSettings,
    NoiseSd,
    Order,
    PatchSampler,
    RigidMotion,
    Step,
    TemplateSide,
)
from trackkit.types import Box, Floats, Image, Mask

_TOLERANCE = 1e-3  # The solver's tolerance is far below the noise in the light that it finds.


class SparseLightSettings(Settings):
    """The config keys of the sparse illumination model."""

    order: Order = 20
    step_sd: Step = Field(0.03, description="The sd of a frame's step in gain, on the support.")
    pull: float = Field(
        1.0,
        ge=0,
        le=1e6,
        description="Weight of the prior that holds the light near its last value (beta).",
    )
    sparsity: float = Field(
        3.0, ge=0, le=1e6, description="l1 weight off the support (gamma), in sds of the noise."
    )


class SupportSettings(Settings):
    """The config keys of the support, which is the set of coefficients that are not zero."""

    slow: bool = Field(
        False, description="Do not sample the support (Sarkar et al. 2013, Algorithm 3)."
    )
    add: float = Field(
        0.06, gt=0, lt=1, description="Probability that a coefficient joins the support."
    )
    remove: float = Field(0.09, gt=0, lt=1, description="Probability that a coefficient leaves it.")
    energy: float = Field(
        0.99, gt=0, le=1, description="Share of the light's energy that the support holds."
    )


class PafimocsSettings(FilterSettings):
    """The config keys of `pafimocs`."""

    sampler: Annotated[Literal["mt", "bootstrap", "auxiliary", "sis"], SAMPLER] = "mt"
    resample_below: ResampleBelow = 1.0
    solver: SolverName = Field(
        "fast", description="The modified-CS solver; cvxpy is the slow reference."
    )
    template_side: TemplateSide = 32
    noise_sd: NoiseSd = 15.0
    outlier: float | None = Field(
        2.0,
        gt=0,
        description="l1 weight of the outlier term: the residual, in sds of the noise, beyond "
        "which a pixel is an outlier. null leaves the term out.",
    )
    motion: MotionSettings = MotionSettings()
    illumination: SparseLightSettings = SparseLightSettings()
    support: SupportSettings = SupportSettings()


class PafimocsModel(Model[PatchSampler]):
    """Rigid motion and a sparse illumination with a changing support, seen through a template."""

    def __init__(
        self, motion: RigidMotion, template: LitTemplate, settings: PafimocsSettings
    ) -> None:
        self.motion, self.template, self.settings = motion, template, settings
        self.solver = Solver(template.matrix, settings.solver, _TOLERANCE)
        self.separable = settings.solver == "fast"
        self.split = ResidualSpace(tracked=tuple(range(3, 3 + 2 * template.size)))

    def lights_and_supports(self, states: Floats) -> tuple[Floats, Mask]:
        """Split states into their illumination coefficients and their boolean supports."""
        lights, supports = np.split(states[..., 3:], 2, axis=-1)
        return lights, supports > 0.5

    def predict(self, previous: Floats) -> Floats:
        """Return the previous states, since a random walk has no drift."""
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw the motion, the support, and a step of the illumination on that support."""
        lights, supports = self.lights_and_supports(previous)
        supports = flip_support(
            supports, self.settings.support.add, self.settings.support.remove, rng
        )
        lights = rng.normal(lights, self.settings.illumination.step_sd) * supports
        return np.hstack([self.motion.step(previous, rng), lights, supports])

    def penalties(self, supports: Mask, previous_lights: Floats) -> Penalties:
        """Build the terms of eq. 16 and §III-F, multiplied through by the noise's variance."""
        light, noise_sd = self.settings.illumination, self.settings.noise_sd
        return Penalties(
            ridge=light.pull * (noise_sd / light.step_sd) ** 2 * supports,
            anchor=previous_lights,
            l1=light.sparsity * noise_sd * np.sqrt(self.template.gram.diagonal()) * ~supports,
            outlier_threshold=self.settings.outlier and self.settings.outlier * noise_sd,
        )

    def mode(
        self, states: Floats, previous: Floats, observation: PatchSampler, free: Columns
    ) -> Floats:
        """Solve modified-CS for each particle's illumination, and re-estimate its support."""
        supports = self.lights_and_supports(previous if self.settings.support.slow else states)[1]
        changes = observation.patches(states) - self.template.template
        lights = self.solver.solve(
            changes, self.penalties(supports, self.lights_and_supports(previous)[0])
        )
        supports = energy_support(lights, self.settings.support.energy)
        return with_columns(states, free, np.hstack([lights, supports]))

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Evaluate eq. 13 without its constant, which would tie weights to the light's units."""
        (lights, supports), (previous_lights, previous_supports) = map(
            self.lights_and_supports, (states, previous)
        )
        steps = (lights - previous_lights) * supports / self.settings.illumination.step_sd
        log_density = -0.5 * np.vecdot(steps, steps)
        if (support := self.settings.support).slow:
            log_density += log_flip_probability(
                supports, previous_supports, support.add, support.remove
            )
        return log_density

    def log_likelihood(self, states: Floats, observation: PatchSampler) -> Floats:
        """Evaluate eq. 23, with the outliers set to their mode and charged at their l1 weight."""
        residuals = self.residual_sizes(states, observation)
        inlying = np.minimum(residuals, self.settings.outlier or np.inf)
        return -np.vecdot(inlying, residuals - inlying / 2)

    def residual_sizes(self, states: Floats, view: PatchSampler) -> Floats:
        """Return the (N, pixels) absolute residuals, in sds of the noise."""
        relit = self.template.relit(self.lights_and_supports(states)[0])
        return np.abs(view.patches(states) - relit) / self.settings.noise_sd


class PafimocsTracker(BoxTracker):
    """Follows a rigid template through sparse changes of illumination, by PaFiMoCS."""

    settings_type = PafimocsSettings
    state_fields = {"filter": "filter"}
    columns = ("support",)

    def __init__(self, image: Image, box: Box, settings: PafimocsSettings, rng: Generator) -> None:
        motion = RigidMotion(box, settings.motion, settings.template_side)
        template = LitTemplate(motion.template(image), settings.illumination.order)
        self.model = PafimocsModel(motion, template, settings)
        start = np.r_[motion.start, np.zeros(2 * template.size)]
        self.filter = ParticleFilter(self.model, start, settings, rng)

    def update(self, image: Image) -> BoxEstimate:
        """Run one step of the filter. The target is `occluded` if most pixels are outliers."""
        model = self.model
        view = PatchSampler(image, model.motion)
        posterior = self.filter.step(view)
        mean = posterior.mean()
        light, support = model.lights_and_supports(mean)
        extras = {"support": float(support.sum())}
        estimate = model.motion.estimate(posterior, view, model.template.relit(light), extras)
        if (
            np.mean(model.residual_sizes(mean[None], view) > (model.settings.outlier or np.inf))
            > 0.5
        ):
            return replace(estimate, status="occluded")
        return estimate
