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
from trackkit.filters.model import Columns, Model, Split, replaced
from trackkit.settings import Settings
from trackkit.sparse.solver import Penalties, Solver, SolverName
from trackkit.sparse.support import energy_support, flip_support, log_flip_probability
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.box.rigid import (
    MotionSettings,
    NoiseSd,
    Order,
    RigidMotion,
    Step,
    TemplateSide,
    View,
)
from trackkit.types import Box, Floats, Image, Mask

_TOLERANCE = 1e-3  # Far below the noise in the light that it finds.


class SparseLightSettings(Settings):
    order: Order = 20
    step_sd: Step = Field(0.03, description="Step in gain a frame, on the support.")
    pull: float = Field(1.0, ge=0, le=1e6, description="Weight of the step's prior (beta).")
    sparsity: float = Field(
        3.0, ge=0, le=1e6, description="l1 weight off the support (gamma), in sds of the noise."
    )


class SupportSettings(Settings):
    slow: bool = Field(False, description="Do not sample the support: Algorithm 3, and not 2.")
    add: float = Field(0.06, gt=0, lt=1, description="Probability that a coefficient joins.")
    remove: float = Field(0.09, gt=0, lt=1, description="Probability that a coefficient leaves.")
    energy: float = Field(
        0.99, gt=0, le=1, description="Share of the light's energy that it holds."
    )


class PafimocsSettings(FilterSettings):
    sampler: Annotated[Literal["mt", "bootstrap", "auxiliary", "sis"], SAMPLER] = "mt"
    resample_below: ResampleBelow = 1.0
    solver: SolverName = Field("fast", description="cvxpy is the slow reference.")
    template_side: TemplateSide = 32
    noise_sd: NoiseSd = 15.0
    outlier: float | None = Field(
        2.0,
        gt=0,
        description="l1 weight of the outliers: the residual, in sds of the noise, from which a "
        "pixel is one. null leaves the term out.",
    )
    motion: MotionSettings = MotionSettings()
    illumination: SparseLightSettings = SparseLightSettings()
    support: SupportSettings = SupportSettings()


class PafimocsModel(Model[View]):
    def __init__(
        self, motion: RigidMotion, template: LitTemplate, settings: PafimocsSettings
    ) -> None:
        self.motion, self.template, self.settings = motion, template, settings
        self.solver = Solver(template.matrix, settings.solver, _TOLERANCE)
        self.separable = settings.solver == "fast"
        self.split = Split(tracked=tuple(range(3, 3 + 2 * template.size)))

    def parts(self, states: Floats) -> tuple[Floats, Mask]:
        """The lights and their supports."""
        lights, supports = np.split(states[..., 3:], 2, axis=-1)
        return lights, supports > 0.5

    def predict(self, previous: Floats) -> Floats:
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        lights, supports = self.parts(previous)
        supports = flip_support(
            supports, self.settings.support.add, self.settings.support.remove, rng
        )
        lights = rng.normal(lights, self.settings.illumination.step_sd) * supports
        return np.hstack([self.motion.step(previous, rng), lights, supports])

    def penalties(self, supports: Mask, previous_lights: Floats) -> Penalties:
        """The terms of eq. 16 and §III-F, multiplied through by the noise's variance."""
        light, noise_sd = self.settings.illumination, self.settings.noise_sd
        return Penalties(
            ridge=light.pull * (noise_sd / light.step_sd) ** 2 * supports,
            anchor=previous_lights,
            sparsity=light.sparsity * noise_sd * np.sqrt(self.template.gram.diagonal()) * ~supports,
            outlier=self.settings.outlier and self.settings.outlier * noise_sd,
        )

    def mode(self, states: Floats, previous: Floats, observation: View, free: Columns) -> Floats:
        supports = self.parts(previous if self.settings.support.slow else states)[1]
        changes = observation.patches(states) - self.template.template
        lights = self.solver.solve(changes, self.penalties(supports, self.parts(previous)[0]))
        supports = energy_support(lights, self.settings.support.energy)
        return replaced(states, free, np.hstack([lights, supports]))

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Eq. 13 without its constant, which would make the weights depend on the light's units."""
        (lights, supports), (lights_before, supports_before) = map(self.parts, (states, previous))
        steps = (lights - lights_before) * supports / self.settings.illumination.step_sd
        log_density = -0.5 * np.vecdot(steps, steps)
        if (support := self.settings.support).slow:
            log_density += log_flip_probability(
                supports, supports_before, support.add, support.remove
            )
        return log_density

    def log_likelihood(self, states: Floats, observation: View) -> Floats:
        """Eq. 23, with the outliers at their own mode and charged at their l1 weight."""
        errors = self.errors(states, observation)
        inlying = np.minimum(errors, self.settings.outlier or np.inf)
        return -np.vecdot(inlying, errors - inlying / 2)

    def errors(self, states: Floats, view: View) -> Floats:
        """(N, pixels) sizes of the residuals, in sds of the noise."""
        relit = self.template.relit(self.parts(states)[0])
        return np.abs(view.patches(states) - relit) / self.settings.noise_sd


class PafimocsTracker(BoxTracker):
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
        model = self.model
        view = View(image, model.motion)
        posterior = self.filter.step(view)
        mean = posterior.mean()
        light, support = model.parts(mean)
        extras = {"support": float(support.sum())}
        belief = model.motion.belief(posterior, view, model.template.relit(light), extras)
        if np.mean(model.errors(mean[None], view) > (model.settings.outlier or np.inf)) > 0.5:
            return replace(belief, status="occluded")
        return belief
