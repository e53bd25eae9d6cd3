"""Giving each estimate its place in the first frame, or warning that the camera has moved."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from trackkit.errors import option
from trackkit.io.footage.frame_source import Source
from trackkit.loop.inputs import TrackingInputs
from trackkit.observe.scene import SceneMotion, mapped, scene_picture
from trackkit.state import require_keys
from trackkit.types import Array, Floats, Frame, Image, LandmarkEstimate

SCENE_COLUMNS = "scene_x", "scene_y"
_SIDE, _WATCHED_SIDE = 640, 200  # Pixels.
_WATCHED_EVERY = {240: 60, 24: 20, 0: 6}  # The frames between looks, from each frame of a run on.
_MOVED_SHARE, _LEAST_SPREAD = 0.025, 0.5  # Of the picture's longer side, and of each side.
_MOST_UNMATCHED = 5  # Frames.


class Stabiliser:
    """Is shown a run's frames in order, and later their estimates.

    The estimates say where the targets are, which must not be taken for the scene.
    """

    def __init__(self, footage: Source, inputs: TrackingInputs) -> None:
        self._footage, self._start = footage, inputs.start
        self.is_on = bool(inputs.values.get("stabilise"))
        has_drift = getattr(inputs.config, "remove_drift", False)
        self._watches = footage.has_pictures and not (inputs.tracker_type.multi_view or has_drift)
        self._watches &= inputs.tracker_type.has_scenery
        self._waiting: dict[int, tuple[Image, Floats]] = {}
        self._motion: SceneMotion | None = None
        self._unmatched = self._moved = 0

    def wants(self, index: int) -> bool:
        """Tell whether `add_frame` would use that frame."""
        count = index - self._start
        every = next((step for first, step in _WATCHED_EVERY.items() if count >= first), 1)
        return self.is_on or (self._watches and count % every == 0)

    def add_frame(self, frame: Frame) -> None:
        """Keep what is needed of a frame, until its estimates come."""
        if self.wants(frame.index) and not frame.damaged:
            picture = scene_picture(frame.image, _SIDE if self.is_on else _WATCHED_SIDE)
            self._waiting[frame.index] = (
                picture,
                np.divide(picture.shape, frame.image.shape[:2])[::-1],
            )

    def apply(self, index: int, estimates: Sequence[Any]) -> Sequence[Any]:
        """Return a frame's estimates, with their places in the scene if those were asked for."""
        matrix = self._follow(index, estimates) if index in self._waiting else None
        if not self.is_on:
            return estimates
        return [_placed(estimate, matrix) for estimate in estimates]

    def save(self) -> dict[str, Array]:
        """Return what later places depend on, for a checkpoint."""
        if not (self.is_on and self._motion):
            return {}
        return self._motion.save("scene.") | {"scene.unmatched": np.array(self._unmatched)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take on what `save` gave."""
        if self.is_on and self._motion:
            require_keys(arrays, "scene.unmatched")
            self._motion.restore(arrays, "scene.")
            self._unmatched = int(arrays["scene.unmatched"])

    def _follow(self, index: int, estimates: Sequence[Any]) -> Floats | None:
        """Return the map from a frame's pixels to the first frame's, or None if it is unknown."""
        picture, zoom = self._waiting.pop(index)
        targets = np.reshape([_corners(each) for each in estimates], (-1, 4)) * np.tile(zoom, 2)
        targets = targets[np.isfinite(targets).all(axis=1)]
        if self._motion is None:
            self._motion = SceneMotion(picture, targets, is_rough=not self.is_on)
            return np.eye(3)
        matrix = self._motion.update(picture, targets)
        self._unmatched = self._unmatched + 1 if matrix is None else 0
        if self._unmatched > _MOST_UNMATCHED * self.is_on:
            self._motion.restart(picture, targets)
            if self.is_on and self._unmatched == _MOST_UNMATCHED + 1:
                self._footage.warn(
                    f"the camera's motion is unknown before frame {index}, as after a cut or "
                    "before a plain scene. Later places in the scene may be shifted."
                )
        if matrix is None:
            return None
        if not self.is_on:
            self._warn_if_moved(matrix, np.array(picture.shape[::-1]), self._motion.spread)
        to_picture = np.array([[zoom[0], 0, -0.5], [0, zoom[1], -0.5], [0, 0, 1]])
        return np.linalg.inv(to_picture) @ matrix @ to_picture

    def _warn_if_moved(self, matrix: Floats, size: Floats, spread: float) -> None:
        points = size * np.array([(0.25, 0.25), (0.75, 0.75)])
        shift = np.linalg.norm(mapped(matrix, points) - points, axis=1).max()
        is_clear = shift > _MOVED_SHARE * size.max() and spread > _LEAST_SPREAD
        self._moved = self._moved + 1 if is_clear else 0
        if self._moved > 1:
            self._footage.camera_moved, self._watches = True, False
            self._footage.warn(
                "the camera moves, so a path in the picture is not the target's own. To measure "
                f"distances and speeds, track with {option('stabilise', python='stabilise=True')}."
            )


def _corners(estimate: Any) -> list[float]:
    if isinstance(estimate, LandmarkEstimate):
        return [*np.fmin.reduce(estimate.points), *np.fmax.reduce(estimate.points)]
    x, y, w, h = getattr(estimate, "box", [np.nan] * 4)  # A tracker may have its own estimates.
    return [x, y, x + w, y + h]


def _placed(estimate: Any, matrix: Floats | None) -> Any:
    is_landmarks, extras = isinstance(estimate, LandmarkEstimate), estimate.extras
    if is_landmarks:
        points = estimate.points
    else:
        is_centroid = "cx" in extras and _contains(estimate.box, extras["cx"], extras["cy"])
        points = np.array([(extras["cx"], extras["cy"]) if is_centroid else estimate.box.centre])
    places = (np.nan * points if matrix is None else mapped(matrix, points)).T
    values = places if is_landmarks else places[:, 0].tolist()
    return replace(estimate, extras={**extras, **dict(zip(SCENE_COLUMNS, values, strict=True))})


def _contains(box: Any, x: float, y: float) -> bool:
    return bool(box.x <= x <= box.x + box.w and box.y <= y <= box.y + box.h)
