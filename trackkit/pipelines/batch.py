"""One call of `trackkit track`: a job, run on each of several inputs."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import CallError, TrackkitError
from trackkit.io.boxes import read_start_box
from trackkit.io.files import same_file
from trackkit.io.rig import Rig
from trackkit.io.sources import is_live
from trackkit.pipelines.config import load_config, locate
from trackkit.pipelines.jobs import Job, Sound, as_detections, as_points
from trackkit.pipelines.outputs import OutputNames
from trackkit.pipelines.record import RunRecord, read_record
from trackkit.pipelines.runs import Summary, run
from trackkit.pipelines.tracking import open_views
from trackkit.types import Box, Floats

_SOUND = ("audio", "array", "bearings")
_ASKED = {*_SOUND, "boxes", "points", "model", "calibrations", "detections", "start", "end", "seed"}


@dataclass(frozen=True)
class Call:
    """What was asked for. Where it is silent, a `run.yaml` given as the config fills in."""

    inputs: Sequence[str] = ()
    config: str = "default"
    changes: Mapping[str, Any] = field(default_factory=dict)
    boxes: Sequence[Box | Path] = ()
    points: Path | None = None
    model: Path | None = None
    calibrations: Sequence[Path] = ()
    detections: Path | None = None
    audio: Path | None = None
    array: Path | None = None
    bearings: Path | None = None
    start: int | None = None
    end: int | None = None
    seed: int | None = None
    folder: Path = Path()
    video: bool = True
    progress: bool = False


def run_all(call: Call) -> Iterator[tuple[str, Summary | TrackkitError]]:
    """Each input with what became of it. One that fails does not stop the rest."""
    earlier = read_record(call.config)
    inputs = list(call.inputs or earlier.inputs)
    if not inputs:
        raise CallError("No input. Name a video, a folder of images, a camera or a stream.")
    job, record = _plan(call, earlier)
    keep = [*map(Path, inputs), *(box for box in call.boxes if isinstance(box, Path))]
    keep += filter(
        None,
        [
            call.points,
            call.model,
            call.detections,
            *call.calibrations,
            call.audio,
            call.array,
            call.bearings,
        ],
    )
    # An exact repeat may rewrite the record that it came from, since it writes the same again.
    same_input = (
        (job.on_ground or len(inputs) == 1)
        and len(inputs) == len(earlier.inputs)
        and all(
            own == other or same_file(Path(own), Path(other))
            for own, other in zip(inputs, earlier.inputs, strict=True)
        )
    )
    same_call = record.model_dump(include=_ASKED) == earlier.model_dump(include=_ASKED)
    if call.changes or not (same_input and same_call):
        keep.append(locate(call.config))
    names = OutputNames(call.folder, keep)
    if job.on_ground:
        job.check_views(len(inputs))
    for views in [inputs] if job.on_ground else [[given] for given in inputs]:
        try:
            source = open_views(views, job)
            outputs = [
                names.claim(own.stem)
                for own in (source.sources if isinstance(source, Rig) else [source])
            ]
            own = record.model_copy(
                update={"inputs": tuple(v if is_live(v) else _absolute(v) for v in views)}
            )
            yield views[0], run(source, job, own, outputs, video=call.video, progress=call.progress)
        except TrackkitError as error:
            yield views[0], error


def _plan(call: Call, earlier: RunRecord) -> tuple[Job, RunRecord]:
    """The job, and the record of it that still lacks its input."""
    boxes = [read_start_box(box) if isinstance(box, Path) else box for box in call.boxes]
    first, points = _read_points(call.points) if call.points else (earlier.start, earlier.points)
    model_path, model = _absolute(call.model) if call.model else earlier.model, None
    config = load_config(call.config, call.changes)
    if model_path:
        model = _read_model(call.model or Path(model_path), config.tracker)
    sound = {
        name: _absolute(path) if (path := getattr(call, name)) else getattr(earlier, name)
        for name in _SOUND
    }
    calibrations = call.calibrations or [*map(Path, earlier.calibrations)]
    detections = _absolute(call.detections) if call.detections else earlier.detections
    job = Job(
        config,
        tuple(boxes or (Box(*box) for box in earlier.boxes)),
        first if call.start is None else call.start,
        earlier.end if call.end is None else call.end,
        earlier.seed if call.seed is None else call.seed,
        as_points(points) if points else None,
        model,
        _read_cameras(calibrations),
        _read_detections(call.detections or Path(detections), len(calibrations))
        if detections
        else None,
        _read_sound(**sound),
    )
    return job, RunRecord(
        boxes=job.boxes,
        points=points,
        model=model_path,
        calibrations=tuple(map(_absolute, calibrations)),
        detections=detections,
        **sound,
        start=job.start,
        end=job.end,
        seed=job.seed,
    )


def _read_points(path: Path) -> tuple[int, dict[str, tuple[float, float]]]:
    """The number of the file's first frame, and the points that are there in it."""
    from trackkit.io.landmarks.reading import read_shapes

    sequence = read_shapes(path)
    if sequence.points.shape[2] != 2:
        raise TrackkitError(f"{path}: its points are 3D. Give x and y in the picture's pixels.")
    pairs = zip(sequence.labels, sequence.points[0].tolist(), strict=True)
    if not (points := {name: (x, y) for name, (x, y) in pairs if math.isfinite(x + y)}):
        raise TrackkitError(f"{path}: its first frame has no point.")
    return int(sequence.frame_numbers[0]), points


def _read_model(path: Path, tracker: str) -> Any:
    if tracker == "head_pose":
        from trackkit.io.pose_model import load_pose_model

        return load_pose_model(path)
    from trackkit.io.shape_model import load_model

    return load_model(path)


def _read_sound(audio: str | None, array: str | None, bearings: str | None) -> Sound | None:
    if not (audio or array or bearings):
        return None
    from trackkit.io.sound import read_array, read_bearings

    return Sound(
        read_bearings(Path(bearings)) if bearings else None,
        Path(audio) if audio else None,
        read_array(Path(array)) if array else None,
    )


def _read_cameras(paths: Sequence[Path]) -> tuple[Any, ...]:
    if not paths:
        return ()
    from trackkit.io.cameras import read_camera

    return tuple(map(read_camera, paths))


def _read_detections(path: Path, views: int) -> Floats | None:
    from trackkit.io.objects import read_objects

    found = read_objects(path)
    if found.boxes is None:
        raise TrackkitError(f"{path}: it has no boxes. It needs the columns frame,x,y,w,h.")
    if found.cameras.max(initial=0) >= max(views, 1):
        raise TrackkitError(
            f"{path}: it has camera {found.cameras.max()}, and the views count from 0 to "
            f"{max(views, 1) - 1}."
        )
    return as_detections(
        np.column_stack([found.cameras, found.frames, found.boxes, found.scores]), views=True
    )


def _absolute(path: str | Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (links are kept as they were named)
