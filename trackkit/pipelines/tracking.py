"""The frame loop: a source's frames in, estimates out."""

import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from trackkit import blas
from trackkit.errors import CallError, TrackkitError
from trackkit.io.sources import Input, Source
from trackkit.observe.faces import FaceFinder
from trackkit.pipelines.checkpoints import Snapshot
from trackkit.pipelines.config import ConfigSource, load_config
from trackkit.pipelines.footage import explain_single_frame, open_views
from trackkit.pipelines.jobs import Job, as_boxes, as_detections, as_points, as_sound
from trackkit.pipelines.scenes import begin, check_keyframes, correct
from trackkit.pipelines.shelf import shelve, unshelve
from trackkit.pipelines.threads import ahead
from trackkit.types import Estimate, Frame, GroundEstimate, Keyframes, LandmarkEstimate, Result

if TYPE_CHECKING:
    from trackkit.appearance.heads import PoseModel
    from trackkit.geometry.cameras import Camera
    from trackkit.shapes.model import ShapeModel


def track(
    source: Input,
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
) -> Iterator[Estimate]:
    """Follow one or more boxes, and yield an `Estimate` for each in each frame.

    source: a video, a folder or glob of images, a camera's index, a stream's URL, or an iterable
        of grey or blue-green-red arrays.
    box: `(x, y, w, h)` in the start frame, or a list of such boxes.
    detections: for `config="blobs"`, rows of frame, x, y, w, h and optionally a score.
    model: for `config="head_pose"`, from `train_pose`.
    bearings: for `config="audio_video"`, rows of seconds and degrees. With a calibrated `camera`,
        `microphones` are the array's (channels, 3) places.
    keyframes: corrections, as `{frame: {track: box}}`.
    config: a built-in config's name, a YAML file, or a mapping with the same keys.
    changes: keys to change in the config, such as `{"overlay.trail": 10}`.
    start, end: the frames to track, with `end` left out.
    fps: the rate at which the camera ran, in place of the source's own.
    join: take `source` as a list of the consecutive parts of one recording.

    Raises `TrackkitError` for bad input. Warnings go to the `trackkit` logger.
    """
    job = Job(
        load_config(config, changes),
        as_boxes(box),
        start,
        end,
        seed,
        model=model,
        cameras=(camera,) if camera else (),
        detections=as_detections(detections),
        sound=as_sound(bearings, microphones),
        keyframes=keyframes,
        fps=fps,
        changed_keys=frozenset(changes or ()),
    )
    return _results(_parts(source, join), job)


def track_landmarks(
    source: Input,
    points: Mapping[str, ArrayLike],
    *,
    model: "ShapeModel | None" = None,
    config: ConfigSource = "landmarks",
    changes: Mapping[str, Any] | None = None,
    start: int = 0,
    end: int | None = None,
    seed: int = 0,
    fps: float | None = None,
    join: bool = False,
) -> Iterator[LandmarkEstimate]:
    """Follow named `(x, y)` points, under a 2D shape model if one is given. Else as `track`."""
    job = Job(
        load_config(config, changes),
        (),
        start,
        end,
        seed,
        as_points(points),
        model,
        fps=fps,
        changed_keys=frozenset(changes or ()),
    )
    return _results(_parts(source, join), job)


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
) -> Iterator[GroundEstimate]:
    """Follow everyone on the ground, from a calibrated camera for each view. Else as `track`.

    detections: rows of camera, frame, x, y, w, h and optionally a score, in place of foreground.
    """
    found = as_detections(detections, views=True)
    job = Job(
        load_config(config, changes),
        (),
        start,
        end,
        seed,
        cameras=tuple(cameras),
        detections=found,
        fps=fps,
        changed_keys=frozenset(changes or ()),
    )
    return _results(sources, job)


def _parts(source: Any, join: bool) -> list[Input]:
    if join and not (isinstance(source, list | tuple) and source):
        raise CallError("With join=True, give a list of the recording's parts.")
    return list(source) if join else [source]


def _results(inputs: Sequence[Input], job: Job) -> Iterator[Any]:
    results = follow(open_views(inputs, job), job, pictures=False)
    return (estimate for step in results for estimate in step.rows)


class Step(NamedTuple):
    frame: Frame
    rows: Sequence[Result]
    snapshot: Snapshot | None = None


def follow(
    source: Source,
    job: Job,
    pictures: bool,
    resume: Snapshot | None = None,
    every: float | None = None,
) -> Generator[Step, None, None]:
    """Each frame with its estimates, of which there are none until the target has appeared.

    pictures: whether the frames' images are wanted. every: seconds between snapshots.
    """
    finder = FaceFinder() if job.config.find_face and not job.boxes else None
    scene, frame, one_thread = None, None, blas.limiter()
    begun, fed, told = (resume.begun, resume.fed, resume.told) if resume else (-1, -1, -1)
    count, found = 0, resume is not None
    waiting, saved_at = deque[Frame](), time.monotonic()

    def step(due: Frame, snapshot: Snapshot | None = None) -> Step:
        nonlocal found
        assert scene
        rows = scene.estimates(due)
        is_marked = due.index == begun and not job.finds_targets
        found = found or (not is_marked and any("tracked" in row.statuses for row in rows))
        return Step(unshelve(due), rows, snapshot)

    with closing(_frames(source, job)) as frames:
        for frame in frames:
            count += 1
            with one_thread():
                if scene and frame.index > fed:
                    scene.update(frame)
                elif not scene and frame.index >= begun:
                    # A run that resumes builds its trackers as before, and then restores them.
                    scene, begun = begin(source, job, frame, finder), frame.index
                    if scene:
                        check_keyframes(source, job, frame)
                if scene:
                    correct(scene, job, frame)
            if scene and resume and frame.index == fed:
                scene.restore(resume.arrays)
            if frame.index <= told:
                continue
            if not scene:
                yield Step(frame, [])
                continue
            waiting.append(shelve(frame, scene.lag if pictures else None) if scene.lag else frame)
            if len(waiting) > scene.lag:
                due, snapshot = waiting.popleft(), None
                if every is not None and time.monotonic() - saved_at >= every:
                    snapshot = Snapshot(begun, frame.index, due.index, scene.save())
                    saved_at = time.monotonic()
                yield step(due, snapshot)
    while scene and waiting:
        yield step(waiting.popleft())
    if frame is None:
        cause = "no frame can be decoded. Check that it plays"
        if job.start:
            length = "" if source.length is None else f": it has {source.length} frames, from 0"
            cause = f"no frame at --start {job.start}{length}"
        raise TrackkitError(f"{source.name}: {cause}.")
    if scene is None:
        raise TrackkitError(
            f"{source.name}: no face found in frames {job.start}-{frame.index}. Give the target "
            "with --box X,Y,W,H."
        )
    _warn_if_empty(source, job, count, found or (begun == frame.index and count > 1))


def _frames(source: Source, job: Job) -> Generator[Frame, None, None]:
    frames = source.frames(job.start, job.end)
    yield from ahead(frames) if source.can_prefetch else frames


def _warn_if_empty(source: Source, job: Job, frames: int, found: bool) -> None:
    """Give the likely cause of a run that had one frame, or never saw a target."""
    if frames == 1 and job.end != job.start + 1:
        cause = f"--start {job.start} is its last." if job.start else explain_single_frame(source)
        source.warn(f"only one frame was read. {cause}")
    elif frames > 1 and not found:
        if not job.finds_targets:
            cause = (
                "The target was never seen after its first frame. Check that the mark is on it in "
                "the start frame (`trackkit pick` shows it), and that the picture is not blank."
            )
        elif job.detections is not None:
            cause = "The detections are too few or too weak, or are numbered for other frames."
        else:
            cause = (
                "Targets are found by their motion before a fixed camera. If they are faint, lower "
                "foreground.threshold, and if tiny, raise foreground.pixels. If they keep still, "
                "mark them with --box."
            )
        source.warn(f"no target was tracked. {cause}")
