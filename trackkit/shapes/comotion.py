"""Learning which landmarks move together while they are tracked, with no trained model."""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats

# At first, landmarks within this many extents are assumed to move alike.
_NEIGHBOURHOOD = 0.25
_LEARNING_RATE = 0.05
_VELOCITY_DECAY = 0.6  # The share of its velocity that a landmark keeps in each frame.


class CoMotion(Stateful):
    """A Gaussian over K landmarks' displacements in a frame, with one covariance for x and y.

    Lengths are in extents: multiples of the longer side of the box around the start points.
    """

    state_fields = {"learned": "covariance", "velocity": "velocity"}

    def __init__(self, points: Floats) -> None:
        squared_distances = np.square(points[:, None] - points).sum(axis=2)
        self._spatial_kernel = (
            1 + np.exp(-0.5 * squared_distances / _NEIGHBOURHOOD**2) + 0.3 * np.eye(len(points))
        )
        self.covariance: Floats = 1e-4 * self._spatial_kernel
        self.velocity = np.zeros_like(points)

    def step(self, displacements: Floats, confidence: Floats) -> tuple[Floats, Floats]:
        """Filter one frame's measured displacements, and update the learned covariance.

        Args:
            displacements: (K, 2), in extents.
            confidence: (K,), from 0 to 1.

        Returns:
            The (K, 2) posterior mean of the displacements, and their (K,) variances.
        """
        mean_variance = self.covariance.diagonal().mean() + 1e-7
        prior = (self.covariance + mean_variance * self._spatial_kernel) / 2
        noise = mean_variance * (0.002 + 0.3 * (1 - confidence) ** 4 / (confidence + 0.01))
        gain = np.linalg.solve(prior + np.diag(noise), prior).T
        correction = gain @ (displacements - _VELOCITY_DECAY * self.velocity)
        self.velocity = _VELOCITY_DECAY * self.velocity + correction
        self.covariance += _LEARNING_RATE * (correction @ correction.T / 2 - self.covariance)
        return self.velocity, np.maximum((prior - gain @ prior).diagonal(), 0)
