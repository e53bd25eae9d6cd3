"""A weighted set of particles."""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats


def normalise(log_weights: Floats) -> Floats:
    """Shift (N,) log weights so that the weights sum to one.

    NaN counts as impossible. If every particle is impossible, none is preferred.
    """
    log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
    top = log_weights.max()
    shifted = log_weights - top if np.isfinite(top) else np.where(log_weights == top, 0.0, -np.inf)
    return shifted - np.log(np.exp(shifted).sum())


class Particles(Stateful):
    """States (N, D) and their normalised log weights (N,); equal weights unless given."""

    state_fields = {"states": "states", "log_weights": "log_weights"}

    def __init__(self, states: Floats, log_weights: Floats | None = None) -> None:
        self.states = states
        self.log_weights = normalise(np.zeros(len(states)) if log_weights is None else log_weights)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    @property
    def effective_size(self) -> float:
        """How many equally weighted particles these are worth: from 1 to N."""
        return float(1 / np.square(self.weights).sum())

    def mean(self) -> Floats:
        return self.weights @ self.states

    def covariance(self) -> Floats:
        centred = self.states - self.mean()
        return (centred.T * self.weights) @ centred

    def best(self) -> Floats:
        """The state of the heaviest particle."""
        return self.states[np.argmax(self.log_weights)]
