"""Estimating a temperature field from seven sensors that may fail."""

from itertools import product

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters import kalman
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.kalman import Gaussian
from trackkit.filters.model import GaussianModel, Split
from trackkit.filters.particles import normalise
from trackkit.types import Floats

_WORKS, _GAIN, _NOISE, _MEAN = 0.8, 0.9, 0.25, 25.0
_PRIOR = Gaussian(np.zeros(7), np.diag(np.square([3.0, 5, 2, 2, 1, 1, 1])))
# The sampler, the columns that are sampled and tracked, and the thesis's errors at 30 and 100.
_METHODS = {
    "EIS-MT": ("eis_mt", Split((1, 2), (3, 4, 5, 6)), ("0.0416", "0.0375")),
    "EIS-MT, basis of 2": ("eis_mt", Split((2, 3), (4, 5, 6)), ("0.0593", "0.0420")),
    "EIS": ("eis", Split((1, 2, 3, 4, 5, 6)), ("0.0449", "0.0368")),
    "Gaussian, by moments": ("guided", Split(), ("0.0610", "0.0587")),
    "Gaussian, at the mode": ("doucet", Split(), ("0.0610", "0.0587")),
    "prior": ("bootstrap", Split(), ("0.0733", "0.0599")),
}


class _Sensors(GaussianModel[Floats]):
    def __init__(self, basis: Floats) -> None:
        super().__init__(_PRIOR.covariance)
        self.basis = basis

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        """Eq. 2.23."""
        misses = observation - _GAIN * (_MEAN + states @ self.basis.T)
        working = np.log(_WORKS) - misses**2 / (2 * _NOISE)
        return np.logaddexp(working, self._failing(observation)).sum(axis=1)

    @staticmethod
    def _failing(observation: Floats) -> Floats:
        return np.log((1 - _WORKS) / np.sqrt(10)) - observation**2 / (20 * _NOISE)

    def propose(
        self, previous: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """The posterior, were each sensor's mixture one Gaussian with its mean and variance."""
        variance = _NOISE * (10 - 9 * _WORKS) + _WORKS * (1 - _WORKS) * (_GAIN * _MEAN) ** 2
        gain = _WORKS * _GAIN
        belief = kalman.update(
            _PRIOR, observation - gain * _MEAN, gain * self.basis, variance * np.eye(7)
        )
        states = rng.multivariate_normal(*belief, len(previous))
        return states, _PRIOR.log_density(states) - belief.log_density(states)

    def exact(self, observation: Floats) -> Floats:
        """The posterior mean, over all 128 sets of working sensors."""
        means, scores = [], []
        for works in map(np.array, product((False, True), repeat=7)):
            sensor, measured = _GAIN * self.basis[works], observation[works] - _GAIN * _MEAN
            noise = _NOISE * np.eye(works.sum())
            means.append(kalman.update(_PRIOR, measured, sensor, noise).mean)
            fit = Gaussian(0 * measured, sensor @ _PRIOR.covariance @ sensor.T + noise).log_density(
                measured
            )
            constant = works.sum() * np.log(_WORKS * np.sqrt(2 * np.pi * _NOISE))
            scores.append(fit + constant + self._failing(observation)[~works].sum())
        return np.exp(normalise(np.array(scores))) @ np.array(means)


def run(rng: Generator, runs: int = 200) -> Report:
    errors, exact = np.zeros((len(_METHODS), 2)), 0.0
    for _ in range(runs):
        model = _Sensors(np.linalg.qr(rng.standard_normal((7, 7)))[0])
        true = rng.multivariate_normal(*_PRIOR)
        field, works = _MEAN + model.basis @ true, rng.random(7) < _WORKS
        observation = rng.normal(works * _GAIN * field, np.sqrt(_NOISE * np.where(works, 1, 10)))
        scale = runs * np.linalg.norm(field)
        exact += np.linalg.norm(model.exact(observation) - true) / scale
        for (row, (sampler, model.split, _)), (column, count) in product(
            enumerate(_METHODS.values()), enumerate((30, 100))
        ):
            settings = FilterSettings.model_validate({"particles": count, "sampler": sampler})
            estimate = ParticleFilter(model, np.zeros(7), settings, rng).step(observation).mean()
            errors[row, column] += np.linalg.norm(estimate - true) / scale
    figures = [
        Figure(f"{name}, N = {count}", errors[row, column], own[2][column])
        for column, count in enumerate((30, 100))
        for row, (name, own) in enumerate(_METHODS.items())
    ]
    best = errors[[0, 2], 0].max()
    finding = verdict(
        best < errors[[3, 5], 0].min(),
        "EIS and EIS-MT beat the prior and a moment-matched Gaussian",
    )
    finding += "\n" + verdict(best < errors[4, 0], "they beat the Gaussian at the posterior's mode")
    names = list(_METHODS)
    series = {
        "N = 30": (names, errors[:, 0]),
        "N = 100": (names, errors[:, 1]),
        "exact": (names, np.full(6, exact)),
    }
    figures.append(Figure("exact posterior", float(exact), "not given"))
    return Report(
        "Normalised error of the temperature field", figures, finding, [Panel("", "Error", series)]
    )
