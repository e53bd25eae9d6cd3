"""The default filter: a smoother under the motion prior, in which any point may be an outlier.

Points are (T, landmarks, dims) in centroid sizes, NaN where missing.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trackkit.shapes import gaps, space
from trackkit.shapes.chain import PoseChain, invert, smooth_backwards
from trackkit.shapes.prior import Moments, MotionPrior, body_features, gaussian_blur
from trackkit.types import Floats

_VARIANCE_FLOORS = (0.01, 0.02, 0.01)  # See `MotionPrior.regularised_covariance`.
# A position, a velocity and an acceleration each stay correlated for about this many seconds.
_CORRELATION_TIMES = np.array([0.3, 0.15, 0.04])
_PASSES = 3
_ADAPTATION_WEIGHT = 0.2  # The recording's weight in the prior of the last pass.
_HEADING_BLUR = 0.05  # Seconds.
_OUTLIER_RATE = 0.1  # The prior probability for a point with full confidence.
_OUTLIER_SD = 0.15  # In centroid sizes.
_MIN_NOISE_SD = 2e-5  # In centroid sizes.
# This bounds a window's memory, which grows as its frames times its coordinates squared.
_WINDOW_VALUES = 8_000_000
_OVERLAP = 1.0  # Seconds on each side of a window.


class PriorFactor:
    """The motion prior as a Gaussian factor on three consecutive poses, at one frame rate."""

    def __init__(self, prior: MotionPrior, fps: float) -> None:
        self.shape, size = prior.shape, prior.shape.size
        # A frame counts only for its share of the time over which each feature stays the same.
        shares = np.minimum(1 / (fps * _CORRELATION_TIMES), 1)
        scale = np.repeat(np.sqrt(shares), size)
        precision = invert(prior.regularised_covariance(_VARIANCE_FLOORS)) * np.outer(scale, scale)
        differences = np.array([[0, 1, 0], [-fps / 2, 0, fps / 2], [fps**2, -2 * fps**2, fps**2]])
        features = np.kron(differences, np.eye(size))
        shifts = space.translations(*self.shape.shape)
        features[:size, size : 2 * size] -= shifts @ shifts.T
        self.precision = features.T @ precision @ features
        self.information = features.T @ precision @ prior.mean

    def rotated(self, rotation: Floats) -> tuple[Floats, Floats]:
        """Return the precision and information for a body that `rotation` aligns with the prior."""
        size, dims = len(self.information), len(rotation)
        right_rotated = (self.precision.reshape(-1, dims) @ rotation.T).reshape(-1, dims, size)
        precision = (rotation @ right_rotated).reshape(size, size)
        return precision, (self.information.reshape(-1, dims) @ rotation.T).ravel()


@dataclass(frozen=True)
class Measurements:
    """Measured points and their noise model. Indexing selects frames.

    Attributes:
        points: (T, landmarks, dims).
        variance: (T, landmarks), the variance of each coordinate if the point is an inlier.
        outlier_probability: (T, landmarks), before the point is compared with the model. It is 1
            for a missing point.
    """

    points: Floats
    variance: Floats
    outlier_probability: Floats

    @classmethod
    def of(
        cls, points: Floats, confidence: Floats | None, noise_sd: float | Floats
    ) -> "Measurements":
        """Build the noise model from (T, landmarks) confidences, if any, and the inliers' sd."""
        score = np.ones(points.shape[:2])
        if confidence is not None:
            score = np.clip(np.nan_to_num(confidence, nan=1), 1e-3, 1)
        outlier_probability = np.where(
            gaps.present(points), _OUTLIER_RATE + (1 - _OUTLIER_RATE) * (1 - score) ** 2, 1
        )
        return cls(points, noise_sd**2 / np.maximum(score, 0.05), outlier_probability)

    def __getitem__(self, frames: slice | int) -> "Measurements":
        return Measurements(
            self.points[frames], self.variance[frames], self.outlier_probability[frames]
        )

    def inlier_probability(self, expected: Floats, expected_variance: Floats | float) -> Floats:
        """Return each point's posterior probability of being an inlier.

        Args:
            expected: A prediction of the points that does not depend on their measurements.
            expected_variance: Its variance, for each point or for all.
        """
        dims, variance = expected.shape[-1], self.variance + expected_variance
        squared_errors = np.nan_to_num(np.square(self.points - expected).sum(axis=-1))
        # The tails are heavy because a model's error is not Gaussian, and a rejected point must be
        # able to return.
        inlier_kernel = (1 + squared_errors / (10 * variance)) ** (-(10 + dims) / 2)
        inlier_density = inlier_kernel / variance ** (dims / 2)
        outlier_variance = variance + _OUTLIER_SD**2
        outlier_kernel = (1 + squared_errors / outlier_variance) ** (-(1 + dims) / 2)
        outlier_density = outlier_kernel / outlier_variance ** (dims / 2)
        inlier = (1 - self.outlier_probability) * inlier_density
        outlier = self.outlier_probability * outlier_density
        return inlier / np.maximum(inlier + outlier, 1e-300)

    def leave_one_out_inlier_probability(
        self, mean: Floats, variance: Floats, weights: Floats
    ) -> Floats:
        """Return the inlier probabilities from a posterior that the points themselves informed.

        Each point's influence is first removed from the posterior's `mean` and `variance`.
        `weights` are the precisions that the points were given.
        """
        variance = variance.mean(axis=-1)
        one_minus_leverage = np.maximum(1 - weights * variance, 1e-6)
        residuals = np.nan_to_num(self.points - mean)
        return self.inlier_probability(
            mean + residuals * (1 - 1 / one_minus_leverage[..., None]),
            variance / one_minus_leverage,
        )

    def precisions(self, inlier_probability: Floats) -> Floats:
        """Return each point's precision. A likely outlier gets a low one, however low its noise."""
        return inlier_probability / (self.variance + (1 - inlier_probability) ** 4 * 1e-4)


def noise_level(points: Floats) -> float:
    """Estimate the noise's sd from third differences, which smooth motion hardly has.

    Their lower quartile is used, since one outlier spoils four of them.
    """
    order = min(3, len(points) - 1)
    magnitudes = np.linalg.norm(np.diff(points, order, axis=0), axis=-1)
    magnitudes = magnitudes[np.isfinite(magnitudes) & (magnitudes > 0)]
    if order < 1 or not len(magnitudes):
        return _MIN_NOISE_SD
    # A difference of order 1, 2 or 3 multiplies the variance of white noise by 2, 6 or 20.
    magnitudes /= np.sqrt([2, 6, 20][order - 1])
    # This is the lower quartile of the length of a standard normal vector.
    quartile = {2: 0.7585, 3: 1.1012}[points.shape[-1]]
    level = np.quantile(magnitudes, 0.25) / quartile
    return max(
        float(np.quantile(magnitudes[magnitudes <= 4 * level], 0.25) / quartile), _MIN_NOISE_SD
    )


def smooth(measurements: Measurements, prior: MotionPrior, fps: float) -> tuple[Floats, Floats]:
    """Return the posterior means and variances of the points, each (T, landmarks, dims).

    It works in overlapping windows, so that memory does not grow with the recording.
    """
    total, margin = len(measurements.points), round(_OVERLAP * fps)
    length = max(_WINDOW_VALUES // prior.shape.size**2, 4 * margin, 8)
    means, variances = np.empty((2, *measurements.points.shape))
    edges = np.linspace(0, total, -(-total // length) + 1).astype(int)
    centres = gaps.interpolated(gaps.nanmedian(measurements.points, axis=1))
    for start, stop in pairwise(edges):
        first = max(start - margin, 0)
        window = slice(first, stop + margin)
        mean, variance = _smooth_window(measurements[window], prior, fps, centres[window])
        kept = slice(start - first, stop - first)
        means[start:stop], variances[start:stop] = mean[kept], variance[kept]
    return means, variances


def _smooth_window(
    measurements: Measurements, prior: MotionPrior, fps: float, centres: Floats
) -> tuple[Floats, Floats]:
    """Smooth one window, alternating between the poses and the inlier probabilities.

    `centres` are the body's rough (T, dims) positions, for a window with no confident point.
    """
    confident = np.where(
        measurements.outlier_probability[..., None] < 0.7, measurements.points, np.nan
    )
    rough = gaps.running_median(confident, max(round(0.04 * fps), 2))
    if gaps.present(rough).any():
        mean = gaps.filled(rough, prior.shape)
    else:
        mean = centres[:, None] + prior.shape
    squared_speed = np.square(np.gradient(mean, axis=0)).sum(axis=2) if len(mean) > 1 else 0
    inlier_probability = measurements.inlier_probability(
        mean, 1e-4 / len(prior.shape) + 0.5 * measurements.variance + squared_speed
    )
    factor = PriorFactor(prior, fps)
    for step in range(_PASSES):
        # The last pass adapts the prior to this body and its motion.
        if step == _PASSES - 1 and len(mean) > 4:
            adapted = MotionPrior.fit(
                prior.shape, Moments.of(body_features(mean, fps, prior.shape))
            )
            factor = PriorFactor(prior.blended(adapted, _ADAPTATION_WEIGHT), fps)
        rotations = space.rotation_onto(
            gaussian_blur(space.centred(mean), _HEADING_BLUR * fps), prior.shape
        )
        weights = measurements.precisions(inlier_probability)
        mean, variance = _solve(factor, rotations, measurements.points, weights, mean[0])
        inlier_probability = measurements.leave_one_out_inlier_probability(mean, variance, weights)
    return mean, variance


def _solve(
    factor: PriorFactor, rotations: Floats, points: Floats, weights: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Solve for the means and variances, with each frame's rotation and weights held fixed."""
    # Working near the origin keeps the information form accurate.
    origin = start.mean(axis=0)
    values = space.flat(np.nan_to_num(points - origin))
    chain, conditionals = PoseChain((start - origin).ravel(), 3.0), []
    for t, precisions in enumerate(np.repeat(weights, points.shape[2], axis=1)):
        conditionals.append(chain.advance(*factor.rotated(rotations[max(t - 1, 0)])))
        chain.observe(values[t], precisions)
    mean, variance = smooth_backwards(chain, conditionals)
    return mean.reshape(points.shape) + origin, variance.reshape(points.shape)
