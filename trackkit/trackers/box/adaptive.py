"""The adaptive-appearance tracker of Sankaranarayanan 2009, §5.2 and §5.6.3.

A state is the centre (x, y) and the four entries of an affine deformation of the start box.
"""

from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance.wsf import WANDERING, WsfAppearance, WsfSettings, standardise
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleFilter, ResampleBelow
from trackkit.filters.model import Model
from trackkit.observe.patches import grey, sample
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.box.rigid import Step, TemplateSide, template_shape
from trackkit.types import Box, Floats, Image

_NOISE_RANGE = (0.5, 2.0)  # How far the prediction's error can scale the noise.
_DIFFUSION_GROWTH = 1.1  # A frame, while occluded, up to the limit below.
_MAX_DIFFUSION = 4.0
_VELOCITY_ITERATIONS = 5
_REGRESSION_PARTICLES = 100


class AffineMotionSettings(Settings):
    shift_sd: Step = Field(
        0.04, description="Step of the centre, in sizes (√area) of the start box."
    )
    affine_sd: Step = Field(0.006, description="Step of each entry of the deformation.")
    velocity: bool = Field(True, description="Predict the shift from the change in the picture.")


class OcclusionSettings(Settings):
    outliers: float = Field(
        0.5, gt=0, le=1, description="Share of outlying pixels above which the target is occluded."
    )
    regain: int = Field(
        10, ge=1, le=10_000, description="Clear frames before it counts as regained."
    )


class AdaptiveSettings(FilterSettings):
    sampler: Annotated[Literal["bootstrap", "sis"], SAMPLER] = "bootstrap"
    resample_below: ResampleBelow = 1.0
    template_side: TemplateSide = 32
    motion: AffineMotionSettings = AffineMotionSettings()
    appearance: WsfSettings = WsfSettings()
    occlusion: OcclusionSettings = OcclusionSettings()


class AdaptiveModel(Model[Image], Stateful):
    """Observations are grey pictures. `aim` sets the transition for the coming one."""

    state_fields = {
        "appearance": "appearance",
        "best": "best",
        "regression": "regression",
        "noise": "noise",
        "hidden": "hidden",
    }

    def __init__(self, plane: Image, box: Box, settings: AdaptiveSettings) -> None:
        self.settings, self.size = settings, np.array([box.w, box.h])
        self.shape = template_shape(box, settings.template_side)
        self.bounds = np.array(plane.shape[::-1])
        self.best = self.predicted = np.array([*box.centre, 1, 0, 0, 1])
        shift_sd = settings.motion.shift_sd * np.sqrt(box.w * box.h)
        self.step_sd = np.repeat([shift_sd, settings.motion.affine_sd], [2, 4])
        self.appearance = WsfAppearance(
            self.patches(self.best[None], plane)[0], settings.appearance
        )
        self.regression = np.zeros((self.shape[0] * self.shape[1], 2))
        self.noise, self.hidden = 1.0, False

    def patches(self, states: Floats, plane: Image) -> Floats:
        axes = states[:, 2:].reshape(-1, 2, 2) * self.size
        regions = np.concatenate([axes, states[:, :2, None]], axis=2)
        return standardise(sample(plane, regions, *self.shape).reshape(len(states), -1))

    def aim(self, plane: Image) -> None:
        """The adaptive velocity and noise of eq. 5.5."""
        if self.hidden:
            self.noise = min(self.noise * _DIFFUSION_GROWTH, _MAX_DIFFUSION)
            return
        state, least = self.best, np.inf
        for _ in range(_VELOCITY_ITERATIONS if self.settings.motion.velocity else 1):
            patch = self.patches(state[None], plane)[0]
            if (error := self.appearance.error(patch)) >= least:
                break
            self.predicted, least = state, error
            shift = (patch - self.appearance.means[WANDERING]) @ self.regression
            state = state - np.r_[shift, 0, 0, 0, 0]
        self.noise = float(np.clip(np.sqrt(least), *_NOISE_RANGE))

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Around the last mode plus its velocity (eq. 5.5), or a diffusion if hidden (eq. 5.6)."""
        noise = self.noise * self.step_sd * rng.standard_normal(previous.shape)
        states = (previous if self.hidden else self.predicted) + noise
        states[:, :2] = np.clip(states[:, :2], 0, self.bounds)
        return states

    def log_likelihood(self, states: Floats, observation: Image) -> Floats:
        """Flat if even the likeliest particle is mostly outliers (§5.6.3)."""
        scores = self.appearance.log_likelihood(patches := self.patches(states, observation))
        self.outliers = self.appearance.outlier_share(patches[np.argmax(scores)])
        self.hidden = self.outliers > self.settings.occlusion.outliers
        if self.hidden:
            return np.zeros(len(states))
        self.best = states[np.argmax(scores)]
        return scores

    def learn(self, states: Floats, plane: Image) -> None:
        """Take in the best patch, and regress the particles' shifts on their patches' changes."""
        states = np.vstack([self.best, states[:_REGRESSION_PARTICLES]])
        patches = self.patches(states, plane)
        self.appearance.learn(patches[0])
        changes = (patches[1:] - patches[0]).astype(float)
        gram = changes @ changes.T
        gram += (0.1 * gram.diagonal().mean() + 1e-6) * np.eye(len(gram))
        self.regression = changes.T @ np.linalg.solve(gram, states[1:, :2] - self.best[:2])


class AdaptiveTracker(BoxTracker):
    settings_type = AdaptiveSettings
    state_fields = {"model": "model", "filter": "filter", "waiting": "waiting"}
    columns = ("angle", "outliers")

    def __init__(self, image: Image, box: Box, settings: AdaptiveSettings, rng: Generator) -> None:
        self.model = AdaptiveModel(grey(image), box, settings)
        self.filter = ParticleFilter(self.model, self.model.best, settings, rng)
        self.waiting = 0  # Clear frames still needed after an occlusion.

    def update(self, image: Image) -> BoxEstimate:
        model, plane = self.model, grey(image)
        model.aim(plane)
        posterior = self.filter.step(plane)
        self.waiting = model.settings.occlusion.regain if model.hidden else max(self.waiting - 1, 0)
        if not self.waiting:
            model.learn(posterior.states, plane)
        x, y, a, b, c, d = posterior.mean()
        size = np.maximum(model.size * np.hypot([a, b], [c, d]), 1)
        sd_x, sd_y = np.sqrt(posterior.covariance().diagonal()[:2] + PIXEL_SD**2).tolist()
        return BoxEstimate(
            "occluded" if self.waiting else "tracked",
            max(1 - model.outliers / model.settings.occlusion.outliers, 0.0),
            Box.around(x, y, *size),
            sd_x,
            sd_y,
            {"angle": float(np.degrees(np.arctan2(c - b, a + d))), "outliers": model.outliers},
            posterior.states[:, :2],
        )

    def steer(self, centre: Floats, size: Floats) -> None:
        """Once it matches again it is left alone, for the frames that regaining takes."""
        if self.model.hidden or not self.waiting:
            particles = self.filter.particles
            particles.states[:, 0] += centre[0] - particles.mean()[0]
            self.model.hidden, self.waiting = True, self.model.settings.occlusion.regain
