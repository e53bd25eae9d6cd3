"""Opening a run's inputs as one source, and warning of what the user may not expect of it."""

import logging
import math
import os
from collections.abc import Sequence
from pathlib import Path

from trackkit.config.loading import Config
from trackkit.errors import CallError, TrackkitError, option
from trackkit.io.files import same_file
from trackkit.io.footage.blank_source import BlankSource
from trackkit.io.footage.capture import LiveVideo, OpenCvFile
from trackkit.io.footage.derived_sources import Joined, Retimed
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.rig import Rig
from trackkit.io.footage.sequences import ArraySequence, ImageSequence
from trackkit.io.footage.sources import Input, open_source
from trackkit.io.label_images import LabelImages
from trackkit.io.labels.objects import are_normalised
from trackkit.loop.inputs import TrackingInputs

log = logging.getLogger(__name__)


def open_footage(videos: Sequence[Input | None], inputs: TrackingInputs) -> Source:
    """Open a run's one video, its consecutive parts, or all the views of its scene."""
    config, multi_view, start_times = inputs.config, inputs.tracker_type.multi_view, []
    if multi_view:
        if inputs.join:
            raise CallError(
                f"{option('join')} cannot be used with {config.tracker}, whose inputs are views."
            )
        start_times = inputs.tracker_type.view_start_times(inputs.values, len(videos))
    sources = [_open(video, inputs) for video in videos]
    for source in sources if multi_view else sources[:1]:
        _warn_of_settings(source, inputs)
    if not multi_view and len(sources) > 1:
        _warn_of_order([source.name for source in sources])
        sources = [Joined(sources)]
    if inputs.fps:
        sources = [Retimed(source, inputs.fps) for source in sources]
    return Rig(sources, start_times) if multi_view else sources[0]


def open_plain(videos: Sequence[str], config: Config, fps: float | None) -> Source:
    """Open one video or its parts, to look at and not to track. `fps` overrides its rate."""
    sources = [open_source(video, fps or config.fps, config.reader) for video in videos]
    source = Joined(sources) if len(sources) > 1 else sources[0]
    return Retimed(source, fps) if fps else source


def _open(video: Input | None, inputs: TrackingInputs) -> Source:
    """Open one input. None, or the file of the detections, stands for a video that is not there."""
    fps, detections = inputs.fps or inputs.config.fps, inputs.values.get("detections")
    path = Path(video) if isinstance(video, str | os.PathLike) else None
    if detections and (
        video is None or (path and same_file(path, Path(inputs.values.source_of("detections"))))
    ):
        if inputs.tracker_type.multi_view:
            raise CallError(f"{option('config', inputs.config.tracker)} needs each view's video.")
        if isinstance(detections, LabelImages):  # They stand in for the footage.
            return open_source(video or inputs.values.source_of("detections"), fps)
        name = inputs.values.source_of("detections")
        path = path or (Path(name) if os.path.lexists(name) else None)
        if are_normalised(detections.rows[:, 2:6]):
            raise TrackkitError(
                f"{name}: its boxes are in shares of the frame. Name the video too."
            )
        return BlankSource(path, detections.rows[:, 1], detections.rows[:, 2:6], fps)
    if video is None:
        raise CallError("The source may be None only with `detections`.")
    return open_source(video, fps, inputs.config.reader)


def _warn_of_settings(source: Source, inputs: TrackingInputs) -> None:
    """Warn of an `fps` or `reader` that has no effect, and of a video that states no rate."""
    config, fps = inputs.config, option("fps")
    fps_is_set = "fps" in inputs.changed_keys or config.fps != Config().fps
    rate = inputs.fps or source.fps
    if fps_is_set and not math.isclose(rate, config.fps, rel_tol=2e-3):
        cause = f"{fps} overrides it" if inputs.fps else f"the file states {rate:g} frames a second"
        remedy = "" if inputs.fps else f" To override the file, use {fps}."
        source.warn(f"`fps: {config.fps:g}` has no effect, as {cause}.{remedy}")
    has_no_clock = isinstance(source, ImageSequence | ArraySequence | LiveVideo)
    has_no_clock |= fps_is_set and not source.has_pictures
    if not (inputs.fps or source.has_stated_rate or has_no_clock):
        source.warn(
            f"it states no frame rate, so its times assume `fps: {source.fps:g}`. Give the "
            f"camera's rate with {fps}."
        )
    if config.reader == "opencv" and not isinstance(source, OpenCvFile | LiveVideo):
        source.warn("`reader: opencv` has no effect, as it applies to video files only.")


def _warn_of_order(names: list[str]) -> None:
    """Warn of the order in which a shell lists `part1`, `part10`, `part2`."""
    if names == sorted(names) != sorted(names, key=lambda name: natural_key(Path(name))):
        log.warning(
            "The parts are joined in the order given, which is not that of their numbers: %s.",
            ", ".join(names),
        )


def no_frame_error(source: Source, start: int) -> TrackkitError:
    """Build the error for a source that has no frame from `start` on."""
    cause = "no frame can be decoded. Check that it plays"
    if start:
        length = "" if source.length is None else f": it has {source.length} frames, from 0"
        cause = f"no frame at {option('start', start)}{length}"
    return TrackkitError(f"{source.name}: {cause}.")


def explain_single_frame(source: Source) -> str:
    """Give the likely reason why a source had only one frame."""
    while isinstance(source, Retimed | Rig):
        source = source.source if isinstance(source, Retimed) else source.sources[0]
    if isinstance(source, ArraySequence):
        return "Give a sequence of pictures."
    if isinstance(source, LiveVideo):
        return "The camera or the stream stopped, or its address is that of a still picture."
    if isinstance(source, ImageSequence) and source.length == 1:
        return "It is a single picture. For a sequence, name its folder, or a glob in quotes."
    if source.length == 1:
        return "The file holds a single picture. Check that it was exported whole."
    return "The rest cannot be decoded. Check that it plays, and was copied whole."
