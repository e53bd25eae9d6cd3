"""Recovery of signals with a dense part and a sparse part (Sankaranarayanan 2009, ch. 7)."""

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.errors import TrackkitError
from trackkit.types import Floats, Indices

METHODS = ("hybrid", "subspace", "cosamp", "hybrid_convex")
_MAX_ITERATIONS = 30


def recover_hybrid(matrix: Floats, measurements: Floats, dense: int, sparsity: int) -> Floats:
    """Recover each row's signal by the modified CoSaMP of Table 7.1.

    With a `sparsity` of 0 this is subspace sampling, and with a `dense` of 0 it is plain CoSaMP
    (Needell and Tropp 2009).

    Args:
        matrix: The (M, d) sensing matrix.
        measurements: (T, M).
        dense: The number of leading entries that may take any value.
        sparsity: The number of nonzero entries among the rest.

    Returns:
        The (T, d) signals.
    """
    rows, size = matrix.shape
    if min(dense, sparsity) < 0 or not 0 < dense + sparsity <= min(rows, size):
        raise TrackkitError(
            f"{dense} dense and {sparsity} sparse unknowns cannot be fixed by {rows} "
            "measurements of "
            f"{size} entries. Together they must be from 1 to {min(rows, size)}."
        )
    # The dense columns are in every support, so they are projected out once for all signals.
    pseudoinverse = np.linalg.pinv(matrix[:, :dense])
    projected = matrix[:, dense:] - matrix[:, :dense] @ (pseudoinverse @ matrix[:, dense:])
    norms = np.linalg.norm(projected, axis=0)
    scales = np.divide(
        1, norms, out=np.zeros_like(norms), where=norms > 1e-9 * np.abs(matrix).max()
    )
    sparse = np.zeros((len(measurements), size - dense))
    if sparsity:
        projected = projected * scales
        _cosamp(
            projected.T @ projected,
            measurements @ projected,
            sparsity,
            min(3 * sparsity, rows - dense, size - dense),
            sparse,
        )
        sparse *= scales
    return np.hstack([(measurements - sparse @ matrix[:, dense:].T) @ pseudoinverse.T, sparse])


def recover_convex_hybrid(
    matrix: Floats, measurements: Floats, dense: int, noise_sd: float
) -> Floats:
    """Recover each row's signal by the convex program of eq. 7.8, with cvxpy.

    It minimises the l2 norm of the `dense` leading entries plus the l1 norm of the rest, among the
    signals that fit the (T, M) measurements to within their noise.
    """
    import cvxpy

    rows, size = matrix.shape
    if not 0 < dense < size:
        raise TrackkitError(f"The dense part must have from 1 to {size - 1} of the {size} entries.")
    signal, measured = cvxpy.Variable(size), cvxpy.Parameter(rows)
    signals: list[Floats] = []
    allowed = cvxpy.Parameter(nonneg=True)
    cost = cvxpy.norm(signal[:dense]) + cvxpy.norm1(signal[dense:])
    program = cvxpy.Problem(
        cvxpy.Minimize(cost), [cvxpy.norm(matrix @ signal - measured) <= allowed]
    )
    nearest = measurements @ np.linalg.pinv(matrix).T @ matrix.T
    for row, misfit in zip(
        measurements, np.linalg.norm(measurements - nearest, axis=1), strict=True
    ):
        unit = np.linalg.norm(row) + 1e-300
        measured.value, allowed.value = row / unit, max(noise_sd * rows**0.5, misfit) / unit + 1e-7
        program.solve()
        if signal.value is None:
            raise TrackkitError(f"The solver found no signal for row {len(signals)}.")
        signals.append(signal.value * unit)
    return np.array(signals)


@kernel
def _cosamp(
    gram: Floats, correlations: Floats, sparsity: int, max_support: int, signals: Floats
) -> None:
    """Run CoSaMP for each row, and write the results into the zeroed (T, d) `signals`.

    Args:
        gram: The (d, d) Gram matrix of columns of unit norm.
        correlations: The (T, d) products of the measurements with those columns.
        sparsity: The number of entries to keep.
        max_support: The most entries that a merged support may have.
    """
    size = len(gram)
    support = np.empty(max_support, np.int64)
    kept = np.empty(sparsity, np.int64)
    values = np.empty(max_support)
    cholesky, scores = np.empty((max_support, max_support)), np.empty(size)
    for n in range(len(correlations)):
        correlation, signal, kept_count, best_energy = correlations[n], signals[n], 0, 0.0
        for _ in range(_MAX_ITERATIONS):
            scores[:] = correlation
            for i in range(kept_count):
                support[i] = kept[i]
                for j in range(size):
                    scores[j] -= signal[kept[i]] * gram[kept[i], j]
            for j in range(size):
                scores[j] = abs(scores[j])
            for i in range(kept_count):
                scores[kept[i]] = -1
            count = min(kept_count + 2 * sparsity, max_support)
            for i in range(kept_count, count):
                support[i] = np.argmax(scores)
                scores[support[i]] = -1
            _least_squares(gram, correlation, support, count, cholesky, values)
            for i in range(sparsity):  # Bring the largest to the front.
                best = i
                for j in range(i + 1, count):
                    best = j if abs(values[j]) > abs(values[best]) else best
                support[i], support[best], values[best] = support[best], support[i], values[i]
            energy = _least_squares(gram, correlation, support, sparsity, cholesky, values)
            if energy <= best_energy * (1 + 1e-9):
                break
            signal[:] = 0
            for i in range(sparsity):
                kept[i], signal[support[i]] = support[i], values[i]
            kept_count, best_energy = sparsity, energy


@kernel_part
def _least_squares(
    gram: Floats,
    correlation: Floats,
    support: Indices,
    count: int,
    cholesky: Floats,
    values: Floats,
) -> float:
    """Solve least squares on the first `count` entries of `support`, by Cholesky's method.

    The coefficients go into `values`, and `cholesky` is scratch space. The result is the energy
    that the fit explains.
    """
    energy = 0.0
    for i in range(count):
        value = correlation[support[i]]
        for j in range(i + 1):
            total = gram[support[i], support[j]]
            for k in range(j):
                total -= cholesky[i, k] * cholesky[j, k]
            if j < i:
                cholesky[i, j] = total / cholesky[j, j]
                value -= cholesky[i, j] * values[j]
            else:
                cholesky[i, i] = np.sqrt(max(total, 1e-10))
        values[i] = value / cholesky[i, i]
        energy += values[i] ** 2
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            values[i] -= cholesky[k, i] * values[k]
        values[i] /= cholesky[i, i]
    return energy
