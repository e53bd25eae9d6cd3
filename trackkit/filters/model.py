"""What a sampler may ask of a model."""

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
class Split:
    """The residual space of a state (Das 2010, §2.3): columns that the observation pins down.

    The other columns are the effective basis, which is drawn from the transition. Of the residual
    space, `sampled` is broad enough to be worth sampling, and `tracked` is set to its mode.
    """

    sampled: tuple[int, ...] = ()
    tracked: tuple[int, ...] = ()


class Model(ABC, Generic[Observation]):
    """A state space model over batches of states, each array (N, D).

    The two abstract methods are enough for the bootstrap filter. `predict` adds the auxiliary
    filter, `propose` the guided one, and `log_transition` the four that look for a mode.
    Log densities may omit a constant that all particles share.
    """

    split = Split()
    separable = False
    """Whether parts of the particles may be moved and weighed at once, on several threads."""

    @abstractmethod
    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw each particle's next state."""

    @abstractmethod
    def log_likelihood(self, states: Floats, observation: Observation) -> Floats:
        """(N,) log p(observation | state)."""

    def predict(self, previous: Floats) -> Floats:
        """Each particle's expected next state."""
        raise NotImplementedError(f"{type(self).__name__} does not define predict")

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        """(N,) log density of the `free` columns, given the previous state and the others."""
        raise NotImplementedError(f"{type(self).__name__} does not define log_transition")

    def propose(
        self, previous: Floats, observation: Observation, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw states with the observation's help, and give (N,) log(transition / proposal)."""
        return self.sample_transition(previous, rng), np.zeros(len(previous))

    def mode(
        self, states: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Floats:
        """The states with their `free` columns at the conditional posterior's mode (eq. 2.19).

        Found numerically, from the prediction. Override it where there is a closed form.
        """
        cost = self._cost(states, previous, observation, free)
        return replaced(states, free, newton.minimise(cost, self.predict(previous)[:, free]))

    def precision(
        self, modes: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Floats:
        """(N, F, F) or (F, F) curvature of the negative log posterior at its mode (eq. 2.20)."""
        cost = self._cost(modes, previous, observation, free)
        return newton.derivatives(cost, modes[:, free])[1]

    def _cost(
        self, states: Floats, previous: Floats, observation: Observation, free: Columns
    ) -> Callable[[Floats], Floats]:
        def cost(values: Floats) -> Floats:
            trial = replaced(states, free, values)
            prior = self.log_transition(trial, previous, free)
            return -prior - self.log_likelihood(trial, observation)

        return cost


class GaussianModel(Model[Observation]):
    """A model whose next state is `predict` plus Gaussian noise: by default, a random walk."""

    def __init__(self, covariance: Floats) -> None:
        """covariance: (D, D), positive definite."""
        self.covariance = covariance

    def predict(self, previous: Floats) -> Floats:
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        noise = rng.standard_normal(previous.shape) @ np.linalg.cholesky(self.covariance).T
        return self.predict(previous) + noise

    def log_transition(self, states: Floats, previous: Floats, free: Columns) -> Floats:
        precision = np.linalg.inv(self.covariance)
        pull = (states - self.predict(previous)) @ precision[:, free]
        return -0.5 * np.sum(pull @ np.linalg.inv(precision[np.ix_(free, free)]) * pull, axis=1)


def replaced(states: Floats, columns: Columns, values: Floats) -> Floats:
    """A copy of the states with other values in some columns."""
    result = states.copy()
    result[:, columns] = values
    return result
