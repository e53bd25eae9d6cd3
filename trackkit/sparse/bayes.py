"""The default recovery: a spike-and-slab filter, whose entries are zero or on a random walk.

Each step couples the entries through the measurements by expectation propagation (Minka 2001). An
entry is never forced in or out of the support: it carries its probability forward.
"""

from dataclasses import dataclass

import numpy as np

from trackkit.sparse.problem import Problem, SignalScales
from trackkit.types import Floats

_TURNOVER = 0.1  # The share of the support that joins, and that leaves, in a step.
_ITERATIONS = 25  # Of expectation propagation, in each step.
_DAMPING = 0.5
_PASSES = 4  # Forward passes over the sequence. The scales are learned again between them.
# With no initial signal, the support is assumed constant over this many steps.
_INITIAL_STEPS = 6


@dataclass(frozen=True)
class _SpikeAndSlab:
    """An independent distribution for each entry of a signal. Each array is (d,).

    Attributes:
        support_probability: The probability that the entry is not zero.
        mean: Its mean, if it is not zero.
        variance: Its variance, if it is not zero.
    """

    support_probability: Floats
    mean: Floats
    variance: Floats

    def moments(self) -> tuple[Floats, Floats]:
        """Return each entry's marginal mean and variance."""
        spread = self.variance + (1 - self.support_probability) * self.mean**2
        return self.support_probability * self.mean, self.support_probability * spread


def recover_bayes(problem: Problem) -> tuple[Floats, SignalScales]:
    """Recover the (T, d) signals, and return them with the scales that were used.

    The scales that are not given are learned over a few passes. With no initial signal, each pass
    but the first starts from where a backward pass ends.
    """
    measured = problem.measurements
    rows, size = problem.matrix.shape
    rms = np.sqrt(np.square(measured).mean()) or 1.0
    support_size = rows / 3 if problem.initial is None else int(np.count_nonzero(problem.initial))
    scales = _estimate_scales(problem, problem.noise_sd or 0.03 * rms, support_size)
    if problem.initial is None:
        variance = rows * rms**2 / problem.column_norm**2 / scales.support_size
        probability = _shared_support(problem.matrix, measured[:_INITIAL_STEPS])
        start = vague_prior = _SpikeAndSlab(probability, np.zeros(size), np.full(size, variance))
    else:
        start = _SpikeAndSlab((problem.initial != 0) * 1.0, problem.initial, np.zeros(size))
    for remaining in reversed(range(_PASSES)):
        signals, end, noise_sd, support_size = _filter_pass(problem.matrix, measured, start, scales)
        if not remaining:
            break
        noise_sd = noise_sd if problem.noise_sd is None else problem.noise_sd
        scales = _estimate_scales(problem, max(noise_sd, 1e-5 * rms), support_size)
        if problem.initial is None:
            backwards = measured[-2:0:-1]  # The ends are left out, or they would count twice.
            start = (
                _filter_pass(problem.matrix, backwards, end, scales)[1]
                if len(backwards)
                else vague_prior
            )
    return signals, scales


def _shared_support(matrix: Floats, measurements: Floats) -> Floats:
    """Estimate each entry's (d,) probability of being in the support that a few steps share.

    One step may have too few measurements to find the support, but each difference between steps is
    a new sample of the same entries. Sparse Bayesian learning (Wipf and Rao 2007) finds the
    variances that explain them all.
    """
    samples = np.vstack([measurements[0], np.diff(measurements, axis=0)])
    samples /= np.linalg.norm(samples, axis=1, keepdims=True) + 1e-300
    matrix = matrix / np.sqrt(np.square(matrix).sum(axis=0).mean())
    rows, size = matrix.shape
    variances, noise = np.full(size, 1 / size), 0.05 / rows * np.eye(rows)
    for _ in range(60):
        gains = np.linalg.solve((matrix * variances) @ matrix.T + noise, matrix)
        variances *= np.sqrt(
            np.square(samples @ gains).mean(axis=0) / (np.vecdot(gains.T, matrix.T) + 1e-300)
        )
    return np.clip(variances / (variances + 0.25 / rows), 0.02, 0.9)


def _estimate_scales(problem: Problem, noise_sd: float, support_size: float) -> SignalScales:
    """Estimate the sd of a step from how much the measurements change, less their noise."""
    measured, support_size = problem.measurements, max(support_size, 1.0)
    if problem.initial is not None:
        measured = np.vstack([problem.matrix @ problem.initial, measured])
    mean_square_change = np.square(np.diff(measured, axis=0)).mean() if len(measured) > 1 else 0.0
    # The filter's lag looks like noise, so a learned noise level must not explain all the change.
    floor = 0.1 * noise_sd**2 + (0.5 * mean_square_change if problem.noise_sd is None else 0)
    energy = max(mean_square_change - 2 * noise_sd**2, floor) * measured.shape[1]
    return SignalScales(
        noise_sd, np.sqrt(energy / support_size) / problem.column_norm, support_size
    )


def _filter_pass(
    matrix: Floats, measurements: Floats, entries: _SpikeAndSlab, scales: SignalScales
) -> tuple[Floats, _SpikeAndSlab, float, float]:
    """Run the filter once over the measurements.

    Returns:
        The (T, d) signals, the last posterior, the noise sd that the residuals imply, and the mean
        size of the support.
    """
    signals, residual_freedom, support_size = [], 0.0, 0.0
    for measured in measurements:
        entries, fitted_freedom = _update(
            _predict(entries, scales), matrix, measured, scales.noise_sd
        )
        signals.append(entries.moments()[0])
        residual_freedom += len(measured) - fitted_freedom
        support_size += entries.support_probability.sum() / len(measurements)
    residuals = measurements - np.array(signals) @ matrix.T
    return (
        np.array(signals),
        entries,
        np.sqrt(np.square(residuals).sum() / max(residual_freedom, 1)),
        support_size,
    )


def _predict(entries: _SpikeAndSlab, scales: SignalScales) -> _SpikeAndSlab:
    """Predict one step ahead. Entries join the support at zero, and mostly leave it near zero.

    This follows Das 2010, §5.2.1.
    """
    step_variance = scales.step_sd**2
    nearness_to_zero = np.exp(-0.5 * entries.mean**2 / (entries.variance + 2 * step_variance))
    stay_probability = entries.support_probability * (
        1 - 0.02 * _TURNOVER - 4 * _TURNOVER * nearness_to_zero
    )
    join_rate = min(
        _TURNOVER * scales.support_size / max(len(stay_probability) - scales.support_size, 1), 0.5
    )
    support_probability = stay_probability + join_rate * (1 - entries.support_probability)
    mean, variance = _SpikeAndSlab(
        stay_probability / support_probability, entries.mean, entries.variance
    ).moments()
    return _SpikeAndSlab(support_probability, mean, variance + step_variance)


def _update(
    prior: _SpikeAndSlab, matrix: Floats, measured: Floats, noise_sd: float
) -> tuple[_SpikeAndSlab, float]:
    """Condition on one step's (M,) measurements, by expectation propagation.

    Returns:
        The posterior, and the degrees of freedom that it uses in fitting the measurements.
    """
    # A site is the Gaussian that stands in for an entry's prior.
    site_mean, site_variance = prior.moments()
    noise = noise_sd**2 * np.eye(len(matrix))
    log_odds = np.log(prior.support_probability) - np.log1p(-prior.support_probability)
    for _ in range(_ITERATIONS):
        gains = np.linalg.inv((matrix * site_variance) @ matrix.T + noise) @ matrix
        sensitivity = np.maximum(np.vecdot(gains.T, matrix.T), 1e-12 / prior.variance)
        # The cavity is what the measurements and all the other entries say of an entry.
        cavity_mean = site_mean + (measured - matrix @ site_mean) @ gains / sensitivity
        cavity_variance = np.maximum(1 / sensitivity - site_variance, 1e-9 / sensitivity)
        total_variance = cavity_variance + prior.variance
        evidence = (
            cavity_mean**2 / cavity_variance
            - (cavity_mean - prior.mean) ** 2 / total_variance
            + np.log(cavity_variance / total_variance)
        )
        posterior = _SpikeAndSlab(
            1 / (1 + np.exp(-np.clip(log_odds + evidence / 2, -30, 30))),
            (cavity_mean * prior.variance + prior.mean * cavity_variance) / total_variance,
            cavity_variance * prior.variance / total_variance,
        )
        mean, variance = posterior.moments()
        variance = np.clip(
            variance, 1e-9 * np.minimum(cavity_variance, prior.variance), 0.98 * cavity_variance
        )
        new_site_variance = 1 / (1 / variance - 1 / cavity_variance)
        site_mean += _DAMPING * (
            mean + new_site_variance * (mean - cavity_mean) / cavity_variance - site_mean
        )
        site_variance += _DAMPING * (new_site_variance - site_variance)
    return posterior, float(np.sum(variance / cavity_variance))
