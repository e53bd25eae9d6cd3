"""Nonstationary shape activity (NSSA) and its baselines (Das 2010, ch. 3).

Each is a first-order autoregression on coefficients of shape, where a shape is a pole plus a basis
times the coefficients. They differ in whether the pole is the previous shape or the mean, and in
whether shapes lie on a sphere or in a flat space.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trackkit.shapes import space
from trackkit.types import Floats


class Method(NamedTuple):
    """The choices that distinguish one method from another.

    Attributes:
        has_moving_pole: Whether the pole is the previous shape, and not the mean.
        is_curved: Whether shapes lie on the preshape sphere, and not in a flat space.
        is_basis_aligned: Whether a moving basis is transported from frame to frame, and not
            computed afresh.
    """

    has_moving_pole: bool
    is_curved: bool
    is_basis_aligned: bool = True


METHODS = {
    "nssa": Method(has_moving_pole=True, is_curved=True),
    "ssa": Method(has_moving_pole=False, is_curved=True),
    "asm": Method(has_moving_pole=False, is_curved=False),
    "ns-asm": Method(has_moving_pole=True, is_curved=False),
    "nssa-unaligned": Method(has_moving_pole=True, is_curved=True, is_basis_aligned=False),
}
# These are the candidate strengths of shrinkage, relative to the coefficients' mean square.
_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0, 1e3)
_CHUNK_FRAMES = 500


@dataclass(frozen=True)
class Chart:
    """The coordinates in which a method describes shapes.

    Attributes:
        name: The method's name, such as `nssa`.
        mean: The (landmarks, dims) mean shape.
        basis: The (landmarks * dims, directions) orthonormal basis at the mean.
    """

    name: str
    mean: Floats
    basis: Floats

    @classmethod
    def at(cls, name: str, mean: Floats) -> "Chart":
        """Build the chart of the method `name` at a (landmarks, dims) mean shape."""
        if METHODS[name].is_curved:
            return cls(name, mean, space.tangent_basis(mean))
        return cls(name, mean, space.complement(space.translations(*mean.shape)))

    @property
    def method(self) -> Method:
        """The choices that define this chart's method."""
        return METHODS[self.name]

    @property
    def basis_moves(self) -> bool:
        """Whether the basis changes from frame to frame."""
        return self.method.has_moving_pole and self.method.is_curved

    def transport_basis(self, basis: Floats, start: Floats, end: Floats) -> Floats:
        """Return the basis for the step after `end`, given the one for the step after `start`."""
        if not self.basis_moves:
            return basis
        return (
            space.transport(basis, start, end)
            if self.method.is_basis_aligned
            else space.tangent_basis(end)
        )

    def pole(self, previous: Floats) -> Floats:
        """Return the shape that the step after `previous` is measured from."""
        return previous if self.method.has_moving_pole else self.mean

    def shape(self, previous: Floats, basis: Floats, coefficients: Floats) -> Floats:
        """Return the shape that follows `previous`, from its coefficients (eq. 3.11)."""
        displacements = (basis @ coefficients[..., None]).reshape(
            *coefficients.shape[:-1], *self.mean.shape
        )
        if self.method.is_curved:
            return space.from_tangent(displacements, self.pole(previous))
        return space.preshape(self.pole(previous) + displacements)

    def coefficients(self, shapes: Floats) -> Floats:
        """Compute the (T - 1, directions) coefficients of each of T preshapes after the first.

        This follows eq. 3.13 and 3.14.
        """
        if not self.method.has_moving_pole:
            return space.flat(space.align(shapes[1:], self.mean) - self.mean) @ self.basis
        path = aligned_path(shapes, self.mean)
        steps = space.flat(np.diff(path, axis=0))
        if not self.basis_moves:
            return steps @ self.basis
        result = np.empty((len(steps), self.basis.shape[1]))
        basis, starts = self.basis.copy(), np.concatenate([self.mean[None], path[:-2]])
        for first in range(0, len(steps), _CHUNK_FRAMES):
            chunk = slice(first, min(first + _CHUNK_FRAMES, len(steps)))
            if not self.method.is_basis_aligned:
                result[chunk] = (steps[chunk, None] @ space.tangent_basis(path[chunk]))[:, 0]
                continue
            lefts, rights = space.transport_step(starts[chunk], path[chunk])
            for t, (left, right) in enumerate(zip(lefts, rights, strict=True), first):
                basis -= left @ (right.T @ basis)
                result[t] = steps[t] @ basis
        return result


def aligned_path(shapes: Floats, mean: Floats) -> Floats:
    """Rotate the first preshape to fit the mean, and each later one to fit the one before it."""
    rotations = space.rotation_onto(shapes, np.concatenate([mean[None], shapes[:-1]]))
    stride = 1
    # Doubling the stride gives the cumulative product in log T passes.
    while stride < len(rotations):
        rotations[stride:] = rotations[stride:] @ rotations[:-stride]
        stride *= 2
    return shapes @ rotations


@dataclass(frozen=True)
class Dynamics:
    """An autoregression on a chart's n coefficients: c' = transition c + N(0, noise).

    Attributes:
        chart: The coordinates of the coefficients.
        transition: The (n, n) transition matrix.
        noise: The (n, n) covariance of the innovations.
        spread: The (n, n) stationary covariance of the coefficients.
    """

    chart: Chart
    transition: Floats
    noise: Floats
    spread: Floats

    def innovations(self, coefficients: Floats) -> Floats:
        """Return the (T - 1, n) one-step prediction errors of (T, n) coefficients."""
        return coefficients[1:] - coefficients[:-1] @ self.transition.T

    def over_steps(self, steps: float) -> "Dynamics":
        """Return the dynamics over an interval of `steps` frames, which may be fractional."""
        power, noise = np.eye(len(self.noise)), np.zeros_like(self.noise)
        for fraction in np.diff(np.r_[np.arange(steps), steps]):
            noise += fraction * power @ self.noise @ power.T
            power = (1 - fraction) * power + fraction * self.transition @ power
        # With a moving pole the coefficients are a velocity, which adds up over the frames.
        scale = steps**2 if self.chart.method.has_moving_pole else 1
        return replace(self, transition=power, noise=noise * scale, spread=self.spread * scale)


def fit_dynamics(chart: Chart, runs: Sequence[Floats]) -> Dynamics:
    """Fit the autoregression to runs of (T, n) coefficients (eq. 3.15).

    The equations are singular on short clips, so the transition is shrunk towards a multiple of the
    identity. The strength of the shrinkage is chosen by fitting each half of the data and
    predicting the other.
    """
    before, after = (np.concatenate([run[part] for run in runs]) for part in np.s_[:-1, 1:])
    identity = np.eye(before.shape[1])
    mean_square = np.square(before).mean() + 1e-30
    autocorrelation = np.clip(np.mean(before * after) / mean_square, -0.999, 0.999)
    pairs = zip(
        np.array_split(before, 2), np.array_split(after - autocorrelation * before, 2), strict=True
    )
    halves = [(x.T @ x, x.T @ y) for x, y in pairs]

    def correction(gram: Floats, cross: Floats, ridge: float) -> Floats:
        return np.linalg.solve(gram + ridge * mean_square * len(before) * identity, cross)

    def loss(ridge: float) -> float:
        fits = (correction(*half, ridge / 2) for half in halves[::-1])
        return sum(np.sum(f * (g @ f - 2 * c)) for f, (g, c) in zip(fits, halves, strict=True))

    gram, cross = np.sum(halves, axis=0)
    transition = autocorrelation * identity + correction(gram, cross, min(_RIDGES, key=loss)).T
    if (spectral_radius := np.abs(np.linalg.eigvals(transition)).max()) > 1:
        transition /= spectral_radius
    residuals = after - before @ transition.T
    return Dynamics(
        chart,
        transition,
        _floored(residuals.T @ residuals / len(residuals)),
        _floored(gram / len(before)),
    )


def _floored(covariance: Floats) -> Floats:
    """Add 2% of the mean variance to the diagonal, so that the covariance is invertible."""
    return covariance + (0.02 * covariance.diagonal().mean() + 1e-16) * np.eye(len(covariance))
