"""The landmark trackers: their inputs, their checks, and the choice of method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from trackkit.errors import CallError, abbreviated_list, option
from trackkit.pretrained.dinov2 import shared_network
from trackkit.pretrained.hub import check_extra
from trackkit.render.overlay import Overlay
from trackkit.shapes.model import ShapeModel
from trackkit.shapes.particles import PARTICLES
from trackkit.trackers.landmarks.chained import ChainedFlow
from trackkit.trackers.landmarks.follower import AnchoredFollower
from trackkit.trackers.landmarks.head import Head
from trackkit.trackers.landmarks.outputs import LANDMARK_TABLE, LandmarkOverlay
from trackkit.trackers.landmarks.settings import DeepLandmarkSettings, LandmarkSettings
from trackkit.trackers.marks import (
    as_points,
    check_keyframes,
    check_points_inside,
    check_targets,
    places,
)
from trackkit.trackers.protocol import LESSON, InputValues, Setup, Tracker
from trackkit.types import Array, Frame, Keyframes, LandmarkEstimate, Marks, ShapeSequence

_MOST_TAUGHT = 20  # Frames.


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
        if "model" not in inputs and settings.method in PARTICLES:
            raise CallError(
                f"method: {settings.method} needs a shape model. Give one with {option('model')}."
            )
        names = inputs["points"].labels
        if (edges := settings.skeleton) and not any(set(edge) <= set(names) for edge in edges):
            raise CallError(f"`skeleton` joins none of the points: {abbreviated_list(names, 6)}.")
        check_keyframes(inputs, lambda marks: check_targets(marks, names))

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the keys of the other methods."""
        unused = super().unused_keys(settings, inputs) | {"overlay.particles": "as none are drawn"}
        with_method = f"with `method: {settings.method}`"
        if settings.method not in PARTICLES:
            unused |= dict.fromkeys(("clutter", "ell"), with_method)
        elif "keyframes" in inputs:
            unused["ell"] = f"with {option('keyframes')}"
        if settings.method == "flow":
            unused |= dict.fromkeys(("particles", "resampler", "imh"), with_method)
        if settings.method == "default":
            return unused | {"flow_sd": with_method}
        if "model" not in inputs:
            unused["flow_sd"] = f"without {option('model')}"
        return unused | {"tracked_above": with_method}

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make an overlay of dots, trails and a skeleton."""
        return LandmarkOverlay(settings.overlay, settings.skeleton)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Start from the given points, which must lie inside the frame."""
        inputs, footage = setup.inputs, setup.footage
        check_points_inside(inputs["points"], frame, footage.name)
        points, rng = replace(inputs["points"], fps=footage.fps), np.random.default_rng(setup.seed)
        model, head = inputs.get("model"), cls._head(frame, setup)
        return cls(frame, points, model, setup.settings, rng, footage.name, head)

    @classmethod
    def _head(cls, frame: Frame, setup: Setup) -> Head | None:
        """Return what it has learned of the landmarks before it tracks, which here is nothing."""
        return None

    def __init__(
        self,
        frame: Frame,
        start: ShapeSequence,
        model: ShapeModel | None,
        settings: LandmarkSettings,
        rng: Generator,
        name: str = "frames",
        head: Head | None = None,
    ) -> None:
        """Start from one frame of points, at the frame rate of the video called `name`."""
        self._name, self.names = name, start.labels
        self._has_ell = settings.ell and settings.method in PARTICLES
        self._make_chained = lambda: ChainedFlow(frame, start, model, settings, rng)
        self.follower: AnchoredFollower | ChainedFlow = (
            AnchoredFollower(frame, start, model, settings, rng, head)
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
        extras = {}
        if self._has_ell and isinstance(self.follower, ChainedFlow):
            extras["ell"] = np.full(len(points), self.follower.ell())
        head = frame.index, frame.time, 0, self.names
        return [LandmarkEstimate(*head, statuses, points, np.c_[sd, sd], extras)]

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

    @classmethod
    def _head(cls, frame: Frame, setup: Setup) -> Head:
        """Return the head that was fitted to a file's marks, or fit one to the start points."""
        start = setup.inputs["points"]
        marks = {frame.index: dict(zip(start.labels, start.points[0], strict=True))}
        return setup.inputs.get(LESSON) or cls.learn([frame], marks, setup)

    @classmethod
    def marks_to_learn(cls, marks: Keyframes) -> Keyframes:
        """Choose the frames that mark most of the points. The first marks all."""
        placed = {frame: places(marks[frame]) for frame in sorted(marks)}
        first = max(placed, key=lambda frame: len(placed[frame]))
        least = max(len(placed[first]) / 2, 2)
        others = [frame for frame in placed if frame != first and len(placed[frame]) >= least]
        chosen = others[:: len(others) // _MOST_TAUGHT + 1]
        return {frame: placed[frame] for frame in (first, *chosen)}

    @classmethod
    def learn(cls, frames: Sequence[Frame], marks: Keyframes, setup: Setup) -> Head:
        """Fit a head to the marks."""
        points = [
            [complex(*own.get(name, (np.nan, 0))) for name in setup.inputs["points"].labels]
            for own in marks.values()
        ]
        network, rng = shared_network(setup.settings.network), np.random.default_rng(setup.seed)
        return Head(network, [frame.image for frame in frames], np.array(points), rng)
