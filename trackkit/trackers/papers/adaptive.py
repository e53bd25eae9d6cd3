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
from trackkit.trackers.papers.rigid import Step, TemplateSide, template_shape
from trackkit.types import Box, Floats, Image

_NOISE_RANGE = (0.5, 2.0)  # How far the prediction's error can scale the noise.
_DIFFUSION_GROWTH = 1.1  # The noise grows by this factor in each occluded frame.
_MAX_DIFFUSION = 4.0
_VELOCITY_ITERATIONS = 5
_REGRESSION_PARTICLES = 100


class AffineMotionSettings(Settings):
    """The config keys of the affine motion model."""

    shift_sd: Step = Field(
        0.04, description="The sd of the centre's step, in sizes (√area) of the start box."
    )
    affine_sd: Step = Field(
        0.006, description="The sd of the step in each entry of the affine deformation."
    )
    velocity: bool = Field(True, description="Predict the shift from the change in the picture.")


class OcclusionSettings(Settings):
    """The config keys of occlusion detection."""

    outliers: float = Field(
        0.5, gt=0, le=1, description="Share of outlying pixels above which the target is occluded."
    )
    regain: int = Field(
        10,
        ge=1,
        le=10_000,
        description="Clear frames after an occlusion before the target is tracked again.",
    )


class AdaptiveSettings(FilterSettings):
    """The config keys of `adaptive`."""

    sampler: Annotated[Literal["bootstrap", "sis"], SAMPLER] = "bootstrap"
    resample_below: ResampleBelow = 1.0
    template_side: TemplateSide = 32
    motion: AffineMotionSettings = AffineMotionSettings()
    appearance: WsfSettings = WsfSettings()
    occlusion: OcclusionSettings = OcclusionSettings()


class AdaptiveModel(Model[Image], Stateful):
    """Affine motion with adaptive velocity and noise, under the W/S/F appearance model.

    Observations are grey pictures. Call `adapt_transition` with each one before the filter's step.

    Attributes:
        best_state: The likeliest particle of the last frame in which the target was visible.
        regression: (pixels, 2) the linear map from a change in the patch to a shift in pixels.
        noise_scale: The factor on the sd of each step.
        is_occluded: Whether the last frame hid the target.
    """

    state_fields = {
        "appearance": "appearance",
        "best": "best_state",
        "regression": "regression",
        "noise": "noise_scale",
        "hidden": "is_occluded",
    }

    def __init__(self, plane: Image, box: Box, settings: AdaptiveSettings) -> None:
        self.settings, self.size = settings, np.array([box.w, box.h])
        self.shape = template_shape(box, settings.template_side)
        self.bounds = np.array(plane.shape[::-1])
        self.best_state = self.predicted = np.array([*box.centre, 1, 0, 0, 1])
        shift_sd = settings.motion.shift_sd * np.sqrt(box.w * box.h)
        self.step_sd = np.repeat([shift_sd, settings.motion.affine_sd], [2, 4])
        self.appearance = WsfAppearance(
            self.patches(self.best_state[None], plane)[0], settings.appearance
        )
        self.regression = np.zeros((self.shape[0] * self.shape[1], 2))
        self.noise_scale, self.is_occluded = 1.0, False

    def patches(self, states: Floats, plane: Image) -> Floats:
        """Return the standardised (N, pixels) patch of a grey picture under each state."""
        axes = states[:, 2:].reshape(-1, 2, 2) * self.size
        regions = np.concatenate([axes, states[:, :2, None]], axis=2)
        return standardise(sample(plane, regions, *self.shape).reshape(len(states), -1))

    def adapt_transition(self, plane: Image) -> None:
        """Set the adaptive velocity and noise of eq. 5.5 for the coming picture."""
        if self.is_occluded:
            self.noise_scale = min(self.noise_scale * _DIFFUSION_GROWTH, _MAX_DIFFUSION)
            return
        state, least_error = self.best_state, np.inf
        for _ in range(_VELOCITY_ITERATIONS if self.settings.motion.velocity else 1):
            patch = self.patches(state[None], plane)[0]
            if (error := self.appearance.error(patch)) >= least_error:
                break
            self.predicted, least_error = state, error
            shift = (patch - self.appearance.means[WANDERING]) @ self.regression
            state = state - np.r_[shift, 0, 0, 0, 0]
        self.noise_scale = float(np.clip(np.sqrt(least_error), *_NOISE_RANGE))

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw around the last mode plus its velocity (eq. 5.5), or diffuse if hidden (eq. 5.6)."""
        noise = self.noise_scale * self.step_sd * rng.standard_normal(previous.shape)
        states = (previous if self.is_occluded else self.predicted) + noise
        states[:, :2] = np.clip(states[:, :2], 0, self.bounds)
        return states

    def log_likelihood(self, states: Floats, observation: Image) -> Floats:
        """Score the patches, or return zeros if even the best is mostly outliers (§5.6.3).

        It also records `best_state`, `outlier_share` and `is_occluded`.
        """
        scores = self.appearance.log_likelihood(patches := self.patches(states, observation))
        self.outlier_share = self.appearance.outlier_share(patches[np.argmax(scores)])
        self.is_occluded = self.outlier_share > self.settings.occlusion.outliers
        if self.is_occluded:
            return np.zeros(len(states))
        self.best_state = states[np.argmax(scores)]
        return scores

    def learn(self, states: Floats, plane: Image) -> None:
        """Learn the best patch, and regress the particles' shifts on their patches' changes."""
        states = np.vstack([self.best_state, states[:_REGRESSION_PARTICLES]])
        patches = self.patches(states, plane)
        self.appearance.learn(patches[0])
        changes = (patches[1:] - patches[0]).astype(float)
        gram = changes @ changes.T
        gram += (0.1 * gram.diagonal().mean() + 1e-6) * np.eye(len(gram))
        self.regression = changes.T @ np.linalg.solve(gram, states[1:, :2] - self.best_state[:2])


class AdaptiveTracker(BoxTracker):
    """Follows a box under affine motion, and learns its appearance while it is visible.

    Attributes:
        frames_to_regain: The number of clear frames still needed after an occlusion.
    """

    settings_type = AdaptiveSettings
    state_fields = {"model": "model", "filter": "filter", "waiting": "frames_to_regain"}
    columns = ("angle", "outliers")

    def __init__(self, image: Image, box: Box, settings: AdaptiveSettings, rng: Generator) -> None:
        self.model = AdaptiveModel(grey(image), box, settings)
        self.filter = ParticleFilter(self.model, self.model.best_state, settings, rng)
        self.frames_to_regain = 0

    def update(self, image: Image) -> BoxEstimate:
        """Run one step of the filter, and learn from it unless the target was lately occluded."""
        model, plane = self.model, grey(image)
        model.adapt_transition(plane)
        posterior = self.filter.step(plane)
        self.frames_to_regain = (
            model.settings.occlusion.regain
            if model.is_occluded
            else max(self.frames_to_regain - 1, 0)
        )
        if not self.frames_to_regain:
            model.learn(posterior.states, plane)
        x, y, a, b, c, d = posterior.mean()
        size = np.maximum(model.size * np.hypot([a, b], [c, d]), 1)
        sd_x, sd_y = np.sqrt(posterior.covariance().diagonal()[:2] + PIXEL_SD**2).tolist()
        return BoxEstimate(
            "occluded" if self.frames_to_regain else "tracked",
            max(1 - model.outlier_share / model.settings.occlusion.outliers, 0.0),
            Box.around(x, y, *size),
            sd_x,
            sd_y,
            {"angle": float(np.degrees(np.arctan2(c - b, a + d))), "outliers": model.outlier_share},
            posterior.states[:, :2],
        )

    def steer(self, centre: Floats, size: Floats) -> None:
        """Shift the particles to the given x, unless the target matches and is being regained."""
        if self.model.is_occluded or not self.frames_to_regain:
            particles = self.filter.particles
            particles.states[:, 0] += centre[0] - particles.mean()[0]
            self.model.is_occluded = True
            self.frames_to_regain = self.model.settings.occlusion.regain
