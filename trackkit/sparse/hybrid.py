"""Signals with a dense part and a sparse part (Sankaranarayanan 2009, ch. 7)."""

import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.errors import TrackkitError
from trackkit.types import Floats, Indices

METHODS = ("hybrid", "subspace", "cosamp")
_ROUNDS = 30


def recover_hybrid(matrix: Floats, measurements: Floats, dense: int, sparsity: int) -> Floats:
    """(T, d) signals whose first `dense` entries are free, and `sparsity` of the rest not zero.

    This is the modified CoSaMP of Table 7.1. With no sparsity it is subspace sampling, and with
    nothing dense it is plain CoSaMP (Needell and Tropp 2009).
    """
    rows, size = matrix.shape
    if min(dense, sparsity) < 0 or not 0 < dense + sparsity <= min(rows, size):
        raise TrackkitError(
            f"{dense} dense and {sparsity} sparse unknowns cannot be fixed by {rows} "
            "measurements of "
            f"{size} entries. Together they must be from 1 to {min(rows, size)}."
        )
    # The dense columns are in every support, so they are projected out once for all signals.
    inverse = np.linalg.pinv(matrix[:, :dense])
    rest = matrix[:, dense:] - matrix[:, :dense] @ (inverse @ matrix[:, dense:])
    norms = np.linalg.norm(rest, axis=0)
    scales = np.divide(
        1, norms, out=np.zeros_like(norms), where=norms > 1e-9 * np.abs(matrix).max()
    )
    sparse = np.zeros((len(measurements), size - dense))
    if sparsity:
        rest = rest * scales
        _pursue(
            rest.T @ rest,
            measurements @ rest,
            sparsity,
            min(3 * sparsity, rows - dense, size - dense),
            sparse,
        )
        sparse *= scales
    return np.hstack([(measurements - sparse @ matrix[:, dense:].T) @ inverse.T, sparse])


@kernel
def _pursue(gram: Floats, matches: Floats, sparsity: int, widest: int, signals: Floats) -> None:
    size = len(gram)
    support = np.empty(widest, np.int64)
    kept = np.empty(sparsity, np.int64)
    values = np.empty(widest)
    root, scores = np.empty((widest, widest)), np.empty(size)
    for n in range(len(matches)):
        match, signal, held, explained = matches[n], signals[n], 0, 0.0
        for _ in range(_ROUNDS):
            scores[:] = match
            for i in range(held):
                support[i] = kept[i]
                for j in range(size):
                    scores[j] -= signal[kept[i]] * gram[kept[i], j]
            for j in range(size):
                scores[j] = abs(scores[j])
            for i in range(held):
                scores[kept[i]] = -1
            count = min(held + 2 * sparsity, widest)
            for i in range(held, count):
                support[i] = np.argmax(scores)
                scores[support[i]] = -1
            _fit(gram, match, support, count, root, values)
            for i in range(sparsity):  # Bring the largest to the front.
                best = i
                for j in range(i + 1, count):
                    best = j if abs(values[j]) > abs(values[best]) else best
                support[i], support[best], values[best] = support[best], support[i], values[i]
            energy = _fit(gram, match, support, sparsity, root, values)
            if energy <= explained * (1 + 1e-9):
                break
            signal[:] = 0
            for i in range(sparsity):
                kept[i], signal[support[i]] = support[i], values[i]
            held, explained = sparsity, energy


@kernel_part
def _fit(
    gram: Floats, match: Floats, support: Indices, count: int, root: Floats, values: Floats
) -> float:
    """Least squares on a support, by Cholesky. Gives the energy that it explains."""
    energy = 0.0
    for i in range(count):
        value = match[support[i]]
        for j in range(i + 1):
            total = gram[support[i], support[j]]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total / root[j, j]
                value -= root[i, j] * values[j]
            else:
                root[i, i] = np.sqrt(max(total, 1e-10))
        values[i] = value / root[i, i]
        energy += values[i] ** 2
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            values[i] -= root[k, i] * values[k]
        values[i] /= root[i, i]
    return energy
