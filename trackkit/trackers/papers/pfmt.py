"""Illumination PF-MT (Das 2010, Algorithm 10), with its occlusion model and gELL switching.

A state is the motion (x, y, scale) and then the light's Legendre coefficients. Motion is sampled,
and each particle's light is set to its conditional posterior mode.
"""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from trackkit.appearance.illumination import LitTemplate, pixel_log_likelihood, visibility
from trackkit.filters.change import GeneralisedEll
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleFilter, ResampleBelow
from trackkit.filters.model import Columns, Model, ResidualSpace, with_columns
from trackkit.filters.particles import Particles
from trackkit.settings import Settings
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
from trackkit.types import Box, Floats, Image

LIGHT = slice(3, None)


class IlluminationSettings(Settings):
    """The config keys of the illumination's basis and random walk."""

    order: Order = 3
    step_sd: list[Step] = Field(
        [0.05],
        min_length=1,
        description="The sd of a frame's step in gain: one for all coefficients, or one for each.",
    )

    @model_validator(mode="after")
    def _one_step_for_each(self) -> Self:
        if len(self.step_sd) not in (1, 2 * self.order + 1):
            raise ValueError(f"step_sd needs 1 value, or {2 * self.order + 1} for this order")
        return self


class GellSettings(Settings):
    """The config keys of change detection by the generalised expected log likelihood (gELL)."""

    enabled: bool = Field(False, description="Switch the light's model when gELL is high (§4.3).")
    threshold: float = Field(
        1.5, gt=0, description="gELL that counts as a change, in multiples of its expected value."
    )
    horizon: int = Field(
        10,
        ge=1,
        le=1000,
        description="The longest lag over which gELL compares the light, in frames.",
    )
    step_sd: Step = Field(
        1.0, description="The sd of a frame's step in gain, while the light is changing."
    )

    def unused_keys(self) -> dict[str, str]:
        """Name all the other keys, unless it is enabled."""
        keys = () if self.enabled else ("threshold", "horizon", "step_sd")
        return dict.fromkeys(keys, "unless `gell.enabled` is true")


class PfmtSettings(FilterSettings):
    """The config keys of `pfmt`."""

    sampler: Annotated[Literal["mt", "eis", "eis_mt", "bootstrap", "auxiliary", "sis"], SAMPLER] = (
        "mt"
    )
    resample_below: ResampleBelow = 1.0
    template_side: TemplateSide = 32
    noise_sd: NoiseSd = 15.0
    occlusion: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="Probability that a pixel is occluded (1 - θ); 0 disables the model.",
    )
    motion: MotionSettings = MotionSettings()
    illumination: IlluminationSettings = IlluminationSettings()
    gell: GellSettings = GellSettings()


class PfmtModel(Model[PatchSampler]):
    """Random walks in motion and illumination, observed through a relit template."""

    separable = True

    def __init__(self, motion: RigidMotion, template: LitTemplate, settings: PfmtSettings) -> None:
        self.motion, self.template, self.settings = motion, template, settings
        self.step_sd: Floats = np.full(template.size, settings.illumination.step_sd)
        self.split = ResidualSpace(tracked=tuple(range(3, 3 + template.size)))

    def predict(self, previous: Floats) -> Floats:
        """Return the previous states, since a random walk has no drift."""
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw a step of the motion and of the illumination."""
        lights = rng.normal(previous[:, LIGHT], self.step_sd)
        return np.hstack([self.motion.step(previous, rng), lights])

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Return the log density of the illumination's step."""
        return -0.5 * np.square((states - previous)[:, LIGHT] / self.step_sd).sum(axis=1)

    def log_likelihood(self, states: Floats, observation: PatchSampler) -> Floats:
        """Compare each state's patch with the template under that state's illumination."""
        residuals = self._residuals(states, observation)
        return pixel_log_likelihood(residuals, self.settings.noise_sd, self.settings.occlusion)

    def mode(
        self, states: Floats, previous: Floats, observation: PatchSampler, free: Columns
    ) -> Floats:
        """Find the illumination's mode in closed form, or by EM if pixels may be occluded."""
        arguments = observation.patches(states), previous[:, LIGHT], self.step_sd
        noise_sd, occlusion = self.settings.noise_sd, self.settings.occlusion
        if occlusion:
            return with_columns(
                states, free, self.template.robust_mode(*arguments, noise_sd, occlusion)
            )
        return with_columns(states, free, self.template.mode(*arguments, noise_sd))

    def precision(
        self, modes: Floats, previous: Floats, observation: PatchSampler, free: Columns
    ) -> Floats:
        """Return the illumination's posterior precision, with pixels weighted by visibility."""
        gram = self.template.weighted_gram(self.visibility(modes, observation))
        return gram / self.settings.noise_sd**2 + np.diag(self.step_sd**-2)

    def visibility(self, states: Floats, view: PatchSampler) -> Floats:
        """Return the (N, pixels) probability that each pixel shows the target."""
        residuals = self._residuals(states, view)
        return visibility(residuals, self.settings.noise_sd, self.settings.occlusion)

    def _residuals(self, states: Floats, view: PatchSampler) -> Floats:
        return view.patches(states) - self.template.relit(states[:, LIGHT])


class PfmtTracker(BoxTracker):
    """Follows a rigid template through changes of illumination, by PF-MT."""

    settings_type = PfmtSettings
    state_fields = {"filter": "filter", "gell": "gell", "light_is_changing": "is_light_changing"}

    def __init__(self, image: Image, box: Box, settings: PfmtSettings, rng: Generator) -> None:
        self.settings = settings
        motion = RigidMotion(box, settings.motion, settings.template_side)
        template = LitTemplate(motion.template(image), settings.illumination.order)
        self.model = PfmtModel(motion, template, settings)
        light = np.zeros(template.size)
        self.filter = ParticleFilter(self.model, np.r_[motion.start, light], settings, rng)
        self.usual_step_sd = self.model.step_sd
        self.gell = GeneralisedEll(light, np.diag(self.usual_step_sd**2), settings.gell.horizon)
        self.is_light_changing = False
        self.columns = ("gell",) if settings.gell.enabled else ()

    def update(self, image: Image) -> BoxEstimate:
        """Run one step of the filter, with wider steps of light while gELL reports a change."""
        model, gell = self.model, self.settings.gell
        fast_step_sd = np.full(model.template.size, gell.step_sd)
        model.step_sd = fast_step_sd if self.is_light_changing else self.usual_step_sd
        view = PatchSampler(image, model.motion)
        posterior = self.filter.step(view)
        extras = {}
        if gell.enabled:
            lights = Particles(posterior.states[:, LIGHT], posterior.log_weights)
            extras["gell"] = self.gell.update(lights)
            self.is_light_changing = extras["gell"] > gell.threshold * model.template.size
        mean = posterior.mean()
        estimate = model.motion.estimate(posterior, view, model.template.relit(mean[LIGHT]), extras)
        if model.visibility(mean[None], view).mean() < 0.5:
            return replace(estimate, status="occluded")
        return estimate
