"""Resampling by independent Metropolis-Hastings, or IMH (Sankaranarayanan 2009, §6.4.2)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import GaussianModel
from trackkit.types import Floats

SETUP = (
    "The text filters the scalar growth model, and gives only times. Here the model is Gordon's "
    "original, with ten runs of 50 steps a seed, and the errors are compared."
)
_PARTICLE_COUNTS, _STEPS = (30, 100, 300, 1000), 50
_CASES = (
    ("systematic", "bootstrap"),
    ("imh", "bootstrap"),
    ("imh_parallel", "bootstrap"),
    ("imh_chains", "bootstrap"),
    ("systematic", "auxiliary"),
    ("imh", "auxiliary"),
)


class Growth(GaussianModel[float]):
    """The nonlinear growth model of Gordon, Salmond and Smith (1993).

    Attributes:
        time: The number of the current step, which the caller advances.
    """

    separable, time = True, 0

    def predict(self, previous: Floats) -> Floats:
        """Apply the growth equation, whose forcing term depends on `time`."""
        return previous / 2 + 25 * previous / (1 + previous**2) + 8 * np.cos(1.2 * self.time)

    def log_likelihood(self, states: Floats, observation: float) -> Floats:
        """Score an observation of the squared state over 20, with unit noise."""
        return -0.5 * (observation - states[:, 0] ** 2 / 20) ** 2


def run(rng: Generator, runs: int = 10) -> Report:
    """Compare the RMS errors under IMH and systematic resampling, over `runs` simulations."""
    model = Growth(np.array([[10.0]]))
    squared_errors = np.zeros((len(_CASES), len(_PARTICLE_COUNTS)))
    for _ in range(runs):
        state: Floats = np.zeros((1, 1))
        filters = {}
        for row, column in np.ndindex(squared_errors.shape):
            keys = {
                "resampler": _CASES[row][0],
                "sampler": _CASES[row][1],
                "particles": _PARTICLE_COUNTS[column],
            }
            filters[row, column] = ParticleFilter(
                model, state[0], FilterSettings.model_validate(keys | {"resample_below": 1}), rng
            )
        for model.time in range(_STEPS):
            state = model.sample_transition(state, rng)
            observation = rng.normal(state.item() ** 2 / 20)
            for cell, particle_filter in filters.items():
                squared_errors[cell] += (
                    particle_filter.step(observation).mean().item() - state.item()
                ) ** 2
    errors = {
        f"{sampler}, {resampler}": np.sqrt(total / (runs * _STEPS))
        for (resampler, sampler), total in zip(_CASES, squared_errors, strict=True)
    }
    figures = [
        Figure(f"{name}, 1,000 particles", error[-1], "only times are given")
        for name, error in errors.items()
    ]
    finding = verdict(
        max(figure.ours for figure in figures[1:4]) < 1.1 * figures[0].ours
        and figures[5].ours < 1.1 * figures[4].ours,
        "IMH can stand in for systematic resampling, to within 10%",
    )
    return Report(
        "RMS error of the state",
        figures,
        finding,
        [
            Panel(
                "Particles",
                "Error",
                {name: (_PARTICLE_COUNTS, error) for name, error in errors.items()},
            )
        ],
    )
