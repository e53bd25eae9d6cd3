"""Solving for a smoothing spline on uneven times, as a banded system (Eilers 2003).

Several series lie end to end in one array, and no penalty reaches from one into the next.
"""

from math import factorial
from typing import NamedTuple

import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Indices


class Solution(NamedTuple):
    """The smoothed values of N rows.

    Attributes:
        values: (N, D).
        roughness: (N,) the squared difference that starts at each row, summed over the D axes.
        covariances: (N, order + 1) each value's covariance with itself and with the next ones, for
            noise of variance 1.
        log_determinant: That of the system.
    """

    values: Floats
    roughness: Floats
    covariances: Floats
    log_determinant: float


def differences(times: Floats, series: Indices, order: int) -> Floats:
    """Return the (N, order + 1) coefficients of the scaled divided difference from each row.

    Its square is the integral of the squared derivative of that order. It is 0 near a series' end.
    """
    coefficients = np.zeros((len(times), order + 1))
    _fill_differences(times, series, float(factorial(order)), coefficients)
    return coefficients


def solve(values: Floats, weights: Floats, coefficients: Floats, penalties: Floats) -> Solution:
    """Minimise the weighted squared errors of (N, D) values, and their penalised roughness."""
    bands, errors = np.zeros_like(coefficients), np.zeros_like(values)
    covariances, roughness = np.zeros_like(coefficients), np.zeros(len(values))
    _factorise(values, weights, coefficients, penalties, bands, errors)
    _substitute(values, coefficients, bands, errors, covariances, roughness)
    return Solution(values - errors, roughness, covariances, float(np.log(bands[:, 0]).sum()))


@kernel
def _fill_differences(times: Floats, series: Indices, factor: float, coefficients: Floats) -> None:
    order = coefficients.shape[1] - 1
    for n in range(len(times) - order):
        if series[n] == series[n + order]:
            scale = factor * np.sqrt((times[n + order] - times[n]) / order)
            for a in range(order + 1):
                product = 1.0
                for b in range(order + 1):
                    product *= times[n + a] - times[n + b] if a != b else 1.0
                coefficients[n, a] = scale / product


@kernel
def _factorise(
    values: Floats,
    weights: Floats,
    coefficients: Floats,
    penalties: Floats,
    bands: Floats,
    errors: Floats,
) -> None:
    """Fill `bands` with the system's LDL factors, and `errors` with the forward substitution.

    It solves for the errors and not the values, which keeps far more digits.
    """
    count, width = coefficients.shape
    for n in range(count):
        reach = min(width, count - n)
        for a in range(reach):
            weighted = penalties[n] * coefficients[n, a]
            for b in range(a, reach):
                bands[n + a, b - a] += weighted * coefficients[n, b]
        for axis in range(values.shape[1]):
            difference = 0.0
            for a in range(1, reach):
                difference += coefficients[n, a] * (values[n + a, axis] - values[n, axis])
            for a in range(reach):
                errors[n + a, axis] += penalties[n] * coefficients[n, a] * difference
        bands[n, 0] = max(bands[n, 0], 0.0) + weights[n]
        for a in range(1, reach):
            factor = bands[n, a] / bands[n, 0]
            for b in range(a, reach):
                bands[n + a, b - a] -= factor * bands[n, b]
            for axis in range(values.shape[1]):
                errors[n + a, axis] -= factor * errors[n, axis]
            bands[n, a] = factor


@kernel
def _substitute(
    values: Floats,
    coefficients: Floats,
    bands: Floats,
    errors: Floats,
    covariances: Floats,
    roughness: Floats,
) -> None:
    """Finish the `errors`, and find the inverse's bands as in Takahashi, Fagan and Chen 1973."""
    count, width = coefficients.shape
    for n in range(count - 1, -1, -1):
        reach, variance = min(width, count - n), 1 / bands[n, 0]
        for axis in range(values.shape[1]):
            error, difference = errors[n, axis] * variance, 0.0
            for a in range(1, reach):
                error -= bands[n, a] * errors[n + a, axis]
            for a in range(1, reach):
                step = values[n + a, axis] - values[n, axis]
                difference += coefficients[n, a] * (step - (errors[n + a, axis] - error))
            errors[n, axis] = error
            roughness[n] += difference * difference
        for a in range(1, reach):
            covariance = 0.0
            for b in range(1, reach):
                covariance -= bands[n, b] * covariances[n + min(a, b), abs(a - b)]
            covariances[n, a] = covariance
            variance -= bands[n, a] * covariance
        covariances[n, 0] = variance
