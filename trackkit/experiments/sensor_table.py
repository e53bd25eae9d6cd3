"""Estimating a temperature field from seven sensors that may fail (Das 2010, §2.4)."""

from itertools import product

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters import kalman
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.kalman import Gaussian
from trackkit.filters.model import GaussianModel, ResidualSpace
from trackkit.filters.particles import normalise
from trackkit.types import Floats

SETUP = (
    "The text has seven sensors, each of which works with a chance of 0.8, a gain of 0.9 and a "
    "noise sd of 0.5. Its filters have 30 or 100 particles. This follows it, and adds the exact "
    "posterior."
)
_P_WORKING = 0.8  # The probability that a sensor works.
_GAIN = 0.9
_VARIANCE = 0.25  # The noise of a working sensor. A failed one has ten times as much.
_MEAN = 25.0  # The field's mean temperature.
_PRIOR = Gaussian(np.zeros(7), np.diag(np.square([3.0, 5, 2, 2, 1, 1, 1])))
# Each method has its sampler, the state's columns that are sampled and those that are
# mode-tracked, and the thesis's errors with 30 and with 100 particles.
_METHODS = {
    "EIS-MT": ("eis_mt", ResidualSpace((1, 2), (3, 4, 5, 6)), ("0.0416", "0.0375")),
    "EIS-MT, basis of 2": ("eis_mt", ResidualSpace((2, 3), (4, 5, 6)), ("0.0593", "0.0420")),
    "EIS": ("eis", ResidualSpace((1, 2, 3, 4, 5, 6)), ("0.0449", "0.0368")),
    "Gaussian, by moments": ("guided", ResidualSpace(), ("0.0610", "0.0587")),
    "Gaussian, at the mode": ("doucet", ResidualSpace(), ("0.0610", "0.0587")),
    "prior": ("bootstrap", ResidualSpace(), ("0.0733", "0.0599")),
}


class _Sensors(GaussianModel[Floats]):
    """The sensors' model. The state is the field's seven coefficients in an orthonormal basis."""

    def __init__(self, basis: Floats) -> None:
        super().__init__(_PRIOR.covariance)
        self.basis = basis

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        """Score each sensor as a mixture of working and failed (Das 2010, eq. 2.23)."""
        residuals = observation - _GAIN * (_MEAN + states @ self.basis.T)
        working = np.log(_P_WORKING) - residuals**2 / (2 * _VARIANCE)
        return np.logaddexp(working, self._log_failed(observation)).sum(axis=1)

    @staticmethod
    def _log_failed(observation: Floats) -> Floats:
        """Return each sensor's log likelihood of having failed, up to the shared constant."""
        return np.log((1 - _P_WORKING) / np.sqrt(10)) - observation**2 / (20 * _VARIANCE)

    def propose(
        self, previous: Floats, observation: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Sample the posterior that results if each mixture is replaced by a matching Gaussian."""
        variance = (
            _VARIANCE * (10 - 9 * _P_WORKING) + _P_WORKING * (1 - _P_WORKING) * (_GAIN * _MEAN) ** 2
        )
        gain = _P_WORKING * _GAIN
        posterior = kalman.update(
            _PRIOR, observation - gain * _MEAN, gain * self.basis, variance * np.eye(7)
        )
        states = rng.multivariate_normal(*posterior, len(previous))
        return states, _PRIOR.log_density(states) - posterior.log_density(states)

    def exact_mean(self, observation: Floats) -> Floats:
        """Compute the exact posterior mean, by summing over all 128 sets of working sensors."""
        means, log_weights = [], []
        for is_working in map(np.array, product((False, True), repeat=7)):
            sensor = _GAIN * self.basis[is_working]
            measured = observation[is_working] - _GAIN * _MEAN
            noise = _VARIANCE * np.eye(is_working.sum())
            means.append(kalman.update(_PRIOR, measured, sensor, noise).mean)
            log_evidence = Gaussian(
                0 * measured, sensor @ _PRIOR.covariance @ sensor.T + noise
            ).log_density(measured)
            constant = is_working.sum() * np.log(_P_WORKING * np.sqrt(2 * np.pi * _VARIANCE))
            log_weights.append(
                log_evidence + constant + self._log_failed(observation)[~is_working].sum()
            )
        return np.exp(normalise(np.array(log_weights))) @ np.array(means)


def run(rng: Generator, runs: int = 60) -> Report:
    """Compare the samplers' errors with 30 and 100 particles, over `runs` simulated fields."""
    errors, exact_error = np.zeros((len(_METHODS), 2)), 0.0
    for _ in range(runs):
        model = _Sensors(np.linalg.qr(rng.standard_normal((7, 7)))[0])
        true_state = rng.multivariate_normal(*_PRIOR)
        field, is_working = _MEAN + model.basis @ true_state, rng.random(7) < _P_WORKING
        observation = rng.normal(
            is_working * _GAIN * field, np.sqrt(_VARIANCE * np.where(is_working, 1, 10))
        )
        scale = runs * np.linalg.norm(field)
        exact_error += np.linalg.norm(model.exact_mean(observation) - true_state) / scale
        for (row, (sampler, model.split, _)), (column, count) in product(
            enumerate(_METHODS.values()), enumerate((30, 100))
        ):
            settings = FilterSettings.model_validate({"particles": count, "sampler": sampler})
            estimate = ParticleFilter(model, np.zeros(7), settings, rng).step(observation).mean()
            errors[row, column] += np.linalg.norm(estimate - true_state) / scale
    figures = [
        Figure(f"{name}, N = {count}", errors[row, column], paper_errors[column])
        for column, count in enumerate((30, 100))
        for row, (name, (_, _, paper_errors)) in enumerate(_METHODS.items())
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
        "exact": (names, np.full(6, exact_error)),
    }
    figures.append(Figure("exact posterior", float(exact_error), "not given"))
    return Report(
        "Normalised error of the temperature field", figures, finding, [Panel("", "Error", series)]
    )
