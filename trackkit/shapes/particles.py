"""The thesis's particle filters for landmarks in clutter (Das 2010, Algorithms 5 and 6).

A configuration is exp(scale) * shape @ turn + shift. PF-Gordon draws all of a step from the model.
PF-EIS draws only scale, turn and shift, and the shape's coefficients from Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter, ResamplingSettings
from trackkit.filters.model import Columns, Model, Split, replaced
from trackkit.shapes import gaps, space
from trackkit.shapes.chain import invert
from trackkit.shapes.model import ShapeModel
from trackkit.state import Stateful
from trackkit.types import Floats

PARTICLES = {"gordon": 1000, "eis": 50}
_CLUTTER = 0.1
_CLUTTER_WIDTH = 10  # In sds of the noise (eq. 3.29).
_MODE_ITERATIONS = 3


class Parts(NamedTuple):
    """Views of (N, D) states. `previous` is the shape that the coefficients lead on from."""

    coefficients: Floats
    scale: Floats
    shift: Floats
    turn: Floats
    previous: Floats
    basis: Floats


class ClutterModel(Model[Floats]):
    """Observations are (landmarks, dims) points in centroid sizes, NaN where missing."""

    def __init__(self, model: ShapeModel, fps: float, noise_sd: float) -> None:
        steps = (model.fps or fps) / fps
        self.dynamics, self.noise_sd = model.dynamics.slowed(steps), noise_sd
        self.rigid_sd, self.chart = model.rigid_sd * steps, model.dynamics.chart
        self._root = np.linalg.cholesky(self.dynamics.noise)
        self._stiffness = invert(self.dynamics.noise)
        dims, (size, count) = self.chart.mean.shape[1], self.chart.basis.shape
        # A basis that never moves is not carried in the state.
        basis = (size, count) if self.chart.basis_moves else (0,)
        self._layout = [(count,), (1, 1), (1, dims), (dims, dims), self.chart.mean.shape, basis]
        self._edges = np.cumsum([np.prod(shape) for shape in self._layout])
        self.split = Split(sampled=tuple(range(count)))

    def parts(self, states: Floats) -> Parts:
        blocks = np.split(states, self._edges[:-1], axis=1)
        parts = Parts(
            *(b.reshape(len(states), *s) for b, s in zip(blocks, self._layout, strict=True))
        )
        return parts if self.chart.basis_moves else parts._replace(basis=self.chart.basis)

    def start(self, points: Floats) -> Floats:
        """The (D,) state at rest in a configuration with no gaps."""
        state = np.zeros((1, self._edges[-1]))
        parts = self.parts(state)
        turn = space.rotation_onto(space.preshape(points), self.chart.mean)
        parts.scale[:] = np.log(space.centroid_size(points) + 1e-9)
        parts.shift[:] = points.mean(axis=0)
        parts.turn[:], parts.previous[:] = turn.T, space.preshape(points) @ turn
        if self.chart.basis_moves:
            parts.basis[:] = self.chart.carry(self.chart.basis, self.chart.mean, parts.previous[0])
        elif not self.chart.method.moving:
            parts.coefficients[:] = space.flat(parts.previous - self.chart.mean) @ self.chart.basis
        return state[0]

    def shapes(self, parts: Parts) -> Floats:
        return self.chart.shape(parts.previous, parts.basis, parts.coefficients)

    def configurations(self, states: Floats) -> Floats:
        parts = self.parts(states)
        return np.exp(parts.scale) * self.shapes(parts) @ parts.turn + parts.shift

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Eq. 3.11 and 3.27."""
        states = np.empty_like(previous)
        old, new = self.parts(previous), self.parts(states)
        new.previous[:] = self.shapes(old)
        if self.chart.basis_moves:
            new.basis[:] = self.chart.carry(old.basis, old.previous, new.previous)
        noise = rng.standard_normal(old.coefficients.shape) @ self._root.T
        new.coefficients[:] = old.coefficients @ self.dynamics.transition.T + noise
        new.scale[:] = rng.normal(old.scale, self.rigid_sd[0])
        new.shift[:] = rng.normal(old.shift, self.noise_sd / np.sqrt(len(self.chart.mean)))
        half = np.triu(rng.normal(0, self.rigid_sd[1] / 2, old.turn.shape), 1)
        skew, identity = half - half.mT, np.eye(half.shape[1])
        new.turn[:] = old.turn @ np.linalg.solve(identity - skew, identity + skew)  # Cayley's map
        return states

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        steps = states[:, free] - previous[:, free] @ self.dynamics.transition.T
        return -0.5 * np.vecdot(steps @ self._stiffness, steps)

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        true, clutter = self._log_densities(observation - self.configurations(states))
        return np.logaddexp(true, clutter)[:, gaps.present(observation)].sum(axis=1)

    def mode(self, states: Floats, previous: Floats, observation: Floats, free: Columns) -> Floats:
        """Eq. 3.31, by Gauss-Newton steps with each point weighed by its chance of being true."""
        expected = previous[:, free] @ self.dynamics.transition.T
        states = replaced(states, free, expected)
        parts = self.parts(states)
        for _ in range(_MODE_ITERATIONS):
            curvature, pull = self._linearised(states, observation)
            pull -= (parts.coefficients - expected) @ self._stiffness
            parts.coefficients[:] += np.linalg.solve(curvature, pull[..., None])[..., 0]
        return states

    def precision(
        self, modes: Floats, previous: Floats, observation: Floats, free: Columns
    ) -> Floats:
        return self._linearised(modes, observation)[0]

    def _linearised(self, states: Floats, observation: Floats) -> tuple[Floats, Floats]:
        parts, errors = self.parts(states), observation - self.configurations(states)
        true, clutter = self._log_densities(errors)
        trust = np.exp(true - np.logaddexp(true, clutter))
        weights = (
            (trust + (1 - trust) / _CLUTTER_WIDTH**2) * gaps.present(observation) / self.noise_sd**2
        )
        weights = np.repeat(weights, errors.shape[2], axis=1)[:, None]
        slope = np.exp(parts.scale) * parts.basis.mT
        pull = (slope * weights) @ space.flat(np.nan_to_num(errors) @ parts.turn.mT)[..., None]
        return (slope * weights) @ slope.mT + self._stiffness, pull[..., 0]

    def _log_densities(self, errors: Floats) -> tuple[Floats, Floats]:
        """(N, landmarks) each: of a point being true, and of its being clutter."""
        squares = np.square(np.nan_to_num(errors)).sum(axis=2) / self.noise_sd**2
        clutter = np.log(_CLUTTER) - errors.shape[2] * np.log(_CLUTTER_WIDTH)
        return np.log1p(-_CLUTTER) - squares / 2, clutter - squares / (2 * _CLUTTER_WIDTH**2)


class ShapeParticles(Stateful):
    state_fields = {"filter": "filter", "latest": "latest"}

    def __init__(
        self,
        model: ClutterModel,
        first: Floats,
        method: str,
        particles: int | None,
        rng: Generator,
        resampling: ResamplingSettings | None = None,
    ) -> None:
        self.model, self.latest = model, first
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
        """The posterior mean of the configuration, and the particles' raw variance about it."""
        if gaps.present(points).any():  # The thesis takes the translation out before it filters.
            moved = gaps.nanmedian(points - self.latest, axis=0)
            self.model.parts(self.filter.particles.states).shift[:] += moved
        posterior = self.filter.step(points)
        configurations = self.model.configurations(posterior.states)
        self.latest = np.tensordot(posterior.weights, configurations, 1)
        return self.latest, np.tensordot(posterior.weights, (configurations - self.latest) ** 2, 1)
