"""Filtering a recording: removing outliers, filling gaps, and giving each coordinate an sd."""

import logging
from dataclasses import replace

import numpy as np

from trackkit import blas
from trackkit.errors import CallError, TrackkitError, abbreviated_list, check_method, option
from trackkit.shapes import cleaning, gaps, self_training
from trackkit.shapes.causal import filter_causally
from trackkit.shapes.clutter import CLUTTER
from trackkit.shapes.model import (
    NormalisedSequence,
    ShapeModel,
    as_2d,
    normalise_sequence,
    normalise_to_model,
)
from trackkit.shapes.particles import MODELS, PARTICLES, ShapeParticleFilter
from trackkit.shapes.selection import labelled_columns
from trackkit.shapes.smoothing import Measurements, noise_level, smooth
from trackkit.shapes.swaps import unswapping_order
from trackkit.types import Floats, ShapeSequence

METHODS = ("default", *PARTICLES)
MAX_PARTICLES = 10_000
_NEGLIGIBLE_NOISE_SD = 1e-3  # In centroid sizes: a few millimetres on a person.
# With less noise than this, one particle takes all the weight in every frame.
_MIN_PARTICLE_NOISE_SD = 2e-3

log = logging.getLogger(__name__)


def filter_shapes(
    sequence: ShapeSequence,
    model: ShapeModel | None = None,
    *,
    method: str = "default",
    causal: bool = False,
    noise_sd: float | None = None,
    particles: int | None = None,
    seed: int = 0,
    clutter: float = CLUTTER,
) -> ShapeSequence:
    """Denoise a recording under a shape model, mending outliers, gaps and left-right swaps.

    The recording may differ from the model in units, frame rate, heading and the order of its
    landmarks. Its confidences, if it has any, weight the points under the default method.

    Args:
        sequence: The recording. It needs all the model's landmarks, in as many dimensions.
        model: A model from `train_nssa(...).model` or `load_model`. Without one, the motion is
            learned from the recording itself.
        method: `default` finds the posterior under the model's motion prior. `gordon`, `eis` and
            `doucet` are the particle filters of Das 2010, and `marginal` is a Rao-Blackwellised one
            on the same dynamics. They are always causal.
        causal: Whether to use no later frames, once the first half second has given the body's size
            and the noise.
        noise_sd: The standard deviation of a coordinate that is no outlier, in the recording's
            units. By default it is estimated from the recording.
        particles: The number of particles, from 1 to 10,000. The default is 1,000 for `gordon`,
            50 for `eis` and `doucet`, and 20 for `marginal`.
        seed: The seed of the particle filters' random numbers.
        clutter: For those filters, the probability that a point is clutter, between 0 and 1.

    Returns:
        A copy of the sequence with the estimated `points` and their `sd`, both in the recording's
        units, and with no `confidence`. Landmarks that the model lacks are unchanged, and their
        `sd` is NaN.

    Raises:
        TrackkitError: If the recording's landmarks or dimensions do not match the model's.
    """
    check_method(method, METHODS)
    if particles is not None and not 1 <= particles <= MAX_PARTICLES:
        raise CallError(f"The number of particles must be from 1 to {MAX_PARTICLES}.")
    if noise_sd is not None and not 0 < noise_sd < np.inf:
        raise CallError("The noise's sd must be a positive number.")
    if not 0 < clutter < 1:
        raise CallError("The probability of clutter must be above 0 and below 1.")
    causal = causal or method != "default"
    if causal and not model:
        raise CallError(
            f"A causal filter cannot learn from the recording. Give a model with {option('model')}."
        )
    body = normalise_to_model(sequence, model, causal=causal) if model else _normalised(sequence)
    if not causal:
        body = _unswapped(body, sequence)
    if noise_sd:  # Past these limits, in the body's size, its square is out of range.
        noise = float(np.clip(noise_sd / abs(float(body.scale[0])), 1e-15, 1e15))
    else:
        noise = noise_level(body.reference_points)
    with blas.limiter()():
        if method == "default" or not model:
            measurements = Measurements.of(body.points, body.confidence, noise)
            prior = model.prior if model else self_training.learn_prior(measurements, body.fps)
            run = filter_causally if causal else smooth
            means, variances = run(measurements, prior, body.fps)
        else:
            rng, noise = np.random.default_rng(seed), max(noise, _MIN_PARTICLE_NOISE_SD)
            first = gaps.filled(gaps.running_median(body.reference_points, 2), model.prior.shape)[0]
            particle_filter = ShapeParticleFilter(
                MODELS[method](model, body.fps, noise, clutter), first, method, particles, rng
            )
            means, variances = map(
                np.array, zip(*map(particle_filter.step, body.points), strict=True)
            )
    points, sd = sequence.points.astype(float), np.full(sequence.points.shape, np.nan)
    rows = sequence.frame_numbers - sequence.frame_numbers[0]
    points[:, body.columns] = means[rows] * body.scale + body.origin
    sd[:, body.columns] = np.sqrt(variances[rows]) * np.abs(body.scale)
    if unmodelled := [name for n, name in enumerate(sequence.labels) if n not in body.columns]:
        log.warning(
            "%s: %s, and left as they are: %s.",
            sequence.source,
            "not in the model" if model else "unlabelled or never seen",
            abbreviated_list(unmodelled),
        )
    return replace(sequence, points=points, sd=sd, confidence=None)


def _normalised(sequence: ShapeSequence) -> NormalisedSequence:
    """Normalise the labelled landmarks that a recording ever shows."""
    seen = np.flatnonzero(gaps.present(sequence.points).any(axis=0))
    columns = np.intersect1d(seen, labelled_columns(sequence)).tolist()
    return normalise_sequence(sequence, columns, None, self_training.MIN_FRAMES)


def _unswapped(body: NormalisedSequence, sequence: ShapeSequence) -> NormalisedSequence:
    """Put back the landmarks that have changed places, and say which they were."""
    labels = [sequence.labels[column] for column in body.columns]
    order = unswapping_order(body.points, labels)
    is_moved = order != np.arange(order.shape[1])
    if not is_moved.any():
        return body
    names = [labels[n] for n in np.flatnonzero(is_moved.any(axis=0))]
    message = "%s: swaps undone in %d frames, among %s."
    log.info(message, sequence.source, is_moved.any(axis=1).sum(), abbreviated_list(names))
    points, scores = np.take_along_axis(body.points, order[..., None], 1), body.confidence
    scores = None if scores is None else np.take_along_axis(scores, order, 1)
    return replace(body, points=points, confidence=scores)


def clean_segments(sequence: ShapeSequence, model: ShapeModel) -> list[tuple[slice, Floats]]:
    """Cut a recording into denoised segments with no gaps, at the model's frame rate.

    Returns:
        For each segment, its rows in `sequence.gapless()`, and its points in centroid sizes.

    Raises:
        TrackkitError: If there is no segment of three frames or more.
    """
    projected = as_2d(sequence) if model.prior.shape.shape[1] == 2 else sequence
    body = normalise_to_model(projected, model, cleaning.MIN_FRAMES)
    points, is_usable = cleaning.repaired(_denoised(body, model), model.prior.shape)
    rate = model.fps or body.fps
    segments = [
        (rows, cleaning.resampled(points[rows], body.fps, rate))
        for rows in cleaning.usable_runs(is_usable)
    ]
    if not (segments := [(rows, segment) for rows, segment in segments if len(segment) >= 3]):
        raise TrackkitError(f"{sequence.source}: too few good frames in a row to judge its motion.")
    return segments


def _denoised(body: NormalisedSequence, model: ShapeModel) -> Floats:
    """Smooth the points, or only remove their spikes if they are clean and complete."""
    noise = noise_level(body.points)
    if noise < _NEGLIGIBLE_NOISE_SD and gaps.present(body.points).all():
        return cleaning.without_spikes(body)
    with blas.limiter()():
        return smooth(Measurements.of(body.points, body.confidence, noise), model.prior, body.fps)[
            0
        ]
