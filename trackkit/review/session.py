"""One run under review: its choices and their files, and what the page shows of its result."""

import os
from functools import partial
from pathlib import Path
from threading import RLock, Thread

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.finding import doubts_in
from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import is_file, reporting_os_errors, write_text
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks import keyframes
from trackkit.io.tracks.reading import read_run_table
from trackkit.io.yamlfile import format_yaml
from trackkit.loop.footage import open_plain
from trackkit.review import loading
from trackkit.review.choices import Choices, command_of
from trackkit.review.display import Display
from trackkit.review.editing import Edit, edited
from trackkit.review.pictures import Pictures
from trackkit.review.worker import Job, Worker
from trackkit.runs.call import Call
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, write_record
from trackkit.track_table import TrackTable
from trackkit.workflows.finished_runs import RunOfTable

_COLUMNS = {
    "boxes": keyframes.BOX_COLUMNS,
    "points": keyframes.POINT_COLUMNS,
    "swaps": keyframes.SWAP_COLUMNS,
}


class Session:
    """Keeps a run's files in step with what the user does. Its methods suit any thread.

    Attributes:
        base: The record that gives the video and the frames to track.
        choices: The present choices. Their marks and arenas are always on disk.
        history: The earlier choices.
        job: The latest job.
    """

    def __init__(self, outputs: Outputs, base: RunRecord) -> None:
        self.outputs, self.base, self._lock = outputs, base, RLock()
        recorded = loading.recorded_choices(outputs, base)
        self.footage = self._open_footage(recorded)
        digests = FootageDigests(self.footage.files)
        is_current = loading.is_up_to_date(recorded.table(outputs), base, digests)
        self.choices = loading.saved_choices(outputs, recorded, base, is_current)
        self._on_disk = self._saved_files()
        self.history: list[Choices] = []
        self.job: Job | None = None
        self.pictures = Pictures(self.footage, lambda: self.is_busy)
        self.first_frame = self.pictures.frame(0)
        self.length = self.footage.length or sum(1 for _ in self.footage.frames(0, None))
        self.display = Display(self.length)
        self.doubts: list[Doubt] = []
        self._ids: set[int] = set()
        made_with = recorded if is_current else None
        self._worker = Worker(
            outputs, base, self.footage, digests, self.pictures, self.display, made_with
        )
        self._show_table(self.choices)

    def _open_footage(self, choices: Choices) -> Source:
        base, config = self.base, load_config(choices.config, choices.changes)
        run = RunOfTable(choices.table(self.outputs))
        if base.inputs == run.record.inputs:
            return run.footage("a review")
        return open_plain(base.inputs if base.join else base.inputs[:1], config, base.fps)

    def table(self) -> Path:
        """Return the path of the table that the present choices give."""
        return self.choices.table(self.outputs)

    @property
    def is_busy(self) -> bool:
        """Whether it is tracking."""
        return self.job is not None and not self.job.done.is_set()

    @property
    def is_current(self) -> bool:
        """Whether the table on disk is the result of the present choices."""
        made, now = self._worker.made_with, self.choices
        if made is None or (made.without_marks, made.marks) != (now.without_marks, now.marks):
            return False
        return (
            made.call(self.base, self.outputs).backward
            == now.call(self.base, self.outputs).backward
        )

    def edit(self, edit: Edit) -> None:
        """Apply and save an edit. If it corrects a result, track again."""
        with self._lock:
            before, after = self.choices, edited(self.choices, edit, self.first_frame, self.length)
            swaps = (mark for mark in edit.marks if after.kind == "swaps" and mark.values)
            if (
                unknown := {n for swap in swaps for n in (swap.key, *(swap.values or ()))}
                - self._ids
            ):
                raise TrackkitError(f"No track has the id {float(unknown.pop()):g}.")
            if after != before:
                self._adopt(after)
                self.history.append(before)

    def undo(self) -> None:
        """Go back to the choices before the last edit."""
        with self._lock:
            if self.history:
                self._adopt(self.history[-1])
                self.history.pop()

    def _adopt(self, choices: Choices) -> None:
        before, had_result = self.choices, bool(self.display) or self.is_busy
        self._save(choices)
        self.choices = choices
        is_same_run = choices.without_marks == before.without_marks
        if is_same_run and (choices.marks, choices.backward) == (before.marks, before.backward):
            return  # Only zones or the scale have changed.
        self.cancel()
        if is_same_run and had_result and choices.can_track and not self.is_current:
            changed = [
                n for n, frame_marks in choices.marks.items() if frame_marks != before.marks.get(n)
            ]
            self.track(min(changed, default=None))
        else:
            self.wait()
            self.job = None
            self._show_table(choices)

    def _save(self, choices: Choices) -> None:
        """Write the marks and the arenas. A file that would be empty is removed."""
        for path, content in self._saved_files().items():
            if content is not None and content != self._on_disk[path]:
                raise TrackkitError(
                    f"{path}: it was changed outside this page, so the edit is not saved. Start "
                    "review again to take those changes in."
                )
        try:
            self._write(choices, self.choices)
        finally:
            self._on_disk = self._saved_files()

    def _saved_files(self) -> dict[Path, bytes | None]:
        """Read the files of the marks and the arenas, with None for one that is absent."""
        paths = self.outputs.keyframes, self.outputs.arena
        with reporting_os_errors(self.outputs.folder, "read"):
            return {path: path.read_bytes() if is_file(path) else None for path in paths}

    def _write(self, choices: Choices, before: Choices) -> None:
        outputs = self.outputs
        if (choices.marks or choices.layout) and not is_file(outputs.record):
            # The record says which video these marks belong to.
            unfinished = self.base.model_copy(update={"backward": choices.backward})
            write_record(outputs.record, load_config(choices.config, choices.changes), unfinished)
        if choices.marks and (choices.marks != before.marks or not is_file(outputs.keyframes)):
            keyframes.write_keyframes(outputs.keyframes, choices.marks, _COLUMNS[str(choices.kind)])
        if choices.layout and (choices.layout != before.layout or not is_file(outputs.arena)):
            write_text(outputs.arena, format_yaml({"version": 1, **choices.layout}))
        for path, old, new in (
            (outputs.keyframes, before.marks, choices.marks),
            (outputs.arena, before.layout, choices.layout),
        ):
            if old and not new:
                with reporting_os_errors(path, "remove"):
                    path.unlink(missing_ok=True)

    def command(self) -> str:
        """Write the command that gives the table of the present choices."""
        call = self.choices.call(self.base, self.outputs)
        if not all(
            map(os.path.lexists, (path for typed in call.given.values() for path in typed.paths))
        ):
            # Nothing has been edited yet, so the marks are only in the run's record.
            record = str(self.outputs.record.absolute())
            call = Call(self.base.inputs, record, join=self.base.join, folder=call.folder)
        return command_of(call)

    def track(self, marked_frame: int | None = None) -> None:
        """Start to track with the present choices, in place of any job that is under way."""
        with self._lock:
            if not self.choices.can_track:
                raise TrackkitError("Mark a target first.")
            self._save(self.choices)
            self.cancel()
            previous, self.job = self.job, Job(self.choices, marked_frame)
            arguments = self.job, previous, partial(self._show_table, self.choices)
            Thread(target=self._worker.run, args=arguments, daemon=True).start()

    def cancel(self) -> None:
        """Stop the job after its present frame. The table on disk stays as it was."""
        if self.job:
            self.job.cancelled.set()

    def wait(self) -> None:
        """Wait until the job has ended."""
        if self.job:
            self.job.done.wait()

    def _show_table(self, choices: Choices) -> None:
        """Show the table on disk, with its doubts, unless it is of another tracker's."""
        made, table = self._worker.made_with, choices.table(self.outputs)
        fits_choices = is_file(table) and (
            made is None or made.without_marks == choices.without_marks
        )
        is_wanted = bool(choices.marks) or choices.kind not in ("boxes", "points")
        results = (
            read_run_table(table) if fits_choices and is_wanted else TrackTable.from_estimates([])
        )
        self.doubts = doubts_in(results, choices.marks, choices.kind == "swaps")
        self._ids = set(results["track"].tolist())
        self.display.show(results)
