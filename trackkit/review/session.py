"""One run under review: its choices, their history, and what the page shows of its result."""

import os
from functools import partial
from pathlib import Path
from threading import RLock, Thread

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.finding import doubts_in
from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import is_file
from trackkit.io.footage.encoder import playback_speed
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks.reading import read_run_table
from trackkit.loop.footage import open_plain
from trackkit.review import loading
from trackkit.review.choices import Choices, command_of
from trackkit.review.detections import DetectorView
from trackkit.review.display import Display
from trackkit.review.editing import Edit, edited
from trackkit.review.pictures import Pictures
from trackkit.review.saving import SavedChoices
from trackkit.review.swaps import is_swap
from trackkit.review.worker import Job, Worker
from trackkit.runs.call import Call
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, read_record, write_record
from trackkit.track_table import TrackTable
from trackkit.workflows.finished_runs import RunOfTable
from trackkit.workflows.rendering import render_video


class Session:
    """Keeps a run's files in step with what the user does. Its methods suit any thread.

    Attributes:
        base: The record that gives the video and the frames to track.
        choices: The present choices, which are always on disk.
        history: The earlier choices.
        undone: The choices that were undone since the last edit.
        job: The latest job.
        has_result: Whether the table on disk is shown. It may lack the latest marks.
    """

    def __init__(self, outputs: Outputs, base: RunRecord) -> None:
        self.outputs, self.base, self._lock = outputs, base, RLock()
        recorded = loading.recorded_choices(outputs, base)
        self.footage = self._open_footage(recorded)
        self._digests = digests = FootageDigests(self.footage.files)
        is_current = loading.is_up_to_date(recorded.table(outputs), base, digests)
        self.saved = SavedChoices(outputs, base, recorded)
        self.choices = loading.saved_choices(outputs, recorded, base, is_current, self.saved)
        self.history: list[Choices] = []
        self.undone: list[Choices] = []
        self.job: Job | None = None
        self.pictures = Pictures(self.footage, lambda: self.is_busy)
        self.first_frame = self.pictures.frame(0)
        self.length = self.footage.length or sum(1 for _ in self.footage.frames(0, None))
        self.display, self.detector = (
            Display(self.length),
            DetectorView(self.footage, self.pictures),
        )
        self.doubts: list[Doubt] = []
        self._ids: set[int] = set()
        self._table_is_of = recorded.without_marks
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
        return made.call(self.base, self.outputs).backward == self.call().backward

    def call(self) -> Call:
        """Return the call of `trackkit track` that the present choices amount to."""
        return self.choices.call(self.base, self.outputs)

    def edit(self, edit: Edit) -> list[str]:
        """Apply and save an edit, and return notes on it. If it corrects a result, track again."""
        with self._lock:
            before = self.choices
            after, notes = edited(before, edit, self.first_frame, self.length)
            for mark in edit.marks:
                # At the run's first frame, a swap with an id that no track has renames a track.
                ids = {mark.key, *(mark.values or ())[: mark.frame > self.base.start]}
                if is_swap(mark.values or ()) and (unknown := ids - self._ids - {-1}):
                    raise TrackkitError(f"No track has the id {float(unknown.pop()):g}.")
            if after != before:
                self._adopt(after)
                self.history.append(before)
                self.undone.clear()
            if after.config != before.config and before.marks and not after.marks:
                notes.append(f"The marks are kept in {self.outputs.earlier_keyframes.name}.")
            return notes

    def undo(self) -> None:
        """Go back to the choices before the last edit."""
        self._step(self.history, self.undone)

    def redo(self) -> None:
        """Make the last edit that was undone again."""
        self._step(self.undone, self.history)

    def _step(self, source: list[Choices], target: list[Choices]) -> None:
        with self._lock:
            if source:
                before = self.choices
                self._adopt(source[-1])
                source.pop()
                target.append(before)

    def _adopt(self, choices: Choices) -> None:
        before, had_result = self.choices, bool(self.display) or self.is_busy
        self.saved.save(choices, before)
        self.choices = choices
        is_same_run = choices.without_marks == before.without_marks
        if is_same_run and (choices.marks, choices.backward) == (before.marks, before.backward):
            # Only what is measured, or which doubts are checked, has changed.
            if choices.layout != before.layout and self.is_current and not self.is_busy:
                self._renew_digest()
            return
        self.cancel()
        if self.is_current:  # The cancelled job may yet replace the table, as after a quick undo.
            self.wait()
        if is_same_run and had_result and choices.can_track and not self.is_current:
            changed = [n for n, marks in choices.marks.items() if marks != before.marks.get(n)]
            self.track(min(changed, default=None))
        else:
            self.wait()
            self.job = None
            self._show_table(choices)

    def _renew_digest(self) -> None:
        """Let the record say that its inputs, as they now are, would give the same table."""
        record = read_record(self.outputs.record)
        if all(map(os.path.exists, record.files)):
            self._update_record(record, digest=self._digests.of_run(record.files))

    def _update_record(self, record: RunRecord, **changes: object) -> None:
        path = self.outputs.record
        write_record(path, load_config(path), record.model_copy(update=changes))

    def command(self) -> str:
        """Write the command that gives the table of the present choices."""
        call = self.call()
        paths = (path for typed in call.given.values() for path in typed.paths)
        if not all(map(os.path.lexists, paths)):
            # Nothing has been edited yet, so the marks are only in the run's record.
            record = str(self.outputs.record.absolute())
            call = Call(self.base.inputs, record, join=self.base.join, folder=call.folder)
        return command_of(call)

    def save(self) -> None:
        """Make sure that the files which `call` names are there."""
        with self._lock:
            self.saved.save(self.choices, self.choices)

    def track(self, marked_frame: int | None = None) -> None:
        """Start to track with the present choices, in place of any job that is under way."""
        with self._lock:
            if not self.choices.can_track:
                raise TrackkitError("Mark a target first.")
            self.save()
            self.cancel()
            previous, self.job = self.job, Job(self.choices, marked_frame)
            arguments = self.job, previous, partial(self._end_job, self.job)
            Thread(target=self._worker.run, args=arguments, daemon=True).start()

    def _end_job(self, job: Job, has_published: bool) -> None:
        """Show the table on disk, which is the job's own or else the earlier one."""
        if has_published:
            self._table_is_of = job.choices.without_marks
            self.saved.note_table(job.choices.table(self.outputs), self.choices)
            self._record_video()
        if has_published or job is self.job:
            self._show_table(job.choices)

    def cancel(self) -> None:
        """Stop the job after its present frame. The table on disk stays as it was."""
        if self.job:
            self.job.cancelled.set()

    def wait(self) -> None:
        """Wait until the job has ended."""
        if self.job:
            self.job.done.wait()

    def make_video(self) -> Path:
        """Write the run's annotated video of the table on disk, unless it has one."""
        with self._lock:
            if self.saved.needs_new_video(self.choices) or not is_file(self.outputs.video):
                render_video(self.base.inputs[0], self.table(), self.outputs.video)
                self.saved.note_table(self.table(), self.choices, is_in_video=True)
                self._record_video()
            return self.outputs.video

    def _record_video(self) -> None:
        """Let the record say that the run has a video, if one shows its rows."""
        if is_file(self.outputs.video) and not self.saved.has_stale_video:
            record = read_record(self.outputs.record)
            origin, speed = self.pictures.frame(record.start).time, playback_speed(self.footage.fps)
            self._update_record(record, video=True, origin=origin, video_speed=speed)

    def _show_table(self, choices: Choices) -> None:
        """Show the table on disk, with its doubts, unless it is of another tracker's."""
        table = choices.table(self.outputs)
        is_wanted = bool(choices.marks) or choices.kind not in ("boxes", "points")
        self.has_result = (
            is_wanted and is_file(table) and self._table_is_of == choices.without_marks
        )
        results = read_run_table(table) if self.has_result else TrackTable.from_estimates([])
        self.doubts = doubts_in(results, choices.marks, choices.kind == "swaps")
        self._ids = set(results["track"].tolist())
        self.display.show(results)
