"""Synthesising new motion from a shape model."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from trackkit import blas
from trackkit.errors import CallError, check_method
from trackkit.shapes import space
from trackkit.shapes.model import NOMINAL_FPS, ShapeModel
from trackkit.shapes.prior import MotionPrior
from trackkit.types import Floats, ShapeSequence

MAX_FRAMES = 1_000_000
# More modes would split one gait into near frequencies, which beat against each other.
_MODES = 2
# This is the sd, in radians, that an oscillator's phase gains while it turns by one radian.
_PHASE_DIFFUSION = 0.05


def synthesise(
    model: ShapeModel, frames: int, *, method: str = "default", seed: int = 0
) -> ShapeSequence:
    """Generate motion on the spot from a shape model.

    Args:
        model: A model from `train_nssa(...).model` or `load_model`.
        frames: The number of frames, from 1 to a million.
        method: `default` gives the activity's main oscillation, and keeps to poses like those seen
            in training. `model` samples the model's dynamics (NSSA or a baseline) as Das 2010 does.
            With nothing to pull it back, NSSA soon loses the body's form.
        seed: The seed of the random numbers.

    Returns:
        A sequence of (frames, landmarks, dims) points about the origin, with the model's names,
        units and frame rate.
    """
    check_method(method, ("default", "model"))
    if not 1 <= frames <= MAX_FRAMES:
        raise CallError(f"The number of frames must be from 1 to {MAX_FRAMES:,}.")
    rng, fps = np.random.default_rng(seed), model.fps or NOMINAL_FPS
    shapes = (
        _oscillations(model.prior, fps, rng)
        if method == "default"
        else _sample_dynamics(model, rng)
    )
    with blas.limiter()():
        points = np.fromiter(shapes, (float, model.prior.shape.shape), frames)
    return ShapeSequence(points * model.size, model.names, model.fps, model.units)


def _sample_dynamics(model: ShapeModel, rng: Generator) -> Iterator[Floats]:
    """Yield shapes without end from the autoregression, starting at the mean (eq. 3.11, 3.25)."""
    chart, cholesky = model.dynamics.chart, np.linalg.cholesky(model.dynamics.noise)
    shape, basis, coefficients = chart.mean, chart.basis, np.zeros(len(cholesky))
    while True:
        yield shape
        coefficients = model.dynamics.transition @ coefficients + cholesky @ rng.standard_normal(
            len(cholesky)
        )
        previous, shape = shape, chart.shape(shape, basis, coefficients)
        basis = chart.transport_basis(basis, previous, shape)


def _oscillations(prior: MotionPrior, fps: float, rng: Generator) -> Iterator[Floats]:
    """Yield poses without end from the linear motion that best fits the prior.

    In coordinates that whiten the main poses and their velocities, a stationary motion is a
    rotation in each of several planes. Each plane is an oscillator here, with its usual amplitude
    and a drifting phase. The weaker ones are attenuated, because a Gaussian does not say how their
    phases are coupled.
    """
    positions, velocities = prior.block(0), prior.block(1)
    deformations = space.complement(space.translations(*prior.shape.shape))
    count = min(_MODES, deformations.shape[1])
    modes = (
        deformations
        @ np.linalg.eigh(deformations.T @ prior.covariance[velocities, velocities] @ deformations)[
            1
        ][:, -count:]
    )
    projection = np.kron(np.eye(3), modes)
    covariance = projection.T @ prior.covariance @ projection
    state, rate = slice(0, 2 * count), slice(count, None)
    cholesky = np.linalg.cholesky(covariance[state, state] + 1e-12 * np.eye(2 * count))
    generator = np.linalg.solve(cholesky, np.linalg.solve(cholesky, covariance[state, rate]).T)
    frequencies, planes = np.linalg.eigh(0.5j * (generator - generator.T))
    to_pose = np.linalg.solve(cholesky, projection[:, state].T @ prior.covariance[:, positions]).T
    frequencies, amplitudes = frequencies[count:], 2 * to_pose @ planes[:, count:]
    energies = np.square(np.abs(amplitudes)).sum(axis=0) * frequencies**2
    amplitudes *= np.sqrt(energies / max(energies.max(), 1e-300))
    phases = rng.uniform(0, 2 * np.pi, count)
    while True:
        pose = prior.mean[positions] + (amplitudes @ np.exp(1j * phases)).real
        yield space.centred(pose.reshape(prior.shape.shape))
        phases += rng.normal(
            -frequencies / fps, _PHASE_DIFFUSION * np.sqrt(np.abs(frequencies) / fps)
        )
