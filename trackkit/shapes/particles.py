"""The thesis's particle filters for landmarks in clutter (Das 2010, Algorithms 5 and 6).

A configuration is exp(scale) * shape @ rotation + shift. PF-Gordon draws the whole state from the
transition. PF-EIS draws only the scale, rotation and shift from it, and draws the shape's
coefficients from Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter, ResamplingSettings
from trackkit.filters.model import Columns, Model, ResidualSpace, with_columns
from trackkit.shapes import gaps, space
from trackkit.shapes.chain import invert
from trackkit.shapes.model import ShapeModel
from trackkit.state import Stateful
from trackkit.types import Floats

PARTICLES = {"gordon": 1000, "eis": 50}  # Each method's default number of particles.
_CLUTTER_PROBABILITY = 0.1
_CLUTTER_WIDTH = 10  # In sds of the noise (eq. 3.29).
_MODE_ITERATIONS = 3


class StateParts(NamedTuple):
    """Views of the parts of (N, D) states.

    Attributes:
        coefficients: (N, directions), the shape's coefficients.
        scale: (N, 1, 1), the log of the centroid size.
        shift: (N, 1, dims), the centroid.
        rotation: (N, dims, dims).
        previous: (N, landmarks, dims), the shape that the coefficients are a step from.
        basis: (N, landmarks * dims, directions), or the chart's basis if it never moves.
    """

    coefficients: Floats
    scale: Floats
    shift: Floats
    rotation: Floats
    previous: Floats
    basis: Floats


class ClutterModel(Model[Floats]):
    """A shape model's dynamics, observed through points that may be clutter.

    Observations are (landmarks, dims) points in centroid sizes, NaN where missing.
    """

    def __init__(self, model: ShapeModel, fps: float, noise_sd: float) -> None:
        steps = (model.fps or fps) / fps
        self.dynamics, self.noise_sd = model.dynamics.over_steps(steps), noise_sd
        self.rigid_sd, self.chart = model.rigid_sd * steps, model.dynamics.chart
        self._noise_cholesky = np.linalg.cholesky(self.dynamics.noise)
        self._noise_precision = invert(self.dynamics.noise)
        dims, (size, count) = self.chart.mean.shape[1], self.chart.basis.shape
        # A basis that never moves is not carried in the state.
        basis = (size, count) if self.chart.basis_moves else (0,)
        self._layout = [(count,), (1, 1), (1, dims), (dims, dims), self.chart.mean.shape, basis]
        self._edges = np.cumsum([np.prod(shape) for shape in self._layout])
        self.split = ResidualSpace(sampled=tuple(range(count)))

    def parts(self, states: Floats) -> StateParts:
        """Split (N, D) states into views, through which they can also be written."""
        blocks = np.split(states, self._edges[:-1], axis=1)
        parts = StateParts(
            *(b.reshape(len(states), *s) for b, s in zip(blocks, self._layout, strict=True))
        )
        return parts if self.chart.basis_moves else parts._replace(basis=self.chart.basis)

    def start(self, points: Floats) -> Floats:
        """Return the (D,) state that is at rest in a configuration with no gaps."""
        state = np.zeros((1, self._edges[-1]))
        parts = self.parts(state)
        rotation = space.rotation_onto(space.preshape(points), self.chart.mean)
        parts.scale[:] = np.log(space.centroid_size(points) + 1e-9)
        parts.shift[:] = points.mean(axis=0)
        parts.rotation[:], parts.previous[:] = rotation.T, space.preshape(points) @ rotation
        if self.chart.basis_moves:
            parts.basis[:] = self.chart.transport_basis(
                self.chart.basis, self.chart.mean, parts.previous[0]
            )
        elif not self.chart.method.has_moving_pole:
            parts.coefficients[:] = space.flat(parts.previous - self.chart.mean) @ self.chart.basis
        return state[0]

    def shapes(self, parts: StateParts) -> Floats:
        """Return the particles' (N, landmarks, dims) shapes."""
        return self.chart.shape(parts.previous, parts.basis, parts.coefficients)

    def configurations(self, states: Floats) -> Floats:
        """Return the (N, landmarks, dims) points that the states stand for."""
        parts = self.parts(states)
        return np.exp(parts.scale) * self.shapes(parts) @ parts.rotation + parts.shift

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw each particle's next shape (eq. 3.11), and its scale, shift and rotation (3.27)."""
        states = np.empty_like(previous)
        old, new = self.parts(previous), self.parts(states)
        new.previous[:] = self.shapes(old)
        if self.chart.basis_moves:
            new.basis[:] = self.chart.transport_basis(old.basis, old.previous, new.previous)
        noise = rng.standard_normal(old.coefficients.shape) @ self._noise_cholesky.T
        new.coefficients[:] = old.coefficients @ self.dynamics.transition.T + noise
        new.scale[:] = rng.normal(old.scale, self.rigid_sd[0])
        new.shift[:] = rng.normal(old.shift, self.noise_sd / np.sqrt(len(self.chart.mean)))
        half_angles = np.triu(rng.normal(0, self.rigid_sd[1] / 2, old.rotation.shape), 1)
        skew, identity = half_angles - half_angles.mT, np.eye(half_angles.shape[1])
        # Cayley's transform turns a skew-symmetric matrix into a rotation.
        new.rotation[:] = old.rotation @ np.linalg.solve(identity - skew, identity + skew)
        return states

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Return the (N,) log density of the coefficients, which are the `free` columns."""
        innovations = states[:, free] - previous[:, free] @ self.dynamics.transition.T
        return -0.5 * np.vecdot(innovations @ self._noise_precision, innovations)

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        """Return the (N,) log likelihood of the visible points, each an inlier or clutter."""
        inlier, clutter = self._log_densities(observation - self.configurations(states))
        return np.logaddexp(inlier, clutter)[:, gaps.present(observation)].sum(axis=1)

    def mode(self, states: Floats, previous: Floats, observation: Floats, free: Columns) -> Floats:
        """Find the coefficients' mode (eq. 3.31) by Gauss-Newton steps.

        Each point is weighted by its probability of being an inlier.
        """
        expected = previous[:, free] @ self.dynamics.transition.T
        states = with_columns(states, free, expected)
        parts = self.parts(states)
        for _ in range(_MODE_ITERATIONS):
            hessian, gradient = self._linearised(states, observation)
            gradient -= (parts.coefficients - expected) @ self._noise_precision
            parts.coefficients[:] += np.linalg.solve(hessian, gradient[..., None])[..., 0]
        return states

    def precision(
        self, modes: Floats, previous: Floats, observation: Floats, free: Columns
    ) -> Floats:
        """Return the Gauss-Newton Hessian of the negative log posterior at the modes."""
        return self._linearised(modes, observation)[0]

    def _linearised(self, states: Floats, observation: Floats) -> tuple[Floats, Floats]:
        """Return the posterior's precision and the log likelihood's gradient, by coefficient."""
        parts, residuals = self.parts(states), observation - self.configurations(states)
        inlier, clutter = self._log_densities(residuals)
        inlier_probability = np.exp(inlier - np.logaddexp(inlier, clutter))
        weights = (
            (inlier_probability + (1 - inlier_probability) / _CLUTTER_WIDTH**2)
            * gaps.present(observation)
            / self.noise_sd**2
        )
        weights = np.repeat(weights, residuals.shape[2], axis=1)[:, None]
        jacobian = np.exp(parts.scale) * parts.basis.mT
        gradient = (jacobian * weights) @ space.flat(np.nan_to_num(residuals) @ parts.rotation.mT)[
            ..., None
        ]
        return (jacobian * weights) @ jacobian.mT + self._noise_precision, gradient[..., 0]

    def _log_densities(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return each point's (N, landmarks) joint log density as an inlier, and as clutter."""
        squares = np.square(np.nan_to_num(residuals)).sum(axis=2) / self.noise_sd**2
        clutter = np.log(_CLUTTER_PROBABILITY) - residuals.shape[2] * np.log(_CLUTTER_WIDTH)
        return np.log1p(-_CLUTTER_PROBABILITY) - squares / 2, clutter - squares / (
            2 * _CLUTTER_WIDTH**2
        )


class ShapeParticleFilter(Stateful):
    """A particle filter over a `ClutterModel`. The `method` is `gordon` or `eis`.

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
            sampler="eis" if method == "eis" else "bootstrap",
            resample_below=1,
            **{
                key: getattr(resampling, key)
                for key in ResamplingSettings.model_fields
                if resampling
            },
        )
        self.filter = ParticleFilter(model, model.start(first), settings, rng)

    def step(self, points: Floats) -> tuple[Floats, Floats]:
        """Filter one frame's (landmarks, dims) points.

        Returns:
            The posterior mean of the configuration, and the particles' raw variance about it.
        """
        if gaps.present(points).any():  # The thesis takes the translation out before it filters.
            translation = gaps.nanmedian(points - self.estimate, axis=0)
            self.model.parts(self.filter.particles.states).shift[:] += translation
        posterior = self.filter.step(points)
        configurations = self.model.configurations(posterior.states)
        self.estimate = np.tensordot(posterior.weights, configurations, 1)
        return self.estimate, np.tensordot(
            posterior.weights, (configurations - self.estimate) ** 2, 1
        )
