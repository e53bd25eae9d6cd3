"""The model of landmarks in clutter, with two of its proposals (Das 2010, Algorithms 5 and 6).

A configuration is exp(scale) * shape @ rotation + shift. PF-Gordon draws the whole state from the
transition. PF-EIS draws only the scale, rotation and shift from it, and draws the shape's
coefficients from Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.model import Columns, Model, ResidualSpace, with_columns
from trackkit.shapes import gaps, space
from trackkit.shapes.chain import invert
from trackkit.shapes.model import ShapeModel
from trackkit.types import Floats

CLUTTER = 0.1
"""The usual probability that a point is clutter."""
CLUTTER_WIDTH = 10
"""The sd of clutter, in sds of the noise (eq. 3.29)."""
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

    Attributes:
        clutter: The probability that a point is clutter.
        scale_decay: The share of its log size that a body keeps in a step (eq. 3.27).
        size: The length of a state. A subclass may add to it.
    """

    def __init__(
        self,
        model: ShapeModel,
        fps: float,
        noise_sd: float,
        clutter: float = CLUTTER,
        scale_decay: float = 1.0,
    ) -> None:
        self.clutter, self.scale_decay = clutter, scale_decay
        steps = (model.fps or fps) / fps
        self.dynamics, self.noise_sd = model.dynamics.over_steps(steps), noise_sd
        self.rigid_sd, self.chart = model.rigid_sd * steps, model.dynamics.chart
        self._noise_cholesky = np.linalg.cholesky(self.dynamics.noise)
        self.noise_precision = invert(self.dynamics.noise)
        dims, (size, count) = self.chart.mean.shape[1], self.chart.basis.shape
        # A basis that never moves is not carried in the state.
        basis = (size, count) if self.chart.basis_moves else (0,)
        self._layout = [(count,), (1, 1), (1, dims), (dims, dims), self.chart.mean.shape, basis]
        self._edges = np.cumsum([np.prod(shape) for shape in self._layout])
        self.size = int(self._edges[-1])
        self.split = ResidualSpace(sampled=tuple(range(count)))

    def parts(self, states: Floats) -> StateParts:
        """Split (N, D) states into views, through which they can also be written."""
        blocks = np.split(states, self._edges, axis=1)[:-1]
        parts = StateParts(
            *(b.reshape(len(states), *s) for b, s in zip(blocks, self._layout, strict=True))
        )
        return parts if self.chart.basis_moves else parts._replace(basis=self.chart.basis)

    def start(self, points: Floats) -> Floats:
        """Return the (D,) state that is at rest in a configuration with no gaps."""
        state = np.zeros((1, self.size))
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

    def own_variances(self, states: Floats) -> Floats:
        """Return the (N, landmarks, 1) variance within each particle, which a sample lacks."""
        return np.zeros((len(states), len(self.chart.mean), 1))

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw each particle's next shape (eq. 3.11), and its scale, shift and rotation (3.27)."""
        states = np.empty_like(previous)
        old, new = self.parts(previous), self.parts(states)
        new.previous[:] = self.shapes(old)
        if self.chart.basis_moves:
            new.basis[:] = self.chart.transport_basis(old.basis, old.previous, new.previous)
        noise = rng.standard_normal(old.coefficients.shape) @ self._noise_cholesky.T
        new.coefficients[:] = old.coefficients @ self.dynamics.transition.T + noise
        new.scale[:] = rng.normal(self.scale_decay * old.scale, self.rigid_sd[0])
        new.shift[:] = rng.normal(old.shift, self.noise_sd / np.sqrt(len(self.chart.mean)))
        angles = np.triu(rng.normal(0, self.rigid_sd[1], old.rotation.shape), 1)
        new.rotation[:] = old.rotation @ rotation_of(angles - angles.mT)
        return states

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Return the (N,) log density of the coefficients, which are the `free` columns."""
        innovations = states[:, free] - previous[:, free] @ self.dynamics.transition.T
        return -0.5 * np.vecdot(innovations @ self.noise_precision, innovations)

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
            hessian, gradient = self.linearised(states, observation)
            hessian += self.noise_precision
            gradient -= (parts.coefficients - expected) @ self.noise_precision
            parts.coefficients[:] += np.linalg.solve(hessian, gradient[..., None])[..., 0]
        return states

    def precision(
        self, modes: Floats, previous: Floats, observation: Floats, free: Columns
    ) -> Floats:
        """Return the Gauss-Newton Hessian of the negative log posterior at the modes."""
        return self.linearised(modes, observation)[0] + self.noise_precision

    def linearised(
        self, states: Floats, observation: Floats, more: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the likelihood's precision and the gradient of its log, by each coefficient.

        `more` is (N, M, landmarks * dims): further directions in which the shapes may move.
        """
        parts, residuals = self.parts(states), observation - self.configurations(states)
        inlier, clutter = self._log_densities(residuals)
        inlier_probability = np.exp(inlier - np.logaddexp(inlier, clutter))
        weights = (
            (inlier_probability + (1 - inlier_probability) / CLUTTER_WIDTH**2)
            * gaps.present(observation)
            / self.noise_sd**2
        )
        weights = np.repeat(weights, residuals.shape[2], axis=1)[:, None]
        jacobian = np.exp(parts.scale) * parts.basis.mT
        if more is not None:
            jacobian = np.concatenate([jacobian, np.exp(parts.scale) * more], axis=1)
        gradient = (jacobian * weights) @ space.flat(np.nan_to_num(residuals) @ parts.rotation.mT)[
            ..., None
        ]
        return (jacobian * weights) @ jacobian.mT, gradient[..., 0]

    def _log_densities(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Return each point's (N, landmarks) joint log density as an inlier, and as clutter."""
        squares = np.square(np.nan_to_num(residuals)).sum(axis=2) / self.noise_sd**2
        clutter = np.log(self.clutter) - residuals.shape[2] * np.log(CLUTTER_WIDTH)
        return np.log1p(-self.clutter) - squares / 2, clutter - squares / (2 * CLUTTER_WIDTH**2)


def rotation_of(skew: Floats) -> Floats:
    """Turn (..., d, d) skew-symmetric matrices of small angles into rotations, after Cayley."""
    identity = np.eye(skew.shape[-1])
    return np.linalg.solve(identity - skew / 2, identity + skew / 2)
