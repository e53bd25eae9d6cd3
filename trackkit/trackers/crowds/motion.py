"""The motion model of each target in a crowd.

A state is a position (2 values), one or more sizes, and a velocity (2 values).
"""

from dataclasses import dataclass

import numpy as np

from trackkit.types import Floats

KINEMATIC_COLUMNS = [0, 1, -2, -1]  # The position and the velocity in a state.


@dataclass(frozen=True)
class Motion:
    """A constant velocity (Sankaranarayanan 2009, eq. 4.3), with noise that scales with size.

    Attributes:
        agility: The sd of a second's change in velocity, in target sizes a second.
        size_sds: The sd of a second's change in each of the state's sizes.
        size: The size of every target, or None if the state's sizes are a box's log width and log
            height.
    """

    agility: float
    size_sds: tuple[float, ...]
    size: float | None

    @property
    def measurement_size(self) -> int:
        """The length of a measurement, which is a state without its velocity."""
        return 2 + len(self.size_sds)

    def sizes(self, states: Floats) -> Floats:
        """Return the (N,) size of each target, in the units of its position."""
        return (
            np.exp(states[:, 2:4].max(axis=1))
            if self.size is None
            else np.full(len(states), self.size)
        )

    def transition(self, elapsed: float) -> Floats:
        """Return the (D, D) transition matrix over `elapsed` seconds."""
        return np.eye(self.measurement_size + 2) + elapsed * np.eye(
            self.measurement_size + 2, k=self.measurement_size
        )

    def with_camera(self, transition: Floats, camera: Floats) -> tuple[Floats, Floats]:
        """Add a background's (3, 3) similarity to a box's transition. Also return a (D,) offset."""
        turn = np.eye(len(transition))
        turn[:2, :2] = turn[-2:, -2:] = camera[:2, :2]
        growth = np.log(np.linalg.det(camera[:2, :2])) / 2
        return turn @ transition, np.array([*camera[:2, 2], growth, growth, 0, 0])

    def noise(self, states: Floats, elapsed: float) -> Floats:
        """Return the (N, D, D) process noise of (N, D) states over `elapsed` seconds."""
        acceleration_block = np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]])
        return self._scaled(states, self.agility**2 * acceleration_block) + np.diag(
            np.r_[0, 0, np.square(self.size_sds) * elapsed, 0, 0]
        )

    def manoeuvre(self, states: Floats, elapsed: float) -> Floats:
        """Return the extra (N, D, D) noise of targets that have just started, stopped or turned."""
        speed = max(0.8, 0.2 / elapsed)
        return self._scaled(
            states, speed**2 * np.array([[1.1 * elapsed**2, elapsed], [elapsed, 1]])
        )

    def _scaled(self, states: Floats, block: Floats) -> Floats:
        """Apply a (2, 2) covariance of position and velocity to x and y, at each target's size."""
        covariance = np.zeros((self.measurement_size + 2,) * 2)
        covariance[np.ix_(KINEMATIC_COLUMNS, KINEMATIC_COLUMNS)] = np.kron(block, np.eye(2))
        return self.sizes(states)[:, None, None] ** 2 * covariance
