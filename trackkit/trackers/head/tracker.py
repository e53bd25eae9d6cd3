"""The `head_pose` tracker, which fits the head in each frame and filters its pose."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from trackkit.appearance import heads
from trackkit.appearance.heads import PATCH_SIDE, HeadWindow, PoseModel
from trackkit.appearance.manifold import distances
from trackkit.errors import CallError
from trackkit.filters.engine import ParticleFilter
from trackkit.filters.particles import normalise
from trackkit.filters.resamplers import stratify
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.head.models import (
    PLACEMENT_SIZE,
    GradientModel,
    IntensityChamferModel,
    Match,
    placement_units,
)
from trackkit.trackers.head.overlay import PoseOverlay
from trackkit.trackers.head.settings import HeadSettings
from trackkit.types import Box, Floats, Image, Status

# It holds a fit near the prediction. See `PoseModel.fit`.
_STIFFNESS = np.array([0.15, 0.15, 0.8, 0.8, 0.5])
# The shares of the usual similarity that it takes to keep the head, and to regain it.
_KEEP_RATIO, _REGAIN_RATIO = 0.6, 0.8
_MIN_SIMILARITY = 0.25
_SEARCH_EVERY, _LOST_AFTER = 4, 30  # In frames without the head.
_START_OFFSETS = np.array([(x, y, 0, 0, 0) for x in (0, -0.16, 0.16) for y in (0, -0.16, 0.16)])


def as_pose_model(given: object) -> PoseModel:
    """Refuse a model of any other kind."""
    if not isinstance(given, PoseModel):
        raise CallError("`model` must be a `PoseModel`, from `train_pose` or `load_pose_model`.")
    return given


class HeadTracker(BoxTracker):
    """Follows a head's box, and estimates its pan, tilt and roll.

    Attributes:
        placement: (5,) the head's x, y, log width, log height and roll.
        velocity: (2,) its expected shift in the next frame, in pixels.
        usual_similarity: A running mean of the best similarity, over the frames that show the head.
        unseen_frames: The number of frames since it was last seen.
        sd: (2,) the sd of its centre, in pixels.
    """

    settings_type = HeadSettings
    overlay_type = PoseOverlay
    state_fields = {
        "filter": "filter",
        "place": "placement",
        "velocity": "velocity",
        "usual": "usual_similarity",
        "unseen_for": "unseen_frames",
        "sd": "sd",
    }

    def __init__(
        self, image: Image, box: Box, settings: HeadSettings, rng: Generator, model: PoseModel
    ) -> None:
        self.pose_model, self._is_thesis_method = model, settings.method == "thesis"
        is_labelled = model.poses is not None and not self._is_thesis_method
        picture_coordinates = np.asarray(
            model.poses if is_labelled else model.embedding.coordinates
        )
        self.model = (IntensityChamferModel if self._is_thesis_method else GradientModel)(
            model, picture_coordinates, settings
        )
        self.placement, self.velocity = heads.box_to_placement(box), np.zeros(2)
        self._log_aspect = self.placement[2] - self.placement[3]
        similarity = self._fit(image, self.placement)[1]
        probabilities = np.exp(normalise(model.log_likelihood(similarity)))
        poses = picture_coordinates[stratify(probabilities, settings.particles, rng)]
        start = np.hstack([np.tile(self.placement, (settings.particles, 1)), poses])
        self.filter = ParticleFilter(self.model, start, settings, rng)
        self.usual_similarity = float(similarity.max())
        self.unseen_frames = 0
        self.sd = np.full(2, PIXEL_SD)

    def first(self, box: Box) -> BoxEstimate:
        """Return the user's box, with the pose that was estimated in it."""
        return BoxEstimate("tracked", 1.0, box, extras=self._pose_columns())

    def _fit(self, image: Image, around: Floats) -> tuple[Floats, Floats]:
        """Fit the head near a placement, with a pull towards upright and the first aspect ratio."""
        anchor = around * (1, 1, 1, 1, 0.8)
        anchor[2:4] += 0.15 * (self._log_aspect - (anchor[2] - anchor[3])) * np.array([1, -1])
        return self.pose_model.fit(
            image, around + _START_OFFSETS * placement_units(around[None]), anchor, _STIFFNESS
        )

    def update(self, image: Image) -> BoxEstimate:
        """Fit the head, search the whole picture if the fit is poor, and filter the pose."""
        self.model.velocity, previous = self.velocity, self.placement
        expected = self.placement + np.r_[self.velocity, 0, 0, 0]
        if self._is_thesis_method:
            posterior = self.filter.step(HeadWindow(image, expected, PATCH_SIDE))
            self.placement = posterior.mean()[:PLACEMENT_SIZE]
            similarity = self.pose_model.similarity(
                HeadWindow(image, self.placement).patches(self.placement[None])
            )[0]
        else:
            placement, similarity = self._fit(image, expected)
            if (
                similarity.max() < _REGAIN_RATIO * self.usual_similarity
                and self.unseen_frames % _SEARCH_EVERY == 1
            ):
                redetection = self._fit(image, self.pose_model.find(image)[0])
                if redetection[1].max() > similarity.max():
                    placement, similarity = redetection
        best_similarity = float(similarity.max())
        is_seen = best_similarity > max(
            (_REGAIN_RATIO if self.unseen_frames else _KEEP_RATIO) * self.usual_similarity,
            _MIN_SIMILARITY,
        )
        if is_seen and not self._is_thesis_method:
            self.filter.step(Match(placement, self.pose_model.log_likelihood(similarity)))
            self.placement = placement
        self.placement[:2] = self.placement[:2].clip(0, image.shape[1::-1])
        self.placement[2:4] = self.placement[2:4].clip(np.log(4), np.log(2 * max(image.shape)))
        size = np.exp(self.placement[2:4])
        self.velocity = (
            0.4
            * (self.velocity + self.placement[:2] - previous[:2])
            * (is_seen and not self.unseen_frames)
        )
        self.unseen_frames = 0 if is_seen else self.unseen_frames + 1
        self.usual_similarity += 0.05 * is_seen * (best_similarity - self.usual_similarity)
        posterior_sd = np.sqrt(
            self.filter.particles.covariance().diagonal()[:2] + (0.04 * size) ** 2
        )
        self.sd = (
            posterior_sd
            if is_seen
            else np.minimum(np.hypot(self.sd, 0.25 * size), max(image.shape) / 2)
        )
        status: Status = (
            "tracked" if is_seen else "lost" if self.unseen_frames > _LOST_AFTER else "occluded"
        )
        confidence = float(
            np.clip(
                (best_similarity / max(self.usual_similarity, _MIN_SIMILARITY) - 0.4) / 0.5, 0, 1
            )
        )
        sd_x, sd_y = self.sd.tolist()
        box = Box.around(*self.placement[:2], *size)
        return BoxEstimate(
            status,
            confidence,
            box,
            sd_x,
            sd_y,
            self._pose_columns(),
            self.filter.particles.states[:, :2],
        )

    def _pose_columns(self) -> dict[str, float]:
        """Return the estimate's `extras`: the angles, their sds and the manifold coordinates."""
        particles, pose_model = self.filter.particles, self.pose_model
        indices = self.model.nearest_pictures(particles.states)
        poses = (
            np.full((len(indices), 2), np.nan)
            if pose_model.poses is None
            else pose_model.poses[indices]
        )
        pan, tilt = mean = particles.weights @ poses
        sd_pan, sd_tilt = np.sqrt(particles.weights @ (poses - mean) ** 2 + self._min_pose_sd**2)
        coordinates = particles.weights @ pose_model.embedding.coordinates[indices]
        values = {
            "angle": np.degrees(self.placement[4]),
            "pan": pan,
            "tilt": tilt,
            "sd_pan": sd_pan,
            "sd_tilt": sd_tilt,
        }
        values |= {f"m{n}": value for n, value in enumerate(coordinates, 1)}
        return {name: float(value) for name, value in values.items()}

    @cached_property
    def _min_pose_sd(self) -> float:
        """Half the usual gap between the pictures' labels, which limits the pose's precision."""
        if self.pose_model.poses is None:
            return 0.0
        pair_distances = distances(self.pose_model.poses, self.pose_model.poses)
        return (
            float(np.median(np.where(pair_distances > 1e-3, pair_distances, 180).min(axis=1))) / 2
        )
