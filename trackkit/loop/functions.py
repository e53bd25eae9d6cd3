"""The functions that track a whole video, and yield its estimates as they are made."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from trackkit.analysis.relinking.swaps import not_removed
from trackkit.config.comparing import chosen_keys
from trackkit.config.loading import Config, ConfigSource, load_config
from trackkit.errors import CallError, about
from trackkit.io.footage.sources import Input
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs, check_arguments, warnings_of_unused_keys
from trackkit.loop.online import Step
from trackkit.loop.relinking import follow_whole_run
from trackkit.loop.start_marks import StartMarks, start_marks, takes_start_marks
from trackkit.trackers.marks import as_keyframes
from trackkit.types import Estimate, GroundEstimate, Keyframes, LandmarkEstimate

if TYPE_CHECKING:
    from trackkit.appearance.heads import PoseModel
    from trackkit.geometry.cameras import Camera
    from trackkit.shapes.model import ShapeModel

log = logging.getLogger(__name__)


def track(
    source: Input | None,
    box: ArrayLike | None = None,
    *,
    detections: ArrayLike | None = None,
    model: "PoseModel | None" = None,
    bearings: ArrayLike | None = None,
    microphones: ArrayLike | None = None,
    camera: "Camera | None" = None,
    keyframes: Keyframes | None = None,
    config: ConfigSource = "default",
    changes: Mapping[str, Any] | None = None,
    start: int = 0,
    end: int | None = None,
    seed: int = 0,
    fps: float | None = None,
    join: bool = False,
    backward: bool = False,
    **inputs: Any,
) -> Iterator[Estimate]:
    """Follow boxes through a video.

    Args:
        source: A video, a folder or glob of images, a camera's index, a stream's URL, or an
            iterable of grey or blue-green-red arrays. With `detections` it may be None.
        box: The target in the start frame, as `(x, y, w, h)` in pixels, or a list of such boxes.
        detections: For `config="blobs"`, rows of frame, x, y, w, h in pixels, and optionally a
            score from 0 to 1. Scores on another scale are converted.
        model: For `config="head_pose"`, a model from `train_pose`.
        bearings: For `config="audio_video"`, rows of a time in seconds and a direction in degrees,
            counter-clockwise seen from above. Zero is the optical axis, or with a `camera` the
            world's +x.
        microphones: For `config="audio_video"`, the array's (channels, 3) positions in metres.
        camera: For `config="audio_video"`, a `Camera` in the same coordinates as `microphones`.
        keyframes: Marks, as `{frame: {track: (x, y, w, h)}}`, which correct the frames on both
            sides. None for a box says that the target is not in view. Without `box`, the first
            starts the run. For `animals`, `spots` and `blobs`, `{frame: {track: other}}` swaps ids.
        config: A built-in config's name, a YAML file, or a mapping with the same keys.
        changes: Keys to change in the config, such as `{"overlay.trail": 10}`.
        start: The first frame to track, counted from 0.
        end: The frame before which to stop. By default it tracks to the end.
        seed: The seed of the random numbers.
        fps: The camera's frames a second, in place of the rate that the source states.
        join: Whether `source` is a list of the consecutive parts of one recording.
        backward: Whether to track from the first keyframe back to `start` as well.
        **inputs: Any other input that the config's tracker declares, such as `audio`, the path of a
            recording for `audio_video`. For `deep`, `click=(x, y)` starts a target from a point,
            and `masks=True` gives each estimate a `mask`.

    Returns:
        An iterator of `Estimate`s, one for each target in each frame. If the config has
        `relink`, the first comes only when the whole file has been tracked.

    Raises:
        TrackkitError: For bad input. Warnings go to the `trackkit` logger.
    """
    inputs |= {"box": box, "detections": detections, "model": model, "keyframes": keyframes}
    inputs |= {"bearings": bearings, "microphones": microphones, "camera": camera}
    options = {
        "start": start,
        "end": end,
        "seed": seed,
        "fps": fps,
        "join": join,
        "backward": backward,
    }
    return _track(_parts(source, join), config, changes, inputs, options)


def track_landmarks(
    source: Input,
    points: Mapping[str, ArrayLike] | None = None,
    *,
    model: "ShapeModel | None" = None,
    config: ConfigSource = "landmarks",
    changes: Mapping[str, Any] | None = None,
    start: int = 0,
    end: int | None = None,
    seed: int = 0,
    fps: float | None = None,
    join: bool = False,
    keyframes: Keyframes | None = None,
    backward: bool = False,
    **inputs: Any,
) -> Iterator[LandmarkEstimate]:
    """Follow named points on one body. The arguments not listed here are those of `track`.

    Args:
        points: Each landmark's `(x, y)` in the start frame, in pixels, by its name.
        model: A 2D shape model: `train_nssa(...).model`, or one from `load_model`.
        keyframes: Marks, as `{frame: {landmark: (x, y)}}`. Without `points`, the first starts the
            run.

    Returns:
        An iterator of `LandmarkEstimate`s, one for each frame.
    """
    inputs |= {"points": points, "model": model, "keyframes": keyframes}
    options = {
        "start": start,
        "end": end,
        "seed": seed,
        "fps": fps,
        "join": join,
        "backward": backward,
    }
    return _track(_parts(source, join), config, changes, inputs, options)


def track_ground(
    sources: Sequence[Input],
    cameras: Sequence["Camera"],
    *,
    detections: ArrayLike | None = None,
    config: ConfigSource = "multicam",
    changes: Mapping[str, Any] | None = None,
    start: int = 0,
    end: int | None = None,
    seed: int = 0,
    fps: float | None = None,
    **inputs: Any,
) -> Iterator[GroundEstimate]:
    """Follow everyone on the ground plane. The arguments not listed here are those of `track`.

    Args:
        sources: The views of one scene, each like the `source` of `track`.
        cameras: A `Camera` for each view, in the same order.
        detections: Rows of camera (an index into `cameras`), frame, x, y, w, h in pixels, and
            optionally a score from 0 to 1. Without them, targets are found by their motion.

    Returns:
        An iterator of `GroundEstimate`s, one for each target in each frame.
    """
    inputs |= {"cameras": tuple(cameras), "detections": detections}
    options = {"start": start, "end": end, "seed": seed, "fps": fps}
    return _track(sources, config, changes, inputs, options)


def _parts(source: Any, join: bool) -> list[Input]:
    if join and not (isinstance(source, list | tuple) and source):
        raise CallError("With join=True, give a list of the recording's parts.")
    return list(source) if join else [source]


def _starts_from_keyframes(config: Config, arguments: Mapping[str, Any]) -> bool:
    """Tell whether a call has keyframes, and nothing else that its tracker could start from."""
    has_start = any(arguments.get(name) is not None for name in ("box", "points", "click"))
    needs_start = takes_start_marks(config) and not getattr(config, "find_face", False)
    return bool(arguments.get("keyframes")) and needs_start and not has_start


def _first_marks(keyframes: Any, options: Mapping[str, Any]) -> StartMarks:
    if isinstance(keyframes, str | os.PathLike):
        keyframes = read_keyframes(Path(keyframes))
    with about("The keyframes"):
        return start_marks(
            as_keyframes(keyframes),
            options["start"],
            options["end"],
            options.get("backward", False),
        )


def _track(
    sources: Sequence[Input],
    config: ConfigSource,
    changes: Mapping[str, Any] | None,
    arguments: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Iterator[Any]:
    """Check the call and open the video now, and leave the tracking to the iterator."""
    loaded = load_config(config, changes)
    if _starts_from_keyframes(loaded, arguments):
        given, start, marked_at, track_ids = _first_marks(arguments["keyframes"], options)
        arguments = {**arguments, "box": given.get("boxes"), "points": given.get("points")}
        options = {**options, "start": start, "marked_at": marked_at, "track_ids": track_ids}
    values = check_arguments(loaded, arguments)
    inputs = TrackingInputs(loaded, values, changed_keys=frozenset(changes or ()), **options)
    for warning in warnings_of_unused_keys(inputs, chosen_keys(config, changes or {}, loaded)):
        log.warning("%s", warning)
    footage = open_footage(sources, inputs)
    steps = follow_whole_run(footage, inputs)
    final = (step.estimates or () for step in steps if isinstance(step, Step))
    return (estimate for estimates in final for estimate in not_removed(estimates))
