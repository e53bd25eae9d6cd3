"""Recovering a sequence of sparse signals, by any of the methods."""

import numpy as np
from numpy.typing import ArrayLike

from trackkit import blas
from trackkit.errors import CallError, check_method
from trackkit.sparse import hybrid
from trackkit.sparse.bayes import recover_bayes
from trackkit.sparse.problem import checked_problem
from trackkit.sparse.sequential import CONVEX, Regulariser, recover_convex, recover_particles
from trackkit.sparse.solver import SolverName
from trackkit.types import Floats

SEQUENTIAL = ("default", "pafimocs", "pfmt", "pf", *CONVEX)
METHODS = (*SEQUENTIAL, *hybrid.METHODS)
MAX_PARTICLES = 100_000


def recover(
    matrix: ArrayLike,
    measurements: ArrayLike,
    initial: ArrayLike | None = None,
    noise_sd: ArrayLike | None = None,
    *,
    method: str = "default",
    particles: int = 100,
    solver: SolverName = "fast",
    seed: int = 0,
    dense: int | None = None,
    sparsity: int | None = None,
) -> Floats:
    """The (T, d) sparse signals behind `measurements = signals @ matrix.T + noise`.

    matrix: (M, d). measurements: (T, M). initial: (d,), the signal one step before the first row.
    noise_sd: estimated if it is not given.
    dense, sparsity: for hybrid, subspace and cosamp, which take each row alone: how many leading
        entries are free (M / 3), and how many of the rest are not zero (a quarter of what M
        leaves).
    """
    check_method(method, METHODS)
    if solver not in ("fast", "cvxpy"):
        raise CallError(f"Unknown solver '{solver}'. Choose fast or cvxpy.")
    if not 1 <= particles <= MAX_PARTICLES:
        raise CallError(f"The number of particles must be from 1 to {MAX_PARTICLES}.")
    problem = checked_problem(matrix, measurements, initial, noise_sd)
    if method in hybrid.METHODS:
        rows = min(problem.matrix.shape)
        dense = 0 if method == "cosamp" else rows // 3 if dense is None else dense
        sparsity = (
            0
            if method == "subspace"
            else max((rows - dense) // 4, 1)
            if sparsity is None
            else sparsity
        )
        return hybrid.recover_hybrid(problem.matrix, problem.measurements, dense, sparsity)
    with blas.limiter()():
        signals, scales = recover_bayes(problem)  # The other methods need its scales too.
        if method == "default":
            return signals
        regulariser = Regulariser(problem, scales, solver)
        if method in CONVEX:
            return recover_convex(regulariser, CONVEX[method])
        return recover_particles(regulariser, method, particles, np.random.default_rng(seed))
