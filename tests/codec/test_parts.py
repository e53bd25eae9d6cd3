import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trackkit.codec import algebra, frames, symbols
from trackkit.codec.fields import FieldReader
from trackkit.shapes import space

NUMBERS = st.integers(-(2**53), 2**53) | st.integers(-20, 20)


@given(st.lists(st.tuples(NUMBERS, st.integers(0, 9))), st.booleans())
def test_numbers_come_back_in_order_of_context(pairs, adaptive):
    numbers, contexts = np.array(pairs, np.int64).reshape(-1, 2).T
    data = symbols.encode(numbers, contexts, adaptive=adaptive)
    found, starts = symbols.decode(FieldReader(data), 10, len(pairs), adaptive=adaptive)
    for context in range(10):
        assert list(found[starts[context] : starts[context + 1]]) == list(
            numbers[contexts == context]
        )


@pytest.mark.parametrize("adaptive", [False, True])
def test_the_coder_is_the_one_that_the_specification_gives(adaptive):
    """Decode with integers alone, to show that the format does not depend on a library."""
    numbers = np.random.default_rng(0).integers(-9, 10, 500)
    source = FieldReader(symbols.encode(numbers, np.zeros(500, int), adaptive=adaptive))
    assert (source.number(), source.number()) == (1, 500)
    counts = initial_counts = symbols.frequencies()[(source.number() - 48) % 1200].astype(int)
    words, seen, renewal = np.frombuffer(source.sized(), "<u4").tolist(), 0 * initial_counts, 0
    state = words.pop() << 32 | words.pop()
    for done, number in enumerate(numbers):
        if adaptive and done == renewal:
            counts = 1 + (32 * (initial_counts - 1) + (2**24 - 431) * seen) // (32 + done)
            counts[0] += 2**24 - counts.sum()
            renewal += max(16, done // 2)
        slot, starts = state % 2**24, np.r_[0, counts.cumsum()]
        token = np.searchsorted(starts, slot, side="right") - 1
        assert token == 2 * abs(number) - (number < 0)
        seen[token] += 1
        state = (state >> 24) * int(counts[token]) + slot - int(starts[token])
        if state < 2**32 and words:
            state = state << 32 | words.pop()


def test_every_table_is_a_distribution():
    assert (symbols.frequencies().sum(axis=1) == 2**24).all()
    assert symbols.frequencies().min() >= 1


def test_the_regression_is_numpy_s():
    samples = np.random.default_rng(0).normal(size=(50, 6))
    sums = np.zeros((6, 6))
    weights = np.zeros(5)
    for sample in samples:
        algebra.add_products(sums, sample, 2.0)
    algebra.solve(sums, 3.0, weights, np.zeros((6, 6)))
    x, y = samples[:, :5], samples[:, 5]
    assert weights == pytest.approx(np.linalg.solve(2 * x.T @ x + 3 * np.eye(5), 2 * x.T @ y))


@pytest.mark.parametrize("dims", [2, 3])
def test_a_frame_is_carried_as_training_carries_its_basis(dims):
    rng = np.random.default_rng(0)
    start = space.preshape(rng.normal(size=(7, dims)))
    end = space.align(space.preshape(start + rng.normal(0, 0.003, start.shape)), start)
    frame, fixed = np.eye(start.size), frames.fixed_row_count(dims, True)
    frames.transport(frame, start.ravel(), dims, fixed)
    expected = space.transport(frame[fixed:].T, start, end)
    frames.transport(frame, end.ravel(), dims, fixed)
    assert frame @ frame.T == pytest.approx(np.eye(start.size), abs=1e-12)
    assert pytest.approx(expected, abs=1e-5) == frame[fixed:].T
