"""Condensation over a head's placing and pose. A state is a placing, then the pose's coordinates.

With labelled pictures those are pan and tilt, and otherwise the manifold's. Either way a particle
is compared with the picture nearest to it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import cv2
import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance import heads
from trackkit.appearance.heads import PATCH, PoseModel, Window
from trackkit.appearance.manifold import distances
from trackkit.filters.engine import FilterSettings, ParticleCount, ParticleFilter, ResampleBelow
from trackkit.filters.model import Model
from trackkit.filters.particles import normalise
from trackkit.filters.resamplers import stratify
from trackkit.observe.patches import sample
from trackkit.trackers.base import PIXEL_SD, Belief, BoxTracker
from trackkit.types import Box, Floats, Image, Indices, Status

_PLACING = 5
_FIT_SD = np.array([0.035, 0.035, 0.04, 0.04, 0.05])  # How well a fit fixes the placing.
_STIFFNESS = np.array([0.15, 0.15, 0.8, 0.8, 0.5])
_JUMPS = 0.02  # The chance that the pose is anywhere at all in the next frame.
_SEEN, _FOUND = 0.6, 0.8  # Shares of the usual likeness.
_LEAST_LIKENESS = 0.25
_SEARCH_EVERY, _LOST_AFTER = 4, 30
_AROUND = np.array([(x, y, 0, 0, 0) for x in (0, -0.16, 0.16) for y in (0, -0.16, 0.16)])


class HeadSettings(FilterSettings):
    method: Literal["default", "thesis"] = Field(
        "default",
        description="Match gradients and propose from the match; or the thesis's masked "
        "intensity and chamfer distance.",
    )
    particles: ParticleCount = 1000
    sampler: Annotated[
        Literal["guided", "bootstrap"], Field(description="The thesis's method has no guide.")
    ] = "guided"
    resample_below: ResampleBelow = 1.0
    shift_sd: float = Field(
        0.06, gt=0, le=10, description="Step of the centre a frame, in head sizes."
    )
    scale_sd: float = Field(0.025, gt=0, le=1, description="Step of the log size.")
    roll_sd: float = Field(2.0, gt=0, le=90, description="Step of the roll, in degrees.")
    pose_sd: float = Field(
        0.8, gt=0, le=100, description="Step of the pose, in gaps between neighbouring pictures."
    )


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
        return distances(states[:, _PLACING:], self.points).argmin(axis=1)

    def steps(self, states: Floats) -> Floats:
        return self._sd * _units(states)

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        noise = rng.standard_normal(previous.shape)
        noise[:, 3] = noise[:, 2]  # One scale.
        states = previous + np.hstack(
            [noise[:, :_PLACING] * self.steps(previous), noise[:, _PLACING:] * self.pose_sd]
        )
        states[:, :2] += self.velocity
        states[:, _PLACING:] = states[:, _PLACING:].clip(
            self.points.min(axis=0), self.points.max(axis=0)
        )
        return states


@dataclass(frozen=True)
class _Match:
    """The best placing, and its (N,) log likelihood under each picture."""

    place: Floats
    log_likelihood: Floats


class _Gradients(_HeadMotion):
    """The likelihood is Gaussian about the best placing, so a particle costs next to nothing."""

    def propose(
        self, previous: Floats, observation: _Match, rng: Generator
    ) -> tuple[Floats, Floats]:
        count, chances = len(previous), normalise(observation.log_likelihood)
        chosen = rng.permutation(stratify(np.exp(chances), count, rng))
        noise = rng.standard_normal((count, _PLACING))
        places = observation.place + noise * _FIT_SD * _units(observation.place[None])
        moves = (places - previous[:, :_PLACING] - np.r_[self.velocity, 0, 0, 0]) / self.steps(
            previous
        )
        turns = np.exp(
            -0.5
            * np.square((self.points[chosen] - previous[:, _PLACING:]) / self.pose_sd).sum(axis=1)
        )
        log_transition = np.log(_JUMPS + turns) - 3 * np.log1p(moves**2 / 5).sum(axis=1)
        return np.hstack([places, self.points[chosen]]), log_transition - chances[
            chosen
        ] + 0.5 * np.vecdot(noise, noise)

    def log_likelihood(self, states: Floats, observation: _Match) -> Floats:
        misses = (states[:, :_PLACING] - observation.place) / (
            _FIT_SD * _units(observation.place[None])
        )
        # Pictures that share a pose stand for it together.
        best = (
            np.where(
                distances(self.points, self.points) < 1e-3 * self.pose_sd,
                observation.log_likelihood,
                -np.inf,
            ).max(axis=1)
            if self._repeats
            else observation.log_likelihood
        )
        return best[self.nearest(states)] - 0.5 * np.vecdot(misses, misses)

    @cached_property
    def _repeats(self) -> bool:
        return len(np.unique(self.points, axis=0)) < len(self.points)


class _Thesis(_HeadMotion):
    """The mean of two normalised weights: by masked squared difference and chamfer distance."""

    def __init__(self, head: PoseModel, points: Floats, settings: HeadSettings) -> None:
        super().__init__(head, points, settings)
        self._pictures = heads.resized(head.pictures, PATCH)
        across = np.linspace(-1, 1, PATCH)
        self._masks = ((np.hypot(across, across[:, None]) < 1.1) & (self._pictures > 0)).astype(
            np.float32
        )
        self._edges = (
            np.array([_edges(own.astype(np.uint8)) for own in self._pictures]) * self._masks
        )

    def log_likelihood(self, states: Floats, observation: Window) -> Floats:
        own, regions = self.nearest(states), observation.regions(states)
        masks, edges = self._masks[own], self._edges[own]
        squares = (np.square(observation.patches(states, PATCH) - self._pictures[own]) * masks).sum(
            axis=(1, 2)
        )
        field = cv2.distanceTransform(1 - _edges(observation.plane), cv2.DIST_L2, 3).clip(max=PATCH)
        chamfer = (sample(field, regions, PATCH, PATCH) * edges).sum(axis=(1, 2)) / (
            edges.sum(axis=(1, 2)) + 1
        )
        squares = squares / (masks.sum(axis=(1, 2)) + 1)
        # The thesis gives no scales, so each is set by the best particle's own distance.
        return np.logaddexp(
            *(
                normalise(-10 * cost.astype(float) / (cost.min() + 1e-3))
                for cost in (squares, chamfer)
            )
        )


class HeadTracker(BoxTracker):
    settings_type = HeadSettings
    changing = ("filter", "place", "velocity", "usual", "unseen_for", "sd")

    def __init__(
        self, image: Image, box: Box, settings: HeadSettings, rng: Generator, model: PoseModel
    ) -> None:
        self.head, self._thesis = model, settings.method == "thesis"
        labelled = model.poses is not None and not self._thesis
        points = np.asarray(model.poses if labelled else model.embedding.coordinates)
        self.model = (_Thesis if self._thesis else _Gradients)(model, points, settings)
        self.place, self.velocity = heads.placing(box), np.zeros(2)
        self._aspect = self.place[2] - self.place[3]
        likeness = self._fit(image, self.place)[1]
        chances = np.exp(normalise(model.log_likelihood(likeness)))
        start = np.hstack(
            [
                np.tile(self.place, (settings.particles, 1)),
                points[stratify(chances, settings.particles, rng)],
            ]
        )
        self.filter = ParticleFilter(self.model, start, settings, rng)
        self.usual, self.unseen_for, self.sd = float(likeness.max()), 0, np.full(2, PIXEL_SD)

    def first(self, box: Box) -> Belief:
        return Belief("tracked", 1.0, box, extras=self._pose())

    def _fit(self, image: Image, around: Floats) -> tuple[Floats, Floats]:
        home = around * (1, 1, 1, 1, 0.8)
        home[2:4] += 0.15 * (self._aspect - (home[2] - home[3])) * np.array([1, -1])
        return self.head.fit(image, around + _AROUND * _units(around[None]), home, _STIFFNESS)

    def update(self, image: Image) -> Belief:
        self.model.velocity, before = self.velocity, self.place
        expected = self.place + np.r_[self.velocity, 0, 0, 0]
        if self._thesis:
            self.place = self.filter.step(Window(image, expected, PATCH)).mean()[:_PLACING]
            likeness = self.head.likeness(Window(image, self.place).patches(self.place[None]))[0]
        else:
            place, likeness = self._fit(image, expected)
            if likeness.max() < _FOUND * self.usual and self.unseen_for % _SEARCH_EVERY == 1:
                place, likeness = max(
                    (place, likeness),
                    self._fit(image, self.head.find(image)[0]),
                    key=lambda fit: fit[1].max(),
                )
        best = float(likeness.max())
        seen = best > max((_FOUND if self.unseen_for else _SEEN) * self.usual, _LEAST_LIKENESS)
        if seen and not self._thesis:
            self.filter.step(_Match(place, self.head.log_likelihood(likeness)))
            self.place = place
        self.place[:2] = self.place[:2].clip(0, image.shape[1::-1])
        self.place[2:4] = self.place[2:4].clip(np.log(4), np.log(2 * max(image.shape)))
        size = np.exp(self.place[2:4])
        self.velocity = (
            0.4 * (self.velocity + self.place[:2] - before[:2]) * (seen and not self.unseen_for)
        )
        self.unseen_for = 0 if seen else self.unseen_for + 1
        self.usual += 0.05 * seen * (best - self.usual)
        spread = np.sqrt(self.filter.particles.covariance().diagonal()[:2] + (0.04 * size) ** 2)
        self.sd = (
            spread if seen else np.minimum(np.hypot(self.sd, 0.25 * size), max(image.shape) / 2)
        )
        status: Status = (
            "tracked" if seen else "lost" if self.unseen_for > _LOST_AFTER else "occluded"
        )
        confidence = float(np.clip((best / max(self.usual, _LEAST_LIKENESS) - 0.4) / 0.5, 0, 1))
        sd_x, sd_y = self.sd.tolist()
        box = Box.around(*self.place[:2], *size)
        return Belief(
            status, confidence, box, sd_x, sd_y, self._pose(), self.filter.particles.states[:, :2]
        )

    def _pose(self) -> dict[str, float]:
        particles, head = self.filter.particles, self.head
        own = self.model.nearest(particles.states)
        poses = np.full((len(own), 2), np.nan) if head.poses is None else head.poses[own]
        pan, tilt = mean = particles.weights @ poses
        sd_pan, sd_tilt = np.sqrt(particles.weights @ (poses - mean) ** 2 + self._pose_floor**2)
        coordinates = particles.weights @ head.embedding.coordinates[own]
        values = {
            "angle": np.degrees(self.place[4]),
            "pan": pan,
            "tilt": tilt,
            "sd_pan": sd_pan,
            "sd_tilt": sd_tilt,
        }
        values |= {f"m{n}": value for n, value in enumerate(coordinates, 1)}
        return {name: float(value) for name, value in values.items()}

    @cached_property
    def _pose_floor(self) -> float:
        """A pose is known no better than half the gap between the pictures' labels."""
        if self.head.poses is None:
            return 0.0
        apart = distances(self.head.poses, self.head.poses)
        return float(np.median(np.where(apart > 1e-3, apart, 180).min(axis=1))) / 2


def _units(states: Floats) -> Floats:
    return np.hstack([np.exp(states[:, 2:4]), np.ones((len(states), 3))])


def _edges(plane: Image) -> Image:
    return (cv2.Canny(cv2.GaussianBlur(plane, (3, 3), 0), 40, 100) > 0).astype(np.uint8)
