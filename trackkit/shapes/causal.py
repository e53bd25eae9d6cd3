"""The causal form of the default filter, which gives an estimate after each frame."""

import numpy as np

from trackkit.shapes import gaps, space
from trackkit.shapes.chain import PoseChain, invert
from trackkit.shapes.prior import MotionPrior
from trackkit.shapes.smoothing import Measurements, PriorFactor
from trackkit.state import Stateful
from trackkit.types import Floats

_ITERATIONS = 3
# A point that follows a smooth path is rejected as an outlier for at most this long.
_MAX_REJECTION_SECONDS = 0.05


class CausalFilter(Stateful):
    """A robust filter under the motion prior. Points are (landmarks, dims), in centroid sizes.

    Attributes:
        latest: The estimate of the points in the latest frame.
        variance: The variance of each of its coordinates.
        previous_points: The points that were last measured.
        rejection_counts: For each landmark, the frames in which it was rejected despite a smooth
            path, since it was last accepted.
    """

    state_fields = {
        "chain": "chain",
        "latest": "estimate",
        "variance": "variance",
        "measured": "previous_points",
        "refused": "rejection_counts",
    }

    def __init__(self, prior: MotionPrior, fps: float, first: Floats) -> None:
        """Start at the rough points `first`, which are NaN where they are unknown."""
        self.factor = PriorFactor(prior, fps)
        self.estimate = gaps.filled(first[None], prior.shape)[0]
        self.chain = PoseChain(self.estimate.ravel(), 0.3)
        self.variance = np.ones_like(self.estimate)
        self.previous_points, self.max_rejections = first, max(_MAX_REJECTION_SECONDS * fps, 3)
        self.rejection_counts: Floats = np.zeros(len(first))

    def step(self, measurements: Measurements) -> None:
        """Update the estimate and its variance with one frame's measurements."""
        shape, size = self.estimate.shape, self.estimate.size
        rotation = space.rotation_onto(space.centred(self.estimate), self.factor.shape)
        self.chain.advance(*self.factor.rotated(rotation))
        mean, covariance = self.chain.posterior()
        precision = invert(covariance[size:, size:])
        expected, values = mean[size:], np.nan_to_num(measurements.points).ravel()
        inlier_probability = measurements.inlier_probability(
            expected.reshape(shape), covariance.diagonal()[size:].reshape(shape).mean(axis=1)
        )
        # Outliers scatter, so a point on a smooth path is an inlier that the model has lost.
        squared_steps = np.square(measurements.points - self.previous_points).sum(axis=1)
        squared_residuals = np.square(measurements.points - expected.reshape(shape)).sum(axis=1)
        step_limit = 20 * measurements.variance + 0.05 * squared_residuals
        is_steady = (squared_steps < step_limit) & (measurements.outlier_probability < 0.5)
        is_forced_inlier = is_steady & (self.rejection_counts >= self.max_rejections)
        for _ in range(_ITERATIONS):
            inlier_probability[is_forced_inlier] = 1
            weights = measurements.precisions(inlier_probability)
            coordinate_weights = np.repeat(weights, shape[1])
            posterior_covariance = invert(precision + np.diag(coordinate_weights))
            correction = posterior_covariance @ (coordinate_weights * (values - expected))
            self.estimate = (expected + correction).reshape(shape)
            self.variance = posterior_covariance.diagonal().reshape(shape)
            inlier_probability = measurements.leave_one_out_inlier_probability(
                self.estimate, self.variance, weights
            )
        self.chain.observe(values, coordinate_weights)
        self.rejection_counts = np.where(
            inlier_probability > 0.5, 0, self.rejection_counts + is_steady
        )
        self.previous_points = measurements.points


def filter_causally(
    measurements: Measurements, prior: MotionPrior, fps: float
) -> tuple[Floats, Floats]:
    """Filter a whole recording, and return the (T, landmarks, dims) means and variances.

    Frames before the first measured point stay NaN.
    """
    means, variances = np.full((2, *measurements.points.shape), np.nan)
    first = int(np.argmax(gaps.present(measurements.points).any(axis=1)))
    causal_filter = CausalFilter(prior, fps, measurements.points[first])
    for t in range(first, len(means)):
        causal_filter.step(measurements[t])
        means[t], variances[t] = causal_filter.estimate, causal_filter.variance
    return means, variances
