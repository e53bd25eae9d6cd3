"""What to track and how: everything of a run but its input."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, TrackkitError
from trackkit.pipelines.config import Config
from trackkit.types import Box, Floats, Keyframes, ShapeSequence

if TYPE_CHECKING:
    from trackkit.geometry.cameras import Camera

_MAX_POINTS = 2000
_FLAGS = {
    "boxes": "--box",
    "points": "--points",
    "model": "--model",
    "detections": "--detections",
    "cameras": "--calibration",
    "sound": "--bearings, --audio or --array",
}
# What each tracker must be given, and what more it may be. The rest take only boxes.
_INPUTS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "landmarks": (("points",), ("model",)),
    "head_pose": (("model",), ("boxes",)),
    "audio_video": (("sound",), ("boxes", "cameras")),
    "blobs": ((), ("detections",)),
    "multicam": (("cameras",), ("detections",)),
}


@dataclass(frozen=True)
class Sound:
    """bearings: (N, 2) seconds and degrees, or None to find them in `audio` or the video.

    microphones: (channels, 3), in metres.
    """

    bearings: Floats | None = None
    audio: Path | None = None
    microphones: Floats | None = None

    def __post_init__(self) -> None:
        if self.bearings is not None and self.audio:
            raise CallError("Give --audio or --bearings, not both.")
        if self.bearings is None and self.microphones is None:
            raise CallError("--audio needs --array FILE, with the microphones' places.")


@dataclass(frozen=True)
class Job:
    """points: one frame of landmarks. model: the tracker's own kind.

    detections: (N, 7) rows of camera, frame, x, y, w, h and a score from 0 to 1.
    fps: the camera's rate, if it overrides the input's.
    changed_keys: the config keys that the call itself set.
    """

    config: Config
    boxes: tuple[Box, ...] = ()
    start: int = 0
    end: int | None = None
    seed: int = 0
    points: ShapeSequence | None = None
    model: Any = None
    cameras: tuple["Camera", ...] = ()
    detections: Floats | None = None
    sound: Sound | None = None
    keyframes: Keyframes | None = None
    keyframes_name: str = "the keyframes"
    fps: float | None = None
    join: bool = False
    changed_keys: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        check_given(self.config, {name for name in _FLAGS if _is_given(getattr(self, name))})
        for box in self.boxes:
            if not (np.isfinite(box).all() and min(box.w, box.h) >= 1):
                raise CallError(f"The box {box} needs a width and a height of 1 pixel or more.")
        if self.keyframes:
            self._check_keyframes(self.keyframes)
        if self.fps is not None and not 1e-6 <= self.fps <= 1e9:
            raise CallError(f"--fps ({self.fps:g}) must be from 0.000001 to 1,000,000,000.")
        if self.start < 0 or self.seed < 0:
            raise CallError("--start and --seed cannot be negative.")
        if self.end is not None and self.end <= self.start:
            raise CallError(f"--end ({self.end}) must be after --start ({self.start}).")

    def _check_keyframes(self, keyframes: Keyframes) -> None:
        if self.finds_targets or self.sound:
            raise CallError(f"--config {self.config.tracker} takes no --keyframes.")
        known = self.points.labels if self.points else range(max(len(self.boxes), 1))
        for frame, given in keyframes.items():
            for key in given.keys() - set(known):
                raise TrackkitError(
                    f"{self.keyframes_name}: frame {frame} corrects {key!r}, which is not among "
                    "the run's targets. Mark every target in the start frame."
                )

    @property
    def on_ground(self) -> bool:
        return self.config.tracker == "multicam"

    @property
    def finds_targets(self) -> bool:
        """Whether targets come and go by themselves, so that there may be none."""
        return self.config.tracker in ("blobs", "multicam") or bool(self.sound and not self.boxes)

    def check_views(self, count: int) -> None:
        from trackkit.geometry.cameras import check_views

        check_views(count, self.cameras)


def check_given(config: Config, given: set[str]) -> None:
    """Refuse a call that lacks what its tracker needs, or has what it would ignore."""
    needed, optional = _INPUTS.get(config.tracker, ((), ("boxes",)))
    for name in sorted(given - {*needed, *optional}):
        takers = [kind for kind, inputs in _INPUTS.items() if name in (*inputs[0], *inputs[1])]
        if name == "boxes":
            raise CallError(f"--config {config.tracker} takes no --box.")
        raise CallError(f"{_FLAGS[name]} needs --config {' or '.join(takers)}.")
    for name in needed:
        if name not in given:
            raise CallError(f"--config {config.tracker} needs {_FLAGS[name]} FILE.")
    if "boxes" in optional and not given & {"boxes", "sound"} and not config.find_face:
        raise CallError(
            "No box to track. Give one with --box X,Y,W,H, or use --config face_illum to find a "
            "face, or --config blobs for all that moves."
        )


def _is_given(value: object) -> bool:
    return bool(value) if isinstance(value, tuple) else value is not None


def as_points(points: Mapping[str, Any]) -> ShapeSequence:
    try:
        values = np.array(list(points.values()), float).reshape(1, len(points), 2)
    except (TypeError, ValueError, AttributeError) as error:
        raise CallError("Points are a mapping from each name to its x and y.") from error
    if not 1 <= len(points) <= _MAX_POINTS or not np.isfinite(values).all():
        raise CallError(f"Give from 1 to {_MAX_POINTS} points, each with a finite x and y.")
    return ShapeSequence(values, tuple(points), source="the start points")


def as_boxes(given: ArrayLike | None) -> tuple[Box, ...]:
    if given is None:
        return ()
    try:
        return tuple(Box(*row) for row in np.atleast_2d(np.asarray(given, float)).tolist())
    except (TypeError, ValueError) as error:
        raise CallError(f"A box is four numbers, x, y, w and h, and not {given!r}.") from error


def as_sound(bearings: ArrayLike | None, microphones: ArrayLike | None) -> Sound | None:
    if bearings is None and microphones is None:
        return None
    rows, places = (
        None if own is None else np.atleast_2d(np.asarray(own, float))
        for own in (bearings, microphones)
    )
    if (rows is not None and rows.shape[1] < 2) or (places is not None and places.shape[1] != 3):
        raise CallError("Bearings are rows of time and bearing, and microphones of x, y and z.")
    return Sound(None if rows is None else rows[:, :2], None, places)


def as_detections(given: ArrayLike | None, views: bool = False) -> Floats | None:
    """From rows of frame, x, y, w, h and optionally a score; with `views`, a camera comes first.

    Scores that are not probabilities count by their rank.
    """
    if given is None:
        return None
    rows = np.array(given, float) if np.size(given) else np.zeros((0, 5 + views))
    if rows.ndim != 2 or rows.shape[1] - views not in (5, 6):
        raise CallError(
            f"Detections are rows of {'camera, ' * views}frame, x, y, w, h and a score."
        )
    rows = np.pad(rows, ((0, 0), (not views, 6 + views - rows.shape[1])))
    rows = rows[np.isfinite(rows[:, :6]).all(axis=1) & (rows[:, 4:6] > 0).all(axis=1)]
    scores = np.nan_to_num(rows[:, 6], nan=1.0)
    if not len(rows) or np.ptp(scores) == 0:
        scores = np.ones(len(rows))
    elif scores.min() < 0 or scores.max() > 1:
        scores = 0.5 + 0.5 * (np.searchsorted(np.sort(scores), scores, "right") / len(rows)) ** 0.4
    rows[:, 6] = scores
    return rows
