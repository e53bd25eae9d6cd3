"""Which landmarks move together, learned while they are tracked. It needs no trained model."""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats

_NEIGHBOURHOOD = 0.25  # In extents: at first, landmarks this near are taken to move alike.
_RATE = 0.05
_INERTIA = 0.6


class CoMotion(Stateful):
    """A Gaussian over a frame's (K, 2) moves, in extents, with one covariance for x and y."""

    state_fields = {"learned": "learned", "velocity": "velocity"}

    def __init__(self, points: Floats) -> None:
        squares = np.square(points[:, None] - points).sum(axis=2)
        self._nearness = 1 + np.exp(-0.5 * squares / _NEIGHBOURHOOD**2) + 0.3 * np.eye(len(points))
        self.learned: Floats = 1e-4 * self._nearness
        self.velocity = np.zeros_like(points)

    def step(self, moves: Floats, belief: Floats) -> tuple[Floats, Floats]:
        """The likeliest moves and their (K,) variances, from measured ones believed from 0 to 1."""
        level = self.learned.diagonal().mean() + 1e-7
        prior = (self.learned + level * self._nearness) / 2
        noise = level * (0.002 + 0.3 * (1 - belief) ** 4 / (belief + 0.01))
        gain = np.linalg.solve(prior + np.diag(noise), prior).T
        surprise = gain @ (moves - _INERTIA * self.velocity)
        self.velocity = _INERTIA * self.velocity + surprise
        self.learned += _RATE * (surprise @ surprise.T / 2 - self.learned)
        return self.velocity, np.maximum((prior - gain @ prior).diagonal(), 0)
