"""What each track expects of its next body: where it is, and what it looks like.

Both are learned as the run goes. Lengths are in the shrunk picture's pixels, and times in frames.
"""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats, Indices, Mask

_FIRST_PERSISTENCE, _FIRST_STEP_SD, _LEAST_STEP_SD = 0.75, 0.3, 0.12  # The sds are in lengths.
_FIRST_COLOUR_SD, _LEAST_COLOUR_SD = 0.15, 0.03
_RATE, _SLOW_RATE = 0.1, 0.01
_TAIL = 4.0  # The degrees of freedom of Student's t.
_MOST_COST = 8.0


class Motion(Stateful):
    """Each track's velocity, how much of it the animals keep, and how far each strays from that."""

    state_fields = {
        "velocities": "_velocities",
        "step_variances": "_variances",
        "products": "_products",
        "lengths": "_lengths",
    }

    def __init__(self, lengths: Floats) -> None:
        """Start N animals of these lengths at rest."""
        self._velocities, self._lengths = np.zeros((len(lengths), 2)), lengths.copy()
        self._variances = (_FIRST_STEP_SD * lengths) ** 2
        # The running sums of a step times the velocity before it, and of that velocity squared.
        self._products = np.array([_FIRST_PERSISTENCE, 1]) * self._variances.sum()

    @property
    def expected_steps(self) -> Floats:
        """The (N, 2) next steps."""
        return np.clip(self._products[0] / self._products[1], 0, 1) * self._velocities

    @property
    def sds(self) -> Floats:
        """The (N,) sds of those steps."""
        return np.sqrt((_LEAST_STEP_SD * self._lengths) ** 2 + self._variances)

    def learn(
        self, steps: Floats, is_followed: Mask, is_alone: Mask, is_exact: Mask, lengths: Floats
    ) -> None:
        """Take in the (N, 2) steps.

        Args:
            is_followed: Which tracks had a body in both frames.
            is_alone: Which of those are now alone.
            is_exact: Which were alone in both.
        """
        errors = np.square(steps - self.expected_steps).sum(axis=1) / 2
        self._variances = self._variances + _RATE * is_alone * (
            np.minimum(errors, 4 * lengths**2) - self._variances
        )
        before = self._velocities[is_exact]
        sums = np.sum(before * steps[is_exact]), np.sum(before**2) + 1e-6
        self._products = (1 - _SLOW_RATE) * self._products + sums
        rates = np.where(is_exact, 0.8, 0.4)[:, None]
        self._velocities = (self._velocities + rates * (steps - self._velocities)) * is_followed[
            :, None
        ]
        self._lengths = lengths.copy()


class RecentAppearance(Stateful):
    """Each track's recent appearance, and how far that changes from frame to frame."""

    state_fields = {"means": "_means", "frames": "_frames", "variances": "_variances"}

    def __init__(self, count: int, features: int) -> None:
        self._means, self._frames = np.zeros((count, features)), np.zeros(count)
        self.size = features
        self._variances = np.full(features, _FIRST_COLOUR_SD**2)

    def costs(self, features: Floats) -> Floats:
        """Return the (N, M) cost of giving each track each of M bodies, which is 0 if they fit."""
        if not features.size:
            return np.zeros((len(self._means), len(features)))
        squares = np.square(features - self._means[:, None]) / (
            self._variances + _LEAST_COLOUR_SD**2
        )
        # The features are far from independent, so together they count as a few.
        costs = (_TAIL + 2) / 2 * np.log((1 + 2 * squares.mean(axis=2) / _TAIL) / (1 + 2 / _TAIL))
        return costs.clip(0, _MOST_COST) * (self._frames > 0)[:, None]

    def learn(self, tracks: Indices, features: Floats) -> None:
        """Take in the appearance of some tracks that are alone."""
        if not features.size:
            return
        errors = features - self._means[tracks]
        if len(known := errors[self._frames[tracks] > 0]):
            squares = np.minimum(known**2, 9 * (self._variances + _LEAST_COLOUR_SD**2)).mean(axis=0)
            self._variances = self._variances + _RATE * (squares - self._variances)
        self._frames[tracks] += 1
        self._means[tracks] += np.maximum(1 / self._frames[tracks, None], _RATE) * errors
