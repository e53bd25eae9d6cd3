"""How a head moves, and the two ways of weighing it against a picture."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.appearance import heads
from trackkit.appearance.heads import PATCH, PoseModel, Window
from trackkit.appearance.manifold import distances
from trackkit.filters.model import Model
from trackkit.filters.particles import normalise
from trackkit.filters.resamplers import stratify
from trackkit.observe.patches import sample
from trackkit.trackers.head.settings import HeadSettings
from trackkit.types import Floats, Image, Indices

PLACING = 5
_FIT_SD = np.array([0.035, 0.035, 0.04, 0.04, 0.05])  # How well a fit fixes the placing.
_JUMPS = 0.02  # The chance that the pose is anywhere at all in the next frame.


class _HeadMotion(Model):
    def __init__(self, head: PoseModel, points: Floats, settings: HeadSettings) -> None:
        """points: (N, dims), each picture's coordinates."""
        self.head, self.points = head, points
        apart = distances(points, points)
        gap = float(np.median(np.sort(np.where(apart > 1e-6 * apart.max(), apart, np.inf))[:, 2]))
        self.pose_sd = settings.pose_sd * (max(gap, apart.max() / 20) if np.isfinite(gap) else 1.0)
        self._sd = np.array(
            [settings.shift_sd] * 2 + [settings.scale_sd] * 2 + [np.radians(settings.roll_sd)]
        )
        self.velocity = np.zeros(2)

    def nearest(self, states: Floats) -> Indices:
        return distances(states[:, PLACING:], self.points).argmin(axis=1)

    def steps(self, states: Floats) -> Floats:
        return self._sd * units(states)

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        noise = rng.standard_normal(previous.shape)
        noise[:, 3] = noise[:, 2]  # One scale.
        states = previous + np.hstack(
            [noise[:, :PLACING] * self.steps(previous), noise[:, PLACING:] * self.pose_sd]
        )
        states[:, :2] += self.velocity
        states[:, PLACING:] = states[:, PLACING:].clip(
            self.points.min(axis=0), self.points.max(axis=0)
        )
        return states


@dataclass(frozen=True)
class Match:
    """The best placing, and its (N,) log likelihood under each picture."""

    place: Floats
    log_likelihood: Floats


class Gradients(_HeadMotion):
    """The likelihood is Gaussian about the best placing, so a particle costs next to nothing."""

    def propose(
        self, previous: Floats, observation: Match, rng: Generator
    ) -> tuple[Floats, Floats]:
        count, chances = len(previous), normalise(observation.log_likelihood)
        chosen = rng.permutation(stratify(np.exp(chances), count, rng))
        noise = rng.standard_normal((count, PLACING))
        places = observation.place + noise * _FIT_SD * units(observation.place[None])
        moves = places - previous[:, :PLACING] - np.r_[self.velocity, 0, 0, 0]
        turns = (self.points[chosen] - previous[:, PLACING:]) / self.pose_sd
        log_transition = np.log(_JUMPS + np.exp(-0.5 * np.square(turns).sum(axis=1)))
        log_transition -= 3 * np.log1p((moves / self.steps(previous)) ** 2 / 5).sum(axis=1)
        log_proposal = chances[chosen] - 0.5 * np.vecdot(noise, noise)
        return np.hstack([places, self.points[chosen]]), log_transition - log_proposal

    def log_likelihood(self, states: Floats, observation: Match) -> Floats:
        sds = _FIT_SD * units(observation.place[None])
        misses, best = (states[:, :PLACING] - observation.place) / sds, observation.log_likelihood
        if self._repeats:  # Pictures that share a pose stand for it together.
            same = distances(self.points, self.points) < 1e-3 * self.pose_sd
            best = np.where(same, best, -np.inf).max(axis=1)
        return best[self.nearest(states)] - 0.5 * np.vecdot(misses, misses)

    @cached_property
    def _repeats(self) -> bool:
        return len(np.unique(self.points, axis=0)) < len(self.points)


class Thesis(_HeadMotion):
    """The mean of two normalised weights: by masked squared difference and chamfer distance."""

    def __init__(self, head: PoseModel, points: Floats, settings: HeadSettings) -> None:
        super().__init__(head, points, settings)
        self._pictures = heads.resized(head.pictures, PATCH)
        across = np.linspace(-1, 1, PATCH)
        oval = np.hypot(across, across[:, None]) < 1.1
        self._masks = (oval & (self._pictures > 0)).astype(np.float32)
        edges = np.array([_edges(own.astype(np.uint8)) for own in self._pictures])
        self._edges = edges * self._masks

    def log_likelihood(self, states: Floats, observation: Window) -> Floats:
        own = self.nearest(states)
        squares = np.square(observation.patches(states, PATCH) - self._pictures[own])
        field = cv2.distanceTransform(1 - _edges(observation.plane), cv2.DIST_L2, 3).clip(max=PATCH)
        gaps = sample(field, observation.regions(states), PATCH, PATCH)
        return np.logaddexp(_weighed(squares, self._masks[own]), _weighed(gaps, self._edges[own]))


def _weighed(costs: Floats, masks: Floats) -> Floats:
    """(N,) log weights. The thesis gives no scale, so it is set by the best particle's own cost."""
    means = (costs * masks).sum(axis=(1, 2)) / (masks.sum(axis=(1, 2)) + 1)
    return normalise(-10 * means.astype(float) / (means.min() + 1e-3))


def units(states: Floats) -> Floats:
    return np.hstack([np.exp(states[:, 2:4]), np.ones((len(states), 3))])


def _edges(plane: Image) -> Image:
    return (cv2.Canny(cv2.GaussianBlur(plane, (3, 3), 0), 40, 100) > 0).astype(np.uint8)
