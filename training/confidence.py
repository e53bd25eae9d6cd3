"""Fitting the confidence and the sd, on runs of a network over clips that it was not trained on."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from trackkit.trackers.default.confidence import Features
from trackkit.types import Floats, Mask

_RIDGE = 0.06  # It is strong because the frames of one clip are far from independent.
_INPUTS = 1 + 2 * len(Features._fields) + 7
UNFITTED = {
    "confidence": np.r_[2.0, 1, np.zeros(_INPUTS - 2)],
    "sd": np.r_[-2.3, np.zeros(_INPUTS - 1)],
}
"""Regressions to track with before any have been fitted: the network's own odds, and a fixed sd."""


class Frames(NamedTuple):
    """N frames in which the tracker followed something.

    Attributes:
        overlaps: (N,) the overlap with the truth, which is 0 where the target is absent.
        errors: (N, 2) the centre's errors, in the units of `error_unit`.
        inputs: (N, inputs) those of `ConfidenceModel`.
    """

    overlaps: Floats
    errors: Floats
    inputs: Floats


def fit(runs: list[Frames], strength: float = _RIDGE) -> dict[str, Floats]:
    """Return the weights `confidence`, of a logistic regression, and `sd`, of a log-linear one."""
    overlaps, errors, inputs = map(np.concatenate, zip(*runs, strict=True))
    mean, spread = standardisation(inputs)
    scaled, is_on = (inputs - mean) / spread, overlaps > 0.1
    fitted = {
        "confidence": fit_logistic(scaled, is_on, strength),
        "sd": fit_log_sd(scaled[is_on], errors[is_on], 10 * _RIDGE),
    }
    return {name: for_raw_inputs(weights, mean, spread) for name, weights in fitted.items()}


def fit_logistic(scaled: Floats, is_right: Mask, strength: float) -> Floats:
    """Fit a ridge logistic regression on (N, D) standardised inputs, by Newton's method."""
    ridge, weights = np.r_[0, np.full(scaled.shape[1] - 1, strength)], np.zeros(scaled.shape[1])
    for _ in range(12):
        chance = expit(scaled @ weights)
        curvature = scaled.T * (chance * (1 - chance)) @ scaled / len(scaled) + np.diag(ridge)
        slope = scaled.T @ (is_right - chance) / len(scaled) - ridge * weights
        weights += np.linalg.solve(curvature, slope)
    return weights


def fit_log_sd(scaled: Floats, errors: Floats, strength: float) -> Floats:
    """Fit the log of the sd of (N, 2) absolute errors, by ridge regression."""
    log_errors = np.log(np.sqrt(np.square(errors).mean(axis=1)) + 0.02)
    ridge = np.r_[0, np.full(scaled.shape[1] - 1, strength)]
    gram = scaled.T @ scaled / len(scaled) + np.diag(ridge)
    weights = np.linalg.solve(gram, scaled.T @ log_errors / len(scaled))
    # The errors have heavy tails, so the sd is scaled until two sds hold 93% of them. That is
    # a little under a Gaussian's share, so that they are not too wide for steady targets.
    weights[0] += np.log(np.quantile(errors / np.exp(scaled @ weights)[:, None], 0.93) / 2)
    return weights


def standardisation(inputs: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the spread of (N, D) inputs. The first, a constant, is left as it is."""
    return np.r_[0, inputs.mean(axis=0)[1:]], np.r_[1, inputs.std(axis=0)[1:] + 1e-6]


def for_raw_inputs(weights: Floats, mean: Floats, spread: Floats) -> Floats:
    """Convert weights that were fitted on standardised inputs."""
    weights = weights / spread
    return np.r_[weights[0] - weights @ mean, weights[1:]]
