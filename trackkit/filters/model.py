"""The interface between a state space model and the samplers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from trackkit.filters import newton
from trackkit.types import Floats

Observation = TypeVar("Observation")
Columns = list[int]


@dataclass(frozen=True)
class ResidualSpace:
    """The residual space of a state: the columns that the observation determines well.

    The other columns are the effective basis, which is drawn from the transition (Das 2010, §2.3).

    Attributes:
        sampled: The residual columns whose posterior is broad enough to be worth sampling.
        tracked: The residual columns that are set to their posterior's mode.
    """

    sampled: tuple[int, ...] = ()
    tracked: tuple[int, ...] = ()


class Model(ABC, Generic[Observation]):
    """A state space model over batches of states, each array (N, D).

    The two abstract methods are enough for the bootstrap filter. The auxiliary filter also needs
    `predict`, and the guided filter `propose`. The four samplers that look for a mode need
    `log_transition` too. Log densities may omit a constant that all particles share.
    """

    split = ResidualSpace()
    separable = False
    """Whether blocks of particles may be proposed and weighted at once, on several threads."""

    @abstractmethod
    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw each particle's next state."""

    @abstractmethod
    def log_likelihood(self, states: Floats, observation: Observation) -> Floats:
        """Return the (N,) values of log p(observation | state)."""

    def predict(self, previous: Floats) -> Floats:
        """Return each particle's expected next state."""
        raise NotImplementedError(f"{type(self).__name__} does not define predict")

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Return the (N,) log density of the `free` columns, given the others and `previous`."""
        raise NotImplementedError(f"{type(self).__name__} does not define log_transition")

    def propose(
        self, previous: Floats, observation: Observation, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw states given the observation, and return them with log(transition / proposal)."""
        return self.sample_transition(previous, rng), np.zeros(len(previous))

    def mode(
        self, states: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Floats:
        """Return the states with their `free` columns at the conditional posterior's mode.

        This solves eq. 2.19 numerically, starting from the prediction. Override it where there is a
        closed form.
        """
        cost = self._cost(states, previous, observation, free)
        return with_columns(states, free, newton.minimise(cost, self.predict(previous)[:, free]))

    def precision(
        self, modes: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Floats:
        """Return the Hessian of the negative log posterior at its mode (eq. 2.20).

        For F `free` columns it is (N, F, F), or (F, F) if all particles share it.
        """
        cost = self._cost(modes, previous, observation, free)
        return newton.derivatives(cost, modes[:, free])[1]

    def _cost(
        self, states: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Callable[[Floats], Floats]:
        """Build the negative log posterior, as a function of the (N, F) `free` columns."""

        def cost(values: Floats) -> Floats:
            trial = with_columns(states, free, values)
            log_prior = self.log_transition(trial, previous, free)
            return -log_prior - self.log_likelihood(trial, observation)

        return cost


class GaussianModel(Model[Observation]):
    """A model whose next state is `predict` plus Gaussian noise: by default, a random walk."""

    def __init__(self, covariance: Floats) -> None:
        """Take the (D, D) covariance of the process noise, which must be positive definite."""
        self.covariance = covariance

    def predict(self, previous: Floats) -> Floats:
        """Return the previous states, as a random walk predicts."""
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw each particle's next state around its prediction."""
        noise = rng.standard_normal(previous.shape) @ np.linalg.cholesky(self.covariance).T
        return self.predict(previous) + noise

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """Return the (N,) Gaussian log density of the `free` columns, given the others."""
        precision = np.linalg.inv(self.covariance)
        gradient = (states - self.predict(previous)) @ precision[:, free]
        return -0.5 * np.sum(
            gradient @ np.linalg.inv(precision[np.ix_(free, free)]) * gradient, axis=1
        )


def with_columns(states: Floats, columns: Columns, values: Floats) -> Floats:
    """Return a copy of (N, D) states, with `values` in the given columns."""
    result = states.copy()
    result[:, columns] = values
    return result
