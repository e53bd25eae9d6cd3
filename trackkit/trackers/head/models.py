"""The motion model of a head, and two likelihoods for it.

`IntensityChamferModel` is the method of the Isomap tracking thesis, ch. 5 (see `docs/papers.md`).
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.appearance import heads
from trackkit.appearance.heads import PATCH_SIDE, HeadWindow, PoseModel
from trackkit.appearance.manifold import distances
from trackkit.filters.model import Model
from trackkit.filters.particles import normalise
from trackkit.filters.resamplers import stratify
from trackkit.observe.patches import sample
from trackkit.trackers.head.settings import HeadSettings
from trackkit.types import Floats, Image, Indices

PLACEMENT_SIZE = 5
# The error of a fitted placement, in `placement_units`.
_FIT_SD = np.array([0.035, 0.035, 0.04, 0.04, 0.05])
_POSE_JUMP_PROBABILITY = 0.02  # The probability that the pose jumps to any other in a frame.


class _HeadMotion(Model):
    """A random walk in placement and pose, with a `velocity` in pixels that the tracker sets."""

    def __init__(
        self, pose_model: PoseModel, picture_coordinates: Floats, settings: HeadSettings
    ) -> None:
        """Scale the pose's step to the gaps between the pictures' (N, dims) coordinates."""
        self.pose_model, self.picture_coordinates = pose_model, picture_coordinates
        pair_distances = distances(picture_coordinates, picture_coordinates)
        gap = float(
            np.median(
                np.sort(
                    np.where(pair_distances > 1e-6 * pair_distances.max(), pair_distances, np.inf)
                )[:, 2]
            )
        )
        self.pose_sd = settings.pose_sd * (
            max(gap, pair_distances.max() / 20) if np.isfinite(gap) else 1.0
        )
        self._relative_step_sd = np.array(
            [settings.shift_sd] * 2 + [settings.scale_sd] * 2 + [np.radians(settings.roll_sd)]
        )
        self.velocity = np.zeros(2)

    def nearest_pictures(self, states: Floats) -> Indices:
        """Return the index of the training picture whose pose is nearest to each state's."""
        return distances(states[:, PLACEMENT_SIZE:], self.picture_coordinates).argmin(axis=1)

    def step_sds(self, states: Floats) -> Floats:
        """Return the (N, 5) sd of a frame's step in each state's placement."""
        return self._relative_step_sd * placement_units(states)

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw a step, and keep the pose within the range of the training pictures."""
        noise = rng.standard_normal(previous.shape)
        noise[:, 3] = noise[:, 2]  # The width and the height share one change of scale.
        states = previous + np.hstack(
            [
                noise[:, :PLACEMENT_SIZE] * self.step_sds(previous),
                noise[:, PLACEMENT_SIZE:] * self.pose_sd,
            ]
        )
        states[:, :2] += self.velocity
        states[:, PLACEMENT_SIZE:] = states[:, PLACEMENT_SIZE:].clip(
            self.picture_coordinates.min(axis=0), self.picture_coordinates.max(axis=0)
        )
        return states


@dataclass(frozen=True)
class Match:
    """The observation of `GradientModel`.

    Attributes:
        placement: (5,) the placement that fits the frame best.
        log_likelihood: (N,) its log likelihood under each training picture.
    """

    placement: Floats
    log_likelihood: Floats


class GradientModel(_HeadMotion):
    """The default model, which matches oriented gradients.

    Its likelihood is Gaussian about the best placement, so a particle costs almost nothing.
    """

    def propose(
        self, previous: Floats, observation: Match, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw placements around the match, and poses in proportion to their likelihood."""
        count, log_probabilities = len(previous), normalise(observation.log_likelihood)
        chosen = rng.permutation(stratify(np.exp(log_probabilities), count, rng))
        noise = rng.standard_normal((count, PLACEMENT_SIZE))
        placements = observation.placement + noise * _FIT_SD * placement_units(
            observation.placement[None]
        )
        placement_steps = placements - previous[:, :PLACEMENT_SIZE] - np.r_[self.velocity, 0, 0, 0]
        pose_steps = (
            self.picture_coordinates[chosen] - previous[:, PLACEMENT_SIZE:]
        ) / self.pose_sd
        log_transition = np.log(
            _POSE_JUMP_PROBABILITY + np.exp(-0.5 * np.square(pose_steps).sum(axis=1))
        )
        log_transition -= 3 * np.log1p((placement_steps / self.step_sds(previous)) ** 2 / 5).sum(
            axis=1
        )
        log_proposal = log_probabilities[chosen] - 0.5 * np.vecdot(noise, noise)
        return np.hstack(
            [placements, self.picture_coordinates[chosen]]
        ), log_transition - log_proposal

    def log_likelihood(self, states: Floats, observation: Match) -> Floats:
        """Add the nearest picture's log likelihood to that of the placement's residual."""
        sds = _FIT_SD * placement_units(observation.placement[None])
        residuals = (states[:, :PLACEMENT_SIZE] - observation.placement) / sds
        picture_scores = observation.log_likelihood
        if self._has_repeated_poses:  # Pictures that share a pose all take their best likelihood.
            is_same_pose = (
                distances(self.picture_coordinates, self.picture_coordinates) < 1e-3 * self.pose_sd
            )
            picture_scores = np.where(is_same_pose, picture_scores, -np.inf).max(axis=1)
        return picture_scores[self.nearest_pictures(states)] - 0.5 * np.vecdot(residuals, residuals)

    @cached_property
    def _has_repeated_poses(self) -> bool:
        return len(np.unique(self.picture_coordinates, axis=0)) < len(self.picture_coordinates)


class IntensityChamferModel(_HeadMotion):
    """The thesis's model, which compares grey levels and edges.

    A particle's weight is the mean of two normalised weights: one from the masked squared
    difference, and one from the chamfer distance.
    """

    def __init__(
        self, pose_model: PoseModel, picture_coordinates: Floats, settings: HeadSettings
    ) -> None:
        super().__init__(pose_model, picture_coordinates, settings)
        self._pictures = heads.resize_all(pose_model.pictures, PATCH_SIDE)
        across = np.linspace(-1, 1, PATCH_SIDE)
        oval = np.hypot(across, across[:, None]) < 1.1
        self._masks = (oval & (self._pictures > 0)).astype(np.float32)
        edges = np.array([_edges(picture.astype(np.uint8)) for picture in self._pictures])
        self._edges = edges * self._masks

    def log_likelihood(self, states: Floats, observation: HeadWindow) -> Floats:
        """Compare each state's patch with the training picture nearest to its pose."""
        indices = self.nearest_pictures(states)
        squares = np.square(observation.patches(states, PATCH_SIDE) - self._pictures[indices])
        distance_map = cv2.distanceTransform(1 - _edges(observation.plane), cv2.DIST_L2, 3).clip(
            max=PATCH_SIDE
        )
        edge_distances = sample(distance_map, observation.regions(states), PATCH_SIDE, PATCH_SIDE)
        return np.logaddexp(
            _log_weights(squares, self._masks[indices]),
            _log_weights(edge_distances, self._edges[indices]),
        )


def _log_weights(costs: Floats, masks: Floats) -> Floats:
    """Turn masked costs into (N,) normalised log weights.

    The thesis gives no scale for the costs, so they are divided by the best particle's.
    """
    means = (costs * masks).sum(axis=(1, 2)) / (masks.sum(axis=(1, 2)) + 1)
    return normalise(-10 * means.astype(float) / (means.min() + 1e-3))


def placement_units(states: Floats) -> Floats:
    """Return the (N, 5) unit of each placement coordinate: the head's size for x and y, else 1."""
    return np.hstack([np.exp(states[:, 2:4]), np.ones((len(states), 3))])


def _edges(plane: Image) -> Image:
    return (cv2.Canny(cv2.GaussianBlur(plane, (3, 3), 0), 40, 100) > 0).astype(np.uint8)
