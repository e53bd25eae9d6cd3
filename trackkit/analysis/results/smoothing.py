"""Smoothing positions by a model that is fitted to them, so that no window need be guessed.

Some derivative of the true position is white noise, and so is the error in each row. Their ratio
and that derivative's order are those of greatest likelihood (Wahba 1985). The motion's variance is
then estimated again around each row, so that a rest is smoothed more than a dart.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from trackkit.analysis.results import splines
from trackkit.types import Floats, Indices

_ORDERS = 2, 3, 4, 5
_LOG_PENALTIES = -7.0, 25.0  # Beyond these, nothing is smoothed or too few digits are left.
_FITTED_ROWS, _FITTED_PIECE = 3000, 300
_LEAST_ROWS = 10  # Fewer say nothing of their noise.
_LOCAL_FREEDOM = (
    2.5  # The degrees of freedom on each side of a row, from which its motion is judged.
)
_ROUNDS = 2
# For the lowest order and the others. In simulations, the model's own variance is too small for
# rough motion and too large for smooth.
_VARIANCE_FACTORS = 1.2, 0.8
_ORDER_CREDIT = 0.06  # Of deviance, for each row and each order.


class Samples(NamedTuple):
    """N measured rows, of series that lie end to end.

    Attributes:
        times: (N,) rising within a series, in units of about a frame.
        series: (N,) the rising number of each row's series.
        values: (N, D) positions.
        weights: (N,) the inverse of each row's variance, as a multiple of the usual one.
    """

    times: Floats
    series: Indices
    values: Floats
    weights: Floats

    def where(self, kept: Indices | slice) -> "Samples":
        """Select some rows."""
        return Samples(self.times[kept], self.series[kept], self.values[kept], self.weights[kept])


class Smoothed(NamedTuple):
    """The result for N rows.

    Attributes:
        values: (N, D) positions.
        covariances: (N, 3) in each axis, that of a row with itself and with the next two. They are
            NaN if the rows are too few to tell.
    """

    values: Floats
    covariances: Floats


def smooth(samples: Samples) -> Smoothed:
    """Smooth some series, which share one level of noise."""
    if not (model := _fit(_pieces(samples))):
        return Smoothed(samples.values, np.full((len(samples.times), 3), np.nan))
    (order, penalty), (times, series, values, weights) = model, samples
    coefficients, penalties = (
        splines.differences(times, series, order),
        np.full(len(times), penalty),
    )
    for is_last in np.arange(_ROUNDS + 1) == _ROUNDS:
        solution = splines.solve(values, weights, coefficients, penalties)
        freedom = (weights * solution.covariances[:, 0]).clip(1e-9, 1)
        squares = np.einsum("n,nd,nd->", weights, *[values - solution.values] * 2)
        noise = squares / max(len(times) - freedom.sum(), 1e-9)
        if not is_last:
            penalties = _local_penalties(solution.roughness, freedom, noise, series, order)
    variance = noise / values.shape[1] * _VARIANCE_FACTORS[order > min(_ORDERS)]
    return Smoothed(solution.values, variance * solution.covariances[:, :3])


def _pieces(samples: Samples) -> Samples:
    """Take some pieces from all over many rows, each as a series of its own."""
    if (count := len(samples.times)) <= _FITTED_ROWS:
        return samples
    starts = np.linspace(0, count - _FITTED_PIECE, _FITTED_ROWS // _FITTED_PIECE).astype(int)
    pieces = samples.where((starts[:, None] + np.arange(_FITTED_PIECE)).ravel())
    return pieces._replace(series=pieces.series + np.arange(_FITTED_ROWS) // _FITTED_PIECE)


def _fit(samples: Samples) -> tuple[int, float] | None:
    """Return the likeliest order and penalty, or None if the rows are too few."""
    places = np.arange(len(samples.series)) - np.searchsorted(samples.series, samples.series)
    if np.sum(places >= max(_ORDERS)) < _LEAST_ROWS - max(_ORDERS):
        return None
    fits = []
    for order in _ORDERS:
        # Each order then predicts the same rows, so that their likelihoods compare.
        kept = samples.where(np.flatnonzero(places >= max(_ORDERS) - order))
        arguments = kept, splines.differences(kept.times, kept.series, order)
        grid = np.linspace(*_LOG_PENALTIES, 9)
        best = grid[np.argmin([_deviance(log_penalty, *arguments) for log_penalty in grid])]
        bounds = np.clip([best - 4, best + 4], *_LOG_PENALTIES)
        found = minimize_scalar(_deviance, bounds=bounds, args=arguments, options={"xatol": 0.2})
        # A sudden change counts against a high order here, though the local penalties will meet it.
        deviance = found.fun - _ORDER_CREDIT * len(places) * order
        fits.append((deviance, order, float(np.exp(found.x))))
        if _deviance(_LOG_PENALTIES[1], *arguments) < found.fun + 2:  # A polynomial fits already.
            break
    return min(fits)[1:]


def _deviance(log_penalty: float, samples: Samples, coefficients: Floats) -> float:
    """Return minus twice the log likelihood for each axis, with the noise at its best."""
    values, weights, penalty = samples.values, samples.weights, np.exp(log_penalty)
    solution = splines.solve(values, weights, coefficients, np.full(len(values), penalty))
    squares = weights @ np.square(values - solution.values).sum(axis=1)
    squares += penalty * solution.roughness.sum()
    leading = coefficients[coefficients[:, -1] != 0, -1]
    determinant = solution.log_determinant - np.log(weights).sum() - np.log(leading**2).sum()
    return float(len(leading) * (np.log(squares + 1e-30) - log_penalty) + determinant)


def _local_penalties(
    roughness: Floats, freedom: Floats, noise: float, series: Indices, order: int
) -> Floats:
    """Estimate each row's penalty from its neighbours', by the update of MacKay 1992."""
    totals = np.r_[0, freedom.cumsum()]
    # A series' neighbours are put out of reach.
    clock = totals[1:] + 2 * _LOCAL_FREEDOM * series
    first, last = (np.searchsorted(clock, clock + side * _LOCAL_FREEDOM) for side in (-1, 1))
    motion = np.add.reduceat(np.r_[roughness, 0], np.column_stack([first, last]).ravel())[::2]
    # The fit of a polynomial, which has no roughness, takes some freedom at each end.
    is_end = [
        series[(edge + side).clip(0, len(series) - 1)] != series
        for edge, side in ((first, -1), (last, 0))
    ]
    ends = 1.0 * (is_end[0] | (first == 0)) + (is_end[1] | (last == len(series)))
    local = np.maximum(totals[last] - totals[first] - ends * order / 2, 0.3)
    return (noise * local / (motion + 1e-300)).clip(*np.exp(_LOG_PENALTIES))
