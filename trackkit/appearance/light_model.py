"""The light on a target, as a part of each particle's state (Das 2010, ch. 4).

The model works on grey patches and knows nothing of boxes. A tracker of landmarks can give it the
patch around the body, or keep one model for each point.
"""

import cv2
import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance.illumination import (
    LitTemplate,
    legendre_basis,
    pixel_log_likelihood,
    visibility,
)
from trackkit.filters.change import GeneralisedEll
from trackkit.filters.particles import Particles
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats

_SENSOR_SD = 2.0  # In grey levels.
_CONTRAST = 40.0  # Patches are scaled to this sd, at which an occluder's levels span 0 to 255.
_MISFIT = 0.5  # The sd of a visible pixel's residual, as a share of the contrast.
_LEAST_LEVEL = 0.02
_GELL_HORIZON = 10  # In frames.


class LightSettings(Settings):
    """The random walk of the light, and the pixels that may be occluded."""

    step_sd: float = Field(
        0.04, ge=1e-4, le=10, description="Sd of a frame's step in the light, as a share of it."
    )
    changing_step_sd: float = Field(
        0.5, ge=1e-4, le=10, description="The same while gELL says that the light is changing."
    )
    gell_threshold: float = Field(
        1.5, gt=0, description="gELL that counts as a change, in multiples of its expected value."
    )
    occlusion: float = Field(
        0.1, ge=0, lt=1, description="Probability that a pixel is occluded; 0 disables the model."
    )


class LightModel(Stateful):
    """A template under a Legendre light, with that light's prior, mode and change detector.

    In each frame, call `expect` with the likeliest patches, then `mode`, `log_transition` and
    `log_likelihood` for the particles, and last `end_frame`. Patches are (N, pixels) grey levels.
    Lights are (N, size) changes of gain, which are zero in the first frame.

    Attributes:
        light: (size,) the last posterior's mean.
        gell: The last frame's gELL, which is at most about `size` under steady light.
        explained: The share of the likeliest patch's variance that the relit template explains.
        noise_sd: That of a visible pixel of that patch, in grey levels.
        step_sd: That of this frame's step of each coefficient.
    """

    state_fields = {
        "light": "light",
        "history": "_history",
        "gell": "gell",
    }

    def __init__(self, picture: Floats, order: int, pixels: float, settings: LightSettings) -> None:
        """Start from a (height, width) grey template.

        Args:
            picture: The target under the first light.
            order: The highest Legendre order of the light.
            pixels: How many independent pixels a patch counts for. Neighbours' errors are alike.
            settings: The light's steps, and the occlusion.
        """
        self._template, self._settings = LitTemplate(np.maximum(picture, 1), order), settings
        self._least_squares = np.linalg.pinv(self._template.matrix, rcond=1e-6).T
        height, width = picture.shape
        shading = legendre_basis(width, height, max(order, 1)).astype(np.float32)
        self._shading = np.linalg.qr(shading)[0]
        self._tempering = max(pixels, 1e-3) / picture.size
        self.size = 2 * order + 1
        self.light: Floats = np.zeros(self.size)
        self._history = GeneralisedEll(self.light, np.eye(self.size), _GELL_HORIZON)
        self.gell = self.explained = self.noise_sd = 0.0
        self.step_sd = self._usual_step_sd

    @property
    def level(self) -> float:
        """The light's mean gain over the template, which is 1 in the first frame."""
        return max(1 + float(self.light[0]), 0.0)

    @property
    def is_changing(self) -> bool:
        """Whether gELL says that the light is changing faster than its usual steps allow."""
        return self.gell > self._settings.gell_threshold * self.size

    @property
    def _usual_step_sd(self) -> float:
        return self._settings.step_sd * max(self.level, _LEAST_LEVEL)

    def expect(self, patches: Floats) -> None:
        """Find this frame's occluded pixels, by one round of EM on the best of a few patches.

        All particles then share one Gram matrix, and their modes have a closed form.
        """
        template = self._template
        residuals = patches - template.relit((patches - template.template) @ self._least_squares)
        contrasts = self._contrast(patches)[:, 0]
        best = int((np.vecdot(residuals, residuals) / contrasts**2).argmin())
        patch, residual, contrast = (
            patches[best : best + 1],
            residuals[best],
            float(contrasts[best]),
        )
        self.noise_sd = _MISFIT * contrast
        scaled = _CONTRAST / contrast * residual
        visible = visibility(scaled, _MISFIT * _CONTRAST, self._settings.occlusion)
        self._weighted = template.matrix * visible[:, None]
        self._gram = self._weighted.T @ template.matrix
        free = self._mode(patch, self.light[None], np.inf)
        residual = (patch - template.relit(free))[0]
        misfit = np.minimum(np.square(residual / contrast), 2).mean()
        self.explained = max(1 - float(misfit), 0.0)
        self._choose_step(float(free[0, 0] - self.light[0]))

    def _choose_step(self, change: float) -> None:
        """Widen the light's steps while gELL is high (§4.3), or at a sudden `change` of its level.

        gELL alone would see a lamp that is switched only in the frames after it.
        """
        settings, self.step_sd = self._settings, self._usual_step_sd
        if self.is_changing or (change / self.step_sd) ** 2 > settings.gell_threshold * self.size:
            brighter = max(self.level, self.level + change, _LEAST_LEVEL)
            self.step_sd = settings.changing_step_sd * brighter

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw a step of each light (eq. 4.9)."""
        return rng.normal(previous, self.step_sd)

    def log_transition(self, lights: Floats, previous: Floats) -> Floats:
        """Return the (N,) log density of each light's step, less a constant."""
        steps = (lights - previous) / self.step_sd
        return -0.5 * np.vecdot(steps, steps)

    def mode(self, patches: Floats, previous: Floats) -> Floats:
        """Return each patch's most probable light, one step from `previous` (eq. 4.11)."""
        return self._mode(patches, previous, self.step_sd)

    def log_likelihood(self, patches: Floats, lights: Floats) -> Floats:
        """Return the (N,) log likelihood, in which any pixel may be occluded (eq. 4.7)."""
        residuals = (patches - self._template.relit(lights)) * (_CONTRAST / self._contrast(patches))
        occlusion = self._settings.occlusion
        return self._tempering * pixel_log_likelihood(residuals, _MISFIT * _CONTRAST, occlusion)

    def end_frame(self, posterior: Particles) -> None:
        """Take in the particles' lights, and measure by gELL whether the light is changing."""
        self._history.step_covariance = self._usual_step_sd**2 * np.eye(self.size)
        self.gell, self.light = self._history.update(posterior), posterior.mean()

    def _contrast(self, patches: Floats) -> Floats:
        """Return the (N, 1) sd of each patch about its smooth shading.

        Residuals are measured in it. Otherwise a plain patch would fit best, under a light that
        flattens the template.
        """
        detail = patches - (patches @ self._shading) @ self._shading.T
        return np.sqrt(np.vecdot(detail, detail) / detail.shape[1] + _SENSOR_SD**2)[:, None]

    def _mode(self, patches: Floats, previous: Floats, step_sd: float) -> Floats:
        ridge = (self.noise_sd / step_sd) ** 2 / self._tempering + 1e-6 * self._gram[0, 0] + 1e-9
        projected = (patches - self._template.template) @ self._weighted - previous @ self._gram
        return previous + projected @ cv2.invert(self._gram + ridge * np.eye(self.size))[1]
