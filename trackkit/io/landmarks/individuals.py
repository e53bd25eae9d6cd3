"""Choosing one of a file's individuals, and telling apart those that it leaves unnamed."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, counted, option, suggest
from trackkit.shapes.gaps import nanmedian, present
from trackkit.types import Floats, Indices, Mask

# An instance may be this many sizes from its individual's last place, and more after an absence.
_REACH, _REACH_PER_FRAME = 1.0, 0.1
_MOST_INDIVIDUALS = 1000

log = logging.getLogger(__name__)


class NoSuchIndividualError(TrackkitError):
    """A file lacks the individual that was asked for. `known` names those that it has."""

    known: Sequence[str] = ()


def choose_individual(path: Path, individuals: Sequence[str], wanted: str | None) -> str:
    """Select the `wanted` individual, by name or else by index from 0. The default is the first."""
    known = list(dict.fromkeys(individuals))
    if wanted is None:
        if len(known) > 1:
            log.info(
                "%s: taking '%s', the first of %d individuals. Choose with %s.",
                *(path, known[0], len(known), option("individual")),
            )
        return known[0]
    if wanted in known:
        return wanted
    if wanted.isdecimal() and int(wanted) < len(known):
        return known[int(wanted)]
    error = NoSuchIndividualError(
        f"{path}: it has no individual '{wanted}'. {suggest(wanted, known)}"
    )
    error.known = known
    raise error


def choose_named(path: Path, names: list[str], owners: Indices, wanted: str | None) -> Mask:
    """Mark the rows of one individual. `owners` index `names`, in which "" stands for no name."""
    if not any(names):
        return np.ones(len(owners), bool)
    if "" in names and (count := int(np.sum(owners == names.index("")))):
        log.warning("%s: left out: %s with no track.", path, counted(count, "row"))
    return np.asarray(
        owners == names.index(choose_individual(path, [*filter(None, names)], wanted))
    )


def choose_linked(path: Path, frames: Indices, points: Floats, wanted: str | None) -> Mask:
    """Mark the rows of one individual, among (N, landmarks, dims) instances that have no names."""
    points = np.where(np.abs(points) < 1e12, points, np.nan)
    if len(np.unique(frames)) == len(frames):
        choose_individual(path, ["0"], wanted)
        _warn_of_jump(path, frames, points)
        return np.ones(len(frames), bool)
    owners = link_instances(path, frames, points)
    log.warning(
        "%s: its instances have no tracks, so they are linked by their places. Check the result "
        "where they meet.",
        path,
    )
    return choose_named(path, [*map(str, range(owners.max() + 1))], owners, wanted)


def _usual_size(points: Floats) -> float:
    sample = points[:: len(points) // 2000 + 1]
    sides = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
    return float(np.nan_to_num(nanmedian(sides.max(axis=1)))) or np.inf


def _warn_of_jump(path: Path, frames: Indices, points: Floats) -> None:
    steps = nanmedian(np.linalg.norm(np.diff(points, axis=0), axis=2), axis=1)
    limits = 2 * _usual_size(points) * (_REACH + _REACH_PER_FRAME * np.diff(frames))
    if len(jumps := np.flatnonzero(steps > limits)):
        message = "%s: the body jumps at frame %d, and may be another individual from there."
        log.warning(message, path, frames[jumps[0] + 1])


def link_instances(path: Path, frames: Indices, points: Floats) -> Indices:
    """Return each instance's individual, counted in the order in which they appear."""
    from scipy.optimize import linear_sum_assignment

    size, owners = _usual_size(points), np.zeros(len(frames), int)
    latest, seen_at = np.empty((0, *points.shape[1:])), np.empty(0)
    order = np.argsort(frames, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(frames[order])) + 1):
        if len(latest) + len(rows) > _MOST_INDIVIDUALS:
            raise TrackkitError(
                f"{path}: its instances have no tracks, and are past the limit of "
                f"{_MOST_INDIVIDUALS:,} individuals. Track them in the tool that made it."
            )
        gaps = np.linalg.norm(points[rows, None] - latest, axis=3)
        distances = np.nansum(gaps, axis=2) / np.maximum(np.isfinite(gaps).sum(axis=2), 1)
        distances[~np.isfinite(gaps).any(axis=2)] = min(size, 1e9)
        reaches = np.minimum(size * (_REACH + _REACH_PER_FRAME * (frames[rows[0]] - seen_at)), 1e12)
        # An instance that is within nobody's reach starts an individual.
        costs = np.where(distances <= reaches, np.minimum(distances, 1e12), 1e15)
        chosen = linear_sum_assignment(np.c_[costs, np.full((len(rows),) * 2, 1e13)])[1]
        is_new = chosen >= len(latest)
        chosen[is_new] = len(latest) + np.arange(is_new.sum())
        latest = np.r_[latest, points[rows[is_new]]]
        seen_at = np.r_[seen_at, np.zeros(is_new.sum())]
        is_present = present(points[rows])[..., None]
        shifts = np.nan_to_num(nanmedian(points[rows] - latest[chosen], axis=1))[:, None]
        latest[chosen] = np.where(is_present, points[rows], latest[chosen] + shifts)
        owners[rows], seen_at[chosen] = chosen, frames[rows[0]]
    return owners
