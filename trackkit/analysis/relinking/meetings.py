"""Finding where two tracks may have changed places, from their motion alone."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from trackkit.track_table import LOST, TRACKED, TrackTable
from trackkit.types import Array, Floats, Indices

MEETING = np.dtype([("frame", "i8"), ("tracks", "i8", 2), ("chance", "f8")])
"""Two tracks, and the probability that they are on each other's target from this frame on."""

_TAIL = 3.0  # The degrees of freedom of Student's t, since animals dart.
_LEAST_STEP_SD = 0.03  # In sizes.
_LEAST_CHANCE = 1e-3  # Appearance may overrule motion at any meeting, by this much.
_POOLED_FRAMES = 16  # A pair's chances within this many frames are one meeting.
_NEIGHBOURS = 4
_WHILE_BOTH_ARE_LOST = 0.1  # The chance of a swap in each frame.


class Motion(NamedTuple):
    """How the targets move: each step is `persistence` times the last, with an error of `sd`."""

    persistence: float
    sd: float

    @classmethod
    def fit(cls, before: Floats, after: Floats, size: float) -> "Motion":
        """Fit (M, 2) successive steps. The sd is a high quantile's, since a target may rest."""
        if not len(before):
            return cls(0.0, size / 4)
        persistence = float(np.clip(np.sum(before * after) / (np.sum(before**2) + 1e-12), 0, 1))
        sd = np.quantile(np.abs(after - persistence * before), 0.8) / 1.6  # That quantile of t.
        return cls(persistence, float(np.hypot(sd, _LEAST_STEP_SD * size)))


def find_meetings(block: TrackTable, count: int, groups: Indices) -> Array:
    """Return the `MEETING`s in a block, whose every frame has `count` rows in order of track.

    Only tracks of the same one of (count,) `groups` can meet. The block's first frame has none.
    """
    places = np.nan_to_num(block.positions).reshape(-1, count, 2)
    if len(places) < 2 or count < 2:
        return np.zeros(0, MEETING)
    statuses, size = block.status_codes.reshape(-1, count), float(np.nanmedian(block.sizes))
    sds = np.minimum(np.nan_to_num(block.sd).mean(axis=1), size / 2).reshape(-1, count)
    # The step into each frame. One to or from a guess says nothing of a target's velocity.
    is_seen = statuses == TRACKED
    has_step = np.pad(is_seen[1:] & is_seen[:-1], ((1, 1), (0, 0)))
    steps = np.pad(np.diff(places, axis=0), ((1, 1), (0, 0), (0, 0)))
    is_run = has_step[1:] & has_step[:-1]
    motion = Motion.fit(steps[:-1][is_run], steps[1:][is_run], size)
    velocities = steps * np.where(has_step, 1, 0.5)[..., None]
    frames, first, second = _near_pairs(places, statuses == LOST, groups)

    def cost(earlier: Indices, later: Indices) -> Floats:
        """Return minus the log density of going on from one track's past to another's future."""
        step = places[frames, later] - places[frames - 1, earlier]
        variance = motion.sd**2 + sds[frames - 1, earlier] ** 2 + sds[frames, later] ** 2
        errors = (
            step - motion.persistence * velocities[frames - 1, earlier],
            motion.persistence * (velocities[frames + 1, later] - step),
        )
        squares = sum(np.square(error).sum(axis=1) for error in errors) / 2
        return np.log(variance) + (_TAIL + 2) / 2 * np.log1p(squares / (_TAIL * variance))

    kept, swapped = (
        cost(first, first) + cost(second, second),
        cost(first, second) + cost(second, first),
    )
    chances = expit(kept - swapped)
    are_lost = (statuses[frames, first] == LOST) & (statuses[frames, second] == LOST)
    chances[are_lost] = _WHILE_BOTH_ARE_LOST
    is_close = np.linalg.norm(places[frames, first] - places[frames, second], axis=1) < size
    are_guessed = ~(is_seen[frames, first] | is_seen[frames, second])
    matters = (chances > _LEAST_CHANCE / 10) | (is_close & are_guessed)
    meetings = np.zeros(matters.sum(), MEETING)
    meetings["frame"], meetings["chance"] = (
        block["frame"][frames[matters] * count],
        chances[matters],
    )
    meetings["tracks"] = np.column_stack([first, second])[matters]
    return _pooled(meetings, are_guessed[matters])


def _near_pairs(
    places: Floats, is_lost: Array, groups: Indices
) -> tuple[Indices, Indices, Indices]:
    """Return the frame and the two tracks of each pair of neighbours, from the second frame on.

    Lost tracks may be anywhere, so they are neighbours of each other too.
    """
    length, count = places.shape[:2]
    frames, tracks = np.divmod(np.arange(count, length * count), count)
    apart = 4 * (np.ptp(places) + 1)  # Other frames and groups are put farther than any neighbour.
    points = np.column_stack([places[1:].reshape(-1, 2), apart * frames, apart * groups[tracks]])
    ranks = list(range(1, min(_NEIGHBOURS + 1, count) + 1))
    pairs = []
    for rows in (np.arange(len(points)), np.flatnonzero(is_lost[1:])):
        near = KDTree(points[rows]).query(points[rows], ranks, distance_upper_bound=apart / 2)[1]
        found = np.nonzero(near < len(rows))
        pairs.append(np.sort(np.column_stack([rows[found[0]], rows[near[found]]]), axis=1))
    first, second = np.divmod(np.unique(np.vstack(pairs) @ (len(points), 1)), len(points))
    first, second = first[first != second], second[first != second]
    return frames[first], tracks[first], tracks[second]


def _pooled(meetings: Array, are_guessed: Array) -> Array:
    """Make one meeting of a pair's in a few frames, at the likeliest of them.

    One that is likely, between tracks that are seen, stays as it is: their appearance can tell.
    """
    is_apart = ~are_guessed & (meetings["chance"] > 10 * _LEAST_CHANCE)
    periods = np.where(is_apart, -2 - meetings["frame"], meetings["frame"] // _POOLED_FRAMES)
    keys = np.column_stack([meetings["tracks"], periods])
    order = np.lexsort((-meetings["chance"], *keys.T))
    starts = np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1).any(axis=1))
    pooled = meetings[order[starts]]
    # Two swaps undo each other, so it is the chance of an odd number.
    odd = (1 - np.multiply.reduceat(1 - 2 * meetings["chance"][order], starts)) / 2
    pooled["chance"] = odd.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return pooled[np.argsort(pooled["frame"], kind="stable")]
