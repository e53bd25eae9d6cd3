"""Telling head from tail: by which way an animal mostly goes, and by the shape of its body.

Which end is the head is a Markov chain of two states, smoothed with the later frames.
"""

import numpy as np

from trackkit.compiled import kernel
from trackkit.state import Stateful
from trackkit.types import Array, Floats, Indices

_LEAST_BRISK = 0.04  # In lengths. A smaller step is never clear evidence of direction.
_ASYMMETRY_UNITS = np.array([0.2, 0.03])
# Before any motion is seen, the thin and faint end is taken for the tail, as in a fish or a mouse.
_PRIOR_AGREEMENT, _PRIOR_FRAMES = -0.6, 10.0
_MOTION_WEIGHT, _SHAPE_WEIGHT = 0.7, 0.7  # As log odds in a frame.


class Headings(Stateful):
    """Learns how the bodies' asymmetry goes with their motion, and holds each chain's past."""

    state_fields = {
        "agreement": "_agreement",
        "total": "_total",
        "log_odds": "_log_odds",
        "squares": "_squares",
    }

    def __init__(self, count: int) -> None:
        self._total = np.full(2, _PRIOR_FRAMES)
        self._agreement, self._log_odds = _PRIOR_AGREEMENT * self._total, np.zeros(count)
        self._squares = np.zeros(2)  # The sum of the squared steps, and their number.

    @property
    def _brisk(self) -> float:
        """The step, in lengths, that is clear evidence of direction for these animals."""
        return max(float(np.sqrt(self._squares[0] / max(self._squares[1], 1))), _LEAST_BRISK)

    def learn(self, rows: Array) -> None:
        """Take in the newest frame's rows."""
        self._squares = np.add(self._squares, (np.sum(rows["advance"].clip(-1, 1) ** 2), len(rows)))
        products = (
            np.tanh(rows["asymmetry"] / _ASYMMETRY_UNITS)
            * np.tanh(rows["advance"] / self._brisk)[:, None] ** 3
        )
        self._agreement = self._agreement + products.sum(axis=0)
        self._total = self._total + np.abs(products).sum(axis=0)

    def decide(self, history: Array, slots: Indices) -> Floats:
        """Return the (N,) headings in radians in `history[slots[0]]`, given later frames."""
        weights = _SHAPE_WEIGHT * (self._agreement / self._total) ** 3 / _ASYMMETRY_UNITS
        advances, asymmetries, flips = (
            np.ascontiguousarray(history[name]) for name in ("advance", "asymmetry", "flip")
        )
        log_odds = _smooth(
            self._log_odds, slots, advances / self._brisk, asymmetries, flips, weights
        )
        return history[slots[0]]["angle"] + np.pi * (log_odds < 0)


@kernel
def _smooth(
    past: Floats,
    slots: Indices,
    advances: Floats,
    asymmetries: Floats,
    flips: Floats,
    weights: Floats,
) -> Floats:
    """Return the log odds that each axis points to the head, and move the `past` on by a frame."""
    result = np.empty(len(past))
    for n in range(len(past)):
        odds = 1.0
        for step in range(len(slots) - 1, -1, -1):
            slot = slots[step]
            shape = asymmetries[slot, n, 0] * weights[0] + asymmetries[slot, n, 1] * weights[1]
            evidence = _MOTION_WEIGHT * min(max(advances[slot, n], -1.5), 1.5)
            evidence += min(max(shape, -2.0), 2.0)
            flip = flips[slot, n]
            if step:
                odds *= np.exp(evidence)
                odds = (odds * (1 - flip) + flip) / (odds * flip + 1 - flip)
            else:
                before = np.exp(past[n])
                past[n] = (
                    np.log((before * (1 - flip) + flip) / (before * flip + 1 - flip)) + evidence
                )
        result[n] = past[n] + np.log(odds)
    return result
