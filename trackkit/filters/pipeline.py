"""How many units of each kind an IMH pipeline should have (Sankaranarayanan 2009, §6.3.2)."""

import math
import warnings
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from trackkit.errors import CallError


class Plan(NamedTuple):
    """case: of Table 6.1. The bottleneck is proposal in A and C, weighting in B, the chain in D."""

    proposal_units: int
    weight_units: int
    time: float
    case: str


class Times(NamedTuple):
    """For one particle at each stage."""

    proposal: float
    weight: float
    chain: float

    def plan(self, particles: int, proposers: int, weighers: int) -> Plan:
        """The slowest stage's time for all particles, and each other's for one batch."""
        first, second, third = self.proposal / proposers, self.weight / weighers, self.chain
        if third >= max(first, second):
            case, time = "D", self.proposal + self.weight + particles * third
        elif second > first:
            case = "B"
            time = max(weighers * first, self.proposal) + particles * second + weighers * third
        elif second >= third:
            case = "A"
            time = particles * first + max(proposers * second, self.weight) + weighers * third
        else:
            case, time = "C", particles * first + self.weight + proposers * third
        return Plan(proposers, weighers, round(time, 9 - math.floor(math.log10(time))), case)


def plan_pipeline(
    proposal: float, weight: float, chain: float, particles: int, max_units: int | None = None
) -> Plan:
    """The quickest plan by Table 6.1, and of those the smallest. max_units: of both kinds."""
    times = Times(proposal, weight, chain)
    for name, value in times._asdict().items():
        if not 1e-100 < value < 1e100:
            raise CallError(f"--{name} must be a positive time, and is {value:g}.")
    if not 1 <= particles <= 10**9 or (max_units is not None and max_units < 2):
        raise CallError("--particles must be from 1 to a billion, and --max-units 2 or more.")
    most = max_units or 2 * particles
    balanced = [min(own / chain, particles) for own in (proposal, weight)]
    plans = {
        times.plan(particles, p, w)
        for centre in [(1, 1), balanced, *_relaxed(times, particles, most)]
        for p, w in product(
            *(
                range(max(math.floor(own) - 3, 1), min(math.ceil(own) + 3, particles) + 1)
                for own in centre
            )
        )
        if p + w <= most
    }
    return min(plans, key=lambda plan: (plan.time, plan.proposal_units + plan.weight_units, plan))


def _relaxed(times: Times, particles: int, most: int) -> list[tuple[float, float]]:
    """The four convex programs, over the logs of the units. A case may have no feasible point."""
    import cvxpy as cp

    p, w = cp.Variable(), cp.Variable()
    first, second, third = np.log(times) - np.log(max(times))
    count = np.log(particles)
    proposing, weighing = first - p, second - w
    programs = (
        (
            [count + proposing, cp.maximum(p + weighing, second), w + third],
            [proposing >= weighing, weighing >= third],
        ),
        (
            [cp.maximum(w + proposing, first), count + weighing, w + third],
            [weighing >= proposing, weighing >= third],
        ),
        ([count + proposing, second, p + third], [proposing >= third, third >= weighing]),
        ([p, w], [third >= proposing, third >= weighing]),  # The time is fixed, so spare units.
    )
    limits = [
        p >= 0,
        w >= 0,
        p <= count,
        w <= count,
        cp.log_sum_exp(cp.hstack([p, w])) <= np.log(most),
    ]
    found = []
    for terms, order in programs:
        problem = cp.Problem(cp.Minimize(cp.log_sum_exp(cp.hstack(terms))), order + limits)
        # Rounding mends a rough answer.
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            problem.solve()
            if p.value is not None and w.value is not None:
                found.append((math.exp(p.value), math.exp(w.value)))
    return found
