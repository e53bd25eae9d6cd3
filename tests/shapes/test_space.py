"""The laws of shape space, in 2D and 3D."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial import procrustes
from scipy.stats import special_ortho_group

from trackkit.shapes import space
from trackkit.shapes.chain import PoseChain, smooth_backwards
from trackkit.shapes.dynamics import Chart, Dynamics, aligned_path, fit_dynamics


@st.composite
def neighbours(draw):
    """Draw two preshapes that are near each other, and a rotation."""
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    first = space.preshape(rng.normal(size=(draw(st.integers(5, 12)), draw(st.integers(2, 3)))))
    second = space.preshape(first + 0.03 * rng.normal(size=first.shape))
    return first, second, special_ortho_group.rvs(first.shape[1], random_state=rng)


@given(neighbours(), st.floats(1e-3, 1e3))
def test_distance_ignores_place_size_and_turn_and_agrees_with_scipy(shapes, scale):
    first, second, rotation = shapes
    assume(np.linalg.svd(first)[1][-1] > 0.2)  # scipy may reflect a shape that is nearly flat.
    distance = space.distance(scale * first @ rotation + 7, second)
    assert 1 - (1 - distance**2 / 2) ** 2 == pytest.approx(procrustes(first, second)[2])


@given(neighbours())
def test_alignment_never_reflects(shapes):
    mirrored = shapes[0] * np.r_[-1, np.ones(len(shapes[2]) - 1)]
    assert np.linalg.det(space.rotation_onto(mirrored, shapes[0])) == pytest.approx(1)


@given(neighbours())
def test_tangent_coordinates_invert_and_lie_in_the_basis(shapes):
    pole, shape, rotation = shapes
    vector, basis = space.to_tangent(shape @ rotation, pole), space.tangent_basis(pole)
    np.testing.assert_allclose(
        space.from_tangent(vector, pole), space.align(shape, pole), atol=1e-9
    )
    np.testing.assert_allclose(basis @ (basis.T @ vector.ravel()), vector.ravel(), atol=1e-9)
    assert basis.shape[1] == pole.size - {2: 4, 3: 7}[len(rotation)]


@given(neighbours())
def test_transport_gives_a_nearby_basis_of_the_new_tangent_space(shapes):
    start, end = shapes[0], space.align(shapes[1], shapes[0])
    basis, end_basis = space.tangent_basis(start), space.tangent_basis(end)
    moved = space.transport(basis, start, end)
    np.testing.assert_allclose(moved @ moved.T, end_basis @ end_basis.T, atol=1e-9)
    np.testing.assert_allclose(space.transport(moved, end, start), basis, atol=1e-9)
    assert np.vecdot(moved.T, basis.T).min() > 0.8


def test_the_2d_mean_is_the_leading_eigenvector():
    rng = np.random.default_rng(0)
    shapes = space.preshape(rng.normal(size=(6, 2)) + 0.4 * rng.normal(size=(30, 6, 2)))
    vector = np.linalg.eigh((shapes @ [1, 1j]).T @ (shapes @ [1, 1j]).conj())[1][:, -1]
    assert space.distance(space.mean_shape(shapes), np.c_[vector.real, vector.imag]) < 1e-6


@pytest.mark.parametrize("dims", [2, 3])
def test_nssa_recovers_the_coefficients_and_law_that_made_a_sequence(dims):
    rng = np.random.default_rng(0)
    chart = Chart.at("nssa", space.preshape(rng.normal(size=(5, dims))))
    shapes, basis, true_coefficients = [chart.mean], chart.basis, [np.zeros(chart.basis.shape[1])]
    for _ in range(1500):
        true_coefficients.append(
            0.6 * true_coefficients[-1] + rng.normal(0, 0.003, len(true_coefficients[0]))
        )
        shapes.append(chart.shape(shapes[-1], basis, true_coefficients[-1]))
        basis = chart.transport_basis(basis, *shapes[-2:])
    rotated = np.array(shapes) @ special_ortho_group.rvs(dims, len(shapes), random_state=rng)
    np.testing.assert_allclose(aligned_path(rotated, chart.mean), shapes, atol=1e-8)
    np.testing.assert_allclose(
        found := chart.coefficients(rotated), true_coefficients[1:], atol=1e-8
    )
    dynamics = fit_dynamics(chart, [found])
    np.testing.assert_allclose(
        dynamics.transition, 0.6 * np.eye(len(true_coefficients[0])), atol=0.07
    )
    np.testing.assert_allclose(dynamics.noise.diagonal(), 0.003**2, rtol=0.15)


def test_slowing_takes_whole_steps_exactly():
    chart, one = Chart.at("ssa", space.preshape(np.eye(3, 2))), np.eye(2)
    over_steps = Dynamics(chart, 0.5 * one, one, one).over_steps(3)
    np.testing.assert_allclose(over_steps.transition, 0.125 * one)
    np.testing.assert_allclose(over_steps.noise, (1 + 0.25 + 0.0625) * one)


def test_the_chain_agrees_with_a_dense_solution():
    rng, size, count = np.random.default_rng(0), 3, 6
    precision, information = np.zeros((24, 24)), np.zeros(24)
    precision[:6, :6], chain, conditionals = np.eye(6), PoseChain(np.zeros(size), 1), []
    for t in range(count):
        root, factor_information, seen = (
            rng.normal(size=(9, 9)),
            rng.normal(size=9),
            rng.normal(size=size),
        )
        precision[3 * t : 3 * t + 9, 3 * t : 3 * t + 9] += root @ root.T + np.diag(
            [0] * 6 + [2] * 3
        )
        information[3 * t : 3 * t + 9] += factor_information + np.r_[np.zeros(6), 2 * seen]
        conditionals.append(chain.advance(root @ root.T, factor_information))
        chain.observe(seen, np.full(size, 2.0))
    means, variances = smooth_backwards(chain, conditionals)
    np.testing.assert_allclose(means.ravel(), np.linalg.solve(precision, information)[6:])
    np.testing.assert_allclose(variances.ravel(), np.linalg.inv(precision).diagonal()[6:])
