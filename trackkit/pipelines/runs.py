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

from trackkit.errors import TrackkitError
from trackkit.io.files import naming
from trackkit.io.sources import Source
from trackkit.pipelines import checkpoints
from trackkit.pipelines.checkpoints import Snapshot, Written
from trackkit.pipelines.config import Config, load_config
from trackkit.pipelines.footage import open_views
from trackkit.pipelines.jobs import Job
from trackkit.pipelines.loading import load_job
from trackkit.pipelines.outputs import Outputs
from trackkit.pipelines.record import RunRecord, read_record, write_record
from trackkit.pipelines.sinks import Sinks, can_continue, output_files
from trackkit.pipelines.threads import ahead
from trackkit.pipelines.tracking import follow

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
    began, lead = time.perf_counter(), task.outputs[0]
    job = load_job(load_config(task.config), task.record, task.changed_keys)
    source = open_views(task.inputs, job)
    record = task.record.model_copy(
        update={"digest": checkpoints.digest([*source.files, *task.record.files])}
    )
    results, saved = output_files(job, task.outputs, task.video), None
    files = [*results, lead.record]
    if task.resume and source.files and lead.record.exists():
        earlier = _same_as_before(lead.record, job.config, record)
        if earlier.finished and earlier.sizes == _sizes(results):
            return Summary(earlier.frames, 0.0, Counter(earlier.statuses), files, "skipped")
        saved = _checkpoint(task, job)
    written = _write(task, job, source, record, saved, progress)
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
        "call": (earlier.asked, earlier.video) != (record.asked, record.video),
    }
    if what := " and ".join(name for name, differs in changed.items() if differs):
        raise TrackkitError(
            f"{path}: cannot resume, as the {what} changed since. Run without --resume to start "
            "again."
        )
    return earlier


def _checkpoint(task: Task, job: Job) -> tuple[Snapshot, Written] | None:
    if not (path := task.outputs[0].checkpoint).exists():
        return None
    try:
        snapshot, written = checkpoints.load(path)
        if can_continue(job, task.outputs, task.video, written):
            log.info("%s: resuming from frame %d.", task.inputs[0], snapshot.told + 1)
            return snapshot, written
    except (TrackkitError, KeyError, TypeError, ValueError) as error:
        log.warning("%s", error)
    log.warning("%s: it does not fit the files beside it, so the run starts again.", path)
    return None


def _write(
    task: Task,
    job: Job,
    source: Source,
    record: RunRecord,
    saved: tuple[Snapshot, Written] | None,
    progress: bool,
) -> Written:
    lead, sinks, finished = task.outputs[0], None, False
    resume, before = saved or (None, None)
    waiting: deque[tuple[float, Snapshot, Written]] = deque()
    length = source.length and max(min(source.length, job.end or source.length) - job.start, 0)
    bar = tqdm(
        desc=source.stem,
        total=length,
        initial=before.frames if before else 0,
        unit=" frames",
        leave=False,
        disable=None if progress else True,
    )
    every = job.config.checkpoint_seconds if source.files else None
    steps = follow(source, job, task.video, resume, every)
    try:
        with bar, ExitStack() as stack:
            for frame, rows, snapshot in stack.enter_context(closing(ahead(steps))):
                if sinks is None and (rows or job.finds_targets):
                    if not saved:
                        _remove(lead.checkpoint, lead.earlier_video)
                    write_record(lead.record, job.config, record)
                    sinks = Sinks(stack, source, job, task.outputs, frame, rows, task.video, before)
                if sinks:
                    sinks.write(frame, rows)
                    if snapshot and len(waiting) < 2:
                        waiting.append((frame.time, snapshot, sinks.written()))
                    delay = _FLUSHED_AFTER * sinks.video_speed if task.video else 0
                    if waiting and frame.time >= waiting[0][0] + delay:
                        checkpoints.save(lead.checkpoint, *waiting.popleft()[1:])
                        _remove(lead.earlier_video)
                bar.update()
            if sinks is None:  # It was stopped between its last checkpoint and its record.
                assert saved
                return _write(task, job, source, record, None, progress)
        finished = True
    except KeyboardInterrupt:
        if waiting:  # The video is closed by now, so it holds every frame.
            checkpoints.save(lead.checkpoint, *waiting[-1][1:])
        raise
    finally:
        if sinks:
            written = sinks.written()
            ending = {
                "finished": finished,
                "frames": written.frames,
                "statuses": written.statuses,
                "origin": written.origin,
                "video_speed": written.video_speed,
                "sizes": _sizes(output_files(job, task.outputs, task.video)) if finished else (),
            }
            write_record(lead.record, job.config, record.model_copy(update=ending))
    _remove(lead.checkpoint, lead.earlier_video)
    return written


def _sizes(paths: list[Path]) -> tuple[int, ...]:
    return tuple(path.stat().st_size if path.exists() else -1 for path in paths)


def _remove(*paths: Path) -> None:
    for path in filter(os.path.lexists, paths):
        with naming(path, "remove"):
            path.unlink(missing_ok=True)
