"""Undoing the stretches in which two landmarks, such as a left and a right paw, changed places.

Points are (T, landmarks, dims), NaN where missing. Landmarks that are not named for a side are
paired by their jumps.
"""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from trackkit.shapes import gaps
from trackkit.types import Floats, Indices, Mask

_JUMP = 2.5  # In usual steps.
_STRAY = 1.1  # In usual second differences.
_MOST_JUMPS = 20_000
# The costs of each change of state and of each swapped frame, as log odds.
_CHANGE_COST, _FRAME_COST = 5.0, 0.08
_OTHER_SIDE = {"left": "right", "l": "r"}


def unswapping_order(points: Floats, names: Sequence[str]) -> Indices:
    """Return the (T, landmarks) column in which each landmark really is."""
    order = np.tile(np.arange(points.shape[1]), (len(points), 1))
    if len(points) > 4 and len(pairs := _with_suspects(named_pairs(names), points)):
        is_swapped = _swapped_frames(points[:, pairs])
        order[:, pairs] = np.where(is_swapped[..., None], pairs[:, ::-1], pairs)
    return order


def named_pairs(names: Sequence[str]) -> list[list[int]]:
    """Pair the names that differ only in their side, such as `left_ear`, `LHip` or `wingL`."""
    unpaired, pairs = {name.lower(): index for index, name in enumerate(names)}, []
    for name in list(unpaired):
        for side in re.finditer("left|l", name):
            other = name[: side.start()] + _OTHER_SIDE[side[0]] + name[side.end() :]
            if name in unpaired and other in unpaired:
                pairs.append([unpaired.pop(name), unpaired.pop(other)])
    return pairs


def _with_suspects(pairs: list[list[int]], points: Floats) -> Indices:
    """Add the other landmarks that have jumped to each other's places, and return (N, 2) pairs."""
    moves = np.diff(points, axis=0)
    drifts = np.nan_to_num(gaps.running_median(gaps.nanmedian(moves, axis=1), 2))[:, None]
    steps = np.linalg.norm(moves - drifts, axis=2)
    times, jumpers = np.nonzero(steps > _JUMP * gaps.nanmedian(steps, axis=0))
    kept = np.argsort(-steps[times, jumpers])[:_MOST_JUMPS]
    times, jumpers = times[kept], jumpers[kept]
    before, after = points[times] + drifts[times], points[times + 1]
    rows = np.arange(len(times))
    crossed = np.linalg.norm(after[rows, jumpers, None] - before, axis=2)
    crossed += np.linalg.norm(before[rows, jumpers, None] - after, axis=2)
    straight = steps[times] + steps[times, jumpers, None]
    ratios = np.nan_to_num(crossed / (straight + 1e-12), nan=1)
    votes = np.zeros((points.shape[1],) * 2)
    np.add.at(votes, jumpers, np.maximum(0.6 - ratios, 0) ** 2)
    votes, taken = votes + votes.T, np.array(pairs, int).ravel()
    votes[taken] = votes[:, taken] = 0
    while votes.max() > 0:
        pairs.append(pair := list(divmod(int(votes.argmax()), len(votes))))
        votes[pair] = votes[:, pair] = 0
    return np.array(pairs, int)


def _swapped_frames(pairs: Floats) -> Mask:
    """Find the likeliest (T, N) states of (T, N, 2, dims) pairs, by the Viterbi algorithm.

    A swap reverses the vector between the two points, which otherwise changes smoothly.
    """
    # A swap leaves the midpoint where it was, and an outlier does not.
    middles = pairs.mean(axis=2)
    strays = np.linalg.norm(middles - gaps.running_median(middles, 3), axis=2)
    limits = _STRAY * gaps.nanmedian(np.linalg.norm(np.diff(middles, 2, axis=0), axis=2), axis=0)
    vectors = np.where((strays > limits)[..., None], np.nan, pairs[:, :, 0] - pairs[:, :, 1])
    count, frames = vectors.shape[1], np.arange(len(vectors))[:, None]
    is_seen = gaps.present(vectors)
    # Each frame is compared with the last two in which both points were seen.
    latest = np.maximum.accumulate(np.where(is_seen, frames, 0), axis=0)
    previous = np.r_[latest[:1], latest[:-1]]
    earlier = np.take_along_axis(previous, previous, axis=0)
    second, first = (
        np.take_along_axis(vectors, choice[..., None], 0) for choice in (previous, earlier)
    )
    spans = np.maximum(frames - previous, 1)
    inertia = 0.5 / np.maximum(previous - earlier, 1)[..., None]
    errors = np.empty((len(vectors), count, 2, 2))  # By whether each of two steps changes state.
    for before, now in product((0, 1), repeat=2):
        guess = second + inertia * (second - (-1) ** before * first)
        errors[..., before, now] = np.square((-1) ** now * vectors - guess).sum(axis=2)
    usual = np.nan_to_num(gaps.nanmedian(errors[..., 0, 0], axis=0), nan=1) + 1e-12
    costs = np.nan_to_num(3 * np.log1p(errors / (3 * usual * spans**2)[..., None, None]))
    costs[..., 1] += _CHANGE_COST

    # A state is whether the last frame is swapped, and whether the one before differed from it.
    totals, choices = np.zeros((count, 2, 2)), np.empty(costs.shape, np.int8)
    totals[:, 1] += _CHANGE_COST
    for t, cost in enumerate(costs):
        options = np.stack([totals + cost[:, None, :, 0], totals[:, ::-1] + cost[:, None, :, 1]], 2)
        choices[t] = options.argmin(axis=3)
        totals = np.where(is_seen[t, :, None, None], options.min(axis=3), totals)
        totals[:, 1] += _FRAME_COST
    totals[:, 1] += _CHANGE_COST
    state, changed = np.divmod(totals.reshape(count, 4).argmin(axis=1), 2)
    states = np.empty((len(vectors), count), bool)
    for t in reversed(range(len(vectors))):
        states[t] = state
        earlier_state = state ^ changed, choices[t, np.arange(count), state, changed]
        state, changed = np.where(is_seen[t], earlier_state, (state, changed))
    return states
