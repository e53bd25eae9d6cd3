"""The landmark trackers: their inputs, their checks, and the choice of method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from trackkit.errors import CallError, option
from trackkit.pretrained.hub import check_extra
from trackkit.render.overlay import Overlay
from trackkit.shapes.model import ShapeModel
from trackkit.trackers.landmarks.chained import ChainedFlow
from trackkit.trackers.landmarks.follower import AnchoredFollower
from trackkit.trackers.landmarks.outputs import LANDMARK_TABLE, LandmarkOverlay
from trackkit.trackers.landmarks.settings import DeepLandmarkSettings, LandmarkSettings
from trackkit.trackers.marks import as_points, check_keyframes, check_points_inside, check_targets
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Array, Frame, LandmarkEstimate, Marks, ShapeSequence


def as_shape_model(given: object) -> ShapeModel:
    """Refuse a model of any other kind."""
    if not isinstance(given, ShapeModel):
        raise CallError("`model` must be a `ShapeModel`: `train_nssa(...).model`, or `load_model`.")
    return given


class LandmarkTracker(Tracker):
    """Follows K named points on one body."""

    settings_type = LandmarkSettings
    tables = (LANDMARK_TABLE,)
    mark_kind = "points"

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse a particle method without a shape model, and keyframes of unknown points."""
        if "model" not in inputs and settings.method in ("gordon", "eis"):
            raise CallError(
                f"method: {settings.method} needs a shape model. Give one with {option('model')}."
            )
        check_keyframes(inputs, lambda marks: check_targets(marks, inputs["points"].labels))

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the keys of the other methods."""
        unused = super().unused_keys(settings, inputs) | {"overlay.particles": "as none are drawn"}
        with_method = f"with `method: {settings.method}`"
        if settings.method in ("default", "flow"):
            unused |= dict.fromkeys(("particles", "resampler", "imh"), with_method)
        if settings.method == "default":
            return unused | {"flow_sd": with_method}
        if "model" not in inputs:
            unused["flow_sd"] = f"without {option('model')}"
        return unused | {"tracked_above": with_method}

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make an overlay of dots and trails."""
        return LandmarkOverlay(settings.overlay)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Start from the given points, which must lie inside the frame."""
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
        self._name, self.names = name, start.labels
        self._make_chained = lambda: ChainedFlow(frame, start, model, settings, rng)
        self.follower: AnchoredFollower | ChainedFlow = (
            AnchoredFollower(frame, start, model, settings)
            if settings.method == "default"
            else self._make_chained()
        )

    def update(self, frame: Frame) -> None:
        """Follow the points into the next frame."""
        self.follower.update(frame)

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        """Refuse points with unknown names, and points outside the frame."""
        check_targets(marks, self.names)
        check_points_inside(as_points(marks), frame, self._name)

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Move the marked points, and reset their uncertainty."""
        indices = [self.names.index(name) for name in marks]
        self.follower.mark(frame, indices, np.array(list(marks.values()), float))

    def estimates(self, frame: Frame) -> list[LandmarkEstimate]:
        """Return one estimate, which holds all the points."""
        (statuses, sd), points = self.follower.judge(), self.follower.points
        return [
            LandmarkEstimate(
                frame.index, frame.time, 0, self.names, statuses, points, np.c_[sd, sd]
            )
        ]

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Return the follower's state."""
        return self.follower.save(prefix)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on a saved state. A run that began with chained flow goes on with it."""
        if f"{prefix}guessed" in arrays and not isinstance(self.follower, ChainedFlow):
            self.follower = self._make_chained()
        self.follower.restore(arrays, prefix)


class DeepLandmarkTracker(LandmarkTracker):
    """The same, with a pretrained network's descriptors."""

    settings_type = DeepLandmarkSettings

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse to start without the `deep` extra."""
        super().check(settings, inputs)
        check_extra("landmarks_deep")
