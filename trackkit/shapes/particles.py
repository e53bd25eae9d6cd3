"""The particle filters for landmarks in clutter (Das 2010, Algorithms 5 and 6, and §3.7.2)."""

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter, ResamplingSettings
from trackkit.filters.samplers import SamplerName
from trackkit.shapes import gaps
from trackkit.shapes.chain import invert
from trackkit.shapes.clutter import ClutterModel
from trackkit.shapes.guided import DoucetModel, MarginalModel
from trackkit.state import Stateful
from trackkit.types import Floats

# Each method's default number of particles, its kind of model, and its sampler.
PARTICLES = {"gordon": 1000, "eis": 50, "doucet": 50, "marginal": 20}
MODELS: dict[str, type[ClutterModel]] = {
    "gordon": ClutterModel,
    "eis": ClutterModel,
    "doucet": DoucetModel,
    "marginal": MarginalModel,
}
_SAMPLERS: dict[str, SamplerName] = {"gordon": "bootstrap", "eis": "eis"}


class ShapeParticleFilter(Stateful):
    """A particle filter by one of the methods in `MODELS`, over that kind of model.

    Attributes:
        latest: The (landmarks, dims) posterior mean in the latest frame, in centroid sizes.
    """

    state_fields = {"filter": "filter", "latest": "estimate"}

    def __init__(
        self,
        model: ClutterModel,
        first: Floats,
        method: str,
        particles: int | None,
        rng: Generator,
        resampling: ResamplingSettings | None = None,
    ) -> None:
        self.model, self.estimate = model, first
        settings = FilterSettings(
            particles=particles or PARTICLES[method],
            sampler=_SAMPLERS.get(method, "guided"),
            resample_below=1,
            **{
                key: getattr(resampling, key)
                for key in ResamplingSettings.model_fields
                if resampling
            },
        )
        self.filter = ParticleFilter(model, model.start(first), settings, rng)

    def step(self, points: Floats, translates: bool = True) -> tuple[Floats, Floats]:
        """Filter one frame's (landmarks, dims) points.

        If the body `translates`, that is taken out before the filter sees it, as in the thesis.

        Returns:
            The posterior mean of the configuration, and the particles' raw variance about it.
        """
        if translates and gaps.present(points).any():
            translation = gaps.nanmedian(points - self.estimate, axis=0)
            self.model.parts(self.filter.particles.states).shift[:] += translation
        posterior = self.filter.step(points)
        configurations = self.model.configurations(posterior.states)
        self.estimate = np.tensordot(posterior.weights, configurations, 1)
        squares = (configurations - self.estimate) ** 2 + self.model.own_variances(posterior.states)
        return self.estimate, np.tensordot(posterior.weights, squares, 1)

    def ell(self) -> float:
        """Return the expected negative log-likelihood of the shape's coefficients (eq. 3.32).

        It is at most about their number while the motion follows the model, and rises when that
        changes. Under `marginal`, each particle counts with its mean.
        """
        particles, precision = self.filter.particles, invert(self.model.dynamics.spread)
        coefficients = self.model.parts(particles.states).coefficients
        return float(particles.weights @ np.vecdot(coefficients @ precision, coefficients))
