"""What the codecs promise about the numbers that come back."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import trackkit
from benchmarks.codec import peer_size, savez_size
from trackkit import ShapeSequence, TrackkitError
from trackkit.simulate.walkers import walker

DTYPES = st.sampled_from(["<f2", "<f4", "<f8", ">f4", ">f8", "u1", "<i2", ">i4", "<i8", "<u8"])
SHAPES = st.tuples(st.integers(1, 40), st.integers(1, 6), st.integers(2, 3))
POWERS = st.floats(-12, 12).map(lambda power: 10**power)


def walk(frames=300, seed=0):
    return walker(np.zeros(frames), np.random.default_rng(seed))


def round_trip(points, **options):
    result = trackkit.decompress(trackkit.compress(ShapeSequence(points), **options)).points
    assert (result.shape, result.dtype) == (points.shape, points.dtype)
    return result


def assert_within(points, bound):
    """Check the bound in exact arithmetic, so that the check itself does not round."""
    result, finite = round_trip(points, max_error=bound), np.isfinite(points)
    assert result[~finite].tobytes() == points[~finite].tobytes()
    for found, true in zip(result[finite].tolist(), points[finite].tolist(), strict=True):
        assert abs(Fraction(found) - Fraction(true)) <= Fraction(bound)


@st.composite
def motions(draw):
    rng, shape, scale = np.random.default_rng(draw(st.integers(0, 99))), draw(SHAPES), draw(POWERS)
    points = rng.normal(size=shape).cumsum(axis=0) * draw(st.sampled_from([0, 1])) * scale
    points += draw(st.sampled_from([0, 1, -1])) * draw(POWERS)
    points[rng.integers(shape[0]) :] += draw(st.sampled_from([0, 1e3, 1e15])) * scale
    for odd in draw(st.lists(st.sampled_from([np.nan, np.inf, -np.inf, 0.0, 1e300]), max_size=3)):
        points[rng.random(shape[: draw(st.integers(1, 3))]) < 0.1] = odd
    with np.errstate(all="ignore"):
        return points.astype(draw(DTYPES)), scale * 10 ** draw(st.floats(-9, 2))


@settings(max_examples=300)
@given(motions())
def test_the_bound_holds_for_any_motion(motion):
    assert_within(*motion)


@settings(max_examples=200)
@given(arrays.arrays(DTYPES, SHAPES), st.floats(5e-324, 1.7e308))
def test_the_bound_holds_for_any_numbers(points, bound):
    assert_within(points, bound)


@settings(max_examples=200)
@given(st.one_of(arrays.arrays(DTYPES, SHAPES), motions().map(lambda motion: motion[0])))
def test_lossless_gives_the_same_bits(points):
    assert round_trip(points, lossless=True).tobytes() == points.tobytes()


@settings(max_examples=100)
@given(st.one_of(arrays.arrays(DTYPES, SHAPES), motions().map(lambda motion: motion[0])))
def test_any_numbers_take_a_chosen_bound_and_the_thesis_codec(points):
    for options in [{}, {"bits": 5}][: 1 + (points.shape[1] > 2)]:
        assert (np.isfinite(round_trip(points, **options)) == np.isfinite(points)).all()


def test_many_landmarks_and_blocks():
    points = np.hstack([walk(1100, seed).points for seed in range(4)]).astype(np.float32)
    assert np.abs(round_trip(points, max_error=1e-3) - points).max() <= 1e-3


def test_white_noise_costs_little_more_than_its_entropy():
    points = np.random.default_rng(0).normal(0, 1, (1000, 10, 3)).cumsum(axis=0)
    entropy = np.log2(np.sqrt(2 * np.pi * np.e) / 0.02)
    bits = 8 * len(trackkit.compress(ShapeSequence(points), max_error=0.01)) / points.size
    assert entropy < bits < entropy + 0.25


def test_hops_between_cells_cost_little_more_than_their_entropy():
    moves = np.random.default_rng(0).choice([-4, 0, 4], (1000, 10, 2), p=[0.25, 0.5, 0.25])
    points = 0.123456 + 0.7071 * moves.cumsum(axis=0) + np.arange(10)[:, None] * 0.0173
    points[300:340, 3] = np.nan
    bits = 8 * len(trackkit.compress(ShapeSequence(points), max_error=0.17678)) / points.size
    assert 1.5 < bits < 1.7
    assert_within(points, 0.17678)


@pytest.mark.parametrize(
    "saved",
    [
        lambda points: points,
        lambda points: points.round(4),
        lambda points: points.astype(np.float32).astype(float),
        lambda points: np.rint(points * 7000).astype(np.float32) * np.float32(0.1449),
        lambda points: np.tile(points[:3], (100, 1, 1)),
        lambda points: points * 0,
    ],
)
def test_lossless_beats_savez_however_the_numbers_were_saved(saved):
    points = saved(walk().points)
    assert len(trackkit.compress(ShapeSequence(points), lossless=True)) < savez_size(points)


def test_it_beats_the_general_method_and_a_model_helps():
    model, sequence = trackkit.train_nssa([walk(seed=n) for n in (1, 2, 3)]).model, walk(100)
    sizes = [len(trackkit.compress(sequence, max_error=1e-4, model=m)) for m in (model, None)]
    assert sizes[0] < sizes[1] < peer_size(sequence.points, 1e-4)


@pytest.mark.parametrize("dims", [2, 3])
@pytest.mark.parametrize("method", ["nssa", "ssa", "asm", "ns-asm"])
@pytest.mark.parametrize("trained", [False, True])
def test_the_thesis_codec_does_not_drift_and_gains_with_each_bit(method, dims, trained):
    def seen(seed):
        points = walk(400, seed).points[..., :dims] * 1000
        angles = np.linspace(0, 9, len(points))[:, None]  # It turns right round, and grows.
        x, y = points[..., 0].copy(), points[..., 1].copy()
        points[..., 0] = x * np.cos(angles) - y * np.sin(angles)
        points[..., 1] = x * np.sin(angles) + y * np.cos(angles)
        return ShapeSequence(points * (1 + angles[..., None] / 20))

    model = trackkit.train_nssa([seen(1), seen(2)], method=method).model if trained else None
    sequence, errors = seen(0), []
    for bits in (5, 9):
        data = trackkit.compress(sequence, bits=bits, method=method, model=model)
        errors.append(trackkit.decompress(data, model=model).points - sequence.points)
        assert 8 * len(data) / sequence.points.size < bits + 1
    assert errors[1].std() < min(errors[0].std() / 10, 0.5)
    assert errors[0][-100:].std() < 2 * errors[0][:100].std()


def test_the_thesis_codec_needs_a_shape():
    with pytest.raises(TrackkitError, match="2 landmarks"):
        trackkit.compress(ShapeSequence(np.ones((5, 2, 2))), bits=6)
