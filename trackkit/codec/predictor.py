"""The default codec: closed-loop adaptive prediction, with residuals quantised to whole steps.

Encoder and decoder run the same loop over decoded values, so nothing learned is stored. A
prediction is built in three stages, each a running weighted regression:

1. Temporal: the coordinate's past, under one filter for all landmarks, which also smooths the
   quantisation noise. Its error is the coordinate's *innovation*.
2. Spatial: the innovations of the landmarks that are already decoded in this frame.
3. For each landmark: its latest innovations and spatial predictions, and the length of its *bone*.
   That joins it to its *parent*, the earlier landmark whose distance from it varies least. Once the
   other axes are known, the bone's length nearly fixes the last.
"""

import math
from typing import Any

import numpy as np

from trackkit.codec import symbols
from trackkit.codec.algebra import add_products, decay, dot, factor, solve
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices, Mask

MAX_STEPS = 2.0**50
"""The largest magnitude of a coordinate, in quantisation steps."""

# This many landmarks are predicted together. The cost of a value grows with it.
_GROUP_SIZE = 40
_CONTEXTS = 128
_ORDER = 8  # The temporal stage's inputs: a velocity, then past accelerations.
# The number of past innovations, and of spatial predictions, that the third stage takes.
_LAGS = 4
# The third stage also has a bone correction for each of up to three axes.
_FEATURES = 2 * _LAGS + 3
_HISTORY = _ORDER + 1
_REFIT_INTERVAL = 4  # In frames.


def encode(values: Floats, present: Mask, prior_covariance: Floats | None) -> tuple[bytes, Floats]:
    """Encode a block of coordinates.

    Args:
        values: (frames, landmarks, 1 to 3), in quantisation steps. NaN where any result will do.
        present: A (frames, landmarks) mask. The other points are skipped.
        prior_covariance: The (landmarks, landmarks) expected covariance of the innovations, if a
            model gives one.

    Returns:
        The bytes, and the values that they decode to, each within half a step of the original.
    """
    total = int(present.sum()) * values.shape[2]
    residuals, contexts = np.empty(total, np.int64), np.empty(total, np.int64)
    decoded = _code_groups(
        values, present, prior_covariance, residuals, contexts, np.zeros(1, np.int64), True
    )
    return symbols.encode(residuals, contexts), decoded


def decode(
    source: FieldReader, present: Mask, axes: int, prior_covariance: Floats | None
) -> Floats:
    """Decode (frames, landmarks, axes) values in steps. Only the `present` points are set."""
    residuals, starts = symbols.decode(source, _CONTEXTS, int(present.sum()) * axes)
    cursors, blank = starts[:-1].copy(), np.empty((*present.shape, axes))
    decoded = _code_groups(blank, present, prior_covariance, residuals, starts[1:], cursors, False)
    if (cursors != starts[1:]).any():
        raise Malformed("its symbols do not fit their contexts")
    return decoded


def _code_groups(
    values: Floats, present: Mask, prior_covariance: Floats | None, *stream: Any
) -> Floats:
    """Run the loop on each group of landmarks in turn, over one `stream` of residuals."""
    count, decoded = values.shape[1], np.empty(values.shape)
    groups = -(-count // _GROUP_SIZE)
    for n in range(groups):
        group = slice(count * n // groups, count * (n + 1) // groups)
        size = group.stop - group.start
        innovation_sums = (
            np.zeros((size, size))
            if prior_covariance is None
            else prior_covariance[group, group].copy()
        )
        decoded[:, group] = _code_loop(
            values[:, group].copy(), present[:, group].copy(), innovation_sums, *stream
        )
    return decoded


@exact_kernel
def _code_loop(
    values: Floats,
    present: Mask,
    innovation_sums: Floats,
    residuals: Indices,
    contexts: Indices,
    cursors: Indices,
    is_encoding: bool,
) -> Floats:
    """Encode or decode one group of landmarks, and fill `values` with what they decode to.

    Args:
        values: (frames, landmarks, axes), in steps. Its contents are read only when encoding.
        present: A (frames, landmarks) mask of the points to code.
        innovation_sums: The (landmarks, landmarks) sums that the spatial stage starts from. They
            are updated in place.
        residuals: The quantised residuals. Encoding appends to them at `cursors[0]`. Decoding reads
            them at each context's cursor.
        contexts: Encoding appends each residual's context. For decoding, it holds the index at
            which each context's residuals end.
        cursors: The positions in `residuals`, which are advanced in place.
        is_encoding: Whether to encode, and not decode.
    """
    frames, count, axes = values.shape
    # The newest value comes first, here and in each half of the lags in `features`.
    history = np.zeros((count, axes, _HISTORY))
    features = np.zeros((count, axes, _FEATURES + 1))
    differences = np.zeros((axes, _ORDER + 1))
    temporal_sums, temporal_weights = np.zeros((_ORDER + 1, _ORDER + 1)), np.zeros(_ORDER)
    landmark_sums = np.zeros((count, _FEATURES + 1, _FEATURES + 1))
    landmark_weights = np.zeros((count, _FEATURES))
    spatial_weights, scratch = np.zeros((count, count)), np.zeros((_FEATURES + 1, _FEATURES + 1))
    innovations, spatial = np.zeros((axes, count)), np.zeros((axes, count))
    bone_lengths = np.zeros((count, count))
    length_deviations = np.full((count, count), -1.0)
    parents = np.full(count, -1)
    # These are running means of the residuals' magnitudes, by axis and by the axis's coding order.
    axis_scales, rank_scales = np.ones((count, axes)), np.ones((count, axes))
    # These count each landmark's frames since it last appeared, and its frames in all.
    run_lengths, seen_counts = np.zeros(count, np.int64), np.zeros(count, np.int64)
    temporal, prediction = np.zeros(axes), np.zeros(axes)
    bone, order = np.zeros(axes), np.arange(axes)

    for t in range(frames):
        if t % _REFIT_INTERVAL == 0 or t < 16:
            solve(temporal_sums, 10.0, temporal_weights, scratch)
            decay(temporal_sums, 0.87)
            factor(innovation_sums, 0.1, 1e-3, spatial_weights)
            decay(innovation_sums, 0.97)
            for j in range(count):
                solve(landmark_sums[j], 0.5, landmark_weights[j], scratch)
                decay(landmark_sums[j], 0.92)
        innovations[:] = 0
        spatial[:] = 0
        # Their ratio says how this frame's residuals compare with those expected.
        observed_sum = expected_sum = 1.0
        for j in range(count):
            if not present[t, j]:
                run_lengths[j] = 0
                continue
            run_length, parent = run_lengths[j], parents[j]
            has_bone = run_length > 1 and parent >= 0 and present[t, parent]
            for a in range(axes):
                # A landmark that was never seen starts from the one before it.
                source = j - 1 if j and not seen_counts[j] else j
                temporal[a] = prediction[a] = history[source, a, 0]
                if run_length == 1 and j > 0 and run_lengths[j - 1] > 1:
                    prediction[a] += history[j - 1, a, 0] - history[j - 1, a, 1]
                if run_length > 1:
                    _fill_differences(history[j, a], differences[a])
                    temporal[a] += differences[a, 0] + dot(temporal_weights, differences[a])
                    features[j, a, _LAGS] = spatial[a, j]
                    prediction[a] = (
                        temporal[a]
                        + spatial[a, j]
                        + dot(landmark_weights[j, : 2 * _LAGS], features[j, a])
                    )
                bone[a] = prediction[a] - history[parent, a, 0] if has_bone else 0.0
            _sort_axes(bone, order)

            for rank in range(axes):
                a = order[rank]
                correction = (
                    _bone_correction(bone, order, rank, bone_lengths[j, parent])
                    if has_bone
                    else 0.0
                )
                mean = prediction[a] + landmark_weights[j, 2 * _LAGS + rank] * correction
                typical_scale = 0.5 * axis_scales[j, a] + 0.5 * rank_scales[j, rank]
                frame_factor = 0.6 + 0.4 * observed_sum / expected_sum
                scale = typical_scale * frame_factor + 0.04 * abs(mean - temporal[a])
                is_in_range = abs(mean) <= MAX_STEPS and scale <= MAX_STEPS
                if not is_in_range:
                    mean, scale = history[j, a, 0], MAX_STEPS
                context = run_length if run_length < 2 else _context(scale)

                if is_encoding:
                    original = values[t, j, a]
                    residual = (
                        float(np.rint(original - mean)) if abs(original) <= MAX_STEPS else 0.0
                    )
                    residuals[cursors[0]], contexts[cursors[0]] = residual, context
                    cursors[0] += 1
                elif cursors[context] < contexts[context]:
                    residual = float(residuals[cursors[context]])
                    cursors[context] += 1
                else:
                    # The cursor passes its end, so that `decode` refuses the block.
                    cursors[context] += 1
                    return values
                values[t, j, a] = value = mean + residual

                # A point that has just appeared is assumed to have had a constant velocity.
                if run_length < 2:
                    speed = value - history[j, a, 0] if run_length else 0.0
                    for n in range(_HISTORY):
                        history[j, a, n] = value - n * speed
                    features[j, a] = 0
                    continue
                # The original more likely lies on the prediction's side of the quantisation bin.
                value -= np.sign(residual) * 0.45 / (1 + scale * (1.6 + 1.3 * scale))
                if has_bone:
                    bone[a] = value - history[parent, a, 0]
                magnitude, rate = abs(residual), 1 / (seen_counts[j] + 1.0)
                observed_sum = 0.8 * observed_sum + magnitude + 0.1
                expected_sum = 0.8 * expected_sum + typical_scale + 0.1
                axis_scales[j, a] += max(0.4, rate) * (magnitude - axis_scales[j, a])
                rank_scales[j, rank] += max(0.08, rate) * (magnitude - rank_scales[j, rank])
                if is_in_range:
                    innovations[a, j] = value - temporal[a]
                    unexplained = features[j, a, _FEATURES] = innovations[a, j] - spatial[a, j]
                    for n in range(j + 1, count):
                        spatial[a, n] += spatial_weights[j, n] * unexplained
                    for n in range(3):
                        features[j, a, 2 * _LAGS + n] = correction if n == rank else 0.0
                    differences[a, _ORDER] = value - history[j, a, 0] - differences[a, 0]
                    weight = 1 / (0.3 + scale * scale + 0.2 * magnitude * magnitude)
                    add_products(landmark_sums[j], features[j, a], weight)
                    add_products(temporal_sums, differences[a], weight)
                _push(features[j, a, : 2 * _LAGS], innovations[a, j])
                _push(history[j, a], value)
            run_lengths[j] += 1
            seen_counts[j] += 1
        for row in innovations:
            add_products(innovation_sums, row, 1 / (0.3 + dot(row, row) / count))
        _learn_bones(history, run_lengths, bone_lengths, length_deviations, parents)
    return values


@exact_kernel
def _context(scale: float) -> int:
    """Choose the context for an expected magnitude of residual, with two to an octave.

    Contexts 0 and 1 are kept for points that have just appeared.
    """
    fraction, exponent = math.frexp(scale + 0.02)
    return 2 * exponent + 12 + (fraction > 0.7)


@exact_kernel
def _fill_differences(history: Floats, differences: Floats) -> None:
    """Write the latest velocity, and then the latest accelerations, into `differences`."""
    differences[0] = history[0] - history[1]
    for n in range(1, _ORDER):
        differences[n] = (history[n - 1] - history[n]) - (history[n] - history[n + 1])


@exact_kernel
def _push(newest_first: Floats, value: float) -> None:
    """Insert a value at the front, and drop the oldest."""
    for n in range(len(newest_first) - 1, 0, -1):
        newest_first[n] = newest_first[n - 1]
    newest_first[0] = value


@exact_kernel
def _sort_axes(bone: Floats, order: Indices) -> None:
    """Sort the axes into `order` by the bone's extent along each, shortest first."""
    for axis in range(len(bone)):
        rank = axis
        while rank > 0 and abs(bone[order[rank - 1]]) > abs(bone[axis]):
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = axis


@exact_kernel
def _bone_correction(bone: Floats, order: Indices, rank: int, target_length: float) -> float:
    """Return this axis's part of the smallest move that gives a bone its `target_length`.

    Only the axes from `rank` on can move, since the earlier ones are already decoded.
    """
    squared_length, uncoded_square = 0.0, 1e-9
    for n in range(len(bone)):
        component = bone[order[n]] * bone[order[n]]
        squared_length += component
        uncoded_square += component if n >= rank else 0.0
    length = math.sqrt(squared_length)
    return (target_length - length) * length * bone[order[rank]] / uncoded_square


@exact_kernel
def _learn_bones(
    history: Floats,
    run_lengths: Indices,
    bone_lengths: Floats,
    length_deviations: Floats,
    parents: Indices,
) -> None:
    """Update the running mean and deviation of each pair's distance, and choose the parents.

    A landmark's parent is the earlier one whose distance from it varies least.
    """
    count, axes, _ = history.shape
    for j in range(count):
        parents[j], least_deviation = -1, np.inf
        for i in range(j):
            if run_lengths[i] == 0 or run_lengths[j] == 0:
                continue
            squared_length = 0.0
            for a in range(axes):
                offset = history[j, a, 0] - history[i, a, 0]
                squared_length += offset * offset
            length = math.sqrt(squared_length)
            if length_deviations[j, i] < 0:
                bone_lengths[j, i], length_deviations[j, i] = length, 1e-3 * length
            length_deviations[j, i] += 0.03 * (
                abs(length - bone_lengths[j, i]) + 1e-3 * length - length_deviations[j, i]
            )
            bone_lengths[j, i] += 0.25 * (length - bone_lengths[j, i])
            if length_deviations[j, i] < least_deviation:
                parents[j], least_deviation = i, length_deviations[j, i]
