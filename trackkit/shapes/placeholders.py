"""Finding the gaps that an exporter has filled with 0, with -1, or with the last position seen."""

import logging
from dataclasses import replace

import numpy as np

from trackkit.errors import abbreviated_list
from trackkit.types import Floats, Mask, ShapeSequence

_JUMP = 3  # A jump is a step of more than this many times a landmark's usual one.
_MIN_STEPS = 3  # The fewest steps that tell what is usual.
_MIN_REPEATS = 3

log = logging.getLogger(__name__)


def without_dropouts(sequence: ShapeSequence) -> ShapeSequence:
    """Blank the points that jump to 0 or to -1 in every axis, and name their landmarks.

    A landmark that stays at the origin, or passes smoothly through it, is left alone.
    """
    points = sequence.points
    is_filler = (points == 0).all(axis=2) | (points == -1).all(axis=2)
    is_gap = np.zeros_like(is_filler)
    for n in np.flatnonzero(is_filler.any(axis=0)):
        steps, is_real = _steps(points[:, n]), ~is_filler[:, n]
        usual = _usual(steps[is_real[1:] & is_real[:-1]])
        if (steps[is_real[1:] != is_real[:-1]] > _JUMP * usual).any():
            is_gap[:, n] = is_filler[:, n]
    return _blanked(sequence, is_gap, "they jump to exactly 0 or -1")


def without_placeholders(sequence: ShapeSequence) -> ShapeSequence:
    """Do as `without_dropouts` does, and blank the points that are held while the body moves."""
    sequence = without_dropouts(sequence)
    points = sequence.points
    is_repeat = (points[1:] == points[:-1]).all(axis=2)
    seen = (np.isfinite(points[1:, :, 0]) & np.isfinite(points[:-1, :, 0])).sum(axis=1)
    body_moves = 2 * is_repeat.sum(axis=1) <= seen
    is_gap = np.zeros(points.shape[:2], bool)
    for n in np.flatnonzero(is_repeat.sum(axis=0) >= _MIN_REPEATS):
        is_gap[1:, n] = _held_steps(_steps(points[:, n]), body_moves)
    return _blanked(sequence, is_gap, "they repeat exactly while the body moves")


def _held_steps(steps: Floats, body_moves: Mask) -> Mask:
    """Mark the steps of 0 in which one landmark is held.

    A held landmark jumps when it is seen again. One that is held to the end has stopped dead,
    and never repeated before. A planted foot, in values that are rounded, does neither.
    """
    is_held, usual = np.zeros(len(steps), bool), _usual(steps)
    runs = np.flatnonzero(np.diff(np.r_[False, steps == 0, False])).reshape(-1, 2)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= _MIN_REPEATS].tolist():
        if stop < len(steps):
            is_abrupt = steps[stop] > _JUMP * usual
        else:
            is_abrupt = (
                start > 0
                and steps[start - 1] > usual / 10
                and is_held[:start][steps[:start] == 0].all()
            )
        is_held[start:stop] = is_abrupt and body_moves[start:stop].mean() > 0.5
    return is_held


def _steps(path: Floats) -> Floats:
    """Measure the (frames - 1,) steps of a (frames, axes) path, by their largest axis."""
    with np.errstate(all="ignore"):
        return np.abs(np.diff(path.astype(float), axis=0)).max(axis=1)


def _usual(steps: Floats) -> float:
    """Return the upper quartile of the steps that are not 0, or infinity if those are too few."""
    moves = steps[(steps > 0) & (steps < 1e300)]
    return float(np.quantile(moves, 0.75)) if len(moves) >= _MIN_STEPS else np.inf


def _blanked(sequence: ShapeSequence, is_gap: Mask, reason: str) -> ShapeSequence:
    if not is_gap.any():
        return sequence
    names = abbreviated_list([sequence.labels[n] for n in np.flatnonzero(is_gap.any(axis=0))])
    message = "%s: %d points of %s are taken for gaps, since %s."
    log.warning(message, sequence.source, is_gap.sum(), names, reason)
    return replace(sequence, points=np.where(is_gap[..., None], np.nan, sequence.points))
