"""The wandering, stable and fixed appearance model (Sankaranarayanan 2009, §5.2.2).

Each pixel is a mixture of three Gaussians: the last frame's value, a slowly learned value, and the
first frame's. The thesis leaves the online EM to Zhou, Chellappa and Moghaddam (2004).
"""

import numpy as np
from pydantic import Field

from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Floats

WANDERING, STABLE, FIXED = range(3)
_MIN_SHARE = 0.02  # A component that a pixel has stopped using can still win it back.


class WsfSettings(Settings):
    half_life: float = Field(20.0, ge=1, le=1e6, description="Of the stable part's memory, frames.")
    wandering_sd: float = Field(
        0.5, ge=0.01, le=10, description="Of the wandering and fixed parts, in sds of the patch."
    )
    stable_sd: float = Field(0.2, ge=0.01, le=10, description="Least sd of the stable part.")
    fixed: bool = Field(True, description="Keep the first frame as a third part.")
    huber: float = Field(
        1.435, gt=0, le=100, description="Error, in sds, from which a pixel is an outlier (c)."
    )


def standardise(patches: Floats) -> Floats:
    """(..., pixels) patches with mean zero and variance one, which removes uniform light."""
    centred = patches - patches.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=-1, keepdims=True) + 1e-3)


class WsfAppearance(Stateful):
    """Patches are (N, pixels), standardised. The parameters are (parts, pixels)."""

    state_fields = {"shares": "shares", "means": "means", "sds": "sds", "moments": "moments"}

    def __init__(self, patch: Floats, settings: WsfSettings) -> None:
        self.settings = settings
        parts = 3 if settings.fixed else 2
        self.shares = np.full((parts, len(patch)), 1 / parts, np.float32)
        self.means = np.tile(patch, (parts, 1))
        self.sds = np.full_like(self.shares, settings.wandering_sd)
        self.sds[STABLE] = settings.stable_sd
        # Running sums of 1, value and value², each weighed by the stable part's ownership.
        self.moments = np.stack([patch**0, patch, patch**2 + settings.stable_sd**2]) / parts

    def log_likelihood(self, patches: Floats) -> Floats:
        """Eq. 5.7, (N,)."""
        return np.log(self._densities(patches).sum(axis=1)).sum(axis=1, dtype=float)

    def outlier_share(self, patch: Floats) -> float:
        """The share of a patch's pixels that no part explains: all, if it is blank."""
        if patch.std() < 0.5:
            return 1.0
        return float(np.mean(self._distances(patch[None])[0].min(axis=0) > self.settings.huber))

    def error(self, patch: Floats) -> float:
        """Mean squared distance from the parts, in their sds: about 1 for a good match."""
        return float(np.mean(np.sum(self.shares * self._distances(patch[None])[0] ** 2, axis=0)))

    def learn(self, patch: Floats) -> None:
        rate = 1 - 0.5 ** (1 / self.settings.half_life)
        densities = self._densities(patch[None])[0]
        ownership = densities / densities.sum(axis=0)
        shares = np.maximum(self.shares + rate * (ownership - self.shares), _MIN_SHARE)
        self.shares = shares / shares.sum(axis=0)
        seen = ownership[STABLE] * np.stack([patch**0, patch, patch**2])
        self.moments += rate * (seen - self.moments)
        mean, square = self.moments[1:] / np.maximum(self.moments[0], 1e-12)
        self.means[WANDERING], self.means[STABLE] = patch, mean
        self.sds[STABLE] = np.sqrt(np.maximum(square - mean**2, self.settings.stable_sd**2))

    def _distances(self, patches: Floats) -> Floats:
        return np.abs(patches[:, None] - self.means) / self.sds

    def _densities(self, patches: Floats) -> Floats:
        """(N, parts, pixels), with Huber's criterion in place of the square (eq. 5.8 and 5.9)."""
        distances = self._distances(patches)
        inlying = np.minimum(distances, self.settings.huber)
        return self.shares / self.sds * np.exp(-np.minimum(inlying * (distances - inlying / 2), 60))
