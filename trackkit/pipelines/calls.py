"""From one call of `trackkit track` to its runs, each of which can be sent to another machine."""

import logging
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from trackkit.errors import CallError, TrackkitError
from trackkit.io.boxes import read_start_box
from trackkit.io.files import is_file, same_file
from trackkit.io.keyframes import read_keyframes
from trackkit.io.manifest import read_manifest
from trackkit.io.sources import are_frames, files_of, glob_for, is_live, stem_of
from trackkit.pipelines.checkpoints import digest
from trackkit.pipelines.config import load_config, locate
from trackkit.pipelines.loading import load_job
from trackkit.pipelines.outputs import OutputNames, Outputs
from trackkit.pipelines.record import FILES, RunRecord, read_record
from trackkit.pipelines.runs import Task
from trackkit.types import Box

log = logging.getLogger(__name__)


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
    keyframes: Path | None = None
    start: int | None = None
    end: int | None = None
    seed: int | None = None
    fps: float | None = None
    join: bool = False
    folder: Path = Path()
    video: bool = True
    resume: bool = False

    @property
    def files(self) -> list[Path]:
        named = (
            self.points,
            *self.calibrations,
            *self.boxes,
            *(getattr(self, name) for name in FILES),
        )
        return [*map(Path, self.inputs), *(own for own in named if isinstance(own, Path))]


def plan(
    call: Call, manifest: Path | None
) -> tuple[list[Task | tuple[str, TrackkitError]], OutputNames]:
    """A task for each run, in order.

    A manifest's row that is wrong gives its name and its error.
    """
    tables = [own for own in call.inputs if own.lower().endswith(".csv")]
    if manifest:
        tables.append(str(manifest))
    direct = replace(call, inputs=[own for own in call.inputs if own not in tables])
    if call.join and tables:
        raise CallError("--join takes the parts of one recording as arguments, not a manifest.")
    rows = [row for table in tables for row in read_manifest(Path(table))]
    calls = [replace(call, **keys) for _, keys in rows if isinstance(keys, dict)]
    names = OutputNames(
        call.folder,
        [*map(Path, tables), *direct.files, *(path for own in calls for path in own.files)],
    )
    tasks: list[Task | tuple[str, TrackkitError]] = (
        [*_tasks(direct, names)] if direct.inputs or not tables else []
    )
    for name, keys in rows:
        try:
            if isinstance(keys, TrackkitError):
                raise keys
            tasks += _tasks(replace(call, **keys), names)
        except TrackkitError as error:
            tasks.append((name, error))
            names.claim(stem_of(name))  # So that mending the row renames no other run.
    return tasks, names


def _tasks(call: Call, names: OutputNames) -> Iterator[Task]:
    earlier = read_record(call.config)
    if not (inputs := list(call.inputs or earlier.inputs)):
        raise CallError("No input. Name a video, a folder of images, a camera or a stream.")
    config, record = load_config(call.config, call.changes), _record(call, earlier)
    # What is wrong with all the runs is said once, before any starts.
    job = load_job(config, record)
    _warn_of_unused_keys(call, record)
    if job.on_ground:
        job.check_views(len(inputs))
    elif are_frames(inputs):  # A shell has expanded a glob, and each would be a run of one frame.
        log.info("The %d pictures are taken as the frames of one sequence.", len(inputs))
        if pattern := glob_for(inputs):
            inputs = [pattern]
        else:
            record = record.model_copy(update={"join": True})
    # An exact repeat may rewrite the record that it came from, since it writes the same again.
    same = len(inputs) == len(earlier.inputs) and all(
        own == other or same_file(Path(own), Path(other))
        for own, other in zip(inputs, earlier.inputs, strict=True)
    )
    if call.changes or not (same and record.asked == earlier.asked):
        names.spare(locate(call.config))
    for views in [inputs] if job.on_ground or record.join else [[given] for given in inputs]:
        own = record.model_copy(
            update={"inputs": tuple(v if is_live(v) else _absolute(v) for v in views)}
        )
        named = views if job.on_ground else views[:1]
        outputs = [
            names.claim(stem_of(view), partial(_is_other_run, own, absolute))
            for view, absolute in zip(named, own.inputs, strict=False)
        ]
        yield Task(
            views, config.model_dump(), own, outputs, call.video, call.resume, tuple(call.changes)
        )


def _is_other_run(record: RunRecord, name: str, outputs: Outputs) -> bool:
    """Tell whether these names hold the results of another input than the record's `name`."""
    try:
        earlier = read_record(outputs.record) if is_file(outputs.record) else RunRecord()
    except TrackkitError:
        return False
    if not earlier.inputs:
        return False
    if earlier.inputs[0] == name or same_file(Path(earlier.inputs[0]), Path(name)):
        return False
    # The same footage may have been moved or copied since, which only its content can show.
    with suppress(TrackkitError):
        files = [path for given in record.inputs for path in files_of(given)]
        candidates = [[*files, *record.files], *[files] * bool(record.files)]
        return not files or all(digest(paths) != earlier.digest for paths in candidates)
    return True


def _warn_of_unused_keys(call: Call, record: RunRecord) -> None:
    for key in call.changes:
        if key.split(".")[0] == "overlay" and not call.video:
            log.warning("--set %s has no effect with --no-video.", key)
        if key == "field_of_view" and record.calibrations:
            log.warning("--set %s has no effect with --calibration, which gives it.", key)


def _record(call: Call, earlier: RunRecord) -> RunRecord:
    """All that was asked for but the input and the config."""
    boxes = [
        read_start_box(box) if isinstance(box, Path) else box for box in call.boxes
    ] or earlier.boxes
    first, points = _read_points(call.points) if call.points else (earlier.start, earlier.points)
    start = first if call.start is None else call.start
    end = earlier.end if call.end is None else call.end
    if call.keyframes and not (boxes or points):
        start, given = _first_marks(call.keyframes, start, end)
        boxes = [Box(*own) for _, own in sorted(given.items()) if len(own) == 4]
        points = {str(name): (own[0], own[1]) for name, own in given.items() if len(own) == 2}
    files = {
        name: _absolute(path) if (path := getattr(call, name)) else getattr(earlier, name)
        for name in FILES
    }
    if not all(math.isfinite(value) for box in boxes for value in box):
        raise CallError("A box is four finite numbers.")
    return RunRecord(
        boxes=tuple(boxes),
        points=points,
        calibrations=tuple(map(_absolute, call.calibrations)) or earlier.calibrations,
        start=start,
        end=end,
        seed=earlier.seed if call.seed is None else call.seed,
        fps=earlier.fps if call.fps is None else call.fps,
        join=call.join or (earlier.join and not call.inputs),
        video=call.video,
        **files,
    )


def _first_marks(path: Path, start: int, end: int | None) -> tuple[int, Mapping[Any, Any]]:
    """The first keyframe that a run would come to, which is then where it starts."""
    marks = read_keyframes(path)
    if not (frames := [n for n in marks if start <= n < (math.inf if end is None else end)]):
        raise TrackkitError(f"{path}: it marks no frame between --start and --end.")
    given = marks[first := min(frames)]
    if isinstance(min(given), int) and sorted(given) != list(range(len(given))):
        raise TrackkitError(
            f"{path}: frame {first} starts the run, so its tracks must count from 0."
        )
    return first, given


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


def _absolute(path: str | Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (links are kept as they were named)
