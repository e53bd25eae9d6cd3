"""Learning a motion prior from the very recording that is to be filtered.

Points are (T, landmarks, dims) in centroid sizes, NaN where missing.
"""

import numpy as np
from scipy.linalg import solveh_banded

from trackkit.shapes import gaps, space
from trackkit.shapes.prior import Moments, MotionPrior, body_features
from trackkit.shapes.smoothing import Measurements
from trackkit.types import Floats

MIN_FRAMES = 8
_STIFFNESSES = 4.0 ** np.arange(-2, 7)
_TUNING_FRAMES = 1500
_PIECE = 3000  # The frames whose features are in memory at once.
_GAP_WEIGHT = 0.02  # That of a frame with more gaps than usual.
# The general belief's weight beside the fit, and the share of it that is each landmark's own.
_GENERAL_WEIGHT, _OWN_SHARE = 1.5, 0.1


def learn_prior(measurements: Measurements, fps: float) -> MotionPrior:
    """Fit a prior to a robust spline through each landmark."""
    paths, trust = _robust_splines(measurements)
    surest = np.argsort(-trust.sum(axis=1), kind="stable")[: len(paths) // 2]
    shape = space.mean_shape(space.preshape(paths[surest[:: len(surest) // 500 + 1]]))
    weights = _frame_weights(trust)
    parts: list[Moments] = []
    for start in range(0, len(paths) - 2, _PIECE):
        features = body_features(paths[start : start + _PIECE + 2], fps, shape)
        chunk_weights = weights[start + 1 : start + 1 + len(features)]
        parts = [
            Moments.total(
                [
                    *parts,
                    Moments(
                        chunk_weights.sum(),
                        chunk_weights @ features,
                        features.T * chunk_weights @ features,
                    ),
                ]
            )
        ]
    return _widened(MotionPrior.fit(shape, parts[0]))


def _widened(prior: MotionPrior) -> MotionPrior:
    """Add the belief that near landmarks move alike, since a fit to guesses is too sure of them."""
    count, dims = prior.shape.shape
    distances = np.linalg.norm(prior.shape[:, None] - prior.shape, axis=2) * np.sqrt(count)
    nearness = _OWN_SHARE * np.eye(count) + (1 - _OWN_SHARE) * np.exp(-distances)
    covariance = prior.covariance.copy()
    for block in map(prior.block, range(3)):
        variances = prior.covariance[block, block].diagonal().reshape(count, dims)
        sd = np.sqrt((variances + variances.mean(axis=1, keepdims=True)).clip(0) / 2).ravel()
        covariance[block, block] += (
            _GENERAL_WEIGHT * np.kron(nearness, np.eye(dims)) * np.outer(sd, sd)
        )
    return MotionPrior(prior.shape, prior.mean, covariance)


def _frame_weights(trust: Floats) -> Floats:
    """Weigh down the frames with gaps, so that the prior does not learn its own guesses."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(trust, ((2, 2), (0, 0))), 5, axis=0)
    guessed = (windows.max(axis=2) < 0.2).sum(axis=1)
    return _GAP_WEIGHT ** np.sqrt(guessed / (1 + np.median(guessed))).clip(0, 2)


def _robust_splines(measurements: Measurements) -> tuple[Floats, Floats]:
    """Return a smooth path for each landmark, and the (T, landmarks) trust in each measurement."""
    points, is_sure = measurements.points, measurements.outlier_probability < 0.7
    is_sure |= gaps.present(points) & ~is_sure.any(axis=0)
    paths = gaps.interpolated(gaps.running_median(np.where(is_sure[..., None], points, np.nan), 3))
    for step in range(3):
        steps = np.square(np.gradient(paths, axis=0)).sum(axis=2) / (1 + 3 * step)
        slack = 0.5 * measurements.variance + 1e-4 / points.shape[1] + steps
        trust = np.maximum(measurements.inlier_probability(paths, slack), 1e-4 * is_sure)
        if not step:
            stiffness = _best_stiffness(points, trust) / 2  # The prior must allow some haste.
        paths = _spline(points, trust, stiffness)
    return paths, trust


def _best_stiffness(points: Floats, trust: Floats) -> float:
    """Choose the stiffness that best predicts every fifth frame from the others."""
    start = int(np.convolve(trust.sum(axis=1), np.ones(_TUNING_FRAMES))[: len(trust)].argmax())
    span = slice(first := max(start + 1 - _TUNING_FRAMES, 0), first + _TUNING_FRAMES)
    points, trust = points[span], trust[span]
    is_held = (np.arange(len(points)) % 5 == 2)[:, None]

    def error(stiffness: float) -> float:
        misses = np.linalg.norm(_spline(points, trust * ~is_held, stiffness) - points, axis=2)
        return float(np.nansum(misses * trust * is_held))

    return float(min(_STIFFNESSES, key=error))


def _spline(points: Floats, weights: Floats, stiffness: float) -> Floats:
    """Smooth each landmark with a penalty on its second differences (Eilers 2003)."""
    ones, bands = np.ones(len(points) - 2), np.zeros((3, len(points)))
    bands[0], bands[1, :-1] = np.convolve(ones, [1, 4, 1]), np.convolve(ones, [-2, -2])
    bands[2, :-2] = ones
    bands, paths = bands * stiffness, np.empty(points.shape)
    known = np.nan_to_num(gaps.interpolated(points))
    for index, landmark_weights in enumerate(weights.T + 1e-7):
        system = np.vstack([bands[0] + landmark_weights, bands[1:]])
        paths[:, index] = solveh_banded(
            system, landmark_weights[:, None] * known[:, index], lower=True
        )
    return paths
