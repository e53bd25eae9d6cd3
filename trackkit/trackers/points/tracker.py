"""Landmarks followed by optical flow and filtered by shape (Das 2010, Algorithm 7)."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance.body import BodyColours
from trackkit.errors import CallError, option
from trackkit.filters.engine import ResamplingSettings
from trackkit.observe.flow import PointFlow
from trackkit.render.overlay import Overlay
from trackkit.shapes.causal import CausalFilter
from trackkit.shapes.comotion import CoMotion
from trackkit.shapes.model import ShapeModel, conform
from trackkit.shapes.particles import ClutterModel, ShapeParticles
from trackkit.shapes.smoothing import Measurements
from trackkit.state import Stateful
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.marks import as_points, check_keyframes, check_points_inside, check_targets
from trackkit.trackers.points.outputs import LANDMARK_TABLE, LandmarkOverlay
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Floats, Frame, LandmarkEstimate, Marks, ShapeSequence, Status

_HIDDEN_BELOW = 0.2  # Share of a point's cluster whose flow can be believed.
_SLIPPED_BELIEF, _COVERED_BELIEF = 0.02, 0.15
# A point that was put back on the body is a guess, until its jump (in extents) has faded.
_GUESSED_ABOVE, _SETTLING = 0.03, 0.85
_DRIFT = 1.0  # Flow's error in a frame, as a share of the point's move against the others.
_START_SD = 0.01  # In extents: a landmark is a joint or a tip, and not one exact pixel.
_LEAST_EXTENT = 48  # Pixels.


class LandmarkSettings(ResamplingSettings):
    method: Literal["default", "gordon", "eis"] = Field(
        "default", description="The filter under a shape model; gordon is the thesis's."
    )
    particles: int | None = Field(
        None, ge=1, le=10_000, description="For gordon and eis; null is 1000 and 50."
    )
    flow_sd: float = Field(
        0.003,
        ge=1e-4,
        le=1,
        description="Flow's error, in centroid sizes, as a shape model sees it.",
    )
    colour: bool = Field(True, description="Put a point back when it leaves the body's colours.")
    lost_beyond: float = Field(
        0.3, gt=0, description="A point is `lost` once its sd passes this share of the extent."
    )


def as_shape_model(given: object) -> ShapeModel:
    """Refuse a model of any other kind."""
    if not isinstance(given, ShapeModel):
        raise CallError("`model` must be a `ShapeModel`: `train_nssa(...).model`, or `load_model`.")
    return given


class LandmarkTracker(Tracker):
    """The extent is the longer side of the box around the start points."""

    settings_type = LandmarkSettings
    tables = (LANDMARK_TABLE,)
    state_fields = {
        "image": "image",
        "points": "points",
        "variance": "variance",
        "belief": "belief",
        "guessed": "guessed",
        "comotion": "comotion",
        "body": "body",
    }

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        if "model" not in inputs and settings.method != "default":
            raise CallError(
                f"method: {settings.method} needs a shape model. Give one with {option('model')}."
            )
        check_keyframes(inputs, lambda marks: check_targets(marks, inputs["points"].labels))

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        return LandmarkOverlay(settings.overlay)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        inputs, footage = setup.inputs, setup.footage
        check_points_inside(inputs["points"], frame, footage.name)
        points, rng = replace(inputs["points"], fps=footage.fps), np.random.default_rng(setup.seed)
        return cls(frame, points, inputs.get("model"), setup.settings, rng, footage.name)

    def __init__(
        self,
        frame: Frame,
        start: ShapeSequence,
        model: ShapeModel | None,
        settings: LandmarkSettings,
        rng: Generator,
        name: str = "frames",
    ) -> None:
        """Start from one frame of points, at the frame rate of the video called `name`."""
        self._name = name
        self.settings, self.names, self.image = settings, start.labels, frame.image
        self.points: Floats = start.points[0].astype(float)
        self.extent = max(float(np.ptp(self.points, axis=0).max()), _LEAST_EXTENT)
        self.variance: Floats = np.full(
            len(self.points), PIXEL_SD**2 + (_START_SD * self.extent) ** 2
        )
        self.belief: Floats = np.ones(len(self.points))
        self.guessed: Floats = np.zeros(len(self.points))
        self.flow, self.comotion = PointFlow(), CoMotion(self.points / self.extent)
        self.body = BodyColours(frame.image, self.points, self.extent)
        self.shape = _ShapeFilter(start, model, settings, rng) if model else None
        if model:
            self.state_fields = {**self.state_fields, "shape": "shape"}

    def update(self, frame: Frame) -> None:
        moves, self.belief = np.zeros_like(self.points), np.zeros(len(self.points))
        slipped = np.zeros(len(self.points), bool)
        if not frame.damaged:
            moves, self.belief = self.flow.measure(
                self.image, frame.image, self.points, self.extent
            )
            self.image = frame.image.copy()
            if self.settings.colour:
                slipped, covered = self.body.judge(frame.image, self.points + moves)
                self.belief[slipped] *= _SLIPPED_BELIEF
                self.belief[covered] *= _COVERED_BELIEF

        moves, doubt = self.comotion.step(moves / self.extent, self.belief)
        drift = _DRIFT**2 * np.square(moves - np.median(moves, axis=0)).sum(axis=1)
        self.variance = self.variance + (doubt + drift) * self.extent**2
        self.points = self.points + moves * self.extent
        self.guessed = self.guessed * _SETTLING
        for index in np.flatnonzero(slipped).tolist():
            place = self.body.nearest(frame.image, self.points[index], index)
            jump = np.square(place - self.points[index]).mean()
            self.variance[index] += jump
            self.guessed[index] += np.sqrt(jump) / self.extent
            self.points[index] = place
        if self.shape:
            self.points = self.shape.step(self.points, self.belief)

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        check_targets(marks, self.names)
        check_points_inside(as_points(marks), frame, self._name)

    def correct(self, frame: Frame, marks: Marks) -> None:
        own = [self.names.index(name) for name in marks]
        self.points = self.points.copy()
        self.points[own] = list(marks.values())
        self.variance[own] = PIXEL_SD**2 + (_START_SD * self.extent) ** 2
        self.belief[own], self.guessed[own] = 1, 0

    def estimates(self, frame: Frame) -> list[LandmarkEstimate]:
        sd = np.sqrt(self.variance)
        statuses = tuple(map(self._status, sd, self.belief, self.guessed))
        return [
            LandmarkEstimate(
                frame.index, frame.time, 0, self.names, statuses, self.points, np.c_[sd, sd]
            )
        ]

    def _status(self, sd: float, belief: float, guessed: float) -> Status:
        if sd > self.settings.lost_beyond * self.extent:
            return "lost"
        return "occluded" if belief < _HIDDEN_BELOW or guessed > _GUESSED_ABOVE else "tracked"


class _ShapeFilter(Stateful):
    """A trained model's filter, in pixels. Points that the model lacks pass through."""

    state_fields = {"filter": "filter"}

    def __init__(
        self, start: ShapeSequence, model: ShapeModel, settings: LandmarkSettings, rng: Generator
    ) -> None:
        self.body, self.noise_sd = conform(start, model), settings.flow_sd
        first, fps = self.body.points[0], self.body.fps
        self.filter: CausalFilter | ShapeParticles
        if settings.method == "default":
            self.filter = CausalFilter(model.prior, fps, first)
            self.filter.step(Measurements.of(first[None], None, self.noise_sd)[0])
        else:
            clutter = ClutterModel(model, fps, self.noise_sd)
            self.filter = ShapeParticles(
                clutter, first, settings.method, settings.particles, rng, settings
            )

    def step(self, points: Floats, belief: Floats) -> Floats:
        body = self.body
        seen = (points[body.columns] - body.origin) / body.scale
        if isinstance(self.filter, CausalFilter):
            self.filter.step(
                Measurements.of(seen[None], belief[None, body.columns], self.noise_sd)[0]
            )
        else:
            self.filter.step(seen)
        result = points.copy()
        result[body.columns] = self.filter.latest * body.scale + body.origin
        return result
