"""The default filter: the posterior under a motion prior, with each point possibly an outlier.

Points are (T, landmarks, dims) in centroid sizes, NaN where missing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trackkit.shapes import gaps, space
from trackkit.shapes.chain import Chain, invert, smooth_back
from trackkit.shapes.prior import Moments, MotionPrior, blurred, body_features
from trackkit.types import Floats

_FLOORS = (0.01, 0.02, 0.01)
_PERSISTENCE = np.array([0.3, 0.15, 0.04])  # Seconds that a place, velocity, acceleration lasts.
_PASSES = 3
_OWN_SHARE = 0.2
_HEADING_BLUR = 0.05  # Seconds.
_OUTLIER_RATE = 0.1
_OUTLIER_SD = 0.15
_LEAST_NOISE = 2e-5
_WINDOW_VALUES = 8_000_000  # Bounds the memory of one window: frames times coordinates squared.
_OVERLAP = 1.0  # Seconds on each side of a window.


class Factor:
    """The prior's cost for three poses in a row, at one frame rate."""

    def __init__(self, prior: MotionPrior, fps: float) -> None:
        self.shape, size = prior.shape, prior.shape.size
        # A frame counts only for its share of the time over which each feature stays the same.
        shares = np.minimum(1 / (fps * _PERSISTENCE), 1)
        stretch = np.repeat(np.sqrt(shares), size)
        precision = invert(prior.loosened(_FLOORS)) * np.outer(stretch, stretch)
        differences = np.array([[0, 1, 0], [-fps / 2, 0, fps / 2], [fps**2, -2 * fps**2, fps**2]])
        features = np.kron(differences, np.eye(size))
        shifts = space.translations(*self.shape.shape)
        features[:size, size : 2 * size] -= shifts @ shifts.T
        self.precision = features.T @ precision @ features
        self.information = features.T @ precision @ prior.mean

    def facing(self, turn: Floats) -> tuple[Floats, Floats]:
        """Its precision and information for a body that `turn` takes to the prior's own frame."""
        size, dims = len(self.information), len(turn)
        half = (self.precision.reshape(-1, dims) @ turn.T).reshape(-1, dims, size)
        return (turn @ half).reshape(size, size), (
            self.information.reshape(-1, dims) @ turn.T
        ).ravel()


@dataclass(frozen=True)
class Measurements:
    """Measured points, the (T, landmarks) variance of each, and its chance of being an outlier."""

    points: Floats
    variance: Floats
    doubt: Floats

    @classmethod
    def of(
        cls, points: Floats, confidence: Floats | None, noise_sd: float | Floats
    ) -> "Measurements":
        sure = np.ones(points.shape[:2])
        if confidence is not None:
            sure = np.clip(np.nan_to_num(confidence, nan=1), 1e-3, 1)
        doubt = np.where(
            gaps.present(points), _OUTLIER_RATE + (1 - _OUTLIER_RATE) * (1 - sure) ** 2, 1
        )
        return cls(points, noise_sd**2 / np.maximum(sure, 0.05), doubt)

    def __getitem__(self, frames: slice | int) -> "Measurements":
        return Measurements(self.points[frames], self.variance[frames], self.doubt[frames])

    def trust(self, expected: Floats, uncertainty: Floats | float) -> Floats:
        """Each point's probability of being a true measurement, given what all else suggests."""
        dims, variance = expected.shape[-1], self.variance + uncertainty
        squares = np.nan_to_num(np.square(self.points - expected).sum(axis=-1))
        # Heavy tails: a model's error is not Gaussian, and a true point must be able to return.
        true = (1 + squares / (10 * variance)) ** (-(10 + dims) / 2) / variance ** (dims / 2)
        wide = variance + _OUTLIER_SD**2
        wild = (1 + squares / wide) ** (-(1 + dims) / 2) / wide ** (dims / 2)
        true, wild = (1 - self.doubt) * true, self.doubt * wild
        return true / np.maximum(true + wild, 1e-300)

    def trust_apart(self, mean: Floats, variance: Floats, weights: Floats) -> Floats:
        """As `trust`, from a posterior that each point took part in: its own pull is undone."""
        variance = variance.mean(axis=-1)
        free = np.maximum(1 - weights * variance, 1e-6)
        errors = np.nan_to_num(self.points - mean)
        return self.trust(mean + errors * (1 - 1 / free[..., None]), variance / free)

    def weights(self, trust: Floats) -> Floats:
        """Precisions. A doubted point is a vague one, however exact its sensor."""
        return trust / (self.variance + (1 - trust) ** 4 * 1e-4)


def noise_level(points: Floats) -> float:
    """The sd of the noise, from third differences, which smooth motion hardly has.

    Their lower quartile is used, since one outlier spoils four of them.
    """
    order = min(3, len(points) - 1)
    sizes = np.linalg.norm(np.diff(points, order, axis=0), axis=-1)
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if order < 1 or not len(sizes):
        return _LEAST_NOISE
    sizes /= np.sqrt([2, 6, 20][order - 1])
    quartile = {2: 0.7585, 3: 1.1012}[points.shape[-1]]  # Of the length of a unit Gaussian.
    level = np.quantile(sizes, 0.25) / quartile
    return max(float(np.quantile(sizes[sizes <= 4 * level], 0.25) / quartile), _LEAST_NOISE)


def smooth(sensor: Measurements, prior: MotionPrior, fps: float) -> tuple[Floats, Floats]:
    """The points and their variances, a window at a time so that memory stays flat."""
    total, margin = len(sensor.points), round(_OVERLAP * fps)
    length = max(_WINDOW_VALUES // prior.shape.size**2, 4 * margin, 8)
    means, variances = np.empty((2, *sensor.points.shape))
    edges = np.linspace(0, total, -(-total // length) + 1).astype(int)
    anchor = gaps.interpolated(gaps.nanmedian(sensor.points, axis=1))
    for start, stop in pairwise(edges):
        first = max(start - margin, 0)
        window = slice(first, stop + margin)
        mean, variance = _smooth_window(sensor[window], prior, fps, anchor[window])
        kept = slice(start - first, stop - first)
        means[start:stop], variances[start:stop] = mean[kept], variance[kept]
    return means, variances


def _smooth_window(
    sensor: Measurements, prior: MotionPrior, fps: float, anchor: Floats
) -> tuple[Floats, Floats]:
    sure = np.where(sensor.doubt[..., None] < 0.7, sensor.points, np.nan)
    rough = gaps.running_median(sure, max(round(0.04 * fps), 2))
    if gaps.present(rough).any():
        mean = gaps.filled(rough, prior.shape)
    else:
        mean = anchor[:, None] + prior.shape
    speed = np.square(np.gradient(mean, axis=0)).sum(axis=2) if len(mean) > 1 else 0
    trust = sensor.trust(mean, 1e-4 / len(prior.shape) + 0.5 * sensor.variance + speed)
    factor = Factor(prior, fps)
    for step in range(_PASSES):
        if step == _PASSES - 1 and len(mean) > 4:  # This body and its motion teach the prior too.
            own = MotionPrior.fit(prior.shape, Moments.of(body_features(mean, fps, prior.shape)))
            factor = Factor(prior.blended(own, _OWN_SHARE), fps)
        turns = space.rotation_onto(blurred(space.centred(mean), _HEADING_BLUR * fps), prior.shape)
        weights = sensor.weights(trust)
        mean, variance = _solve(factor, turns, sensor.points, weights, mean[0])
        trust = sensor.trust_apart(mean, variance, weights)
    return mean, variance


def _solve(
    factor: Factor, turns: Floats, points: Floats, weights: Floats, start: Floats
) -> tuple[Floats, Floats]:
    origin = start.mean(axis=0)
    values = space.flat(np.nan_to_num(points - origin))
    chain, dropped = Chain((start - origin).ravel(), 3.0), []
    for t, own in enumerate(np.repeat(weights, points.shape[2], axis=1)):
        dropped.append(chain.advance(*factor.facing(turns[max(t - 1, 0)])))
        chain.observe(values[t], own)
    mean, variance = smooth_back(chain, dropped)
    return mean.reshape(points.shape) + origin, variance.reshape(points.shape)
