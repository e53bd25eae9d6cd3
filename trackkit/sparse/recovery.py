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

SEQUENTIAL = ("default", "pafimocs", "pafimocs_mean", "pfmt", "pf", *CONVEX)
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
    """Recover a sequence of sparse signals from `measurements = signals @ matrix.T + noise`.

    Args:
        matrix: The (M, d) sensing matrix, with up to 10,000 rows and columns.
        measurements: (T, M), a row for each time step, or (M,) for a single step.
        initial: The (d,) signal one step before the first row. It is estimated if it is not given.
        noise_sd: The standard deviation of the noise, in the measurements' units. It is estimated
            if it is not given.
        method: `default` is a Bayesian filter over the signal and its support. `pafimocs`, `pfmt`
            and `pf` are the particle filters of Das 2010, ch. 5, and `cs`, `modcs`, `regmodcs` and
            `weighted_l1` are its convex baselines. `pafimocs_mean` also weighs each particle's
            sparsity, and gives their mean. `hybrid`, `subspace` and `cosamp` (Sankaranarayanan
            2009, ch. 7) solve each row alone, and use neither `initial` nor `noise_sd`.
            `hybrid_convex` is the convex form of `hybrid`. It fits exactly unless given `noise_sd`.
        particles: The number of particles for the particle filters, from 1 to 100,000.
        solver: `fast`, or the slow reference `cvxpy`, for the methods that solve convex problems.
        seed: The seed of the particle filters' random numbers.
        dense: For `subspace` and both hybrids, the number of leading entries that may take any
            value. The default is a third of the smaller of M and d.
        sparsity: For `hybrid` and `cosamp`, the number of nonzero entries among the rest. The
            default is a quarter of what `dense` leaves of the smaller of M and d.

    Returns:
        The (T, d) signals.

    Raises:
        TrackkitError: If the arrays' shapes disagree, or they hold anything but finite real
            numbers.
    """
    check_method(method, METHODS)
    if solver not in ("fast", "cvxpy"):
        raise CallError(f"Unknown solver '{solver}'. Choose fast or cvxpy.")
    if not 1 <= particles <= MAX_PARTICLES:
        raise CallError(f"The number of particles must be from 1 to {MAX_PARTICLES}.")
    problem = checked_problem(matrix, measurements, initial, noise_sd)
    if method in hybrid.METHODS:
        rows = min(problem.matrix.shape)
        if method == "cosamp":
            dense = 0
        elif dense is None:
            dense = rows // 3
        if method == "hybrid_convex":
            noise = float(problem.noise_sd or 0)
            return hybrid.recover_convex_hybrid(problem.matrix, problem.measurements, dense, noise)
        if method == "subspace":
            sparsity = 0
        elif sparsity is None:
            sparsity = max((rows - dense) // 4, 1)
        return hybrid.recover_hybrid(problem.matrix, problem.measurements, dense, sparsity)
    with blas.limiter()():
        signals, scales = recover_bayes(problem)  # The other methods need its scales too.
        if method == "default":
            return signals
        regulariser = Regulariser(problem, scales, solver)
        if method in CONVEX:
            return recover_convex(regulariser, CONVEX[method])
        return recover_particles(regulariser, method, particles, np.random.default_rng(seed))
