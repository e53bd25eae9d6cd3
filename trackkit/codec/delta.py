"""For points that rest and then hop, as a pose estimator's do between the cells of its heat maps.

A regression only blurs such moves. Here each is coded as it is, under tables that learn which sizes
occur, and with its sign taken against the last move's, since a point often hops back.
"""

import math

import numpy as np

from trackkit.codec import symbols
from trackkit.codec.fields import Fields, Malformed
from trackkit.codec.predictor import REACH
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices, Mask

_CONTEXTS = 64


def encode(values: Floats, present: Mask) -> tuple[bytes, Floats]:
    """As `predictor.encode`, but the values that come back are whole."""
    total, decoded = int(present.sum()) * values.shape[2], np.array(values, order="C")
    numbers, contexts = np.empty(total, np.int64), np.empty(total, np.int64)
    _run(decoded, present, numbers, contexts, np.zeros(1, np.int64), True)
    return symbols.encode(numbers, contexts, learning=True), decoded


def decode(source: Fields, present: Mask, axes: int) -> Floats:
    numbers, starts = symbols.decode(source, _CONTEXTS, int(present.sum()) * axes, learning=True)
    cursors, decoded = starts[:-1].copy(), np.empty((*present.shape, axes))
    _run(decoded, present, numbers, starts[1:], cursors, False)
    if (cursors != starts[1:]).any():
        raise Malformed("its symbols do not fit their contexts")
    return decoded


@exact_kernel
def _run(
    values: Floats,
    present: Mask,
    numbers: Indices,
    contexts: Indices,
    cursors: Indices,
    encoding: bool,
) -> None:
    """The arguments are those of the predictor's loop."""
    frames, count, axes = values.shape
    places, signs, sizes = np.zeros((count, axes)), np.ones((count, axes)), np.ones(count)
    for t in range(frames):
        found = expected = 1.0  # How this frame's moves compare with those expected.
        for j in range(count):
            if not present[t, j]:
                continue
            seen = t > 0 and present[t - 1, j]
            for a in range(axes):
                size = sizes[j] * (0.5 + 0.5 * found / expected)
                context = min(math.frexp(size + 0.125)[1] + 3, _CONTEXTS - 1) if seen else 0
                if encoding:
                    wanted = values[t, j, a]
                    move = float(np.rint(wanted)) - places[j, a] if abs(wanted) <= REACH else 0.0
                    numbers[cursors[0]], contexts[cursors[0]] = move * signs[j, a], context
                    cursors[0] += 1
                else:
                    cursors[context] += 1
                    if cursors[context] > contexts[context]:
                        return
                    move = float(numbers[cursors[context] - 1]) * signs[j, a]
                values[t, j, a] = places[j, a] = places[j, a] + move
                if move:
                    signs[j, a] = np.sign(move)
                if seen:
                    miss = min(abs(move), 4 * size + 4)
                    found, expected = 0.7 * found + miss + 0.1, 0.7 * expected + sizes[j] + 0.1
                    sizes[j] += 0.15 * (miss - sizes[j])
