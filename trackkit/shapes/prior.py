"""The motion prior: a Gaussian over all landmarks' positions, velocities and accelerations.

It is stated in the body's frame of reference, in centroid sizes and seconds. So it holds at any
heading, in any units, and at any frame rate. Unlike NSSA, it pulls a pose back towards those seen
in training.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from trackkit.shapes import space
from trackkit.types import Floats

# Points are blurred with this sd, in seconds, so that derivatives ignore capture jitter.
DERIVATIVE_BLUR = 0.012


@dataclass(frozen=True)
class Moments:
    """The sufficient statistics of a Gaussian, which add across sequences.

    Attributes:
        count: The number of frames.
        first: The sum of the feature vectors.
        second: The sum of their outer products.
    """

    count: float
    first: Floats
    second: Floats

    @classmethod
    def of(cls, features: Floats) -> "Moments":
        """Compute the moments of a (frames, features) array."""
        return cls(len(features), features.sum(axis=0), features.T @ features)

    @classmethod
    def total(cls, parts: Iterable["Moments"]) -> "Moments":
        """Add up the moments of several sequences."""
        counts, firsts, seconds = zip(*((p.count, p.first, p.second) for p in parts), strict=True)
        return cls(sum(counts), reduce(np.add, firsts), reduce(np.add, seconds))


@dataclass(frozen=True)
class MotionPrior:
    """A Gaussian over F = 3 * landmarks * dims features, as `body_features` computes them.

    Attributes:
        shape: The (landmarks, dims) mean shape, which fixes the body's frame of reference.
        mean: (F,).
        covariance: (F, F).
    """

    shape: Floats
    mean: Floats
    covariance: Floats

    @classmethod
    def fit(cls, shape: Floats, moments: Moments) -> "MotionPrior":
        """Fit the prior to the moments of features that were computed against `shape`."""
        mean = moments.first / moments.count
        return cls(shape, mean, moments.second / moments.count - np.outer(mean, mean))

    def blended(self, other: "MotionPrior", weight: float) -> "MotionPrior":
        """Return the Gaussian with the moments of a mixture in which `other` has this `weight`."""
        difference = other.mean - self.mean
        covariance = (1 - weight) * (self.covariance + weight * np.outer(difference, difference))
        return MotionPrior(
            self.shape, self.mean + weight * difference, covariance + weight * other.covariance
        )

    def block(self, order: int) -> slice:
        """Return the features' slice for positions (0), velocities (1) or accelerations (2)."""
        return slice(order * self.shape.size, (order + 1) * self.shape.size)

    def regularised_covariance(self, floors: tuple[float, float, float]) -> Floats:
        """Return the covariance, widened to allow for motion that training never showed.

        Positions are also freed from the body's overall translation, rotation and size, and
        velocities from its translation, because a treadmill or a camera changes those at will.

        Args:
            floors: For positions, velocities and accelerations, the share of the block's mean
                variance that is added to its diagonal.
        """
        covariance = self.covariance.copy()
        shifts = space.translations(*self.shape.shape)
        rigid = np.hstack([shifts, space.normal_basis(self.shape)])
        for order, floor in enumerate(floors):
            block = covariance[self.block(order), self.block(order)]
            total_variance = max(
                np.trace(block) - np.trace(shifts.T @ block @ shifts), 1e-4 * 10**order
            )
            block += floor * total_variance / len(block) * np.eye(len(block))
            nuisance = rigid if order == 0 else shifts
            block += (100 if order < 2 else 0.1) * total_variance * nuisance @ nuisance.T
        return covariance


def body_features(points: Floats, fps: float, shape: Floats) -> Floats:
    """Compute positions, velocities and accelerations in the body's frame of reference.

    Args:
        points: (T, landmarks, dims), in centroid sizes, with no gaps.
        fps: Their frame rate.
        shape: The mean shape, to which each frame is rotated.

    Returns:
        (T - 2, 3 * landmarks * dims) features, for all frames but the first and last.
    """
    points = gaussian_blur(points, DERIVATIVE_BLUR * fps)
    positions = space.centred(points[1:-1])
    velocities = (points[2:] - points[:-2]) * fps / 2
    accelerations = np.diff(points, 2, axis=0) * fps**2
    rotations = space.rotation_onto(positions, shape)
    return np.hstack(
        [space.flat(part @ rotations) for part in (positions, velocities, accelerations)]
    )


def gaussian_blur(values: Floats, sd: float, extend_trend: bool = True) -> Floats:
    """Blur along the first axis with a Gaussian whose `sd` is in samples.

    Beyond the ends, the values continue their trend if `extend_trend`, and are otherwise mirrored.
    """
    radius = min(int(3 * sd + 0.5), len(values) - 1)
    if radius < 1:
        return values
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sd) ** 2)
    padded = np.pad(
        values,
        [(radius, radius)] + [(0, 0)] * (values.ndim - 1),
        "reflect",
        reflect_type="odd" if extend_trend else "even",
    )
    return np.lib.stride_tricks.sliding_window_view(padded, len(kernel), axis=0) @ (
        kernel / kernel.sum()
    )
