import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import huber

from trackkit.sparse.solver import Penalties, Solver
from trackkit.sparse.support import energy_support, flip_support, log_flip_probability, swap_support


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([12, 80]), st.sampled_from([None, 1.5]))
def test_the_batched_solver_agrees_with_cvxpy(seed, rows, outlier):
    rng = np.random.default_rng(seed)
    matrix, support = rng.normal(size=(rows, 20)) + 0.5, rng.random((3, 20)) < 0.3
    targets = (rng.normal(size=(3, 20)) * support) @ matrix.T + rng.standard_t(2, (3, rows))
    penalties = Penalties(2.0 * support, rng.normal(size=(3, 20)), 3.0 * ~support, outlier)
    fast, reference = (Solver(matrix, name).solve(targets, penalties) for name in ("fast", "cvxpy"))
    np.testing.assert_allclose(fast, reference, atol=1e-5)


def test_it_agrees_on_nearly_parallel_columns_with_most_rows_outlying():
    rng = np.random.default_rng(0)
    matrix = 100 * np.polynomial.legendre.legvander(np.linspace(-0.7, 1, 300), 11)
    support = rng.random((4, 12)) < 0.4
    targets = (rng.normal(size=(4, 12)) * support) @ matrix.T + rng.normal(0, 90, (4, 300))
    penalties = Penalties(1e3 * support, np.zeros((4, 12)), 500.0 * ~support, 30.0)
    reference = Solver(matrix, "cvxpy").solve(targets, penalties)
    assert np.mean(np.abs(targets - reference @ matrix.T) > 30) > 0.6
    exact, rough = (
        Solver(matrix, "fast", tolerance).solve(targets, penalties) for tolerance in (1e-10, 1e-3)
    )
    np.testing.assert_allclose(exact, reference, atol=1e-6)

    def cost(x):
        misfit = huber(30, targets - x @ matrix.T).sum(axis=1)
        return misfit + (penalties.ridge * x**2 / 2 + penalties.l1 * np.abs(x)).sum(axis=1)

    np.testing.assert_allclose(cost(rough), cost(reference), rtol=1e-3)


def test_an_identity_matrix_gives_soft_thresholding():
    zeros = np.zeros((1, 4))
    found = Solver(np.eye(4)).solve(np.array([[3, -2, 0.5, 0]]), Penalties(zeros, zeros, zeros + 1))
    np.testing.assert_allclose(found, [[2, -1, 0, 0]])


def test_the_energy_support_is_the_fewest_entries():
    found = energy_support(np.array([[0.1, -10, 0.2, 3], [0, 0, 0, 0]]))
    np.testing.assert_array_equal(found, [[0, 1, 0, 1], [0, 0, 0, 0]])


def test_flips_occur_as_often_as_their_probability_says():
    before = np.tile([True, False, False], (40_000, 1))
    outcomes, counts = np.unique(
        flip_support(before, 0.2, 0.4, np.random.default_rng(0)), axis=0, return_counts=True
    )
    expected = np.exp(log_flip_probability(outcomes, before[0], 0.2, 0.4))
    assert counts / len(before) == pytest.approx(expected, abs=0.01)


def test_a_swap_removes_only_what_is_removable():
    before, removable = np.tile(np.arange(10) < 4, (50, 1)), np.arange(10) == 1
    after = swap_support(before, removable, 2, np.random.default_rng(0))
    assert (after[:, :4] == [True, False, True, True]).all()
    assert (after[:, 4:].sum(axis=1) == 2).all()
