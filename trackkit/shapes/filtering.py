"""Cleaning a recording: outliers out, gaps filled, and an sd for every coordinate."""

import logging
from dataclasses import replace

import numpy as np

from trackkit import blas
from trackkit.errors import CallError, TrackkitError, check_method
from trackkit.shapes import cleaning, gaps
from trackkit.shapes.causal import filter_causally
from trackkit.shapes.model import Body, ShapeModel, conform, flattened, listed
from trackkit.shapes.particles import PARTICLES, ClutterModel, ShapeParticles
from trackkit.shapes.smoothing import Measurements, noise_level, smooth
from trackkit.types import Floats, ShapeSequence

METHODS = ("default", *PARTICLES)
MAX_PARTICLES = 10_000
_NOISY = 1e-3  # In centroid sizes: a few millimetres on a person.
_LEAST_PARTICLE_NOISE = 2e-3  # Below this one particle takes all the weight in every frame.

log = logging.getLogger(__name__)


def filter_shapes(
    sequence: ShapeSequence,
    model: ShapeModel,
    *,
    method: str = "default",
    causal: bool = False,
    noise_sd: float | None = None,
    particles: int | None = None,
    seed: int = 0,
) -> ShapeSequence:
    """The recording's best estimate under a model, with `sd` set, in the recording's own units.

    method: default, or the thesis's particle filters gordon and eis, which are always causal.
    causal: use no later frame, once the first half second has given the body's size and noise.
    noise_sd: of a true measurement; by default it is measured from the recording.
    """
    check_method(method, METHODS)
    if particles is not None and not 1 <= particles <= MAX_PARTICLES:
        raise CallError(f"The number of particles must be from 1 to {MAX_PARTICLES}.")
    if noise_sd is not None and not 0 < noise_sd < np.inf:
        raise CallError("The noise's sd must be a positive number.")
    causal = causal or method != "default"
    body = conform(sequence, model, opening=causal)
    noise = noise_sd / abs(body.scale[0]) if noise_sd else noise_level(body.opening)
    with blas.limiter()():
        if method == "default":
            sensor = Measurements.of(body.points, body.confidence, noise)
            means, variances = (filter_causally if causal else smooth)(
                sensor, model.prior, body.fps
            )
        else:
            rng, noise = np.random.default_rng(seed), max(noise, _LEAST_PARTICLE_NOISE)
            first = gaps.filled(gaps.running_median(body.opening, 2), model.prior.shape)[0]
            state = ShapeParticles(
                ClutterModel(model, body.fps, noise), first, method, particles, rng
            )
            means, variances = map(np.array, zip(*map(state.step, body.points), strict=True))
    points, sd = sequence.points.astype(float), np.full(sequence.points.shape, np.nan)
    rows = sequence.frame_numbers - sequence.frame_numbers[0]
    points[:, body.columns] = means[rows] * body.scale + body.origin
    sd[:, body.columns] = np.sqrt(variances[rows]) * np.abs(body.scale)
    if others := [name for n, name in enumerate(sequence.labels) if n not in body.columns]:
        log.warning(
            "%s: not in the model, and left as they are: %s.", sequence.source, listed(others)
        )
    return replace(sequence, points=points, sd=sd, confidence=None)


def believable_stretches(sequence: ShapeSequence, model: ShapeModel) -> list[tuple[slice, Floats]]:
    """The rows of each good stretch, and its points: no gaps, little noise, at the model's rate."""
    flat = flattened(sequence) if model.prior.shape.shape[1] == 2 else sequence
    body = conform(flat, model, cleaning.MIN_FRAMES)
    points, good = cleaning.repaired(_denoised(body, model), model.prior.shape)
    rate = model.fps or body.fps
    parts = [
        (part, cleaning.resampled(points[part], body.fps, rate))
        for part in cleaning.stretches(good)
    ]
    if not (parts := [(part, own) for part, own in parts if len(own) >= 3]):
        raise TrackkitError(f"{sequence.source}: too few good frames in a row to judge its motion.")
    return parts


def _denoised(body: Body, model: ShapeModel) -> Floats:
    noise = noise_level(body.points)
    if noise < _NOISY and gaps.present(body.points).all():
        return cleaning.without_spikes(body)
    with blas.limiter()():
        return smooth(Measurements.of(body.points, body.confidence, noise), model.prior, body.fps)[
            0
        ]
