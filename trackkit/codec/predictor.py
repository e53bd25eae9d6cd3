"""The default codec's closed loop: predict a coordinate, code the rest in whole steps, learn.

Encoder and decoder run the same loop over decoded values, so nothing learned is stored. A
prediction is built in three stages, each a running weighted regression:

1. the coordinate's own past, under one filter for all landmarks, which also smooths the
   quantisation noise. What it misses is the coordinate's *surprise*;
2. the surprises of the landmarks already decoded in this frame, which give a *hint*;
3. for each landmark, its last surprises and hints, and the distance to the landmark that it keeps
   the steadiest distance from: a bone leaves little to say about the last axis.
"""

import math
from typing import Any

import numpy as np

from trackkit.codec import symbols
from trackkit.codec.algebra import add_products, dot, factor, fade, solve
from trackkit.codec.fields import Fields, Malformed
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices, Mask

REACH = 2.0**50
"""The largest size of a coordinate, in steps."""

_GROUP = 40  # Landmarks predicted together. The cost of a value grows with it.
_CONTEXTS = 128
_ORDER = 8
_LAGS = 4
_FEATURES = 2 * _LAGS + 3
_PAST = _ORDER + 1
_REFIT = 4  # Frames between fits.


def encode(values: Floats, present: Mask, primer: Floats | None) -> tuple[bytes, Floats]:
    """The bytes, and the values that they decode to, each within a half of its own.

    values: (frames, landmarks, 1 to 3), in steps; NaN where any result will do.
    present: (frames, landmarks). The other points are skipped.
    primer: (landmarks, landmarks), the expected covariance of the surprises.
    """
    total = int(present.sum()) * values.shape[2]
    numbers, contexts = np.empty(total, np.int64), np.empty(total, np.int64)
    decoded = _groups(values, present, primer, numbers, contexts, np.zeros(1, np.int64), True)
    return symbols.encode(numbers, contexts), decoded


def decode(source: Fields, present: Mask, axes: int, primer: Floats | None) -> Floats:
    numbers, starts = symbols.decode(source, _CONTEXTS, int(present.sum()) * axes)
    cursors, blank = starts[:-1].copy(), np.empty((*present.shape, axes))
    decoded = _groups(blank, present, primer, numbers, starts[1:], cursors, False)
    if (cursors != starts[1:]).any():
        raise Malformed("its symbols do not fit their contexts")
    return decoded


def _groups(values: Floats, present: Mask, primer: Floats | None, *stream: Any) -> Floats:
    count, decoded = values.shape[1], np.empty(values.shape)
    groups = -(-count // _GROUP)
    for n in range(groups):
        own = slice(count * n // groups, count * (n + 1) // groups)
        size = own.stop - own.start
        shared = np.zeros((size, size)) if primer is None else primer[own, own].copy()
        decoded[:, own] = _run(values[:, own].copy(), present[:, own].copy(), shared, *stream)
    return decoded


@exact_kernel
def _run(
    values: Floats,
    present: Mask,
    shared: Floats,
    numbers: Indices,
    contexts: Indices,
    cursors: Indices,
    encoding: bool,
) -> Floats:
    """Fills `values` with what they decode to.

    Encoding, it appends to `numbers` and `contexts` at `cursors[0]`. Decoding, it draws from
    `numbers` at each context's cursor, and `contexts` holds where each one's numbers end.
    """
    frames, count, axes = values.shape
    past = np.zeros((count, axes, _PAST))  # Newest first, as are the two halves of `features`.
    features = np.zeros((count, axes, _FEATURES + 1))
    bends = np.zeros((axes, _ORDER + 1))
    time_sums, time_weights = np.zeros((_ORDER + 1, _ORDER + 1)), np.zeros(_ORDER)
    own_sums = np.zeros((count, _FEATURES + 1, _FEATURES + 1))
    own_weights = np.zeros((count, _FEATURES))
    mixing, scratch = np.zeros((count, count)), np.zeros((_FEATURES + 1, _FEATURES + 1))
    surprises, hints = np.zeros((axes, count)), np.zeros((axes, count))
    lengths = np.zeros((count, count))
    slack = np.full((count, count), -1.0)
    parents = np.full(count, -1)
    by_axis, by_rank = np.ones((count, axes)), np.ones((count, axes))  # Recent sizes of numbers.
    ages, lives = np.zeros(count, np.int64), np.zeros(count, np.int64)
    alone, guess, bone, order = np.zeros(axes), np.zeros(axes), np.zeros(axes), np.arange(axes)

    for t in range(frames):
        if t % _REFIT == 0 or t < 16:
            solve(time_sums, 10.0, time_weights, scratch)
            fade(time_sums, 0.87)
            factor(shared, 0.1, 1e-3, mixing)
            fade(shared, 0.97)
            for j in range(count):
                solve(own_sums[j], 0.5, own_weights[j], scratch)
                fade(own_sums[j], 0.92)
        surprises[:] = 0
        hints[:] = 0
        found = expected = 1.0  # How this frame's numbers compare with those expected.
        for j in range(count):
            if not present[t, j]:
                ages[j] = 0
                continue
            age, parent = ages[j], parents[j]
            boned = age > 1 and parent >= 0 and present[t, parent]
            for a in range(axes):
                alone[a] = guess[a] = past[j - 1 if j and not lives[j] else j, a, 0]
                if age == 1 and j > 0 and ages[j - 1] > 1:
                    guess[a] += past[j - 1, a, 0] - past[j - 1, a, 1]
                if age > 1:
                    _bend(past[j, a], bends[a])
                    alone[a] += bends[a, 0] + dot(time_weights, bends[a])
                    features[j, a, _LAGS] = hints[a, j]
                    guess[a] = (
                        alone[a] + hints[a, j] + dot(own_weights[j, : 2 * _LAGS], features[j, a])
                    )
                bone[a] = guess[a] - past[parent, a, 0] if boned else 0.0
            _shortest_first(bone, order)

            for rank in range(axes):
                a = order[rank]
                pull = _pull(bone, order, rank, lengths[j, parent]) if boned else 0.0
                mean = guess[a] + own_weights[j, 2 * _LAGS + rank] * pull
                usual = 0.5 * by_axis[j, a] + 0.5 * by_rank[j, rank]
                size = usual * (0.6 + 0.4 * found / expected) + 0.04 * abs(mean - alone[a])
                sane = abs(mean) <= REACH and size <= REACH
                if not sane:
                    mean, size = past[j, a, 0], REACH
                context = age if age < 2 else _context(size)

                if encoding:
                    wanted = values[t, j, a]
                    number = float(np.rint(wanted - mean)) if abs(wanted) <= REACH else 0.0
                    numbers[cursors[0]], contexts[cursors[0]] = number, context
                    cursors[0] += 1
                elif cursors[context] < contexts[context]:
                    number = float(numbers[cursors[context]])
                    cursors[context] += 1
                else:
                    cursors[context] += 1  # Leaves the cursor where no sound block would.
                    return values
                values[t, j, a] = value = mean + number

                if age < 2:  # A point that has just appeared is taken to have moved evenly.
                    speed = value - past[j, a, 0] if age else 0.0
                    for n in range(_PAST):
                        past[j, a, n] = value - n * speed
                    features[j, a] = 0
                    continue
                # The truth more likely lies on the prediction's side of the step.
                value -= np.sign(number) * 0.45 / (1 + size * (1.6 + 1.3 * size))
                if boned:
                    bone[a] = value - past[parent, a, 0]
                miss, rate = abs(number), 1 / (lives[j] + 1.0)
                found, expected = 0.8 * found + miss + 0.1, 0.8 * expected + usual + 0.1
                by_axis[j, a] += max(0.4, rate) * (miss - by_axis[j, a])
                by_rank[j, rank] += max(0.08, rate) * (miss - by_rank[j, rank])
                if sane:
                    surprises[a, j] = value - alone[a]
                    news = features[j, a, _FEATURES] = surprises[a, j] - hints[a, j]
                    for n in range(j + 1, count):
                        hints[a, n] += mixing[j, n] * news
                    for n in range(3):
                        features[j, a, 2 * _LAGS + n] = pull if n == rank else 0.0
                    bends[a, _ORDER] = value - past[j, a, 0] - bends[a, 0]
                    weight = 1 / (0.3 + size * size + 0.2 * miss * miss)
                    add_products(own_sums[j], features[j, a], weight)
                    add_products(time_sums, bends[a], weight)
                _push(features[j, a, : 2 * _LAGS], surprises[a, j])
                _push(past[j, a], value)
            ages[j] += 1
            lives[j] += 1
        for row in surprises:
            add_products(shared, row, 1 / (0.3 + dot(row, row) / count))
        _learn_bones(past, ages, lengths, slack, parents)
    return values


@exact_kernel
def _context(size: float) -> int:
    """Two to an octave, after the two of points that have just appeared."""
    fraction, exponent = math.frexp(size + 0.02)
    return 2 * exponent + 12 + (fraction > 0.7)


@exact_kernel
def _bend(past: Floats, bends: Floats) -> None:
    """The last velocity, then the last accelerations."""
    bends[0] = past[0] - past[1]
    for n in range(1, _ORDER):
        bends[n] = (past[n - 1] - past[n]) - (past[n] - past[n + 1])


@exact_kernel
def _push(newest_first: Floats, value: float) -> None:
    for n in range(len(newest_first) - 1, 0, -1):
        newest_first[n] = newest_first[n - 1]
    newest_first[0] = value


@exact_kernel
def _shortest_first(bone: Floats, order: Indices) -> None:
    for axis in range(len(bone)):
        rank = axis
        while rank > 0 and abs(bone[order[rank - 1]]) > abs(bone[axis]):
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = axis


@exact_kernel
def _pull(bone: Floats, order: Indices, rank: int, wanted: float) -> float:
    """This axis's share of the least move that gives a bone its length, along the axes to come."""
    square, free = 0.0, 1e-9
    for n in range(len(bone)):
        part = bone[order[n]] * bone[order[n]]
        square += part
        free += part if n >= rank else 0.0
    length = math.sqrt(square)
    return (wanted - length) * length * bone[order[rank]] / free


@exact_kernel
def _learn_bones(
    past: Floats, ages: Indices, lengths: Floats, slack: Floats, parents: Indices
) -> None:
    """Each landmark's parent is the earlier one whose distance from it varies least."""
    count, axes, _ = past.shape
    for j in range(count):
        parents[j], least = -1, np.inf
        for i in range(j):
            if ages[i] == 0 or ages[j] == 0:
                continue
            square = 0.0
            for a in range(axes):
                apart = past[j, a, 0] - past[i, a, 0]
                square += apart * apart
            length = math.sqrt(square)
            if slack[j, i] < 0:
                lengths[j, i], slack[j, i] = length, 1e-3 * length
            slack[j, i] += 0.03 * (abs(length - lengths[j, i]) + 1e-3 * length - slack[j, i])
            lengths[j, i] += 0.25 * (length - lengths[j, i])
            if slack[j, i] < least:
                parents[j], least = i, slack[j, i]
