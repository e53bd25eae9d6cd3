"""Running one task, and writing its tables, video, checkpoint and record."""

import logging
import os
import time
from collections import Counter, deque
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from trackkit.config.comparing import as_begun, has_changed
from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks.masks import mask_files
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import Step, follow
from trackkit.loop.relinking import Relinker, is_relinked
from trackkit.loop.two_way import passes
from trackkit.loop.two_way.driver import Progress, follow_both_ways, is_two_way
from trackkit.runs import checkpoints
from trackkit.runs.checkpoints import Written
from trackkit.runs.interrupts import deferring_interrupt
from trackkit.runs.naming import Reserved, holding_names
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, Study, load_inputs, read_record, write_record
from trackkit.runs.writers import RunWriter, can_continue, output_files, rewrite_relinked
from trackkit.state import Snapshot, StateMismatchError
from trackkit.threads import prefetch

_FLUSH_SECONDS = 1.1  # A frame has reached the file once this much more video has been encoded.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """One run, as plain data that can be sent to another process or machine.

    Attributes:
        inputs: The video, its parts or its views, as the user named them.
        config: The whole config, as a mapping.
        record: The rest of the call.
        outputs: The names of each view's files.
        video: Whether to write the annotated video.
        resume: Whether to continue from an earlier run's files.
        changed_keys: The config keys that the call itself set.
        reserved: The names that the whole call needs.
    """

    inputs: list[str]
    config: dict[str, Any]
    record: RunRecord
    outputs: list[Outputs]
    video: bool
    resume: bool
    changed_keys: tuple[str, ...] = ()
    reserved: Reserved = field(default_factory=Reserved)


@dataclass(frozen=True)
class Summary:
    """What a successful run did. The fields' names are the keys that `--json` prints.

    Attributes:
        frames: The number of frames written.
        seconds: The time that the run took.
        statuses: The number of rows with each status.
        files: The tables, the video if there is one, and the record.
        outcome: `done`, `resumed` or `skipped`.
    """

    frames: int
    seconds: float
    statuses: Counter[str]
    files: list[Path]
    outcome: str = "done"


def run(task: Task, progress: bool = False) -> Summary:
    """Run a task, with decoding, tracking and encoding on three threads.

    Nothing is written until there is a first row, so a run that cannot start leaves an earlier
    run's files as they were. With `progress`, a terminal shows a progress bar.
    """
    start_time = time.perf_counter()
    inputs = load_inputs(load_config(task.config), task.record, task.changed_keys)
    footage = open_footage(task.inputs, inputs)
    digest = checkpoints.digest([*footage.files, *task.record.files])
    record = task.record.model_copy(update={"digest": digest, "pixel_size": footage.pixel_size})
    with holding_names(task.outputs, record, task.reserved) as outputs:
        summary = _run_named(replace(task, outputs=outputs), inputs, footage, record, progress)
    if summary.outcome == "skipped":
        return summary
    return replace(summary, seconds=time.perf_counter() - start_time)


def _run_named(
    task: Task, inputs: TrackingInputs, footage: Source, record: RunRecord, progress: bool
) -> Summary:
    """Run, resume or skip a task whose names are held. The summary's time is left at zero."""
    names = task.outputs[0]
    result_files, saved = output_files(inputs, task.outputs, task.video), None
    files = [*result_files, names.record]
    if task.resume and footage.files and names.record.exists():
        inputs = replace(inputs, config=as_begun(names.record, inputs.config, task.changed_keys))
        earlier = _check_unchanged(names.record, inputs, record)
        if earlier.finished and earlier.sizes == file_sizes(result_files):
            if record.study not in (earlier.study, Study()):  # Its manifest has been corrected.
                update = {"study": record.study}
                write_record(
                    names.record, load_config(names.record), earlier.model_copy(update=update)
                )
            return Summary(earlier.frames, 0.0, Counter(earlier.statuses), files, "skipped")
        saved = _load_checkpoint(task, inputs)
    try:
        written = _track_and_write(task, inputs, footage, record, saved, progress)
    except StateMismatchError as error:
        log.warning("%s: %s, so the run starts again.", names.checkpoint, error)
        saved, written = None, _track_and_write(task, inputs, footage, record, None, progress)
    return Summary(
        written.frames, 0.0, Counter(written.statuses), files, "resumed" if saved else "done"
    )


def _check_unchanged(path: Path, inputs: TrackingInputs, record: RunRecord) -> RunRecord:
    """Read the earlier run's record, and refuse to resume if the input, config or call differs."""
    earlier = read_record(path)
    changed = {
        "input": earlier.digest not in (None, record.digest)
        or (not earlier.digest and earlier.inputs != record.inputs),
        "config": has_changed(path, inputs.config, inputs.changed_keys),
        "call": (earlier.call, earlier.video) != (record.call, record.video),
    }
    if differences := " and ".join(name for name, differs in changed.items() if differs):
        raise TrackkitError(
            f"{path}: cannot resume, as the {differences} changed since. Run without --resume "
            "to start again."
        )
    return earlier


def _load_checkpoint(task: Task, inputs: TrackingInputs) -> tuple[Snapshot, Written] | None:
    """Load the run's checkpoint. Return None if there is none, or if it cannot be used."""
    if not (path := task.outputs[0].checkpoint).exists():
        return None
    try:
        snapshot, written = checkpoints.load(path)
        if passes.KEY in snapshot.arrays:  # Its files are written again, from the stored passes.
            log.info("%s: resuming from frame %d.", task.inputs[0], snapshot.last_processed)
            return snapshot, written
        if can_continue(inputs, task.outputs, task.video, written):
            log.info("%s: resuming from frame %d.", task.inputs[0], snapshot.last_written + 1)
            return snapshot, written
    except (TrackkitError, KeyError, TypeError, ValueError) as error:
        log.warning("%s", error)
    log.warning("%s: it does not fit the files beside it, so the run starts again.", path)
    return None


def _track_and_write(
    task: Task,
    inputs: TrackingInputs,
    footage: Source,
    record: RunRecord,
    saved: tuple[Snapshot, Written] | None,
    progress: bool,
) -> Written:
    """Track the footage and write the run's files, continuing from `saved` if that is given."""
    names, writer, is_finished = task.outputs[0], None, False
    resume, before = saved or (None, None)
    # A checkpoint without passes is of a run that went one way, and goes on like that.
    has_passes = is_two_way(footage, inputs) and (not resume or passes.KEY in resume.arrays)
    before = None if has_passes else before
    owns_checkpoint = saved is not None  # Any other checkpoint is an earlier run's.
    # A checkpoint waits here until its frame has reached the video file.
    pending: deque[tuple[float, Snapshot, Written]] = deque()
    length = footage.length and max(
        min(footage.length, inputs.end or footage.length) - inputs.start, 0
    )
    bar = tqdm(
        desc=footage.stem,
        total=length and length + has_passes * _frames_tracked_twice(inputs, length),
        initial=before.frames if before else 0,
        unit=" frames",
        leave=False,
        disable=None if progress else True,
    )
    checkpoint_seconds = inputs.config.checkpoint_seconds if footage.files else None
    relinker = _open_relinker(names, footage, inputs, before) if before else None
    steps: Generator[Step | Progress, None, None]
    if has_passes:
        stored = passes.Passes()
        if resume:
            stored.restore(resume.arrays)
        steps = follow_both_ways(footage, inputs, task.video, stored, checkpoint_seconds)
    else:
        keep_images = task.video or bool(inputs.values.get("masks"))  # A mask has its frame's size.
        steps = follow(footage, inputs, keep_images, resume, checkpoint_seconds)
    try:
        with bar, ExitStack() as stack:
            for step in stack.enter_context(closing(prefetch(steps))):
                if isinstance(step, Progress):
                    if step.snapshot:
                        if writer is None:  # The record must not describe an earlier run's files.
                            _remove(names.table(inputs.tracker_type.tables[0].suffix), names.video)
                            write_record(names.record, inputs.config, record)
                        checkpoints.save(names.checkpoint, step.snapshot, Written())
                        owns_checkpoint = True
                    bar.update()
                    continue
                frame, estimates, snapshot = step
                if writer is None and estimates is not None:
                    if not owns_checkpoint:
                        _remove(names.checkpoint, names.earlier_video, names.rows)
                    write_record(names.record, inputs.config, record)
                    writer = RunWriter(
                        stack, footage, inputs, task.outputs, frame, estimates, task.video, before
                    )
                    relinker = relinker or _open_relinker(names, footage, inputs, None)
                if writer and estimates is not None:
                    if relinker:
                        relinker.add(frame, estimates)
                    with deferring_interrupt():  # The record's counts must match the table.
                        writer.write(frame, estimates)
                    if snapshot and len(pending) < 2:
                        pending.append((frame.time, snapshot, writer.written()))
                    delay = _FLUSH_SECONDS * writer.video_speed if task.video else 0
                    if pending and frame.time >= pending[0][0] + delay:
                        checkpoints.save(names.checkpoint, *pending.popleft()[1:])
                        _remove(names.earlier_video)
                bar.update(not has_passes)
            if writer is None:  # The earlier run stopped after a checkpoint at its last frame.
                assert saved
                return _track_and_write(task, inputs, footage, record, None, progress)
        if relinker:
            pending.clear()
            frames = writer.written().frames
            rewrite_relinked(relinker, footage, inputs, task.outputs, frames, task.video)
        is_finished = True
    except KeyboardInterrupt:
        if pending:  # The video is closed by now, so it holds every frame.
            checkpoints.save(names.checkpoint, *pending[-1][1:])
        raise
    finally:
        if relinker:
            relinker.close()
        if writer:
            written = writer.written()
            final_fields = {
                "finished": is_finished,
                "frames": written.frames,
                "statuses": written.statuses,
                "camera_moved": footage.camera_moved,
                "origin": written.origin,
                "video_speed": written.video_speed,
                "sizes": file_sizes(output_files(inputs, task.outputs, task.video))
                if is_finished
                else (),
            }
            write_record(names.record, inputs.config, record.model_copy(update=final_fields))
    _remove(names.checkpoint, names.earlier_video, names.rows)
    return written


def _open_relinker(
    names: Outputs, footage: Source, inputs: TrackingInputs, before: Written | None
) -> Relinker | None:
    """Start to store the rows of a run that is to be relinked, after those written `before`."""
    if not is_relinked(footage, inputs):
        return None
    try:
        return Relinker(names.rows, footage, inputs, sum(before.statuses.values()) if before else 0)
    except TrackkitError as error:
        if not before:
            raise
        raise StateMismatchError(f"the rows in {names.rows.name} are not all there") from error


def _frames_tracked_twice(inputs: TrackingInputs, length: int) -> int:
    frames = [n for n in inputs.values.get("keyframes", ()) if 0 <= n - inputs.start < length]
    return max(frames, default=0) - min(inputs.marked_at or [inputs.start]) if frames else 0


def file_sizes(paths: list[Path]) -> tuple[int, ...]:
    """Return each file's size in bytes, or -1 if it is absent, or a folder's count of masks."""
    return tuple(
        len(mask_files(path)) if path.is_dir() else path.stat().st_size if path.exists() else -1
        for path in paths
    )


def _remove(*paths: Path) -> None:
    for path in filter(os.path.lexists, paths):
        with reporting_os_errors(path, "remove"):
            path.unlink(missing_ok=True)
