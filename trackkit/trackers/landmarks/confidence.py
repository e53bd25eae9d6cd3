"""How likely each point is to be right, and its sd, by two regressions on the evidence.

`training/landmarks/runs.py` fits them. Lengths are in extents.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from trackkit.state import Stateful
from trackkit.trackers.landmarks.anchored import PointEvidence
from trackkit.types import Floats, Mask

_RATES = np.array([0.3, 0.04])[:, None, None]  # Of the evidence's two running means.
_MARK_SD = 0.01  # A landmark is a joint or a tip, and not one exact pixel.
_BLIND_SD = 0.04  # Of a point's motion in a frame that shows nothing.
_FRESH_FRAMES = 8  # A point is seldom wrong within this many frames of a mark.


class PointConfidence(Stateful):
    """Judges K points.

    Attributes:
        chances: (K,) the probability that each point is within a tenth of the body's size.
        sd: (K,) the sd of its coordinates.
    """

    state_fields = {"chances": "chances", "sd": "sd", "means": "_means", "ages": "_ages"}

    def __init__(self, count: int, weights: Mapping[str, Floats]) -> None:
        self._weights = weights
        self.chances: Floats = np.ones(count)
        self.sd: Floats = np.full(count, _MARK_SD)
        self._means: Floats = np.zeros((len(_RATES), count, len(PointEvidence._fields)))
        self._ages: Floats = np.zeros(count)

    def inputs(self, evidence: PointEvidence) -> Floats:
        """Take in a frame's evidence, and return the regressions' (K, D) inputs."""
        latest, self._ages = np.column_stack(evidence), self._ages + 1
        rates = np.maximum(_RATES, 1 / self._ages[:, None])
        self._means = self._means + rates * (latest - self._means)
        whole_body = np.broadcast_to(self._means[0].mean(axis=0), latest.shape)
        freshness = np.exp(-self._ages / _FRESH_FRAMES)
        return np.column_stack([np.ones(len(latest)), freshness, latest, *self._means, whole_body])

    def update(self, evidence: PointEvidence) -> None:
        """Judge the points in a new frame."""
        inputs = self.inputs(evidence)
        self.chances = expit(inputs @ self._weights["chance"])
        self.sd = np.exp(inputs @ self._weights["sd"]).clip(_MARK_SD, 1)

    def skip(self) -> None:
        """Pass a frame that shows nothing."""
        self.chances, self.sd = 0 * self.chances, np.hypot(self.sd, _BLIND_SD)

    def mark(self, is_marked: Mask) -> None:
        """Trust the points that the user has just marked."""
        self.chances = np.where(is_marked, 1, self.chances)
        self.sd = np.where(is_marked, _MARK_SD, self.sd)
        self._ages = np.where(is_marked, 0, self._ages)
