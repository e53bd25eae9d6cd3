"""Reading the files that a run's record names, into a job."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.keyframes import read_keyframes
from trackkit.pipelines.config import Config
from trackkit.pipelines.jobs import Job, Sound, as_detections, as_points
from trackkit.pipelines.record import RunRecord
from trackkit.types import Box, Floats


def load_job(config: Config, record: RunRecord, changed_keys: Iterable[str] = ()) -> Job:
    views = len(record.calibrations)
    return Job(
        config,
        tuple(Box(*box) for box in record.boxes),
        record.start,
        record.end,
        record.seed,
        as_points(record.points) if record.points else None,
        _read_model(Path(record.model), config.tracker) if record.model else None,
        _read_cameras([*map(Path, record.calibrations)]),
        _read_detections(Path(record.detections), views) if record.detections else None,
        _read_sound(record.audio, record.array, record.bearings),
        read_keyframes(Path(record.keyframes)) if record.keyframes else None,
        record.keyframes or "",
        record.fps,
        record.join,
        frozenset(changed_keys),
    )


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
