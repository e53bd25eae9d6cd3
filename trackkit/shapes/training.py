"""Learning a shape model from recordings (Das 2010, Algorithm 4), and comparing the methods."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trackkit import blas
from trackkit.errors import CallError, TrackkitError, abbreviated_list, check_method, option
from trackkit.shapes import change, cleaning, gaps, space
from trackkit.shapes.dynamics import METHODS, Chart, fit_dynamics
from trackkit.shapes.model import (
    NOMINAL_FPS,
    NormalisedSequence,
    ShapeModel,
    as_2d,
    is_mirrored,
    match_landmarks,
    normalise_sequence,
)
from trackkit.shapes.prior import Moments, MotionPrior, body_features
from trackkit.types import Floats, ShapeSequence

MIN_FRAMES = 4 * cleaning.MIN_FRAMES
_FOLDS = 8
_COMPARED_FRAMES = 20_000
# The unaligned method needs a decomposition for every frame, and is only a baseline.
_UNALIGNED_FRAMES = 200

Recording = list[Floats]
"""A recording's usable runs of frames, each (frames, landmarks, dims) in centroid sizes."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Training:
    """The result of `train_nssa`.

    Attributes:
        model: The `ShapeModel`, fitted to all the usable frames. This is what `save_model` and
            `filter_shapes` take.
        errors: For each method's name, its mean squared error in predicting the shape one frame
            ahead on the held-out frames. Shapes have a centroid size of one.
        frames: The number of usable frames, at the model's frame rate.
        held_out: The number of frames that were held out to measure `errors`.
    """

    model: ShapeModel
    errors: dict[str, float]
    frames: int
    held_out: int


def train_nssa(
    sequences: Iterable[ShapeSequence], *, method: str = "nssa", dims: int | None = None
) -> Training:
    """Learn a shape model from recordings of one activity.

    Gaps are filled, glitches are cut out, and the recordings are resampled to their median frame
    rate. Landmarks are matched by name, or by order where they have none.

    Args:
        sequences: Recordings of the same 3 to 300 landmarks, with at least 24 usable frames in all.
        method: The dynamics that the model keeps. `nssa` is the nonstationary shape activity of Das
            2010. Its baselines are `ssa` (stationary shape activity), `asm` (active shape model),
            `ns-asm` (nonstationary ASM) and `nssa-unaligned` (NSSA without basis alignment).
        dims: The model's dimensions, 2 or 3. With 2, 3D recordings are taken in side view. By
            default they are the recordings'.

    Returns:
        A `Training`, which has the model as `.model`, and each method's held-out error.

    Raises:
        TrackkitError: If the recordings' landmarks or dimensions differ, or too few frames are
            usable.
    """
    check_method(method, METHODS)
    if dims not in (None, 2, 3):
        raise CallError(f"{option('dims')} must be 2 or 3, not {dims!r}.")
    matched = _with_common_landmarks([as_2d(s) if dims == 2 else s for s in sequences], dims)
    rates = [sequence.fps for sequence in matched if sequence.fps]
    fps = float(np.quantile(rates, 0.5, method="lower")) if rates else None
    with blas.limiter()():
        all_columns = list(range(matched[0].points.shape[1]))
        bodies = [normalise_sequence(sequence, all_columns, fps, 1) for sequence in matched]
        recordings, shape = _clean_recordings(bodies, matched, fps or NOMINAL_FPS)
        model = _fit(_at_least_two(recordings), Chart.at(method, shape), fps or NOMINAL_FPS)
        errors, held_out = _compare_methods(_at_least_two(recordings), shape)
    sizes = [
        body.scale[0]
        for body, s in zip(bodies, matched, strict=True)
        if s.units == matched[0].units
    ]
    model = replace(
        model, names=matched[0].names, units=matched[0].units, fps=fps, size=float(np.median(sizes))
    )
    return Training(model, errors, sum(len(run) for runs in recordings for run in runs), held_out)


def _with_common_landmarks(sequences: list[ShapeSequence], dims: int | None) -> list[ShapeSequence]:
    """Put all sequences' landmarks in one order, and drop those that none of them ever shows."""
    if not sequences:
        raise TrackkitError("No recordings to learn from.")
    fullest = max(sequences, key=lambda sequence: sequence.points.shape[1])
    count, model_dims = fullest.points.shape[1], dims or fullest.points.shape[2]
    for sequence in sequences:
        if sequence.points.shape[2] != model_dims:
            raise TrackkitError(
                f"{sequence.source}: it is 2D, and the model is to be 3D. Use {option('dims', 2)}."
            )
    ordered = [
        s.landmarks(match_landmarks(s, fullest.names, count, fullest.source)) for s in sequences
    ]
    is_seen = np.any([gaps.present(sequence.points).any(axis=0) for sequence in ordered], axis=0)
    if is_seen.all() or not is_seen.any():
        return ordered
    log.warning(
        "Left out, as they never appear: %s.",
        abbreviated_list(np.array(fullest.labels)[~is_seen].tolist()),
    )
    kept = np.flatnonzero(is_seen).tolist()  # Numbers stand in as names, to tell which were kept.
    return [replace(sequence, names=fullest.labels).landmarks(kept) for sequence in ordered]


def _clean_recordings(
    bodies: Sequence[NormalisedSequence], matched: Sequence[ShapeSequence], fps: float
) -> tuple[list[Recording], Floats]:
    """Cut each recording into usable runs at one frame rate, and return them and the mean shape."""
    if (count := bodies[0].points.shape[1]) < 3:
        raise TrackkitError(f"{matched[0].source}: {count} landmarks have no shape; 3 are needed.")
    clean = [cleaning.without_spikes(body) for body in bodies]
    complete_frames = [p[gaps.present(p).all(axis=1)] for p in clean]
    if not any(map(len, complete_frames)):
        complete_frames = [p[gaps.present(p).all(axis=1)] for p in map(gaps.interpolated, clean)]
    if not any(map(len, complete_frames)):
        raise TrackkitError(f"{matched[0].source}: no recording shows every landmark at some time.")
    reference = _mean_of([max(complete_frames, key=len)])
    recordings = []
    for body, points, sequence in zip(bodies, clean, matched, strict=True):
        if points.shape[2] == 2 and is_mirrored(body.points, reference):
            points = points * (-1, 1)
        runs = []
        if gaps.present(points).any():
            points, is_usable = cleaning.repaired(points, reference)
            runs = [
                cleaning.resampled(points[part], body.fps, fps)
                for part in cleaning.usable_runs(is_usable)
            ]
        if runs := [run for run in runs if len(run) >= cleaning.MIN_FRAMES]:
            recordings.append(runs)
        elif len(matched) > 1:
            log.warning(
                "%s: left out: it has no %d good frames in a row.",
                sequence.source,
                cleaning.MIN_FRAMES,
            )
    if (frames := sum(len(run) for runs in recordings for run in runs)) < MIN_FRAMES:
        raise TrackkitError(
            f"{abbreviated_list([sequence.source for sequence in matched])}: too few frames: "
            f"{frames} are usable, and training needs {MIN_FRAMES}."
        )
    return recordings, _mean_of([run for runs in recordings for run in runs])


def _mean_of(runs: list[Floats]) -> Floats:
    """Compute the mean shape of about 500 frames, spread over the runs."""
    stride = sum(map(len, runs)) // 500 + 1
    return space.mean_shape(space.preshape(np.concatenate([run[::stride] for run in runs])))


def _at_least_two(recordings: list[Recording]) -> list[Recording]:
    """Cut a lone recording into parts, so that something can be held out."""
    if len(recordings) > 1:
        return recordings
    length = max(sum(map(len, recordings[0])) // 4, cleaning.MIN_FRAMES)
    return [
        [part] for run in recordings[0] for part in np.array_split(run, max(len(run) // length, 1))
    ]


def _fit(recordings: list[Recording], chart: Chart, fps: float) -> ShapeModel:
    """Fit the model, and set its limits for change by cross-validation."""
    count = min(_FOLDS, len(recordings))
    folds = [[run for runs in recordings[n::count] for run in runs] for n in range(count)]
    moments = [
        Moments.total(Moments.of(body_features(run, fps, chart.mean)) for run in fold)
        for fold in folds
    ]
    coefficients = [[chart.coefficients(space.preshape(run)) for run in fold] for fold in folds]
    held_out = []
    for n, fold in enumerate(folds):
        prior = MotionPrior.fit(chart.mean, Moments.total(moments[:n] + moments[n + 1 :]))
        dynamics = fit_dynamics(
            chart, [run for other in coefficients[:n] + coefficients[n + 1 :] for run in other]
        )
        held_out += [change.statistics(run, fps, prior, dynamics) for run in fold]
    prior = MotionPrior.fit(chart.mean, Moments.total(moments))
    dynamics = fit_dynamics(chart, [run for fold_runs in coefficients for run in fold_runs])
    rigid_sd = _rigid_sd([run for fold in folds for run in fold])
    limits = change.limits_from(np.vstack(held_out), prior)
    return ShapeModel(None, None, fps, 1.0, prior, dynamics, rigid_sd, limits)


def _rigid_sd(runs: list[Floats]) -> Floats:
    """Estimate the sds of a frame's change in log size, and in each angle (eq. 3.27)."""
    steps = []
    for run in runs:
        dims, shapes = run.shape[2], space.preshape(run)
        rotation_offsets = space.rotation_onto(shapes[1:], shapes[:-1]) - np.eye(dims)
        squared_angles = np.square(rotation_offsets).sum(axis=(1, 2)) / (dims * (dims - 1))
        steps.append([np.diff(np.log(space.centroid_size(run))) ** 2, squared_angles])
    return np.sqrt(np.hstack(steps).mean(axis=1)) + 1e-6


def _compare_methods(recordings: list[Recording], shape: Floats) -> tuple[dict[str, float], int]:
    """Measure each method's modelling error on every fourth recording, held out (§3.7.1).

    Returns:
        The errors by method, and the number of held-out frames.
    """
    test_indices = range(min(3, len(recordings) - 1), len(recordings), 4)
    splits = [
        [
            space.preshape(run)
            for n, runs in enumerate(recordings)
            if (n in test_indices) == is_test
            for run in runs
        ]
        for is_test in (False, True)
    ]
    errors = {}
    for name, method in METHODS.items():
        chart = Chart.at(name, shape)
        budget = _COMPARED_FRAMES if method.is_basis_aligned else _UNALIGNED_FRAMES
        train, test = (
            [chart.coefficients(run) for run in _subsample(split, budget)] for split in splits
        )
        dynamics = fit_dynamics(chart, train)
        errors[name] = float(
            np.square(np.vstack(list(map(dynamics.innovations, test)))).sum(axis=1).mean()
        )
    return errors, sum(map(len, _subsample(splits[1], _COMPARED_FRAMES)))


def _subsample(runs: list[Floats], budget: int) -> list[Floats]:
    """Select about `budget` frames, in pieces spread evenly over all the runs."""
    if sum(map(len, runs)) <= budget:
        return runs
    length = max(budget // 50, cleaning.MIN_FRAMES)
    pieces = [part for run in runs for part in np.array_split(run, max(len(run) // length, 1))]
    return pieces[:: len(pieces) * length // budget + 1]
