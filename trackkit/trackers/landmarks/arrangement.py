"""How a body's points lie relative to each other, in its own coordinates."""

from typing import NamedTuple

import numpy as np

from trackkit.shapes.model import ShapeModel, normalise_to_model
from trackkit.state import Stateful
from trackkit.types import Complexes, Floats, Mask, ShapeSequence

_PRIOR_SD, _OWN_SHARE, _NEARNESS = 0.13, 0.22, 0.25  # In extents, except the share.
_RATE = 0.02
_PLACE_SD, _FREEDOM = 0.03, 8  # The error of a place that was found, and the degrees of freedom.
_FIRST_PULL = 0.5  # The first frame's share in the mean shape.
_LEARNED_SHARE = 0.5
_STEP_SHARE = 1 / 3  # The variance of a step, over that of a place.
# A shape model's shares in the prior's covariance and mean. Each body has proportions of its own.
_MODEL_SHARE, _MEAN_SHARE = 0.5, 0.2
_GROUP = 64  # More points than this are dealt into groups that do not inform each other.


class LearnedArrangement(NamedTuple):
    """What a shape model knows of M of the points, in units of its own.

    Attributes:
        indices: Which points they are.
        mean: (M,) their usual places, mirrored if the body in the video is.
        covariance: (M, M) that of either coordinate.
    """

    indices: list[int]
    mean: Complexes
    covariance: Floats


def learned_arrangement(start: ShapeSequence, model: ShapeModel) -> LearnedArrangement:
    """Match a 2D shape model to the start points."""
    body, positions = normalise_to_model(start, model), model.prior.block(0)
    mean = model.prior.mean[positions].reshape(-1, 2) * np.sign(body.scale)
    covariance = model.prior.covariance[positions, positions]
    either = (covariance[::2, ::2] + covariance[1::2, 1::2]) / 2
    return LearnedArrangement(body.columns, mean @ (1, 1j), either)


class Arrangement(Stateful):
    """A Gaussian over the points' places, learned during the run.

    It starts from a shape model, or else from the belief that near points move together.
    """

    state_fields = {"first": "_first", "mean": "_mean", "covariances": "_covariances"}

    def __init__(self, points: Complexes, learned: LearnedArrangement | None = None) -> None:
        count = -(-len(points) // _GROUP)
        self._groups = [np.arange(n, len(points), count) for n in range(count)]
        self._first, self._mean = points.copy(), points.copy()
        self._priors = np.zeros((count, *[len(self._groups[0])] * 2))
        for prior, group in zip(self._priors, self._groups, strict=True):
            distances = np.abs(points[group, None] - points[group])
            shared = (1 - _OWN_SHARE) * np.exp(-distances / _NEARNESS)
            prior[: len(group), : len(group)] = _PRIOR_SD**2 * (
                shared + _OWN_SHARE**2 * np.eye(len(group))
            )
        if learned:
            self._adopt(learned)
        self._covariances = self._priors.copy()

    def _adopt(self, learned: LearnedArrangement) -> None:
        """Blend a shape model into the prior, at the size and turn of the first frame's points."""
        first_points, mean = self._first[learned.indices], learned.mean - learned.mean.mean()
        axis = np.vdot(mean, first_points) / np.vdot(mean, mean)
        self._first[learned.indices] += _MEAN_SHARE * (
            first_points.mean() + axis * mean - first_points
        )
        covariance = np.zeros((len(self._first),) * 2)
        covariance[np.ix_(learned.indices, learned.indices)] = abs(axis) ** 2 * learned.covariance
        for prior, group in zip(self._priors, self._groups, strict=True):
            kept = np.where(np.isin(group, learned.indices), np.sqrt(1 - _MODEL_SHARE), 1)
            part = prior[: len(group), : len(group)]
            part[:] = part * np.outer(kept, kept) + _MODEL_SHARE * covariance[np.ix_(group, group)]

    @property
    def mean(self) -> Complexes:
        """The (K,) usual places."""
        return self._mean + _FIRST_PULL * (self._first - self._mean)

    @property
    def variances(self) -> Floats:
        """The (K,) variance of each point's coordinates about its usual place."""
        variances = np.empty(len(self._mean))
        for index, group in enumerate(self._groups):
            variances[group] = self._covariance(index).diagonal()
        return variances

    def _covariance(self, index: int) -> Floats:
        count = len(self._groups[index])
        blend = self._priors[index] + _LEARNED_SHARE * (
            self._covariances[index] - self._priors[index]
        )
        return blend[:count, :count]

    def expected(
        self, points: Complexes, variances: Floats, mean: Complexes
    ) -> tuple[Complexes, Floats]:
        """Predict each of (K,) points from all the others, which have errors of these variances.

        `mean` is their usual places in the same coordinates.

        Returns:
            The (K,) places, and the variances of their coordinates.
        """
        residuals = points - mean
        places, spreads = points.copy(), variances.copy()
        for index, group in enumerate(self._groups):
            precision = np.linalg.inv(self._covariance(index) + np.diag(variances[group]))
            places[group] -= precision @ residuals[group] / precision.diagonal()
            spreads[group] = np.maximum(1 / precision.diagonal() - variances[group], 1e-5)
        return places, spreads

    def log_density(self, residuals: Complexes) -> Floats:
        """Return the (N,) log density of (N, K) offsets from the usual places, less a constant.

        It has Student's heavy tails, since the shape is only roughly known.
        """
        total = np.zeros(len(residuals))
        for index, group in enumerate(self._groups):
            covariance = self._covariance(index) + _PLACE_SD**2 * np.eye(len(group))
            own = residuals[:, group]
            squares = np.vecdot(own, own @ np.linalg.inv(covariance)).real
            total -= (len(group) + _FREEDOM / 2) * np.log1p(squares / (_FREEDOM + 2 * len(group)))
        return total

    def spread_steps(self, steps: Complexes, variances: Floats) -> Complexes:
        """Smooth (K,) measured steps, so that a point with no good one moves with the others."""
        smoothed = steps.copy()
        for index, group in enumerate(self._groups):
            covariance = _STEP_SHARE * self._covariance(index)
            smoothed[group] = covariance @ np.linalg.solve(
                covariance + np.diag(variances[group]), steps[group]
            )
        return smoothed

    def learn(self, points: Complexes, trust: Floats) -> None:
        """Take in one frame's (K,) places, each as far as its trust from 0 to 1 allows."""
        self._mean = self._mean + _RATE * trust * (points - self._mean)
        residuals = points - self.mean
        for covariance, group in zip(self._covariances, self._groups, strict=True):
            block = covariance[: len(group), : len(group)]
            block += _RATE * (np.outer(residuals[group], residuals[group].conj()).real / 2 - block)

    def mark(self, points: Complexes, is_marked: Mask) -> None:
        """Take in the places that the user has marked."""
        self._mean = np.where(is_marked, points, self._mean)
