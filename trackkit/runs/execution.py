"""Running a job on one input, and writing its CSV, video, checkpoint and record."""

import logging
import os
import time
from collections import Counter, deque
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from trackkit.config.loading import Config, load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import naming
from trackkit.io.frame_source import Source
from trackkit.runs import checkpoints
from trackkit.runs.checkpoints import Written
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, load_inputs, read_record, write_record
from trackkit.runs.writers import RunWriter, can_continue, output_files
from trackkit.state import Snapshot, StateMismatchError
from trackkit.threads import prefetch
from trackkit.tracking.footage import open_footage
from trackkit.tracking.inputs import TrackingInputs
from trackkit.tracking.online import follow

_FLUSHED_AFTER = 1.1  # Seconds of video, by when the encoder has put a frame in its file.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """One run. inputs: as they were named. outputs: the names for each view."""

    inputs: list[str]
    config: dict[str, Any]
    record: RunRecord
    outputs: list[Outputs]
    video: bool
    resume: bool
    changed_keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class Summary:
    """statuses: how many rows have each status. outcome: done, resumed or skipped."""

    frames: int
    seconds: float
    statuses: Counter[str]
    files: list[Path]
    outcome: str = "done"


def run(task: Task, progress: bool = False) -> Summary:
    """Decode, track and encode on three threads.

    Nothing is written until there is a first row, so a run that cannot start leaves an earlier
    run's files as they were.
    """
    began, names = time.perf_counter(), task.outputs[0]
    inputs = load_inputs(load_config(task.config), task.record, task.changed_keys)
    footage = open_footage(task.inputs, inputs)
    record = task.record.model_copy(
        update={"digest": checkpoints.digest([*footage.files, *task.record.files])}
    )
    results, saved = output_files(inputs, task.outputs, task.video), None
    files = [*results, names.record]
    if task.resume and footage.files and names.record.exists():
        earlier = _same_as_before(names.record, inputs.config, record)
        if earlier.finished and earlier.sizes == _sizes(results):
            return Summary(earlier.frames, 0.0, Counter(earlier.statuses), files, "skipped")
        saved = _checkpoint(task, inputs)
    try:
        written = _write(task, inputs, footage, record, saved, progress)
    except StateMismatchError as error:
        log.warning("%s: %s, so the run starts again.", names.checkpoint, error)
        saved, written = None, _write(task, inputs, footage, record, None, progress)
    seconds = time.perf_counter() - began
    return Summary(
        written.frames, seconds, Counter(written.statuses), files, "resumed" if saved else "done"
    )


def _same_as_before(path: Path, config: Config, record: RunRecord) -> RunRecord:
    earlier = read_record(path)
    pacing = {"checkpoint_seconds": True, "imh": {"workers"}}
    changed = {
        "input": earlier.digest not in (None, record.digest)
        or (not earlier.digest and earlier.inputs != record.inputs),
        "config": load_config(path).model_dump(exclude=pacing) != config.model_dump(exclude=pacing),  # type: ignore[arg-type]
        "call": (earlier.call, earlier.video) != (record.call, record.video),
    }
    if what := " and ".join(name for name, differs in changed.items() if differs):
        raise TrackkitError(
            f"{path}: cannot resume, as the {what} changed since. Run without --resume to start "
            "again."
        )
    return earlier


def _checkpoint(task: Task, inputs: TrackingInputs) -> tuple[Snapshot, Written] | None:
    if not (path := task.outputs[0].checkpoint).exists():
        return None
    try:
        snapshot, written = checkpoints.load(path)
        if can_continue(inputs, task.outputs, task.video, written):
            log.info("%s: resuming from frame %d.", task.inputs[0], snapshot.last_written + 1)
            return snapshot, written
    except (TrackkitError, KeyError, TypeError, ValueError) as error:
        log.warning("%s", error)
    log.warning("%s: it does not fit the files beside it, so the run starts again.", path)
    return None


def _write(
    task: Task,
    inputs: TrackingInputs,
    footage: Source,
    record: RunRecord,
    saved: tuple[Snapshot, Written] | None,
    progress: bool,
) -> Written:
    names, writer, finished = task.outputs[0], None, False
    resume, before = saved or (None, None)
    waiting: deque[tuple[float, Snapshot, Written]] = deque()
    length = footage.length and max(
        min(footage.length, inputs.end or footage.length) - inputs.start, 0
    )
    bar = tqdm(
        desc=footage.stem,
        total=length,
        initial=before.frames if before else 0,
        unit=" frames",
        leave=False,
        disable=None if progress else True,
    )
    every = inputs.config.checkpoint_seconds if footage.files else None
    steps = follow(footage, inputs, task.video, resume, every)
    try:
        with bar, ExitStack() as stack:
            for frame, estimates, snapshot in stack.enter_context(closing(prefetch(steps))):
                if writer is None and estimates is not None:
                    if not saved:
                        _remove(names.checkpoint, names.earlier_video)
                    write_record(names.record, inputs.config, record)
                    writer = RunWriter(
                        stack, footage, inputs, task.outputs, frame, estimates, task.video, before
                    )
                if writer and estimates is not None:
                    writer.write(frame, estimates)
                    if snapshot and len(waiting) < 2:
                        waiting.append((frame.time, snapshot, writer.written()))
                    delay = _FLUSHED_AFTER * writer.video_speed if task.video else 0
                    if waiting and frame.time >= waiting[0][0] + delay:
                        checkpoints.save(names.checkpoint, *waiting.popleft()[1:])
                        _remove(names.earlier_video)
                bar.update()
            if writer is None:  # It was stopped between its last checkpoint and its record.
                assert saved
                return _write(task, inputs, footage, record, None, progress)
        finished = True
    except KeyboardInterrupt:
        if waiting:  # The video is closed by now, so it holds every frame.
            checkpoints.save(names.checkpoint, *waiting[-1][1:])
        raise
    finally:
        if writer:
            written = writer.written()
            ending = {
                "finished": finished,
                "frames": written.frames,
                "statuses": written.statuses,
                "origin": written.origin,
                "video_speed": written.video_speed,
                "sizes": _sizes(output_files(inputs, task.outputs, task.video)) if finished else (),
            }
            write_record(names.record, inputs.config, record.model_copy(update=ending))
    _remove(names.checkpoint, names.earlier_video)
    return written


def _sizes(paths: list[Path]) -> tuple[int, ...]:
    return tuple(path.stat().st_size if path.exists() else -1 for path in paths)


def _remove(*paths: Path) -> None:
    for path in filter(os.path.lexists, paths):
        with naming(path, "remove"):
            path.unlink(missing_ok=True)
