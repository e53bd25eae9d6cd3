"""Landmarks followed by optical flow alone, and filtered by shape (Das 2010, Algorithm 7)."""

import numpy as np
from numpy.random import Generator

from trackkit.appearance.body import BodyColours
from trackkit.observe.flow import PointFlow
from trackkit.shapes.causal import CausalFilter
from trackkit.shapes.comotion import CoMotion
from trackkit.shapes.model import ShapeModel, normalise_to_model
from trackkit.shapes.particles import MODELS, ShapeParticleFilter
from trackkit.shapes.smoothing import Measurements
from trackkit.state import Stateful
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.landmarks.settings import LandmarkSettings
from trackkit.types import Floats, Frame, ShapeSequence, Status

_MIN_RELIABILITY = 0.2  # A point whose flow is less reliable than this is `occluded`.
_SLIPPED_FACTOR, _COVERED_FACTOR = 0.02, 0.15  # These multiply a point's reliability.
# A point that was put back on the body is `occluded` until its jump, in extents, has decayed.
_MAX_RECENT_JUMP, _JUMP_DECAY = 0.03, 0.85
# The flow's error in a frame, as a share of the point's motion relative to the others.
_DRIFT = 1.0
_START_SD = 0.01  # In extents. A landmark is a joint or a tip, and not one exact pixel.
_MIN_EXTENT = 48  # In pixels.


class ChainedFlow(Stateful):
    """Follows K points from each frame to the next.

    Attributes:
        extent: The longer side of the box around the start points, in pixels.
        points: (K, 2) the current positions, in pixels.
        variance: (K,) the variance of each point's coordinates, in square pixels.
        reliability: (K,) how far each point's latest flow can be trusted, from 0 to 1.
        recent_jump: (K,) a decaying sum of the jumps that put each point back on the body, in
            extents.
    """

    state_fields = {
        "image": "image",
        "points": "points",
        "variance": "variance",
        "belief": "reliability",
        "guessed": "recent_jump",
        "comotion": "comotion",
        "body": "body",
    }

    def __init__(
        self,
        frame: Frame,
        start: ShapeSequence,
        model: ShapeModel | None,
        settings: LandmarkSettings,
        rng: Generator,
    ) -> None:
        """Start from one frame of points, at the frame rate of the video."""
        self.settings, self.image = settings, frame.image
        self.points: Floats = start.points[0].astype(float)
        self.extent = max(float(np.ptp(self.points, axis=0).max()), _MIN_EXTENT)
        self.variance: Floats = np.full(
            len(self.points), PIXEL_SD**2 + (_START_SD * self.extent) ** 2
        )
        self.reliability: Floats = np.ones(len(self.points))
        self.recent_jump: Floats = np.zeros(len(self.points))
        self.flow, self.comotion = PointFlow(), CoMotion(self.points / self.extent)
        self.body = BodyColours(frame.image, self.points, self.extent)
        self.shape = _ShapeFilter(start, model, settings, rng) if model else None
        if model:
            self.state_fields = {**self.state_fields, "shape": "shape"}

    def update(self, frame: Frame) -> None:
        """Move the points by flow, put back those that left the body, and filter their shape."""
        displacements, self.reliability = np.zeros_like(self.points), np.zeros(len(self.points))
        has_slipped = np.zeros(len(self.points), bool)
        if not frame.damaged:
            displacements, self.reliability = self.flow.measure(
                self.image, frame.image, self.points, self.extent
            )
            self.image = frame.image.copy()
            if self.settings.colour:
                has_slipped, is_covered = self.body.check_points(
                    frame.image, self.points + displacements
                )
                self.reliability[has_slipped] *= _SLIPPED_FACTOR
                self.reliability[is_covered] *= _COVERED_FACTOR

        displacements, step_variance = self.comotion.step(
            displacements / self.extent, self.reliability
        )
        drift = _DRIFT**2 * np.square(displacements - np.median(displacements, axis=0)).sum(axis=1)
        self.variance = self.variance + (step_variance + drift) * self.extent**2
        self.points = self.points + displacements * self.extent
        self.recent_jump = self.recent_jump * _JUMP_DECAY
        for index in np.flatnonzero(has_slipped).tolist():
            position = self.body.relocate(frame.image, self.points[index], index)
            jump = np.square(position - self.points[index]).mean()
            self.variance[index] += jump
            self.recent_jump[index] += np.sqrt(jump) / self.extent
            self.points[index] = position
        if self.shape:
            self.points = self.shape.step(self.points, self.reliability)

    def mark(self, frame: Frame, indices: list[int], points: Floats) -> None:
        """Move some points to (N, 2) pixels, and reset their uncertainty."""
        self.points = self.points.copy()
        self.points[indices] = points
        self.variance[indices] = PIXEL_SD**2 + (_START_SD * self.extent) ** 2
        self.reliability[indices], self.recent_jump[indices] = 1, 0

    def judge(self) -> tuple[tuple[Status, ...], Floats]:
        """Return each point's status, and its sd in pixels."""
        sd = np.sqrt(self.variance)
        return tuple(map(self._status, sd, self.reliability, self.recent_jump)), sd

    def ell(self) -> float:
        """Return the ELL over the particles, or NaN for a method that has none."""
        shape_filter = self.shape and self.shape.filter
        return shape_filter.ell() if isinstance(shape_filter, ShapeParticleFilter) else np.nan

    def _status(self, sd: float, reliability: float, recent_jump: float) -> Status:
        if sd > self.settings.lost_beyond * self.extent:
            return "lost"
        return (
            "occluded"
            if reliability < _MIN_RELIABILITY or recent_jump > _MAX_RECENT_JUMP
            else "tracked"
        )


class _ShapeFilter(Stateful):
    """A trained shape model's filter, in pixels. Points that the model lacks pass through."""

    state_fields = {"filter": "filter"}

    def __init__(
        self, start: ShapeSequence, model: ShapeModel, settings: LandmarkSettings, rng: Generator
    ) -> None:
        self.conformed, self.noise_sd = normalise_to_model(start, model), settings.flow_sd
        first, fps = self.conformed.points[0], self.conformed.fps
        self.filter: CausalFilter | ShapeParticleFilter
        if settings.method in ("default", "flow"):
            self.filter = CausalFilter(model.prior, fps, first)
            self.filter.step(Measurements.of(first[None], None, self.noise_sd)[0])
        else:
            clutter = MODELS[settings.method](model, fps, self.noise_sd, settings.clutter)
            self.filter = ShapeParticleFilter(
                clutter, first, settings.method, settings.particles, rng, settings
            )

    def step(self, points: Floats, reliability: Floats) -> Floats:
        """Filter one frame's (K, 2) points, given the (K,) reliability of each."""
        conformed = self.conformed
        measured = (points[conformed.columns] - conformed.origin) / conformed.scale
        if isinstance(self.filter, CausalFilter):
            self.filter.step(
                Measurements.of(
                    measured[None], reliability[None, conformed.columns], self.noise_sd
                )[0]
            )
        else:
            self.filter.step(measured)
        result = points.copy()
        result[conformed.columns] = self.filter.estimate * conformed.scale + conformed.origin
        return result
