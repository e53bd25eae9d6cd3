"""Learning a shape model from recordings (Das 2010, Algorithm 4), and comparing the methods."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trackkit import blas
from trackkit.errors import TrackkitError, check_method
from trackkit.shapes import change, cleaning, gaps, space
from trackkit.shapes.dynamics import METHODS, Chart, fit_dynamics
from trackkit.shapes.model import (
    NOMINAL_FPS,
    Body,
    ShapeModel,
    as_body,
    flattened,
    is_mirrored,
    listed,
    match,
)
from trackkit.shapes.prior import Moments, MotionPrior, body_features
from trackkit.types import Floats, ShapeSequence

MIN_FRAMES = 4 * cleaning.MIN_FRAMES
_FOLDS = 8
_COMPARED_FRAMES = 20_000
_UNALIGNED_FRAMES = 200  # It takes a decomposition for every frame, and is only there to lose.

Recording = list[Floats]
"""Its good stretches, each (frames, landmarks, dims) in centroid sizes."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Training:
    """errors: each method's mean squared error of shape, one frame ahead, on `held_out` frames.

    The model itself is then fitted to all `frames`.
    """

    model: ShapeModel
    errors: dict[str, float]
    frames: int
    held_out: int


def train_nssa(
    sequences: Iterable[ShapeSequence], *, method: str = "nssa", dims: int | None = None
) -> Training:
    """Learn how shapes move. Gaps are closed, and glitches cut out.

    method: nssa, ssa, asm, ns-asm or nssa-unaligned.
    dims: 2 takes a side view of 3D recordings.
    """
    check_method(method, METHODS)
    given = _agreeing([flattened(s) if dims == 2 else s for s in sequences], dims)
    rates = [sequence.fps for sequence in given if sequence.fps]
    fps = float(np.quantile(rates, 0.5, method="lower")) if rates else None
    with blas.limiter()():
        everything = list(range(given[0].points.shape[1]))
        bodies = [as_body(sequence, everything, fps, 1) for sequence in given]
        recordings, shape = _recordings(bodies, given, fps or NOMINAL_FPS)
        model = _fit(_at_least_two(recordings), Chart.at(method, shape), fps or NOMINAL_FPS)
        errors, held_out = _compare(_at_least_two(recordings), shape)
    sizes = [
        body.scale[0] for body, s in zip(bodies, given, strict=True) if s.units == given[0].units
    ]
    model = replace(
        model, names=given[0].names, units=given[0].units, fps=fps, size=float(np.median(sizes))
    )
    return Training(model, errors, sum(len(run) for runs in recordings for run in runs), held_out)


def _agreeing(sequences: list[ShapeSequence], dims: int | None) -> list[ShapeSequence]:
    """The sequences with their landmarks in one order, less those that none of them ever shows."""
    if not sequences:
        raise TrackkitError("No recordings to learn from.")
    fullest = max(sequences, key=lambda sequence: sequence.points.shape[1])
    count, wanted = fullest.points.shape[1], dims or fullest.points.shape[2]
    for sequence in sequences:
        if sequence.points.shape[2] != wanted:
            raise TrackkitError(
                f"{sequence.source}: it is 2D, and the model is to be 3D. Use --dims 2."
            )
    ordered = [s.landmarks(match(s, fullest.names, count, fullest.source)) for s in sequences]
    shown = np.any([gaps.present(sequence.points).any(axis=0) for sequence in ordered], axis=0)
    if shown.all() or not shown.any():
        return ordered
    log.warning(
        "Left out, as they never appear: %s.", listed(np.array(fullest.labels)[~shown].tolist())
    )
    kept = np.flatnonzero(shown).tolist()  # Numbers stand in as names, to tell which were kept.
    return [replace(sequence, names=fullest.labels).landmarks(kept) for sequence in ordered]


def _recordings(
    bodies: Sequence[Body], given: Sequence[ShapeSequence], fps: float
) -> tuple[list[Recording], Floats]:
    """Each usable recording at one frame rate, and their mean shape."""
    if (count := bodies[0].points.shape[1]) < 3:
        raise TrackkitError(f"{given[0].source}: {count} landmarks have no shape; 3 are needed.")
    clean = [cleaning.without_spikes(body) for body in bodies]
    whole = [p[gaps.present(p).all(axis=1)] for p in clean]
    if not any(map(len, whole)):
        whole = [p[gaps.present(p).all(axis=1)] for p in map(gaps.interpolated, clean)]
    if not any(map(len, whole)):
        raise TrackkitError(f"{given[0].source}: no recording shows every landmark at some time.")
    reference = _mean_of([max(whole, key=len)])
    recordings = []
    for body, points, sequence in zip(bodies, clean, given, strict=True):
        if points.shape[2] == 2 and is_mirrored(body.points, reference):
            points = points * (-1, 1)
        runs = []
        if gaps.present(points).any():
            points, good = cleaning.repaired(points, reference)
            runs = [
                cleaning.resampled(points[part], body.fps, fps) for part in cleaning.stretches(good)
            ]
        if runs := [run for run in runs if len(run) >= cleaning.MIN_FRAMES]:
            recordings.append(runs)
        elif len(given) > 1:
            log.warning(
                "%s: left out: it has no %d good frames in a row.",
                sequence.source,
                cleaning.MIN_FRAMES,
            )
    if (frames := sum(len(run) for runs in recordings for run in runs)) < MIN_FRAMES:
        raise TrackkitError(
            f"{listed([sequence.source for sequence in given])}: too few frames: {frames} are "
            f"usable, and training needs {MIN_FRAMES}."
        )
    return recordings, _mean_of([run for runs in recordings for run in runs])


def _mean_of(runs: list[Floats]) -> Floats:
    stride = sum(map(len, runs)) // 500 + 1
    return space.mean_shape(space.preshape(np.concatenate([run[::stride] for run in runs])))


def _at_least_two(recordings: list[Recording]) -> list[Recording]:
    """Something must be held out, so a lone recording is cut into parts."""
    if len(recordings) > 1:
        return recordings
    length = max(sum(map(len, recordings[0])) // 4, cleaning.MIN_FRAMES)
    return [
        [part] for run in recordings[0] for part in np.array_split(run, max(len(run) // length, 1))
    ]


def _fit(recordings: list[Recording], chart: Chart, fps: float) -> ShapeModel:
    """The model, with limits for change from each fold under a model of the other folds."""
    count = min(_FOLDS, len(recordings))
    folds = [[run for runs in recordings[n::count] for run in runs] for n in range(count)]
    moments = [
        Moments.total(Moments.of(body_features(run, fps, chart.mean)) for run in fold)
        for fold in folds
    ]
    raw = [[chart.coefficients(space.preshape(run)) for run in fold] for fold in folds]
    held_out = []
    for n, fold in enumerate(folds):
        prior = MotionPrior.fit(chart.mean, Moments.total(moments[:n] + moments[n + 1 :]))
        dynamics = fit_dynamics(chart, [run for own in raw[:n] + raw[n + 1 :] for run in own])
        held_out += [change.statistics(run, fps, prior, dynamics) for run in fold]
    prior = MotionPrior.fit(chart.mean, Moments.total(moments))
    dynamics = fit_dynamics(chart, [run for own in raw for run in own])
    rigid_sd = _rigid_steps([run for fold in folds for run in fold])
    limits = change.limits_from(np.vstack(held_out), prior)
    return ShapeModel(None, None, fps, 1.0, prior, dynamics, rigid_sd, limits)


def _rigid_steps(runs: list[Floats]) -> Floats:
    """The sds of eq. 3.27: a frame's step in log size, and in each angle."""
    steps = []
    for run in runs:
        dims, shapes = run.shape[2], space.preshape(run)
        turns = space.rotation_onto(shapes[1:], shapes[:-1]) - np.eye(dims)
        angles = np.square(turns).sum(axis=(1, 2)) / (dims * (dims - 1))
        steps.append([np.diff(np.log(space.centroid_size(run))) ** 2, angles])
    return np.sqrt(np.hstack(steps).mean(axis=1)) + 1e-6


def _compare(recordings: list[Recording], shape: Floats) -> tuple[dict[str, float], int]:
    """Hold out every fourth recording, and measure each method's modelling error there (§3.7.1)."""
    unseen = range(min(3, len(recordings) - 1), len(recordings), 4)
    sides = [
        [
            space.preshape(run)
            for n, runs in enumerate(recordings)
            if (n in unseen) == side
            for run in runs
        ]
        for side in (False, True)
    ]
    errors = {}
    for name, method in METHODS.items():
        chart = Chart.at(name, shape)
        budget = _COMPARED_FRAMES if method.aligned else _UNALIGNED_FRAMES
        known, held = ([chart.coefficients(run) for run in _some(side, budget)] for side in sides)
        dynamics = fit_dynamics(chart, known)
        errors[name] = float(
            np.square(np.vstack(list(map(dynamics.innovations, held)))).sum(axis=1).mean()
        )
    return errors, sum(map(len, _some(sides[1], _COMPARED_FRAMES)))


def _some(runs: list[Floats], budget: int) -> list[Floats]:
    """About `budget` frames, in pieces spread evenly over all the runs."""
    if sum(map(len, runs)) <= budget:
        return runs
    length = max(budget // 50, cleaning.MIN_FRAMES)
    pieces = [part for run in runs for part in np.array_split(run, max(len(run) // length, 1))]
    return pieces[:: len(pieces) * length // budget + 1]
