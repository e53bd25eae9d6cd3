"""IMH against systematic resampling, on the growth model of Gordon, Salmond and Smith (1993)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import GaussianModel
from trackkit.types import Floats

_COUNTS, _STEPS = (30, 100, 300, 1000), 50
_CASES = (
    ("systematic", "bootstrap"),
    ("imh", "bootstrap"),
    ("imh_parallel", "bootstrap"),
    ("imh_chains", "bootstrap"),
    ("systematic", "auxiliary"),
    ("imh", "auxiliary"),
)


class Growth(GaussianModel[float]):
    separable, time = True, 0

    def predict(self, previous: Floats) -> Floats:
        return previous / 2 + 25 * previous / (1 + previous**2) + 8 * np.cos(1.2 * self.time)

    def log_likelihood(self, states: Floats, observation: float) -> Floats:
        return -0.5 * (observation - states[:, 0] ** 2 / 20) ** 2


def run(rng: Generator, runs: int = 50) -> Report:
    model, squares = Growth(np.array([[10.0]])), np.zeros((len(_CASES), len(_COUNTS)))
    for _ in range(runs):
        state: Floats = np.zeros((1, 1))
        filters = {}
        for row, column in np.ndindex(squares.shape):
            keys = {
                "resampler": _CASES[row][0],
                "sampler": _CASES[row][1],
                "particles": _COUNTS[column],
            }
            filters[row, column] = ParticleFilter(
                model, state[0], FilterSettings.model_validate(keys | {"resample_below": 1}), rng
            )
        for model.time in range(_STEPS):
            state = model.sample_transition(state, rng)
            observation = rng.normal(state.item() ** 2 / 20)
            for place, own in filters.items():
                squares[place] += (own.step(observation).mean().item() - state.item()) ** 2
    errors = {
        f"{sampler}, {resampler}": np.sqrt(own / (runs * _STEPS))
        for (resampler, sampler), own in zip(_CASES, squares, strict=True)
    }
    figures = [
        Figure(f"{name}, 1,000 particles", own[-1], "only times are given")
        for name, own in errors.items()
    ]
    finding = verdict(
        max(own.ours for own in figures[1:4]) < 1.1 * figures[0].ours
        and figures[5].ours < 1.1 * figures[4].ours,
        "IMH can stand in for systematic resampling, to within 10%",
    )
    return Report(
        "RMS error of the state",
        figures,
        finding,
        [Panel("Particles", "Error", {name: (_COUNTS, own) for name, own in errors.items()})],
    )
