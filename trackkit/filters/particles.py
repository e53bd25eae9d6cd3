"""A weighted set of particles."""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats


def normalise(log_weights: Floats) -> Floats:
    """Shift (N,) log weights so that the weights sum to one.

    NaN counts as a weight of zero. If every weight is zero, they are all made equal.
    """
    log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
    largest = log_weights.max()
    shifted = (
        log_weights - largest
        if np.isfinite(largest)
        else np.where(log_weights == largest, 0.0, -np.inf)
    )
    return shifted - np.log(np.exp(shifted).sum())


class Particles(Stateful):
    """A weighted sample of a distribution. The weights are equal unless they are given.

    Attributes:
        states: (N, D).
        log_weights: (N,), normalised so that the weights sum to one.
    """

    state_fields = {"states": "states", "log_weights": "log_weights"}

    def __init__(self, states: Floats, log_weights: Floats | None = None) -> None:
        self.states = states
        self.log_weights = normalise(np.zeros(len(states)) if log_weights is None else log_weights)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def weights(self) -> Floats:
        """The (N,) weights, which sum to one."""
        return np.exp(self.log_weights)

    @property
    def effective_size(self) -> float:
        """The effective sample size, from 1 to N."""
        return float(1 / np.square(self.weights).sum())

    def mean(self) -> Floats:
        """Return the (D,) weighted mean of the states."""
        return self.weights @ self.states

    def covariance(self) -> Floats:
        """Return the (D, D) weighted covariance of the states."""
        centred = self.states - self.mean()
        return (centred.T * self.weights) @ centred

    def best(self) -> Floats:
        """Return the (D,) state of the particle with the largest weight."""
        return self.states[np.argmax(self.log_weights)]
