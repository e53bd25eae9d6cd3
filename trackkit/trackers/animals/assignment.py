"""Deciding which body each track is in. A body may hold several, and a track may be in none.

Costs are negative log probabilities.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import logit

from trackkit.observe.bodies import AREA, Bodies, distances_to
from trackkit.types import Floats, Indices, Mask

_MISSING = 16.0
_SHARING = 3.0  # The cost of sharing a body that is large enough.
_FULL = 0.85  # The share of its animals' areas that a clump has when they only touch.
_TOO_SMALL = 25.0  # The cost of a clump's shortfall from that.
_CLUMP_ABOVE = 1.4  # In areas of the animal.
_SCORE_RANGE = 0.05, 0.98
_IMPOSSIBLE = 1e6


def _motion_cost(distances: Floats, sds: Floats) -> Floats:
    return 3 * np.log1p(np.square(distances / sds[:, None]) / 2)


class Expected(NamedTuple):
    """What N tracks expect of their next bodies.

    Attributes:
        positions: (N, 2) where each is expected.
        sds: (N,) the sd of its step.
        unsure_for: (N,) the frames for which it has had no body large enough, in which it may have
            got farther.
        shapes: (N, 3) its length, width and area.
    """

    positions: Floats
    sds: Floats
    unsure_for: Floats
    shapes: Floats


def marked_bodies(marks: Mapping[int, Floats], bodies: Bodies, reach: float) -> dict[int, int]:
    """Return the index of the body at each of the user's points, if there is one within `reach`."""
    if not (marks and len(bodies.numbers)):
        return {}
    distances = distances_to(np.array([*marks.values()]), np.full(len(marks), reach), *bodies[:3])
    pairs = zip(marks, distances, strict=True)
    return {track: int(row.argmin()) for track, row in pairs if row.min() < reach / 2}


def misfit_costs(areas: Floats, bodies: Bodies, unlikeness: Floats) -> Floats:
    """Return the (N, M) cost of each body's size for tracks of these areas, and of its looks.

    A body that may be a clump is hardly judged by the (N, M) `unlikeness` of its looks.
    """
    logs = np.log(bodies.values[:, AREA] / areas[:, None])
    by_size = 3 * np.maximum(-logs - 0.2, 0) + np.maximum(logs - 0.3, 0)
    return by_size + np.where(logs < np.log(_CLUMP_ABOVE), unlikeness, unlikeness / 4)


def score_costs(scores: Floats) -> Floats:
    """Return the (M,) log odds by which each body is less surely an animal than the surest."""
    log_odds = logit(scores.clip(*_SCORE_RANGE))
    return log_odds.max(initial=-np.inf) - log_odds


def shortfalls(chosen: Indices, misfits: Floats, allowed: Mask) -> Floats:
    """Return how much worse each of N tracks fits its body than the best one that none has."""
    loads = np.bincount(chosen + 1, minlength=misfits.shape[1] + 1)
    own = np.pad(misfits, ((0, 0), (1, 0)))[np.arange(len(chosen)), chosen + 1]
    own = np.where(loads[chosen + 1] > 1, _SHARING, own)
    return own - np.min(misfits, axis=1, initial=np.inf, where=allowed & (loads[1:] == 0))


def assign(
    expected: Expected, bodies: Bodies, allowed: Mask, misfits: Floats, marked: Sequence[int]
) -> tuple[Indices, Floats]:
    """Give each of N tracks one of M bodies.

    Args:
        expected: The tracks.
        bodies: Those of the frame.
        allowed: (N, M) whether the body is in the track's arena.
        misfits: (N, M) what `misfit_costs` gives.
        marked: The indices of the bodies that some track must take.

    Returns:
        The (N,) index of each one's body or -1, and the (N, M) cost of having a body to itself.
    """
    predicted, sds, unsure_for, shapes = expected
    values, count, lengths = bodies.values, len(predicted), shapes[:, :1]
    ratios, wide = values[:, AREA] / shapes[:, 2:], sds * (1 + unsure_for / 2)
    to_middle = np.linalg.norm(predicted[:, None] - values[:, :2], axis=2)
    to_edge = distances_to(predicted, 1.0 * shapes[:, 0], *bodies[:3])
    distances = np.where(
        ratios > _CLUMP_ABOVE, np.minimum(to_middle, to_edge + 0.1 * lengths), to_middle
    )
    alone = _motion_cost(distances, wide) + misfits + _IMPOSSIBLE * ~allowed
    alone[:, marked] -= _IMPOSSIBLE / 2
    # A body has a further place for each further track that is near it.
    is_near = allowed & (to_edge < lengths + 3 * sds[:, None])
    room = np.maximum(is_near.sum(axis=0), np.round((ratios * allowed).max(axis=0, initial=0)))
    places = np.clip(room - 1, 0, np.maximum(allowed.sum(axis=0) - 1, 0)).astype(int)
    owners = np.repeat(np.arange(len(values)), places)
    ranks = np.arange(len(owners)) - np.repeat(np.cumsum(places) - places, places) + 2
    # A clump must be large enough for this track and for the others that are near it.
    areas, near = shapes[:, 2:], is_near[:, owners]
    others = near.sum(axis=0) - near
    other_areas = np.where(
        others, ((near * areas).sum(axis=0) - near * areas) / others.clip(1), areas
    )
    shortfall = np.maximum(_FULL - values[owners, AREA] / (areas + (ranks - 1) * other_areas), 0)
    by_motion = np.where(
        shortfall > 0, *(_motion_cost(to_edge[:, owners], sd) for sd in (sds, wide))
    )
    shared = _SHARING + _TOO_SMALL * shortfall + by_motion + _IMPOSSIBLE * ~allowed[:, owners]
    chosen = linear_sum_assignment(np.hstack([alone, shared, np.full((count, count), _MISSING)]))[1]
    return np.r_[np.arange(len(values)), owners, np.full(count, -1)][chosen], alone


def first_assignment(
    areas: Floats, bodies: Bodies, allowed: Mask, marked: Mapping[int, int]
) -> Indices:
    """Deal N tracks out to the bodies by area alone, the `marked` ones first, and then the largest.

    Tracks that are left over get -1.
    """
    left, chosen = bodies.values[:, AREA].copy(), np.full(len(areas), -1)
    for index in marked.values():
        if len(free := np.flatnonzero(allowed[:, index] & (chosen < 0))):
            track = free[np.abs(areas[free] - left[index]).argmin()]
            chosen[track], left[index] = index, max(left[index] - areas[track], 0)
    for track in (track for track in np.argsort(-areas, kind="stable") if chosen[track] < 0):
        shares = left * allowed[track] / areas[track]
        # A body with no track yet comes before what is left over of a clump.
        is_free = left == bodies.values[:, AREA]
        scores = np.minimum(shares, 1 / np.maximum(shares, 1e-9) ** 0.1) * np.where(is_free, 1.5, 1)
        if scores.max(initial=0) > 0.2:
            chosen[track] = scores.argmax()
            left[chosen[track]] = max(left[chosen[track]] - 0.9 * areas[track], 0)
    return chosen
