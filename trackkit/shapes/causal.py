"""The default filter without looking ahead: one frame in, one estimate out."""

import numpy as np

from trackkit.shapes import gaps, space
from trackkit.shapes.chain import Chain, invert
from trackkit.shapes.prior import MotionPrior
from trackkit.shapes.smoothing import Factor, Measurements
from trackkit.state import Stateful
from trackkit.types import Floats

_ROUNDS = 3
_PATIENCE = 0.05  # Seconds for which a point may be refused while it agrees with itself.


class CausalFilter(Stateful):
    """Points are (landmarks, dims) in centroid sizes."""

    state_fields = {
        "chain": "chain",
        "latest": "latest",
        "variance": "variance",
        "measured": "measured",
        "refused": "refused",
    }

    def __init__(self, prior: MotionPrior, fps: float, first: Floats) -> None:
        """first: roughly where the body starts, with NaN for points that are not known."""
        self.factor = Factor(prior, fps)
        self.latest = gaps.filled(first[None], prior.shape)[0]
        self.chain = Chain(self.latest.ravel(), 0.3)
        self.variance = np.ones_like(self.latest)
        self.measured, self.patience = first, max(_PATIENCE * fps, 3)
        self.refused: Floats = np.zeros(len(first))

    def step(self, sensor: Measurements) -> None:
        """Take in one frame, and set `latest` and its `variance`."""
        shape, size = self.latest.shape, self.latest.size
        turn = space.rotation_onto(space.centred(self.latest), self.factor.shape)
        self.chain.advance(*self.factor.facing(turn))
        mean, covariance = self.chain.belief()
        precision = invert(covariance[size:, size:])
        expected, values = mean[size:], np.nan_to_num(sensor.points).ravel()
        trust = sensor.trust(
            expected.reshape(shape), covariance.diagonal()[size:].reshape(shape).mean(axis=1)
        )
        # Outliers scatter. A point on a path of its own is true, and the model has lost it.
        moved = np.square(sensor.points - self.measured).sum(axis=1)
        missed = np.square(sensor.points - expected.reshape(shape)).sum(axis=1)
        steady = (moved < 20 * sensor.variance + 0.05 * missed) & (sensor.doubt < 0.5)
        insistent = steady & (self.refused >= self.patience)
        for _ in range(_ROUNDS):
            trust[insistent] = 1
            weights = sensor.weights(trust)
            spread = np.repeat(weights, shape[1])
            posterior = invert(precision + np.diag(spread))
            self.latest = (expected + posterior @ (spread * (values - expected))).reshape(shape)
            self.variance = posterior.diagonal().reshape(shape)
            trust = sensor.trust_apart(self.latest, self.variance, weights)
        self.chain.observe(values, spread)
        self.refused = np.where(trust > 0.5, 0, self.refused + steady)
        self.measured = sensor.points


def filter_causally(sensor: Measurements, prior: MotionPrior, fps: float) -> tuple[Floats, Floats]:
    """(T, landmarks, dims) points and variances. Frames before the first point stay NaN."""
    means, variances = np.full((2, *sensor.points.shape), np.nan)
    first = int(np.argmax(gaps.present(sensor.points).any(axis=1)))
    state = CausalFilter(prior, fps, sensor.points[first])
    for t in range(first, len(means)):
        state.step(sensor[t])
        means[t], variances[t] = state.latest, state.variance
    return means, variances
