"""Choosing the number of processing units in an IMH pipeline (Sankaranarayanan 2009, §6.3.2)."""

import math
import warnings
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from trackkit.errors import CallError, option


class Plan(NamedTuple):
    """The design of a pipelined particle filter.

    Attributes:
        proposal_units: The number of units that propose particles in parallel.
        weight_units: The number of units that weight them.
        time: The time to process all the particles, in the unit of the stage times.
        case: The case in Table 6.1 of Sankaranarayanan 2009. The bottleneck is proposal in `A` and
            `C`, weighting in `B`, and the chain in `D`.
    """

    proposal_units: int
    weight_units: int
    time: float
    case: str


class StageTimes(NamedTuple):
    """The time that one particle takes at each stage of the pipeline."""

    proposal: float
    weight: float
    chain: float

    def plan(self, particles: int, proposal_units: int, weight_units: int) -> Plan:
        """Evaluate the pipeline that has these numbers of units, by Table 6.1.

        The total is the slowest stage's time for all the particles, plus each other stage's time
        for one batch.
        """
        proposing, weighting, chaining = (
            self.proposal / proposal_units,
            self.weight / weight_units,
            self.chain,
        )
        if chaining >= max(proposing, weighting):
            case, time = "D", self.proposal + self.weight + particles * chaining
        elif weighting > proposing:
            case = "B"
            time = (
                max(weight_units * proposing, self.proposal)
                + particles * weighting
                + weight_units * chaining
            )
        elif weighting >= chaining:
            case = "A"
            time = (
                particles * proposing
                + max(proposal_units * weighting, self.weight)
                + weight_units * chaining
            )
        else:
            case, time = "C", particles * proposing + self.weight + proposal_units * chaining
        return Plan(
            proposal_units, weight_units, round(time, 9 - math.floor(math.log10(time))), case
        )


def plan_pipeline(
    proposal: float, weight: float, chain: float, particles: int, max_units: int | None = None
) -> Plan:
    """Find the fastest pipeline for a particle filter that resamples by Metropolis-Hastings.

    Particles pass through parallel proposal units, parallel weighting units and one chain
    (Sankaranarayanan 2009, Table 6.1). The three times may be in any one unit.

    Args:
        proposal: The time to propose one particle.
        weight: The time to weight one particle.
        chain: The time of one step of the chain.
        particles: The number of particles, from 1 to a billion.
        max_units: The most proposal and weighting units together, 2 or more. By default there is no
            limit.

    Returns:
        The fastest `Plan`. Of equally fast ones, it has the fewest units.
    """
    times = StageTimes(proposal, weight, chain)
    for name, value in times._asdict().items():
        if not 1e-100 < value < 1e100:
            raise CallError(f"{option(name)} must be a positive time, and is {value:g}.")
    if not 1 <= particles <= 10**9 or (max_units is not None and max_units < 2):
        raise CallError(
            f"{option('particles')} must be from 1 to a billion, and "
            f"{option('max-units')} 2 or more."
        )
    unit_limit = max_units or 2 * particles
    balanced = [min(time / chain, particles) for time in (proposal, weight)]
    plans = {
        times.plan(particles, p, w)
        for centre in [(1, 1), balanced, *_relaxed_optima(times, particles, unit_limit)]
        for p, w in product(
            *(
                range(max(math.floor(units) - 3, 1), min(math.ceil(units) + 3, particles) + 1)
                for units in centre
            )
        )
        if p + w <= unit_limit
    }
    return min(plans, key=lambda plan: (plan.time, plan.proposal_units + plan.weight_units, plan))


def _relaxed_optima(
    times: StageTimes, particles: int, unit_limit: int
) -> list[tuple[float, float]]:
    """Solve each case's convex program, in the logs of real-valued numbers of units.

    Returns:
        The optimal numbers of proposal and weighting units, for each case that is feasible.
    """
    import cvxpy as cp

    log_p, log_w = cp.Variable(), cp.Variable()
    log_proposal, log_weight, log_chain = np.log(times) - np.log(max(times))
    log_count = np.log(particles)
    proposing, weighting = log_proposal - log_p, log_weight - log_w
    programs = (
        (
            [log_count + proposing, cp.maximum(log_p + weighting, log_weight), log_w + log_chain],
            [proposing >= weighting, weighting >= log_chain],
        ),
        (
            [cp.maximum(log_w + proposing, log_proposal), log_count + weighting, log_w + log_chain],
            [weighting >= proposing, weighting >= log_chain],
        ),
        (
            [log_count + proposing, log_weight, log_p + log_chain],
            [proposing >= log_chain, log_chain >= weighting],
        ),
        # In case D the time is fixed, so the number of units is minimised.
        ([log_p, log_w], [log_chain >= proposing, log_chain >= weighting]),
    )
    limits = [
        log_p >= 0,
        log_w >= 0,
        log_p <= log_count,
        log_w <= log_count,
        cp.log_sum_exp(cp.hstack([log_p, log_w])) <= np.log(unit_limit),
    ]
    optima = []
    for terms, case_constraints in programs:
        problem = cp.Problem(
            cp.Minimize(cp.log_sum_exp(cp.hstack(terms))), case_constraints + limits
        )
        # An inaccurate solution will do, because the caller searches the integers around it.
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            problem.solve()
            if log_p.value is not None and log_w.value is not None:
                optima.append((math.exp(log_p.value), math.exp(log_w.value)))
    return optima
