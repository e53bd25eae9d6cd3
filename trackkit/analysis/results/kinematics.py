"""Position, speed, acceleration, direction and joint angles in each frame."""

import logging
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from trackkit.analysis.results.paths import TargetPath, aligned, usual
from trackkit.analysis.results.smoothing import Samples, smooth
from trackkit.analysis.results.trials import Trial
from trackkit.compiled import kernel
from trackkit.errors import CallError, counted
from trackkit.track_table import TrackTable
from trackkit.types import Array, Floats, Indices

_MOST_FITS = 64  # Among more paths, or if they are short, several share one model of their noise.
_LEAST_ROWS_TO_FIT = 40
_MOST_THREADS = 4
_JUMP_SIZES, _JUMP_STEPS = 1.5, 10.0  # A jump is longer than so many sizes, and steps beside it.
_WEIGHTS = 0.01, 4.0  # The range of a row's weight, which goes by the sd that its tracker gave it.

log = logging.getLogger(__name__)


class Motion(NamedTuple):
    """N rows' kinematics in the scale's units and seconds, which are NaN in a gap.

    Attributes:
        points: (N, D) smoothed positions.
        sd: (N,) their sd in each axis.
        speed: (N,) in the trial's unit of speed.
        sd_speed: (N,) the same.
        acceleration: (N,) the length of that vector.
        direction: (N,) of the velocity, in degrees from +x towards +y.
    """

    points: Floats
    sd: Floats
    speed: Floats
    sd_speed: Floats
    acceleration: Floats
    direction: Floats


def kinematics(
    trial: Trial | TrackTable, angles: Mapping[str, Sequence[str]] | None = None
) -> TrackTable:
    """Smooth each track and differentiate it, as `trackkit kinematics` does.

    Args:
        trial: A `Trial`, or a bare table.
        angles: For each name, three landmarks. The angle at the middle one becomes `angle_NAME`.

    Returns:
        A row for each frame, track and landmark, with the columns of `docs/measuring.md`.
    """
    trial, angles = trial if isinstance(trial, Trial) else Trial(trial), angles or {}
    for name, landmarks in angles.items():
        if isinstance(landmarks, str) or len(set(landmarks)) != 3 or len(landmarks) != 3:
            raise CallError(f"The angle '{name}' needs three different landmarks.")
        trial.check_landmarks(landmarks)
    trial.check_landmarks(trial.landmarks)
    wanted = {*trial.landmarks, *(name for three in angles.values() for name in three)}
    paths = [path for path in trial.point_paths if not trial.landmarks or path.landmark in wanted]
    if not paths:
        return TrackTable({"frame": np.zeros(0, int)}, trial.scale.units, trial.name)
    motion, lengths = motion_of(trial, paths), [len(path.frames) for path in paths]

    def repeated(field: str) -> Array:
        return np.repeat([getattr(path, field) for path in paths], lengths)

    columns: dict[str, Array] = {
        "frame": np.concatenate([path.frames for path in paths]),
        "time": np.concatenate([path.times for path in paths]),
        "track": np.repeat(
            np.array([p.track for p in paths]).astype(trial.table["track"].dtype), lengths
        ),
        **dict(zip("xy", motion.points.T, strict=False)),
        **{name: getattr(motion, name) for name in Motion._fields[2:]},
        **{name: repeated(name) for name in ("landmark", "label") if name in trial.table},
        **dict(zip("z", motion.points.T[2:], strict=False)),
        "sd_position": motion.sd,
    }
    for name, landmarks in angles.items():
        columns[f"angle_{name}"], columns[f"sd_angle_{name}"] = _angles(paths, motion, landmarks)
    is_absent = [
        np.zeros(len(p.frames), bool) if p.absent is None else np.isin(p.frames, p.absent)
        for p in paths
    ]
    order = np.argsort(columns["frame"], kind="stable")
    order = order[~np.concatenate(is_absent)[order]]
    if trial.landmarks:
        order = order[np.isin(columns["landmark"][order], list(trial.landmarks))]
    return TrackTable(columns, trial.scale.units, trial.name).where(order)


def motion_of(trial: Trial, paths: Sequence[TargetPath]) -> Motion:
    """Work out the kinematics of some paths, end to end."""
    lengths, period = (
        [len(path.frames) for path in paths],
        usual(np.array([p.period for p in paths if p.period])) or 1.0,
    )
    is_seen = np.concatenate([path.is_seen for path in paths])
    series: Indices = np.repeat(np.arange(len(paths)), lengths)[is_seen]
    times, points, sds = (
        np.concatenate([getattr(path, name) for path in paths])[is_seen]
        for name in ("times", "points", "sds")
    )
    series = _cut_at_jumps(series, points, np.array([path.size for path in paths]), trial.name)
    smoothed, covariances = _smoothed(Samples(times / period, series, points, _weights(sds)))
    is_unfitted = np.isnan(covariances[:, 0])
    covariances[is_unfitted] = np.outer(np.where(sds > 0, sds**2, np.nan)[is_unfitted], (1, 0, 0))
    real, jacobians = trial.scale(smoothed), trial.scale.jacobians(smoothed)
    velocities, accelerations, variances = (
        np.empty_like(real),
        np.empty(len(real)),
        np.empty(len(real)),
    )
    _differentiate(times, series, real, covariances, velocities, accelerations, variances)
    speeds = np.sqrt(np.einsum("nd,nd->n", velocities, velocities))
    stretch = along = np.full(len(real), np.sqrt(np.prod(trial.scale.factors)))
    if trial.scale.camera:  # A pixel is longer on the ground in one direction than in the other.
        stretch = np.sqrt(np.square(jacobians).sum(axis=(1, 2)) / 2)
        along = np.linalg.norm(np.einsum("nd,nde->ne", velocities, jacobians), axis=1) / (
            speeds + 1e-300
        )
    found = Motion(
        real,
        stretch * np.sqrt(covariances[:, 0].clip(0)),
        trial.speed_factor * speeds,
        trial.speed_factor * along * np.sqrt(variances.clip(0)),
        accelerations,
        np.where(speeds > 0, np.degrees(np.arctan2(velocities[:, 1], velocities[:, 0])), np.nan),
    )
    return Motion(*(_with_gaps(values, is_seen) for values in found))


def _with_gaps(values: Floats, is_seen: Array) -> Floats:
    if len(values) == len(is_seen):
        return values
    whole = np.full((len(is_seen), *values.shape[1:]), np.nan)
    whole[is_seen] = values
    return whole


def _weights(sds: Floats) -> Floats:
    typical = usual(sds[sds > 0])
    return np.where(sds > 0, typical / sds.clip(1e-30), 1).clip(*np.sqrt(_WEIGHTS)) ** 2


def _cut_at_jumps(series: Indices, points: Floats, sizes: Floats, source: str) -> Indices:
    """Begin a new series wherever a target jumps and stays, as when its track changes hands."""
    moves, is_first = np.diff(points, axis=0, prepend=points[:1]), np.diff(series, prepend=0) > 0
    steps = np.sqrt(np.einsum("nd,nd->n", moves, moves)) * ~is_first
    far = np.flatnonzero((steps > _JUMP_SIZES * sizes[series]) & (sizes[series] > 0))
    beside = steps.take(far[:, None] + (-2, -1, 1, 2), mode="wrap").max(axis=1, initial=0)
    if len(jumps := far[steps[far] > _JUMP_STEPS * beside]):
        log.warning("%s: no speed is taken across %s.", source, counted(len(jumps), "sudden jump"))
    is_first[jumps] = True
    return is_first.cumsum()


def _smoothed(samples: Samples) -> tuple[Floats, Floats]:
    """Smooth each series by itself, or together with its neighbours if they are short or many."""
    starts = np.searchsorted(samples.series, np.arange(samples.series.max(initial=0) + 2)).tolist()
    least = max(starts[-1] / 8 * (len(starts) > _MOST_FITS), _LEAST_ROWS_TO_FIT)
    edges = [0]
    for start in starts:
        if min(start - edges[-1], starts[-1] - start) >= least:
            edges.append(start)
    groups = [samples.where(slice(*rows)) for rows in zip(edges, [*edges[1:], None], strict=True)]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        parts = list(pool.map(smooth, groups))
    return np.vstack([part.values for part in parts]), np.vstack(
        [part.covariances for part in parts]
    )


@kernel
def _differentiate(
    times: Floats,
    series: Indices,
    points: Floats,
    covariances: Floats,
    velocities: Floats,
    accelerations: Floats,
    variances: Floats,
) -> None:
    """Differentiate the parabola through each row and its neighbours, or the line through two."""
    count = len(times)
    for n in range(count):
        first = last = n
        for _ in range(2):
            if last - first < 2 and first > 0 and series[first - 1] == series[n]:
                first -= 1
            if last - first < 2 and last < count - 1 and series[last + 1] == series[n]:
                last += 1
        middle = (first + last + 1) // 2
        a, b, c = times[first] - times[n], times[middle] - times[n], times[last] - times[n]
        if last - first == 2:
            p, q, r = 1 / ((a - b) * (a - c)), 1 / ((b - a) * (b - c)), 1 / ((c - a) * (c - b))
            u, v, w = -(b + c) * p, -(a + c) * q, -(a + b) * r
        else:
            p = q = r = np.nan
            v, w = 1 / (b - a) if last > first else np.nan, 0.0
            u = -v
        square = 0.0
        for axis in range(points.shape[1]):
            second, third = (
                points[middle, axis] - points[first, axis],
                points[last, axis] - points[first, axis],
            )
            velocities[n, axis] = v * second + w * third
            square += (2 * (q * second + r * third)) ** 2
        accelerations[n] = np.sqrt(square)
        variance = (
            u * u * covariances[first, 0]
            + v * v * covariances[middle, 0]
            + w * w * covariances[last, 0]
        )
        shared = (
            u * v * covariances[first, 1]
            + u * w * covariances[first, 2]
            + v * w * covariances[middle, 1]
        )
        variances[n] = variance + 2 * shared


def _angles(paths: Sequence[TargetPath], motion: Motion, landmarks: Sequence[str]) -> Floats:
    """Return the (2, N) angle and its sd in degrees, for the frame and the track of every row."""
    ends = np.cumsum([len(path.frames) for path in paths])[:-1]
    with_sds = np.split(np.column_stack([motion.points, motion.sd]), ends)
    smoothed = [replace(path, points=points) for path, points in zip(paths, with_sds, strict=True)]
    parts = []
    for _, grouped in groupby(smoothed, lambda path: path.track):
        group = {path.landmark: path for path in grouped}
        frames, _, values = aligned(list(group.values()))
        absent = np.full_like(values[:, 0], np.nan)
        three = [values[:, list(group).index(n)] if n in group else absent for n in landmarks]
        angles = _angle_between(np.array(three))
        parts += [angles[:, np.searchsorted(frames, path.frames)] for path in group.values()]
    return np.hstack(parts)


def _angle_between(three: Floats) -> Floats:
    """Take (3, F, D + 1) positions and sds to the (2, F) angle at the middle one and its sd."""
    arms, sds = three[::2, :, :-1] - three[1, :, :-1], three[..., -1]
    lengths = np.linalg.norm(arms, axis=2)
    lengths[lengths == 0] = np.nan
    cosines = np.clip(np.sum(arms[0] * arms[1], axis=1) / lengths.prod(axis=0), -1, 1)
    by_middle = np.sum(lengths**-2, axis=0) - 2 * cosines / lengths.prod(axis=0)
    variances = np.sum((sds[::2] / lengths) ** 2, axis=0) + sds[1] ** 2 * by_middle.clip(0)
    return np.degrees([np.arccos(cosines), np.sqrt(variances)])
