"""How a crowd's targets move. A state is a place (2), some sizes, and a velocity (2)."""

from dataclasses import dataclass

import numpy as np

from trackkit.types import Floats

MOVING = [0, 1, -2, -1]


@dataclass(frozen=True)
class Motion:
    """A constant velocity (Sankaranarayanan 2009, eq. 4.3), with noise that follows the size.

    growth: the sd of a second's change in each size. size: of every target, or None if the sizes
    are a box's log width and log height.
    """

    agility: float
    growth: tuple[float, ...]
    size: float | None

    @property
    def measured(self) -> int:
        return 2 + len(self.growth)

    def sizes(self, states: Floats) -> Floats:
        return (
            np.exp(states[:, 2:4].max(axis=1))
            if self.size is None
            else np.full(len(states), self.size)
        )

    def transition(self, elapsed: float) -> Floats:
        return np.eye(self.measured + 2) + elapsed * np.eye(self.measured + 2, k=self.measured)

    def noise(self, states: Floats, elapsed: float) -> Floats:
        push = np.array([[elapsed**3 / 3, elapsed**2 / 2], [elapsed**2 / 2, elapsed]])
        return self._scaled(states, self.agility**2 * push) + np.diag(
            np.r_[0, 0, np.square(self.growth) * elapsed, 0, 0]
        )

    def manoeuvre(self, states: Floats, elapsed: float) -> Floats:
        """The further noise of a target that has just started, stopped or bounced."""
        speed = max(0.8, 0.2 / elapsed)
        return self._scaled(
            states, speed**2 * np.array([[1.1 * elapsed**2, elapsed], [elapsed, 1]])
        )

    def _scaled(self, states: Floats, block: Floats) -> Floats:
        whole = np.zeros((self.measured + 2,) * 2)
        whole[np.ix_(MOVING, MOVING)] = np.kron(block, np.eye(2))
        return self.sizes(states)[:, None, None] ** 2 * whole
