from pathlib import Path

import numpy as np
import pytest

import trackkit
from trackkit.simulate.sparse import sparse_sequence
from trackkit.sparse.recovery import SEQUENTIAL

PROBLEMS = [sparse_sequence(np.random.default_rng(seed)) for seed in range(100, 103)]


def nmse(recover):
    errors = [np.square(recover(problem) - problem.signals).sum() for problem in PROBLEMS]
    return sum(errors) / sum(np.square(problem.signals).sum() for problem in PROBLEMS)


def test_the_methods_rank_as_measured_on_the_thesis_problem():
    errors = {m: nmse(lambda p, m=m: trackkit.recover(*p[:3], 1, method=m)) for m in SEQUENTIAL}
    assert errors["default"] == min(errors.values()) < 0.0025
    assert errors["pafimocs"] < 0.01  # The thesis's figure.
    assert max(errors["modcs"], errors["regmodcs"], errors["weighted_l1"]) < 0.01
    assert errors["pafimocs"] < errors["pfmt"] < min(errors["cs"], errors["pf"])


def test_the_noise_is_learned_and_units_do_not_matter():
    def in_other_units(p):
        return trackkit.recover(p.matrix * 1e3, p.measurements * 1e-2, p.initial * 1e-5) * 1e5

    assert nmse(in_other_units) == pytest.approx(nmse(lambda p: trackkit.recover(*p[:3])), rel=1e-3)
    assert nmse(in_other_units) < 0.0025


def test_the_start_can_be_unknown():
    assert nmse(lambda p: trackkit.recover(p.matrix, p.measurements)) < 0.005


@pytest.mark.parametrize("method", SEQUENTIAL)
@pytest.mark.parametrize("level", [0, 1])
def test_exact_or_silent_measurements_give_finite_signals(method, level):
    matrix, signal = np.random.default_rng(0).normal(size=(12, 8)), level * np.eye(8)[2]
    found = trackkit.recover(matrix, [matrix @ signal] * 2, signal, 0, method=method)
    np.testing.assert_allclose(found, [signal] * 2, atol=0.01)


def test_the_command(cli):
    problem = PROBLEMS[0]
    np.savez("in.npz", **problem._asdict(), noise_sd=1)
    cli("recover", "in.npz", "-o", "out.npz")
    np.testing.assert_array_equal(np.load("out.npz")["signal"], trackkit.recover(*problem[:3], 1))
    assert "replace an input" in cli("recover", "in.npz", "-o", "in.npz", status=2).stderr
    assert "'modcs'" in cli("recover", "in.npz", "-o", "a", "--method", "modsc", status=2).stderr
    Path("cut.npz").write_bytes(Path("in.npz").read_bytes()[:999])
    assert "cut.npz: not a whole" in cli("recover", "cut.npz", "-o", "a", status=1).stderr


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"measurements": np.ones((2, 4))}, "'measurements' has shape (2, 4) and 'matrix' (3, 5)"),
        ({"measurements": np.ones((2, 3)), "initial": np.ones(3)}, "'initial' has shape (3,)"),
        ({"measurements": np.full((2, 3), np.nan)}, "'measurements' must hold only real"),
        ({"measurements": np.array([{}])}, "'measurements' holds pickled objects"),
        ({}, "it has no array 'measurements'"),
    ],
)
def test_bad_arrays_are_named(cli, arrays, message):
    np.savez("in.npz", matrix=np.ones((3, 5)), **arrays)
    assert f"in.npz: {message}" in cli("recover", "in.npz", "-o", "out.npz", status=1).stderr
