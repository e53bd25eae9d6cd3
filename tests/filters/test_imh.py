from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from tests.helpers import scene
from trackkit.errors import CallError
from trackkit.experiments.imh import Growth
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.imh import ancestors
from trackkit.filters.pipeline import StageTimes

TIMES = st.floats(-1, 1.5).map(lambda power: 10**power)


@pytest.mark.parametrize("chains", [1, 4])
def test_a_chain_draws_from_the_posterior(chains):
    rng = np.random.default_rng(0)
    prior = rng.standard_normal(40_000)
    drawn = prior[ancestors(-0.5 * (prior - 2) ** 2, rng, 20, chains)]
    assert (len(drawn), drawn.mean(), drawn.var()) == pytest.approx((40_000, 1, 0.5), abs=0.03)


@pytest.mark.parametrize("resampler", ["imh_parallel", "imh_chains"])
@pytest.mark.parametrize("config", ["default", "pfmt", "pafimocs", "adaptive"])
def test_any_tracker_takes_it_and_the_workers_change_nothing(config, resampler):
    pictures, boxes = scene(10)
    runs = [
        [
            e.box
            for e in trackkit.track(
                pictures,
                boxes[0],
                config=config,
                changes={"resampler": resampler, "imh.workers": n},
            )
        ]
        for n in (1, 3)
    ]
    assert runs[0] == runs[1]
    assert trackkit.score_boxes(runs[0], boxes)["mean_overlap"] > 0.7


def test_the_blocks_run_on_the_executor_that_is_given():
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *given):
            self.jobs += 1
            return super().submit(*given)

    with Counting(2) as executor:
        settings = FilterSettings(resampler="imh_parallel")
        ParticleFilter(
            Growth(np.eye(1)), np.zeros(1), settings, np.random.default_rng(0), executor
        ).step(1.0)
    assert executor.jobs == 4


def simulated(times, particles, units):
    """Simulate a pipeline in which each particle goes to the first free unit of each stage."""
    free_at = [np.zeros(count) for count in (*units, 1)]
    for _ in range(particles):
        finished_at = 0
        for stage, time in zip(free_at, times, strict=True):
            stage[stage.argmin()] = finished_at = max(stage.min(), finished_at) + time
    return finished_at


def test_the_thesis_s_pipeline():
    assert trackkit.plan_pipeline(19.2, 1, 7, 840) == (3, 1, 5900.2, "D")
    assert simulated((19.2, 1, 7), 840, (3, 1)) == pytest.approx(5900.2)


@given(TIMES, TIMES, st.integers(2, 40))
def test_a_plan_is_brute_force_s_and_a_simulation_bears_it_out(proposal, weight, cap):
    times = StageTimes(proposal, weight, 0.5)
    plan = trackkit.plan_pipeline(proposal, weight, 0.5, 600, cap)
    every = [
        times.plan(600, p, w).time for p, w in product(range(1, cap), repeat=2) if p + w <= cap
    ]
    assert plan.proposal_units + plan.weight_units <= cap
    assert plan.time == pytest.approx(min(every), rel=1e-6)
    assert plan.time == pytest.approx(simulated(times, 600, plan[:2]), rel=0.05)


@pytest.mark.parametrize("time", [0, -1, float("nan")])
def test_a_time_must_be_positive(time):
    with pytest.raises(CallError, match="`weight` must be a positive"):
        trackkit.plan_pipeline(1, time, 1, 10)
