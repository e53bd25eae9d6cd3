"""PaFiMoCS on linear measurements, and the methods it is compared with (Das 2010, ch. 5).

The thesis's penalties suit one scale of data. Here each is a multiple of the noise, so the same
weights serve any units.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import Model
from trackkit.sparse.problem import Problem, SignalScales
from trackkit.sparse.solver import Penalties, Solver, SolverName
from trackkit.sparse.support import swap_support
from trackkit.types import Floats, Mask

# This is the thesis's alpha, in sds of an entry's least-squares error.
_SUPPORT_THRESHOLD = 2.0
_REMOVABLE_BELOW = 2.0  # This is the thesis's delta, in sds of a step.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class PenaltyWeights:
    """The weights that define one convex method.

    Attributes:
        off_support: The l1 weight outside the known support, in sds of the noise.
        on_support: The l1 weight on the known support.
        ridge: The weight of the squared distance from the previous signal, on the known support.
    """

    off_support: float
    on_support: float = 0.0
    ridge: float = 0.0


CONVEX = {
    "cs": PenaltyWeights(off_support=1.0, on_support=1.0),
    "modcs": PenaltyWeights(off_support=1.0),
    "regmodcs": PenaltyWeights(off_support=1.0, ridge=1.0),
    "weighted_l1": PenaltyWeights(off_support=1.0, on_support=0.1),
}


class Regulariser:
    """One step of any of the convex methods, for (N, d) supports and previous signals.

    Attributes:
        l1_unit: (d,) the l1 penalty that a weight of 1 stands for: the sd of the noise times the
            column's norm.
    """

    def __init__(self, problem: Problem, scales: SignalScales, solver: SolverName) -> None:
        self.problem, self.scales = problem, scales
        self.solver = Solver(problem.matrix, solver, _TOLERANCE)
        self.l1_unit = scales.noise_sd * np.linalg.norm(problem.matrix, axis=0)

    def penalties(self, weights: PenaltyWeights, supports: Mask, previous: Floats) -> Penalties:
        """Scale a method's weights to the data, for (N, d) known supports and previous signals."""
        ridge = weights.ridge * (self.scales.noise_sd / self.scales.step_sd) ** 2 * supports
        return Penalties(
            ridge,
            previous,
            np.where(supports, weights.on_support, weights.off_support) * self.l1_unit,
        )

    def solve(self, measured: Floats, penalties: Penalties) -> Floats:
        """Solve for (N, d) signals from one step's (M,) measurements, under N sets of penalties."""
        return self.solver.solve(np.tile(measured, (len(penalties.ridge), 1)), penalties)

    def support(self, signals: Floats) -> Mask:
        """Return the (N, d) mask of the entries that stand clear of the noise."""
        return np.abs(signals) * self.l1_unit > _SUPPORT_THRESHOLD * self.scales.noise_sd**2

    def start(self) -> tuple[Floats, Mask]:
        """Return the initial signal and its support, each (1, d).

        If no signal was given, plain compressed sensing estimates it from the first step.
        """
        if (initial := self.problem.initial) is not None:
            return initial[None], initial[None] != 0
        zeros = np.zeros((1, len(self.l1_unit)))
        penalties = self.penalties(CONVEX["cs"], zeros != 0, zeros)
        signal = self.solve(self.problem.measurements[0], penalties)
        return signal, self.support(signal)


def recover_convex(regulariser: Regulariser, weights: PenaltyWeights) -> Floats:
    """Recover (T, d) signals, with each estimate's support as the next known support (§5.3.2)."""
    signal, support = regulariser.start()
    signals = []
    for measured in regulariser.problem.measurements:
        signal = regulariser.solve(measured, regulariser.penalties(weights, support, signal))
        support = regulariser.support(signal)
        signals.append(signal[0])
    return np.array(signals)


class SparseModel(Model[Floats]):
    """The sparse signal model of §5.2.1.

    A state is the signal, followed by its support as zeros and ones. With `refits_support`, the
    support is estimated again from each proposed signal. With `weighs_sparsity`, a particle's
    weight also has the l1 cost of its signal.
    """

    def __init__(
        self, regulariser: Regulariser, refits_support: bool, weighs_sparsity: bool = False
    ) -> None:
        self.regulariser, self.refits_support = regulariser, refits_support
        self._weighs_sparsity = weighs_sparsity
        self.scales = regulariser.scales

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Change each support at random, and take a Gaussian step on it."""
        signals, supports = self._move_support(previous, rng)
        return np.hstack([rng.normal(signals, self.scales.step_sd) * supports, supports])

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        """Return the (N,) Gaussian log likelihood of one step's (M,) measurements."""
        residuals = observation - np.hsplit(states, 2)[0] @ self.regulariser.problem.matrix.T
        return -0.5 * np.vecdot(residuals, residuals) / self.scales.noise_sd**2

    def propose(
        self, previous: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Sample the support, and take the signal's mode given it (Algorithms 12 and 13).

        The weights are those of the later paper. The thesis's eq. 5.5 divides by exp(-cost), which
        cancels the likelihood and favours the least sparse particle.
        """
        previous_signals, supports = self._move_support(previous, rng)
        penalties = self.regulariser.penalties(CONVEX["regmodcs"], supports, previous_signals)
        signals = self.regulariser.solve(observation, penalties)
        if self.refits_support:
            supports = self.regulariser.support(signals)
        steps = (signals - previous_signals) * supports / self.scales.step_sd
        costs = np.vecdot(steps, steps) / 2
        if self._weighs_sparsity:
            costs += np.vecdot(penalties.l1, np.abs(signals)) / self.scales.noise_sd**2
        return np.hstack([signals, supports]), -costs

    def _move_support(self, previous: Floats, rng: Generator) -> tuple[Floats, Mask]:
        """Return the previous signals, and their supports with about a tenth swapped."""
        signals, supports = np.hsplit(previous, 2)
        removable = np.abs(signals) < _REMOVABLE_BELOW * self.scales.step_sd
        count = max(round(self.scales.support_size / 10), 1)
        return signals, swap_support(supports > 0, removable, count, rng)


def recover_particles(
    regulariser: Regulariser, method: str, particles: int, rng: Generator
) -> Floats:
    """Recover (T, d) signals, each as the particle with the largest weight at its step.

    `method` is `pf` (Algorithm 11), `pfmt` (Algorithm 12) or `pafimocs` (Algorithm 13).
    `pafimocs_mean` departs from that: it weighs the l1 cost too, and gives the posterior's mean.
    """
    sampler: Literal["bootstrap", "guided"] = "bootstrap" if method == "pf" else "guided"
    settings = FilterSettings(particles=particles, sampler=sampler, resample_below=1)
    is_mean = method == "pafimocs_mean"
    model = SparseModel(regulariser, method.startswith("pafimocs"), is_mean)
    engine = ParticleFilter(model, np.hstack(regulariser.start()), settings, rng)
    posteriors = map(engine.step, regulariser.problem.measurements)
    states = [each.mean() if is_mean else each.best().copy() for each in posteriors]
    return np.hsplit(np.array(states), 2)[0]
