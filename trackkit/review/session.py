"""One run under review: its choices, their files, and the thread that tracks."""

import logging
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from threading import Event, RLock, Thread

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, unexpected
from trackkit.io import keyframes
from trackkit.io.files import is_file, reporting_os_errors, write_text
from trackkit.io.frame_source import Source
from trackkit.io.masks import mask_files, remove_masks
from trackkit.io.results import Results, read_results
from trackkit.io.yamlfile import format_yaml
from trackkit.review import loading, retracking
from trackkit.review.choices import Choices
from trackkit.review.display import Display
from trackkit.review.editing import Edit, edited
from trackkit.review.pictures import Pictures
from trackkit.runs import checkpoints
from trackkit.runs.execution import file_sizes
from trackkit.runs.outputs import Outputs
from trackkit.runs.planning import record_of
from trackkit.runs.record import RunRecord, load_inputs, write_record
from trackkit.runs.writers import output_files
from trackkit.tracking.footage import open_plain
from trackkit.tracking.inputs import TrackingInputs
from trackkit.tracking.online import Step
from trackkit.tracking.two_way.passes import Passes
from trackkit.workflows.doubts import Doubt, doubts_in
from trackkit.workflows.finished_runs import RunOfTable

_COLUMNS = {
    "boxes": keyframes.BOX_COLUMNS,
    "points": keyframes.POINT_COLUMNS,
    "swaps": keyframes.SWAP_COLUMNS,
}
_SPARE_PASSES = 30  # Beyond those in use, this many are kept for undo.

log = logging.getLogger(__name__)


@dataclass
class Job:
    """One tracking of the run.

    Attributes:
        frame: The frame that it has tracked last.
        messages: Its warnings.
    """

    choices: Choices
    cancelled: Event = field(default_factory=Event)
    done: Event = field(default_factory=Event)
    frame: int | None = None
    error: str | None = None
    messages: list[str] = field(default_factory=list)


class Session:
    """Keeps a run's files in step with what the user does. Its methods suit any thread.

    Attributes:
        base: The record that gives the video and the frames to track.
        choices: The present choices. Their marks and arenas are always on disk.
        history: The earlier choices.
        made_with: The choices that the table on disk is the result of, if that is known.
        job: The latest job.
    """

    def __init__(self, outputs: Outputs, base: RunRecord) -> None:
        self.outputs, self.base, self._lock = outputs, base, RLock()
        recorded = loading.recorded_choices(outputs, base)
        self.choices, self.history = loading.saved_choices(outputs, recorded), list[Choices]()
        self.footage = self._open_footage()
        self.pictures = Pictures(self.footage)
        self.first_frame = self.pictures.frame(0)
        self.length = self.footage.length or sum(1 for _ in self.footage.frames(0, None))
        self.display, self.doubts = Display(self.length), list[Doubt]()
        is_current = loading.is_up_to_date(self.table(recorded), outputs, base)
        self.made_with = recorded if is_current else None
        self.job: Job | None = None
        self._passes, self._passes_for = Passes(), Choices("")
        self._digests: dict[Path, bytes] = {}
        self._unadopted = self._recorded_inputs() if is_current else None
        self._show_table(self.choices)

    def _open_footage(self) -> Source:
        inputs = self.base.inputs
        if not is_file(self.outputs.record) or Path(inputs[0]).suffix.lower() not in (
            ".txt",
            ".csv",
            ".json",
        ):
            videos = inputs if self.base.join else inputs[:1]
            return open_plain(
                videos, load_config(self.choices.config, self.choices.changes), self.base.fps
            )
        return RunOfTable(self.outputs.table("tracks")).footage("a review")

    def _recorded_inputs(self) -> TrackingInputs | None:
        """Load the inputs of a run whose rows could be kept. Masks and clicks rule that out."""
        if not self.base.given.keys() & {"boxes", "points"} or self.base.given.keys() & {
            "masks",
            "clicks",
        }:
            return None
        return load_inputs(load_config(self.outputs.record), self.base)

    def table(self, choices: Choices | None = None) -> Path:
        """Return the path of the table that some choices, or the present ones, give."""
        is_points = (choices or self.choices).kind == "points"
        return self.outputs.table("landmarks" if is_points else "tracks")

    @property
    def is_busy(self) -> bool:
        """Whether it is tracking."""
        return self.job is not None and not self.job.done.is_set()

    @property
    def is_current(self) -> bool:
        """Whether the table on disk is the result of the present choices."""
        made, now = self.made_with, self.choices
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
        can_track = bool(choices.marks) or choices.kind == "swaps"
        if is_same_run and had_result and can_track and not self.is_current:
            self.track()
        else:
            self.wait()
            self.job = None
            self._show_table(choices)

    def _save(self, choices: Choices) -> None:
        """Write the marks and the arenas. A file that would be empty is removed."""
        outputs, before = self.outputs, self.choices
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

    def save(self) -> None:
        """Make sure that the files which the page's command names exist."""
        with self._lock:
            self._save(self.choices)

    def track(self) -> None:
        """Start to track with the present choices, in place of any job that is under way."""
        with self._lock:
            if not (self.choices.marks or self.choices.kind == "swaps"):
                raise TrackkitError("Mark a target first.")
            self.save()
            self.cancel()
            previous, self.job = self.job, Job(self.choices)
            Thread(target=self._run, args=(self.job, previous), daemon=True).start()

    def cancel(self) -> None:
        """Stop the job after its present frame. The table on disk stays as it was."""
        if self.job:
            self.job.cancelled.set()

    def wait(self) -> None:
        """Wait until the job has ended."""
        if self.job:
            self.job.done.wait()

    def _run(self, job: Job, previous: Job | None) -> None:
        if previous:
            previous.done.wait()
        draft = Outputs(self.outputs.folder, f".{self.outputs.stem}.draft")
        try:
            with _collecting_warnings(job.messages):
                if not job.cancelled.is_set():
                    self._track(job, draft)
        except Exception as error:  # The page must hear of any failure.
            job.error = str(error) if isinstance(error, TrackkitError) else unexpected(error)
            log.debug("%s", job.error, exc_info=True)
        finally:
            with suppress(OSError):
                draft.table("tracks").unlink(missing_ok=True)
                draft.table("landmarks").unlink(missing_ok=True)
            shutil.rmtree(draft.masks, ignore_errors=True)
            job.done.set()

    def _track(self, job: Job, draft: Outputs) -> None:
        choices, made = job.choices, self.made_with
        call = choices.call(self.base, self.outputs)
        record = record_of(call, config := load_config(call.config, call.changes), RunRecord())
        inputs = load_inputs(
            config, record := record.model_copy(update={"inputs": self.base.inputs})
        )
        is_same_run = made is not None and made.without_marks == choices.without_marks
        if self._passes_for != choices.without_marks:
            self._passes, self._passes_for = Passes(keeps_snapshots=True), choices.without_marks
            if self._unadopted and is_same_run:
                results = read_results(self.table(choices))
                retracking.adopt(results, self.footage, self._unadopted, self._passes)
        with reporting_os_errors(self.outputs.folder, "write"):
            self.outputs.folder.mkdir(parents=True, exist_ok=True)
        statuses, frames = Counter[str](), 0
        if made and is_same_run and choices.kind == "swaps" and is_file(self.table(choices)):
            retracking.relabel(
                self.table(choices), draft.table("tracks"), made.marks, choices.marks
            )
            earlier = RunOfTable(self.table(choices)).record
            statuses, frames = Counter(earlier.statuses), earlier.frames
        else:
            if not is_same_run:
                self.display.show(Results.of([]))
            steps = retracking.track_into(draft, self.footage, inputs, self._passes, statuses)
            with closing(steps):  # type: ignore[type-var]
                for step in steps:
                    if job.cancelled.is_set():
                        return
                    if isinstance(step, Step):
                        frames += 1
                        self.display.update(step.frame.index, step.estimates or (), is_whole=True)
                    else:
                        self.display.update(step.estimates[0].frame, step.estimates, is_whole=False)
                    if not isinstance(step, Step) or choices.kind == "swaps":
                        job.frame = (
                            step.frame.index if isinstance(step, Step) else step.estimates[0].frame
                        )
            self._passes.keep_latest(2 * sum(map(len, choices.marks.values())) + _SPARE_PASSES)
        update = {"frames": frames, "statuses": dict(statuses), "finished": True}
        self._publish(job, draft, inputs, record.model_copy(update=update))

    def _publish(self, job: Job, draft: Outputs, inputs: TrackingInputs, record: RunRecord) -> None:
        """Put a finished draft in the place of the run's files."""
        outputs, table = self.outputs, self.table(job.choices)
        for path in self.footage.files:
            self._digests[path] = self._digests.get(path) or checkpoints.file_digest(path)
        digest = checkpoints.digest([*self.footage.files, *record.files], self._digests)
        if job.cancelled.is_set():
            return
        with reporting_os_errors(table, "write"):
            output_files(inputs, [draft], False)[0].replace(table)
            if inputs.values.get("masks"):
                remove_masks(outputs.masks)
                outputs.masks.mkdir(exist_ok=True)
                for path in mask_files(draft.masks).values():
                    path.replace(outputs.masks / path.name)
            for stale in (outputs.video, outputs.checkpoint):  # They would not show these rows.
                stale.unlink(missing_ok=True)
        sizes = file_sizes(output_files(inputs, [outputs], False))
        write_record(
            outputs.record,
            inputs.config,
            record.model_copy(update={"digest": digest, "sizes": sizes}),
        )
        self.made_with, self._unadopted = job.choices, None
        self._show_table(job.choices)

    def _show_table(self, choices: Choices) -> None:
        """Show the table on disk, with its doubts, unless it is of another tracker's."""
        made, table = self.made_with, self.table(choices)
        is_own = is_file(table) and (made is None or made.without_marks == choices.without_marks)
        is_wanted = bool(choices.marks) or choices.kind not in ("boxes", "points")
        results = read_results(table) if is_own and is_wanted else Results.of([])
        self.doubts = doubts_in(results, choices.marks, choices.kind == "swaps")
        self.display.show(results)


@contextmanager
def _collecting_warnings(messages: list[str]) -> Iterator[None]:
    logger, handler = logging.getLogger("trackkit"), BufferingHandler(1000)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        messages += dict.fromkeys(record.getMessage() for record in handler.buffer)
