"""Building a run's tracker from its first frame."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from trackkit.errors import TrackkitError, about
from trackkit.io.sources import Source
from trackkit.observe.faces import FaceFinder
from trackkit.pipelines.catalogue import tracker_class
from trackkit.pipelines.jobs import Job, as_points
from trackkit.trackers.targets import Targets
from trackkit.types import Array, Box, Frame, Result, ShapeSequence

_MAX_BOX_IN_FRAMES = 4

log = logging.getLogger(__name__)


class Scene(Protocol):
    """Whatever follows all of a run's targets.

    A frame's estimates are asked for `lag` frames late.
    """

    lag: int

    def save(self) -> dict[str, Array]: ...

    def restore(self, arrays: Mapping[str, Array]) -> None: ...

    def update(self, frame: Any) -> None: ...

    def estimates(self, frame: Any) -> Sequence[Result]: ...


def begin(source: Source, job: Job, frame: Frame, finder: FaceFinder | None) -> Scene | None:
    """None while there is no face yet."""
    if job.sound:
        from trackkit.pipelines.audible import begin_audio_video

        check_inside(job.boxes, frame, source)
        return begin_audio_video(source, job, frame)
    if job.finds_targets:
        from trackkit.pipelines.crowds import begin_crowd

        return begin_crowd(source, job, frame)
    kind = tracker_class(job.config.tracker)
    if job.points is not None:
        _check_points(job.points, frame, source)
        start = replace(job.points, fps=source.fps)
        return kind(frame, start, job.model, job.config, np.random.default_rng(job.seed))
    if not (boxes := _face(finder, frame, source) if finder else job.boxes):
        return None
    check_inside(boxes, frame, source)
    return Targets(
        partial(kind, model=job.model) if job.model else kind, job.config, frame, boxes, job.seed
    )


def check_keyframes(source: Source, job: Job, first: Frame) -> None:
    """Before anything is written, so that a bad mark far on does not cost an earlier run."""
    for index, given in (job.keyframes or {}).items():
        with about(f"{job.keyframes_name}, frame {index}"):
            if job.points:
                _check_points(as_points(given), first, source)
            else:
                check_inside([Box(*own) for own in given.values()], first, source)
    if source.length and (last := max(job.keyframes or [0])) >= source.length:
        message = "%s: it marks frame %d, and %s ends at frame %d. Is it that video's?"
        log.warning(message, job.keyframes_name, last, source.name, source.length - 1)


def correct(scene: Any, job: Job, frame: Frame) -> None:
    """Apply the keyframe at this frame, if there is one."""
    if given := (job.keyframes or {}).get(frame.index):
        scene.correct(frame, given)


def _face(finder: FaceFinder, frame: Frame, source: Source) -> tuple[Box, ...]:
    if frame.damaged or not (faces := finder.find(frame.image)):
        return ()
    box = Box(*(float(round(value)) for value in faces[0]))
    which = "the face" if len(faces) == 1 else f"the most prominent of {len(faces)} faces"
    log.info("%s: tracking %s at %s, found in frame %d.", source.name, which, box, frame.index)
    return (box,)


def _check_points(start: ShapeSequence, frame: Frame, source: Source) -> None:
    height, width = frame.image.shape[:2]
    for name, (x, y) in zip(start.labels, start.points[0], strict=True):
        if not (0 <= x <= width and 0 <= y <= height):
            raise TrackkitError(
                f"{source.name}: the point '{name}' at {x:g},{y:g} lies outside the frame, which "
                f"is {width}x{height}. Correct it, or leave it out."
            )


def check_inside(boxes: Sequence[Box], frame: Frame, source: Source) -> None:
    height, width = frame.image.shape[:2]
    for box in boxes:
        shown = (
            min(box.x + box.w, width) - max(box.x, 0),
            min(box.y + box.h, height) - max(box.y, 0),
        )
        if min(shown) < 1 or max(box.w / width, box.h / height) > _MAX_BOX_IN_FRAMES:
            raise TrackkitError(
                f"{source.name}: the box {box} lies outside the frame, which is {width}x{height}. "
                "A box is x,y,w,h in pixels, from the top-left corner."
            )
