"""Regularised modified-CS for many particles at once.

Each row y of the targets has its ridge, anchor and l1 weights, and all share the matrix:

    minimise  ½‖y - A x - o‖² + ½ Σ ridge (x - anchor)² + Σ l1 |x| + outlier_threshold ‖o‖₁

over the signal x and the outliers o. With no `outlier_threshold`, o is zero.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.errors import TrackkitError
from trackkit.types import Floats, Indices

SolverName = Literal["fast", "cvxpy"]

_MAX_SWEEPS = 20_000
_MAX_ROUNDS = 2000
_SWEEPS_PER_ROUND = 30
# A round ends when its steps have shrunk to this share of its first. The next round moves the
# minimum, so finding it exactly would be wasted.
_ROUND_REDUCTION = 0.1
# Single precision is used down to this tolerance, and for at most this many rounds.
_FLOAT32_TOLERANCE, _FLOAT32_ROUNDS = 1e-5, 100


@dataclass(frozen=True)
class Penalties:
    """The penalties of N problems, as in the module's formula.

    Attributes:
        ridge: (N, d) weights of the squared distance from the anchor.
        anchor: (N, d) signals that the ridge shrinks towards. Descent starts there too.
        l1: (N, d) weights of the l1 norm.
        outlier_threshold: The residual beyond which a measurement counts as an outlier, or None
            for no outliers.
    """

    ridge: Floats
    anchor: Floats
    l1: Floats
    outlier_threshold: float | None = None


class Solver:
    """A solver for problems that share one matrix."""

    def __init__(self, matrix: Floats, name: SolverName = "fast", tolerance: float = 1e-8) -> None:
        """Precompute the Gram matrix.

        Args:
            matrix: The (M, d) matrix A.
            name: `fast` is coordinate descent on the Gram matrix, and `cvxpy` is the slow
                reference.
            tolerance: Descent stops when no step exceeds this share of the largest coefficient.
        """
        self.matrix, self.name, self.tolerance = np.ascontiguousarray(matrix), name, tolerance
        self.gram = matrix.T @ matrix

    def solve(self, targets: Floats, penalties: Penalties) -> Floats:
        """Return the (N, d) signals that minimise the cost for (N, M) targets."""
        if self.name == "cvxpy":
            return np.array([self._reference(y, penalties, row) for row, y in enumerate(targets)])
        if penalties.outlier_threshold is not None:
            return self._solve_robustly(targets, penalties, penalties.outlier_threshold)
        signals = np.array(penalties.anchor, float, order="C")
        correlations = targets @ self.matrix - signals @ self.gram + penalties.ridge * signals
        _minimise_all(
            self.gram, correlations, penalties.ridge, penalties.l1, signals, self.tolerance
        )
        return signals

    def _solve_robustly(self, targets: Floats, penalties: Penalties, limit: float) -> Floats:
        """Solve with the outlier term, by accelerated majorisation-minimisation.

        Minimising over o leaves Huber's loss, which the plain squared loss bounds from above. Each
        round descends on that bound, taken at a point extrapolated by Nesterov's momentum. The
        products with the matrix take most of the time, so the early rounds are in single precision.
        """
        signals = np.array(penalties.anchor, float, order="C")
        extrapolated, momentum_steps, ridge_term = (
            signals.copy(),
            np.zeros(len(signals)),
            penalties.ridge * signals,
        )
        weights = penalties.ridge, penalties.l1
        for matrix, tolerance, rounds in (
            (
                self.matrix.astype(np.float32),
                max(self.tolerance, _FLOAT32_TOLERANCE),
                _FLOAT32_ROUNDS,
            ),
            (self.matrix, self.tolerance, _MAX_ROUNDS),
        ):
            rows: Indices = np.arange(len(signals))
            for _ in range(rounds):
                fitted = extrapolated[rows].astype(matrix.dtype) @ matrix.T
                _clip_residuals(fitted, targets, rows, limit)
                correlations = fitted @ matrix + ridge_term[rows]
                rows = _accelerated_round(
                    self.gram,
                    correlations,
                    *weights,
                    signals,
                    extrapolated,
                    momentum_steps,
                    rows,
                    tolerance,
                )
                if not len(rows):
                    break
            if tolerance == self.tolerance and not len(rows):
                break
        return signals

    def _reference(self, target: Floats, penalties: Penalties, row: int) -> Floats:
        """Solve the problem of one `row` with cvxpy."""
        import cvxpy as cp

        # The interior-point method is at its most accurate on numbers near one.
        scale = np.sqrt(self.gram.diagonal().mean()) or 1.0
        signal = cp.Variable(self.matrix.shape[1])
        residual = target / scale - (self.matrix / scale) @ signal
        ridge_residual = cp.multiply(
            np.sqrt(penalties.ridge[row]) / scale, signal - penalties.anchor[row]
        )
        cost = cp.sum_squares(ridge_residual) / 2 + (penalties.l1[row] / scale**2) @ cp.abs(signal)
        if penalties.outlier_threshold is not None:
            outliers = cp.Variable(len(target))
            residual -= outliers
            cost += penalties.outlier_threshold / scale * cp.norm1(outliers)
        problem = cp.Problem(cp.Minimize(cost + cp.sum_squares(residual) / 2))
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        if signal.value is None:
            raise TrackkitError(f"cvxpy found no solution ({problem.status}). Use solver: fast.")
        return signal.value


@kernel
def _clip_residuals(fitted: Floats, targets: Floats, rows: Indices, limit: float) -> None:
    """Replace each fitted value by its residual, clipped to ±limit."""
    for n in range(len(rows)):
        target, values = targets[rows[n]], fitted[n]
        for k in range(len(values)):
            values[k] = min(max(target[k] - values[k], -limit), limit)


@kernel
def _minimise_all(
    gram: Floats,
    correlations: Floats,
    ridge: Floats,
    l1: Floats,
    signals: Floats,
    tolerance: float,
) -> None:
    """Take each signal to its minimum, in place."""
    for n in range(len(signals)):
        _coordinate_descent(
            gram, correlations[n], ridge[n], l1[n], signals[n], tolerance, _MAX_SWEEPS, 0.0
        )


@kernel
def _accelerated_round(
    gram: Floats,
    correlations: Floats,
    ridge: Floats,
    l1: Floats,
    signals: Floats,
    extrapolated: Floats,
    momentum_steps: Floats,
    rows: Indices,
    tolerance: float,
) -> Indices:
    """Run one round for the given `rows`, in place, from their extrapolated points.

    A row's momentum restarts when it overshoots. The result is the rows that have not converged.
    """
    unconverged, count = np.empty_like(rows), 0
    for position, n in enumerate(rows):
        signal, start = signals[n], extrapolated[n]
        updated, correlation = start.copy(), correlations[position].copy()
        _coordinate_descent(
            gram,
            correlation,
            ridge[n],
            l1[n],
            updated,
            tolerance,
            _SWEEPS_PER_ROUND,
            _ROUND_REDUCTION,
        )
        overshoot = largest_step = largest_value = 0.0
        for j in range(len(updated)):
            overshoot += (correlation[j] - correlations[position, j]) * (updated[j] - signal[j])
            largest_step = max(largest_step, abs(updated[j] - start[j]))
            largest_value = max(largest_value, abs(updated[j]))
        momentum_steps[n] = 0 if overshoot > 0 else momentum_steps[n] + 1
        for j in range(len(updated)):
            start[j] = updated[j] + momentum_steps[n] / (momentum_steps[n] + 3) * (
                updated[j] - signal[j]
            )
            signal[j] = updated[j]
        if largest_step > tolerance * largest_value:
            unconverged[count] = n
            count += 1
    return unconverged[:count]


@kernel_part
def _coordinate_descent(
    gram: Floats,
    correlation: Floats,
    ridge: Floats,
    l1: Floats,
    signal: Floats,
    tolerance: float,
    sweeps: int,
    reduction: float,
) -> None:
    """Lower ½ x'(gram + ridge)x - b'x + l1'|x| in place, one coordinate at a time.

    Args:
        correlation: The (d,) vector b - gram x, which is updated along with x.
        signal: The (d,) vector x.
        tolerance: It stops when no step exceeds this share of the largest coefficient.
        sweeps: The most passes over the coordinates.
        reduction: It also stops when the steps have shrunk to this share of the first sweep's.
    """
    size, stopping_step = len(gram), 0.0
    for sweep in range(sweeps):
        largest_step = largest_value = 0.0
        for j in range(size):
            unpenalised = correlation[j] + gram[j, j] * signal[j]
            excess, curvature = abs(unpenalised) - l1[j], gram[j, j] + ridge[j]
            value = (
                np.copysign(excess, unpenalised) / curvature if min(excess, curvature) > 0 else 0.0
            )
            step = value - signal[j]
            if step != 0:
                signal[j] = value
                for k in range(size):
                    correlation[k] -= gram[j, k] * step
            largest_step, largest_value = (
                max(largest_step, abs(step)),
                max(largest_value, abs(value)),
            )
        if sweep == 0:
            stopping_step = reduction * largest_step
        if largest_step <= max(tolerance * largest_value, stopping_step):
            break
