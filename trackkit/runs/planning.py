"""Turning one call of `trackkit track` into runs, each of which can go to another machine."""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from trackkit.config.comparing import chosen_keys
from trackkit.config.loading import Config, load_config, locate
from trackkit.errors import CallError, TrackkitError, about
from trackkit.io.files import same_file
from trackkit.io.footage.sources import are_frames, glob_for, is_live, stem_of
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.loop.inputs import warnings_of_unused_keys
from trackkit.loop.start_marks import start_marks, takes_start_marks
from trackkit.runs.call import Call
from trackkit.runs.execution import Task
from trackkit.runs.manifest import read_manifest
from trackkit.runs.naming import Reserved
from trackkit.runs.outputs import RECORD_SUFFIX, OutputNames
from trackkit.runs.record import RunRecord, Study, as_given, load_inputs, read_record
from trackkit.trackers.inputs import BOXES, KEYFRAMES, POINTS
from trackkit.trackers.marks import read_start_points
from trackkit.trackers.registry import tracker_specs

log = logging.getLogger(__name__)


def plan(
    call: Call, manifest: Path | None
) -> tuple[list[Task | tuple[str, TrackkitError]], OutputNames]:
    """Make a task for each run of a call, in order.

    Returns:
        The tasks, and the names that they have taken. A manifest's row that is wrong gives its
        video and its error in place of a task.
    """
    manifests = [name for name in call.inputs if name.lower().endswith(".csv")]
    if manifest:
        manifests.append(str(manifest))
    direct = replace(call, inputs=[name for name in call.inputs if name not in manifests])
    if call.join and manifests:
        raise CallError("--join takes the parts of one recording as arguments, not a manifest.")
    rows = [row for name in manifests for row in read_manifest(Path(name), call)]
    row_files = (path for _, row in rows if isinstance(row, Call) for path in row.files)
    names = OutputNames(call.folder, [*map(Path, manifests), *direct.files, *row_files])
    warned: set[str] = set()
    tasks: list[Task | tuple[str, TrackkitError]] = (
        [*_tasks(direct, names, warned)] if direct.inputs or not manifests else []
    )
    for video, row in rows:
        try:
            if isinstance(row, TrackkitError):
                raise row
            tasks += _tasks(row, names, warned)
        except TrackkitError as error:
            tasks.append((video, error))
            names.claim(stem_of(video))  # Correcting the row must not rename any other run.
    stems = {
        outputs.stem.casefold(): name
        for task in tasks
        if isinstance(task, Task)
        for outputs, name in zip(task.outputs, task.record.inputs, strict=False)
    }
    reserved = Reserved(stems, names.input_names())
    return [replace(t, reserved=reserved) if isinstance(t, Task) else t for t in tasks], names


def _tasks(call: Call, names: OutputNames, warned: set[str]) -> Iterator[Task]:
    """Yield a task for each run of a call that has no manifest, and claim its files' names.

    `warned` holds the warnings that a manifest's other rows have given.
    """
    earlier = read_record(call.config)
    detections = call.given.get("detections")
    if not (
        videos := list(
            call.inputs or earlier.inputs or map(str, detections.paths if detections else ())
        )
    ):
        raise CallError("No input. Name a video, a folder of images, a camera or a stream.")
    has_detector = "detector" in call.given or (detections and not call.inputs)
    chosen = "blobs" if has_detector and call.config == "default" else call.config
    record = record_of(call, config := load_config(chosen, call.changes), earlier)
    config = _with_skeleton(config, call)
    # An error that all the runs share is raised once here, before any of them starts.
    inputs = load_inputs(config, record)
    tracker_type = inputs.tracker_type
    keys = chosen_keys(chosen, call.changes, config)
    for warning in warnings_of_unused_keys(inputs, keys, call.video):
        if warning not in warned:
            warned.add(warning)
            log.warning("%s", warning)
    if tracker_type.multi_view:
        tracker_type.view_start_times(inputs.values, len(videos))
    elif are_frames(videos):  # A shell has expanded a glob, and each would be a run of one frame.
        log.info("The %d pictures are taken as the frames of one sequence.", len(videos))
        if pattern := glob_for(videos):
            videos = [pattern]
        else:
            record = record.model_copy(update={"join": True})
    # An exact repeat may rewrite the record that it came from, since it writes the same again.
    has_same_videos = len(videos) == len(earlier.inputs) and all(
        video == before or same_file(Path(video), Path(before))
        for video, before in zip(videos, earlier.inputs, strict=True)
    )
    number = ""
    if call.changes or not (has_same_videos and record.call == earlier.call):
        names.protect(locate(call.config))
    else:
        number = _number_of(locate(call.config), videos[0], call.folder)
    for path in record.files:
        names.protect(path)
    suffixes = [table.suffix for table in tracker_type.tables]
    is_one_run = tracker_type.multi_view or record.join
    for group in [videos] if is_one_run else [[video] for video in videos]:
        absolute = tuple(name if is_live(name) else os.path.abspath(name) for name in group)  # noqa: PTH100
        run = record.model_copy(update={"inputs": absolute})
        views = group if tracker_type.multi_view else group[:1]
        outputs = [names.claim(stem_of(name) + number, suffixes) for name in views]
        yield Task(
            group, config.model_dump(), run, outputs, call.video, call.resume, tuple(call.changes)
        )


def _with_skeleton(config: Config, call: Call) -> Config:
    """Take the skeleton from the file of the start points, unless the config has its own."""
    if (points := call.given.get(POINTS.name)) and getattr(config, "skeleton", []) is None:
        from trackkit.io.landmarks.hdf5 import read_edges

        edges = [edge for edge in read_edges(points.paths[0]) if set(edge) <= set(points.entry)]
        return config.model_copy(update={"skeleton": edges or None})
    return config


def _number_of(record: Path, video: str, folder: Path) -> str:
    """Return the `-2` of a record in the output folder, which an exact repeat of its run keeps.

    A loop over a folder's records would otherwise meet one run twice.
    """
    pattern = rf"{re.escape(stem_of(video))}((-\d+)*){re.escape(RECORD_SUFFIX)}"
    match = re.fullmatch(pattern, record.name)
    return match[1] if match and same_file(record.parent, folder) else ""


def record_of(call: Call, config: Config, earlier: RunRecord) -> RunRecord:
    """Make the record of a call without its videos. The `earlier` record fills in the rest."""
    given = earlier.given | {name: typed.entry for name, typed in call.given.items()}
    start, end = earlier.start, earlier.end if call.end is None else call.end
    backward, marked_at = call.backward or earlier.backward, earlier.marked_at
    track_ids = earlier.track_ids
    if call.given.keys() & {BOXES.name, POINTS.name}:
        marked_at = track_ids = ()
    if call.study:  # A manifest's arena or calibration may be only for measuring.
        named = {"arena": call.study.arena, "calibrations": call.study.calibration}
        named[BOXES.name] = call.study.arena or call.study.calibration  # It is the other rows'.
        taken = tracker_specs()[config.tracker].inputs
        given = {
            name: entry for name, entry in given.items() if name in taken or not named.get(name)
        }
    if call.start is not None:
        start = call.start
    if (points := call.given.get(POINTS.name)) and (backward or call.start is None):
        frame = read_start_points(points.paths[0])[0]
        start, marked_at = (start, (frame,) * (frame > start)) if backward else (frame, ())
    keyframes, has_start = (
        call.given.get(KEYFRAMES.name),
        given.keys() & {BOXES.name, POINTS.name, "clicks"},
    )
    if keyframes and takes_start_marks(config) and not has_start:
        marks = read_keyframes(keyframes.paths[0])
        with about(keyframes.paths[0]):
            first, start, marked_at, track_ids = start_marks(marks, start, end, backward)
        given |= first
    return RunRecord(
        given=as_given(given),
        start=start,
        end=end,
        seed=earlier.seed if call.seed is None else call.seed,
        fps=earlier.fps if call.fps is None else call.fps,
        join=call.join or (earlier.join and not call.inputs),
        backward=backward,
        marked_at=marked_at,
        track_ids=track_ids,
        video=call.video,
        study=call.study or (Study() if call.inputs else earlier.study),
    )
