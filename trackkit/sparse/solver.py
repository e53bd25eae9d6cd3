"""Regularised modified-CS for many particles at once.

Each row y of the targets has its own ridge, anchor and sparsity weights, and all share the matrix:

    minimise  ½‖y - A x - o‖² + ½ Σ ridge (x - anchor)² + Σ sparsity |x| + outlier ‖o‖₁

over the signal x and the outliers o. With no `outlier` weight, o is zero.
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
_SWEEPS_A_ROUND = 30
_ENOUGH_A_ROUND = 0.1  # The next round moves the minimum, so finding it exactly is wasted.
_SINGLE_TOLERANCE, _SINGLE_ROUNDS = 1e-5, 100  # As far as single precision is taken.


@dataclass(frozen=True)
class Penalties:
    """ridge, anchor, sparsity: (N, d). outlier: the residual beyond which a row is an outlier."""

    ridge: Floats
    anchor: Floats
    sparsity: Floats
    outlier: float | None = None


class Solver:
    """`fast` is coordinate descent on the shared Gram matrix; `cvxpy` is the reference."""

    def __init__(self, matrix: Floats, name: SolverName = "fast", tolerance: float = 1e-8) -> None:
        """tolerance: descent stops when no step exceeds this share of the largest coefficient."""
        self.matrix, self.name, self.tolerance = np.ascontiguousarray(matrix), name, tolerance
        self.gram = matrix.T @ matrix

    def solve(self, targets: Floats, penalties: Penalties) -> Floats:
        """(N, d) signals for (N, M) targets."""
        if self.name == "cvxpy":
            return np.array([self._reference(y, penalties, row) for row, y in enumerate(targets)])
        if penalties.outlier is not None:
            return self._solve_robustly(targets, penalties, penalties.outlier)
        signals = np.array(penalties.anchor, float, order="C")
        slacks = targets @ self.matrix - signals @ self.gram + penalties.ridge * signals
        _settle(self.gram, slacks, penalties.ridge, penalties.sparsity, signals, self.tolerance)
        return signals

    def _solve_robustly(self, targets: Floats, penalties: Penalties, limit: float) -> Floats:
        """Minimising over o leaves Huber's loss, which the plain squared loss bounds from above.

        Each round descends on that bound, taken at a point pushed on by Nesterov's momentum. The
        products with the matrix take most of the time, so the early rounds are in single precision.
        """
        signals = np.array(penalties.anchor, float, order="C")
        probes, ages, pull = signals.copy(), np.zeros(len(signals)), penalties.ridge * signals
        weights = penalties.ridge, penalties.sparsity
        for matrix, tolerance, rounds in (
            (
                self.matrix.astype(np.float32),
                max(self.tolerance, _SINGLE_TOLERANCE),
                _SINGLE_ROUNDS,
            ),
            (self.matrix, self.tolerance, _MAX_ROUNDS),
        ):
            rows: Indices = np.arange(len(signals))
            for _ in range(rounds):
                fitted = probes[rows].astype(matrix.dtype) @ matrix.T
                _clip_residuals(fitted, targets, rows, limit)
                slacks = fitted @ matrix + pull[rows]
                rows = _advance(self.gram, slacks, *weights, signals, probes, ages, rows, tolerance)
                if not len(rows):
                    break
            if tolerance == self.tolerance and not len(rows):
                break
        return signals

    def _reference(self, target: Floats, penalties: Penalties, row: int) -> Floats:
        import cvxpy as cp

        # The interior-point method is at its most accurate on numbers near one.
        scale = np.sqrt(self.gram.diagonal().mean()) or 1.0
        signal = cp.Variable(self.matrix.shape[1])
        residual = target / scale - (self.matrix / scale) @ signal
        drift = cp.multiply(np.sqrt(penalties.ridge[row]) / scale, signal - penalties.anchor[row])
        cost = cp.sum_squares(drift) / 2 + (penalties.sparsity[row] / scale**2) @ cp.abs(signal)
        if penalties.outlier is not None:
            outliers = cp.Variable(len(target))
            residual -= outliers
            cost += penalties.outlier / scale * cp.norm1(outliers)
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
def _settle(
    gram: Floats, slacks: Floats, ridge: Floats, sparsity: Floats, signals: Floats, tolerance: float
) -> None:
    """Take each signal to its minimum, in place."""
    for n in range(len(signals)):
        _descend(gram, slacks[n], ridge[n], sparsity[n], signals[n], tolerance, _MAX_SWEEPS, 0.0)


@kernel
def _advance(
    gram: Floats,
    slacks: Floats,
    ridge: Floats,
    sparsity: Floats,
    signals: Floats,
    probes: Floats,
    ages: Floats,
    rows: Indices,
    tolerance: float,
) -> Indices:
    """One round for these rows, in place, from their probes. Gives the rows that still move."""
    moving, count = np.empty_like(rows), 0
    for at, n in enumerate(rows):
        signal, probe = signals[n], probes[n]
        after, slack = probe.copy(), slacks[at].copy()
        _descend(
            gram, slack, ridge[n], sparsity[n], after, tolerance, _SWEEPS_A_ROUND, _ENOUGH_A_ROUND
        )
        overshoot = largest_step = largest = 0.0
        for j in range(len(after)):
            overshoot += (slack[j] - slacks[at, j]) * (after[j] - signal[j])
            largest_step = max(largest_step, abs(after[j] - probe[j]))
            largest = max(largest, abs(after[j]))
        ages[n] = 0 if overshoot > 0 else ages[n] + 1
        for j in range(len(after)):
            probe[j] = after[j] + ages[n] / (ages[n] + 3) * (after[j] - signal[j])
            signal[j] = after[j]
        if largest_step > tolerance * largest:
            moving[count] = n
            count += 1
    return moving[:count]


@kernel_part
def _descend(
    gram: Floats,
    slack: Floats,
    ridge: Floats,
    sparsity: Floats,
    signal: Floats,
    tolerance: float,
    sweeps: int,
    enough: float,
) -> None:
    """Lower ½ x'(gram + ridge)x - pull'x + sparsity'|x| in place, one coordinate at a time.

    slack: pull - gram x, which is kept so. enough: it also stops once the steps have shrunk to this
    share of the first sweep's.
    """
    size, small = len(gram), 0.0
    for sweep in range(sweeps):
        largest_step = largest = 0.0
        for j in range(size):
            wanted = slack[j] + gram[j, j] * signal[j]
            excess, curvature = abs(wanted) - sparsity[j], gram[j, j] + ridge[j]
            value = np.copysign(excess, wanted) / curvature if min(excess, curvature) > 0 else 0.0
            step = value - signal[j]
            if step != 0:
                signal[j] = value
                for k in range(size):
                    slack[k] -= gram[j, k] * step
            largest_step, largest = max(largest_step, abs(step)), max(largest, abs(value))
        if sweep == 0:
            small = enough * largest_step
        if largest_step <= max(tolerance * largest, small):
            break
