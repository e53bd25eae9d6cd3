"""Delta coding, for points that rest and then jump.

A pose estimator's points do so between the cells of its heat maps, and a regression only blurs such
moves. Here each move is coded as it is, under adaptive tables that learn which sizes occur. Its
sign is taken relative to the last move's, since a point often jumps back.
"""

import math

import numpy as np

from trackkit.codec import symbols
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.codec.predictor import MAX_STEPS
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices, Mask

_CONTEXTS = 64


def encode(values: Floats, present: Mask) -> tuple[bytes, Floats]:
    """Encode as `predictor.encode` does, except that the decoded values are whole numbers."""
    total, decoded = int(present.sum()) * values.shape[2], np.array(values, order="C")
    residuals, contexts = np.empty(total, np.int64), np.empty(total, np.int64)
    _code_loop(decoded, present, residuals, contexts, np.zeros(1, np.int64), True)
    return symbols.encode(residuals, contexts, adaptive=True), decoded


def decode(source: FieldReader, present: Mask, axes: int) -> Floats:
    """Decode (frames, landmarks, axes) values in steps. Only the `present` points are set."""
    residuals, starts = symbols.decode(source, _CONTEXTS, int(present.sum()) * axes, adaptive=True)
    cursors, decoded = starts[:-1].copy(), np.empty((*present.shape, axes))
    _code_loop(decoded, present, residuals, starts[1:], cursors, False)
    if (cursors != starts[1:]).any():
        raise Malformed("its symbols do not fit their contexts")
    return decoded


@exact_kernel
def _code_loop(
    values: Floats,
    present: Mask,
    residuals: Indices,
    contexts: Indices,
    cursors: Indices,
    is_encoding: bool,
) -> None:
    """Encode or decode `values` in place. The arguments are as for `predictor._code_loop`."""
    frames, count, axes = values.shape
    positions, signs, typical_moves = (
        np.zeros((count, axes)),
        np.ones((count, axes)),
        np.ones(count),
    )
    for t in range(frames):
        # Their ratio says how this frame's moves compare with those expected.
        observed_sum = expected_sum = 1.0
        for j in range(count):
            if not present[t, j]:
                continue
            was_present = t > 0 and present[t - 1, j]
            for a in range(axes):
                scale = typical_moves[j] * (0.5 + 0.5 * observed_sum / expected_sum)
                context = min(math.frexp(scale + 0.125)[1] + 3, _CONTEXTS - 1) if was_present else 0
                if is_encoding:
                    original = values[t, j, a]
                    move = (
                        float(np.rint(original)) - positions[j, a]
                        if abs(original) <= MAX_STEPS
                        else 0.0
                    )
                    residuals[cursors[0]], contexts[cursors[0]] = move * signs[j, a], context
                    cursors[0] += 1
                else:
                    cursors[context] += 1
                    if cursors[context] > contexts[context]:
                        return
                    move = float(residuals[cursors[context] - 1]) * signs[j, a]
                values[t, j, a] = positions[j, a] = positions[j, a] + move
                if move:
                    signs[j, a] = np.sign(move)
                if was_present:
                    magnitude = min(abs(move), 4 * scale + 4)
                    observed_sum = 0.7 * observed_sum + magnitude + 0.1
                    expected_sum = 0.7 * expected_sum + typical_moves[j] + 0.1
                    typical_moves[j] += 0.15 * (magnitude - typical_moves[j])
