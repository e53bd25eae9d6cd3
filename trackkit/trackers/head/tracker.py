"""One frame of `head_pose`: fit, search if in doubt, filter, and read off the pose."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from trackkit.appearance import heads
from trackkit.appearance.heads import PATCH, PoseModel, Window
from trackkit.appearance.manifold import distances
from trackkit.errors import CallError
from trackkit.filters.engine import ParticleFilter
from trackkit.filters.particles import normalise
from trackkit.filters.resamplers import stratify
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.head.models import PLACING, Gradients, Match, Thesis, units
from trackkit.trackers.head.overlay import PoseOverlay
from trackkit.trackers.head.settings import HeadSettings
from trackkit.types import Box, Floats, Image, Status

_STIFFNESS = np.array([0.15, 0.15, 0.8, 0.8, 0.5])
_SEEN, _FOUND = 0.6, 0.8  # Shares of the usual likeness.
_LEAST_LIKENESS = 0.25
_SEARCH_EVERY, _LOST_AFTER = 4, 30
_AROUND = np.array([(x, y, 0, 0, 0) for x in (0, -0.16, 0.16) for y in (0, -0.16, 0.16)])


def as_pose_model(given: object) -> PoseModel:
    """Refuse a model of any other kind."""
    if not isinstance(given, PoseModel):
        raise CallError("`model` must be a `PoseModel`, from `train_pose` or `load_pose_model`.")
    return given


class HeadTracker(BoxTracker):
    settings_type = HeadSettings
    overlay_type = PoseOverlay
    state_fields = {
        "filter": "filter",
        "place": "place",
        "velocity": "velocity",
        "usual": "usual",
        "unseen_for": "unseen_for",
        "sd": "sd",
    }

    def __init__(
        self, image: Image, box: Box, settings: HeadSettings, rng: Generator, model: PoseModel
    ) -> None:
        self.head, self._thesis = model, settings.method == "thesis"
        labelled = model.poses is not None and not self._thesis
        points = np.asarray(model.poses if labelled else model.embedding.coordinates)
        self.model = (Thesis if self._thesis else Gradients)(model, points, settings)
        self.place, self.velocity = heads.placing(box), np.zeros(2)
        self._aspect = self.place[2] - self.place[3]
        likeness = self._fit(image, self.place)[1]
        chances = np.exp(normalise(model.log_likelihood(likeness)))
        poses = points[stratify(chances, settings.particles, rng)]
        start = np.hstack([np.tile(self.place, (settings.particles, 1)), poses])
        self.filter = ParticleFilter(self.model, start, settings, rng)
        self.usual, self.unseen_for, self.sd = float(likeness.max()), 0, np.full(2, PIXEL_SD)

    def first(self, box: Box) -> BoxEstimate:
        return BoxEstimate("tracked", 1.0, box, extras=self._pose())

    def _fit(self, image: Image, around: Floats) -> tuple[Floats, Floats]:
        home = around * (1, 1, 1, 1, 0.8)
        home[2:4] += 0.15 * (self._aspect - (home[2] - home[3])) * np.array([1, -1])
        return self.head.fit(image, around + _AROUND * units(around[None]), home, _STIFFNESS)

    def update(self, image: Image) -> BoxEstimate:
        self.model.velocity, before = self.velocity, self.place
        expected = self.place + np.r_[self.velocity, 0, 0, 0]
        if self._thesis:
            self.place = self.filter.step(Window(image, expected, PATCH)).mean()[:PLACING]
            likeness = self.head.likeness(Window(image, self.place).patches(self.place[None]))[0]
        else:
            place, likeness = self._fit(image, expected)
            if likeness.max() < _FOUND * self.usual and self.unseen_for % _SEARCH_EVERY == 1:
                elsewhere = self._fit(image, self.head.find(image)[0])
                if elsewhere[1].max() > likeness.max():
                    place, likeness = elsewhere
        best = float(likeness.max())
        seen = best > max((_FOUND if self.unseen_for else _SEEN) * self.usual, _LEAST_LIKENESS)
        if seen and not self._thesis:
            self.filter.step(Match(place, self.head.log_likelihood(likeness)))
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
        return BoxEstimate(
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
