import numpy as np
import pytest

import trackkit
from benchmarks.lights import one_by_one

RNG = np.random.default_rng(0)
MATRIX = RNG.standard_normal((60, 160))
SIGNALS = RNG.standard_normal((40, 160)) * np.hstack(
    [np.ones((40, 20)), RNG.permuted(np.tile(np.arange(140) < 5, (40, 1)), axis=1)]
)


def test_hybrid_is_exact_where_both_plain_methods_fail():
    def error(method, **sizes):
        return np.median(
            np.abs(
                trackkit.recover(MATRIX, SIGNALS @ MATRIX.T, method=method, **sizes) - SIGNALS
            ).max(axis=1)
        )

    assert error("hybrid") < 1e-6
    assert min(error("subspace"), error("cosamp", sparsity=25)) > 0.3


def test_the_batch_agrees_with_the_table_as_it_is_written():
    measured = RNG.normal(SIGNALS @ MATRIX.T, 0.01)
    ours = trackkit.recover(MATRIX, measured, method="hybrid", dense=20, sparsity=5)
    same = [
        np.allclose(signal, one_by_one(MATRIX, row, 20, 5), atol=1e-6)
        for signal, row in zip(ours, measured, strict=True)
    ]
    assert np.mean(same) >= 0.9  # Either may stop at another local best.


def test_more_unknowns_than_measurements():
    with pytest.raises(trackkit.TrackkitError, match="cannot be fixed by 60 measurements"):
        trackkit.recover(MATRIX, SIGNALS @ MATRIX.T, method="hybrid", dense=58, sparsity=5)


def test_the_convex_program_finds_the_sparse_part_and_fits_the_measurements():
    sparser = SIGNALS[:3] * np.r_[np.full(20, 0.2), np.ones(140)]
    found = trackkit.recover(MATRIX, sparser @ MATRIX.T, method="hybrid_convex", dense=20)
    assert np.allclose(found @ MATRIX.T, sparser @ MATRIX.T, atol=1e-3)
    assert np.allclose(found, sparser, atol=0.02)
