"""Two more proposals for landmarks in clutter: PF-Doucet, and a Rao-Blackwellised filter.

Both work in the shape's own frame, where a landmark is `shape` plus a small, linear correction.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from trackkit.shapes import gaps, space
from trackkit.shapes.clutter import CLUTTER_WIDTH, ClutterModel, StateParts, rotation_of
from trackkit.types import Floats

_MODE_ITERATIONS = 6


class DoucetModel(ClutterModel):
    """Draws the scale and the rotation, like the shape, from Laplace's approximation (§3.7.2)."""

    def propose(
        self, previous: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Find each particle's mode by Gauss-Newton steps from its prediction, and draw around it.

        The unknowns are the innovations of the coefficients, the log scale and the angles.
        """
        predicted = _predicted(self, previous, rng)
        turns = _turns(observation.shape[1])
        count = len(self.dynamics.noise)
        prior = np.diag(np.r_[np.zeros(count), self.rigid_sd.repeat([1, len(turns)]) ** -2.0])
        prior[:count, :count] = self.noise_precision

        def moved(innovations: Floats) -> Floats:
            parts = self.parts(states := predicted.copy())
            parts.coefficients[:] += innovations[:, :count]
            parts.scale[:] += innovations[:, count, None, None]
            skew = np.tensordot(innovations[:, count + 1 :], turns, 1)
            parts.rotation[:] = rotation_of(skew) @ parts.rotation
            return states

        mode = np.zeros((len(previous), len(prior)))
        for _ in range(_MODE_ITERATIONS):
            shapes = self.shapes(self.parts(states := moved(mode)))
            hessian, gradient = self.linearised(states, observation, _scaled_and_turned(shapes))
            mode += np.linalg.solve(hessian + prior, (gradient - mode @ prior)[..., None])[..., 0]
        cholesky, noise = np.linalg.cholesky(hessian + prior), rng.standard_normal(mode.shape)
        drawn = mode + np.linalg.solve(cholesky.mT, noise[..., None])[..., 0]
        log_proposal = _log_determinant(cholesky) - np.vecdot(noise, noise) / 2
        return moved(drawn), -np.vecdot(drawn @ prior, drawn) / 2 - log_proposal


class MarginalModel(ClutterModel):
    """Gives each particle an extended Kalman filter of the configuration (Doucet et al. 2000).

    A particle draws only which points are clutter. Its state ends with the covariance of the
    errors of its pole, its coefficients, its log scale, its angles and its shift. A later frame can
    then correct the pole, where a drawn one would keep its error for ever.
    """

    @cached_property
    def _error_dynamics(self) -> tuple[Floats, Floats]:
        """Return the transition matrix of those errors, and the covariance of their steps."""
        count, dims = len(self.dynamics.noise), self.chart.mean.shape[1]
        kept, zeros = self.chart.method.has_moving_pole * np.eye(count), np.zeros((count, count))
        rigid_sd = np.r_[self.rigid_sd, self.noise_sd].repeat([1, len(_turns(dims)), dims])
        transition = block_diag(
            np.block([[kept, kept], [zeros, self.dynamics.transition]]),
            self.scale_decay,
            np.eye(len(rigid_sd) - 1),
        )
        return transition, block_diag(zeros, self.dynamics.noise, np.diag(rigid_sd**2))

    def start(self, points: Floats) -> Floats:
        """Return the state at rest in a configuration, which is as noisy as any other."""
        count, has_pole = len(self.dynamics.noise), self.chart.method.has_moving_pole
        covariance = (2 * self.noise_sd) ** 2 * np.eye(len(self._error_dynamics[0]))
        covariance[:count, :count] *= has_pole
        covariance[count : 2 * count, count : 2 * count] = self.dynamics.spread
        return np.r_[super().start(points), covariance.ravel()]

    def own_variances(self, states: Floats) -> Floats:
        """Return the (N, landmarks, 1) variance of a coordinate under each Kalman filter."""
        jacobian = self._jacobian(self.parts(states))
        variances = np.vecdot(jacobian @ self._covariances(states), jacobian)
        return variances.reshape(-1, *self.chart.mean.shape).mean(axis=2, keepdims=True)

    def _covariances(self, states: Floats) -> Floats:
        return states[:, self.size :].reshape(-1, *self._error_dynamics[0].shape)

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        """Return zeros, since `propose` has weighed each particle by its marginal likelihood."""
        return np.zeros(len(states))

    def propose(
        self, previous: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Predict each Kalman filter, draw its clutter, and update it."""
        states, (transition, noise) = _predicted(self, previous, rng), self._error_dynamics
        parts = self.parts(states)
        parts.shift[:] = self.parts(previous).shift
        covariance = transition @ self._covariances(previous) @ transition.T + noise

        jacobian = self._jacobian(parts)
        crossed = jacobian @ covariance
        predictive = crossed @ jacobian.mT
        residuals = np.nan_to_num(observation - self.configurations(states)) @ parts.rotation.mT
        variances, log_ratio = self._draw_clutter(residuals, predictive, observation, rng)
        cholesky = np.linalg.cholesky(
            predictive + variances[..., None] * np.eye(variances.shape[1])
        )
        solved = np.linalg.solve(cholesky, np.dstack([crossed, space.flat(residuals)]))
        gain, whitened = solved[..., :-1], solved[..., -1]
        self._correct(parts, (whitened[:, None] @ gain)[:, 0])
        states[:, self.size :] = (covariance - gain.mT @ gain).reshape(len(states), -1)
        return states, log_ratio - _log_determinant(cholesky) - np.vecdot(whitened, whitened) / 2

    def _jacobian(self, parts: StateParts) -> Floats:
        """Return the (N, landmarks * dims, errors) derivatives of the points by the errors."""
        shapes = self.shapes(parts)
        particles, landmarks, dims = shapes.shape
        basis = np.broadcast_to(parts.basis, (particles, *self.chart.basis.shape))
        scaled = np.exp(parts.scale) * np.dstack([basis, basis, _scaled_and_turned(shapes).mT])
        return np.dstack([scaled, np.tile(np.eye(dims), (particles, landmarks, 1))])

    def _draw_clutter(
        self, residuals: Floats, predictive: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Return each coordinate's noise variance, and the draw's log of prior over proposal."""
        dims, is_seen = residuals.shape[2], gaps.present(observation)
        own = np.diagonal(predictive, axis1=1, axis2=2).reshape(residuals.shape).mean(axis=2)
        noises = np.square([self.noise_sd, CLUTTER_WIDTH * self.noise_sd])
        totals = own[..., None] + noises
        priors = np.log([1 - self.clutter, self.clutter])
        logs = (
            priors
            - (np.vecdot(residuals, residuals)[..., None] / totals + dims * np.log(totals)) / 2
        )
        logs -= np.logaddexp.reduce(logs, axis=2, keepdims=True)
        kinds = (rng.random(own.shape) < np.exp(logs[..., 1])).astype(int)
        ratios = priors[kinds] - np.take_along_axis(logs, kinds[..., None], 2)[..., 0]
        variances = np.where(is_seen, noises[kinds], 1e6).repeat(dims, axis=1)
        return variances, ratios[:, is_seen].sum(axis=1)

    def _correct(self, parts: StateParts, errors: Floats) -> None:
        """Add (N, errors) corrections to the particles' states."""
        count, dims = parts.coefficients.shape[1], parts.shift.shape[2]
        of_pole, of_coefficients, of_scale, angles, of_shift = np.hsplit(
            errors, [count, 2 * count, 2 * count + 1, errors.shape[1] - dims]
        )
        parts.coefficients[:] += of_coefficients
        parts.scale[:] += of_scale[..., None]
        parts.shift[:] += of_shift[:, None] @ parts.rotation
        parts.rotation[:] = rotation_of(np.tensordot(angles, _turns(dims), 1)) @ parts.rotation
        if self.chart.method.has_moving_pole:
            pole = self.chart.shape(parts.previous, parts.basis, of_pole)
            if self.chart.basis_moves:
                parts.basis[:] = self.chart.transport_basis(parts.basis, parts.previous, pole)
            parts.previous[:] = pole


def _predicted(model: ClutterModel, previous: Floats, rng: Generator) -> Floats:
    """Return the next states with the mean coefficients, scale and rotation, and a drawn shift."""
    states = model.sample_transition(previous, rng)
    old, new = model.parts(previous), model.parts(states)
    new.coefficients[:] = old.coefficients @ model.dynamics.transition.T
    new.scale[:], new.rotation[:] = model.scale_decay * old.scale, old.rotation
    return states


def _turns(dims: int) -> Floats:
    """Return the (angles, dims, dims) skew-symmetric generators of rotation."""
    turns = np.zeros((dims * (dims - 1) // 2, dims, dims))
    for turn, (i, j) in zip(turns, combinations(range(dims), 2), strict=True):
        turn[i, j], turn[j, i] = 1, -1
    return turns


def _scaled_and_turned(shapes: Floats) -> Floats:
    """Return the (N, 1 + angles, landmarks * dims) derivatives by the log scale and the angles."""
    turned = shapes[:, None] @ _turns(shapes.shape[2])
    return space.flat(np.concatenate([shapes[:, None], turned], axis=1))


def _log_determinant(cholesky: Floats) -> Floats:
    return np.asarray(np.log(np.diagonal(cholesky, axis1=1, axis2=2)).sum(axis=1))
