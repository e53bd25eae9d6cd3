"""The wandering, stable and fixed appearance model (Sankaranarayanan 2009, §5.2.2).

Each pixel is a mixture of three Gaussians, centred on the last frame's value, a slowly learned
value, and the first frame's. For the online EM, that thesis refers to Zhou, Chellappa and Moghaddam
(2004).
"""

import numpy as np
from pydantic import Field

from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats

WANDERING, STABLE, FIXED = range(3)
_MIN_MIXING_WEIGHT = 0.02  # This floor lets a component win back a pixel that stopped using it.


class WsfSettings(Settings):
    """The config keys of the wandering, stable and fixed model."""

    half_life: float = Field(
        20.0, ge=1, le=1e6, description="Half-life of the stable component's memory, in frames."
    )
    wandering_sd: float = Field(
        0.5,
        ge=0.01,
        le=10,
        description="The sd of the wandering and fixed components, in sds of the patch.",
    )
    stable_sd: float = Field(
        0.2, ge=0.01, le=10, description="The least sd of the stable component."
    )
    fixed: bool = Field(True, description="Keep the first frame as a third component.")
    huber: float = Field(
        1.435,
        gt=0,
        le=100,
        description="Residual, in sds, beyond which a pixel is an outlier (Huber's c).",
    )


def standardise(patches: Floats) -> Floats:
    """Scale (..., pixels) patches to mean zero and variance one, which removes uniform light."""
    centred = patches - patches.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=-1, keepdims=True) + 1e-3)


class WsfAppearance(Stateful):
    """A Gaussian mixture for each pixel of a template, learned online.

    Patches must be standardised. The mixing weights, means and sds are (components, pixels).
    """

    state_fields = {
        "shares": "mixing_weights",
        "means": "means",
        "sds": "sds",
        "moments": "moments",
    }

    def __init__(self, patch: Floats, settings: WsfSettings) -> None:
        self.settings = settings
        components = 3 if settings.fixed else 2
        self.mixing_weights = np.full((components, len(patch)), 1 / components, np.float32)
        self.means = np.tile(patch, (components, 1))
        self.sds = np.full_like(self.mixing_weights, settings.wandering_sd)
        self.sds[STABLE] = settings.stable_sd
        # These are running means of 1, value and value², weighted by the stable responsibility.
        self.moments = np.stack([patch**0, patch, patch**2 + settings.stable_sd**2]) / components

    def log_likelihood(self, patches: Floats) -> Floats:
        """Return the (N,) log likelihood of (N, pixels) patches (eq. 5.7)."""
        return np.log(self._densities(patches).sum(axis=1)).sum(axis=1, dtype=float)

    def outlier_share(self, patch: Floats) -> float:
        """Return the share of a patch's pixels that no component explains, or 1 if it is blank."""
        if patch.std() < 0.5:
            return 1.0
        return float(np.mean(self._distances(patch[None])[0].min(axis=0) > self.settings.huber))

    def error(self, patch: Floats) -> float:
        """Return a patch's mean squared residual in the components' sds. A good match is near 1."""
        return float(
            np.mean(np.sum(self.mixing_weights * self._distances(patch[None])[0] ** 2, axis=0))
        )

    def learn(self, patch: Floats) -> None:
        """Update the mixture with one (pixels,) patch, by a step of online EM."""
        rate = 1 - 0.5 ** (1 / self.settings.half_life)
        densities = self._densities(patch[None])[0]
        responsibilities = densities / densities.sum(axis=0)
        mixing_weights = np.maximum(
            self.mixing_weights + rate * (responsibilities - self.mixing_weights),
            _MIN_MIXING_WEIGHT,
        )
        self.mixing_weights = mixing_weights / mixing_weights.sum(axis=0)
        new_moments = responsibilities[STABLE] * np.stack([patch**0, patch, patch**2])
        self.moments += rate * (new_moments - self.moments)
        mean, mean_square = self.moments[1:] / np.maximum(self.moments[0], 1e-12)
        self.means[WANDERING], self.means[STABLE] = patch, mean
        self.sds[STABLE] = np.sqrt(np.maximum(mean_square - mean**2, self.settings.stable_sd**2))

    def _distances(self, patches: Floats) -> Floats:
        return np.abs(patches[:, None] - self.means) / self.sds

    def _densities(self, patches: Floats) -> Floats:
        """Return (N, components, pixels) densities under Huber's loss (eq. 5.8 and 5.9)."""
        distances = self._distances(patches)
        inlying = np.minimum(distances, self.settings.huber)
        return (
            self.mixing_weights
            / self.sds
            * np.exp(-np.minimum(inlying * (distances - inlying / 2), 60))
        )
