"""Tracking for the page: jobs on another thread, which replace a run's files when they end."""

import logging
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from threading import Event

from trackkit.analysis.relinking.swaps import not_removed
from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, unexpected
from trackkit.io.files import is_file, reporting_os_errors
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks.masks import mask_files, remove_masks
from trackkit.io.tracks.reading import read_run_table
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import Step
from trackkit.loop.relinking import follow_whole_run
from trackkit.loop.two_way.driver import Progress, follow_both_ways, is_two_way
from trackkit.loop.two_way.passes import Passes
from trackkit.review import retracking
from trackkit.review.choices import Choices
from trackkit.review.display import Display
from trackkit.review.pictures import Pictures
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.execution import file_sizes
from trackkit.runs.outputs import Outputs
from trackkit.runs.planning import record_of
from trackkit.runs.record import RunRecord, load_inputs, read_record, write_record
from trackkit.runs.writers import output_files
from trackkit.track_table import TrackTable
from trackkit.types import Frame

_SPARE_PASSES = 30  # Beyond those in use, this many are kept for undo.
_EARLY_FRAMES = 12  # After a new mark, this many frames are tracked before anything else.

log = logging.getLogger(__name__)


@dataclass
class Job:
    """One tracking of the run.

    Attributes:
        marked_frame: The frame whose mark gave rise to it, if one did.
        frame: The frame that it has tracked last.
        messages: Its warnings.
    """

    choices: Choices
    marked_frame: int | None = None
    cancelled: Event = field(default_factory=Event)
    done: Event = field(default_factory=Event)
    frame: int | None = None
    error: str | None = None
    messages: list[str] = field(default_factory=list)

    def check(self) -> None:
        """Raise `Cancelled` if it has been cancelled."""
        if self.cancelled.is_set():
            raise retracking.Cancelled


class Worker:
    """Runs one run's jobs, one after another, and keeps what later ones can use.

    Attributes:
        made_with: The choices that the table on disk is the result of, if that is known.
    """

    def __init__(
        self,
        outputs: Outputs,
        base: RunRecord,
        footage: Source,
        digests: FootageDigests,
        pictures: Pictures,
        display: Display,
        made_with: Choices | None,
    ) -> None:
        self._outputs, self._base, self._footage = outputs, base, footage
        self._pictures, self._display, self.made_with = pictures, display, made_with
        self._passes, self._passes_for = Passes(), Choices("")
        self._digests = digests
        # The inputs of a table whose rows can be kept. Masks and clicks rule that out.
        self._recorded: TrackingInputs | None = None
        if (
            made_with
            and base.given.keys() & {"boxes", "points"}
            and not base.given.keys() & {"masks", "clicks"}
        ):
            self._recorded = load_inputs(load_config(outputs.record), base)

    def run(self, job: Job, previous: Job | None, at_end: Callable[[bool], None]) -> None:
        """Do a job once the previous one has ended. Tell `at_end` if it has replaced the table."""
        if previous:
            previous.done.wait()
        draft = Outputs(self._outputs.folder, f".{self._outputs.stem}.draft")
        try:
            try:
                with collecting_messages(job.messages), suppress(retracking.Cancelled):
                    self._make_table(job, draft)
            finally:
                at_end(self.made_with is job.choices)
        except Exception as error:  # The page must hear of any failure.
            job.error = str(error) if isinstance(error, TrackkitError) else unexpected(error)
            log.debug("%s", job.error, exc_info=True)
        finally:
            with suppress(OSError):
                job.choices.table(draft).unlink()
            shutil.rmtree(draft.masks, ignore_errors=True)
            job.done.set()

    def _make_table(self, job: Job, draft: Outputs) -> None:
        job.check()
        choices, made, table = job.choices, self.made_with, job.choices.table(self._outputs)
        call = choices.call(self._base, self._outputs)
        record = record_of(call, config := load_config(call.config, call.changes), RunRecord())
        record = record.model_copy(update={"inputs": self._base.inputs, "finished": True})
        inputs = load_inputs(config, record)
        is_same_run = made is not None and made.without_marks == choices.without_marks
        if self._passes_for != choices.without_marks:
            self._passes, self._passes_for = Passes(keeps_snapshots=True), choices.without_marks
            if self._recorded and is_same_run:
                retracking.adopt(read_run_table(table), self._footage, self._recorded, self._passes)
            elif not is_same_run:
                self._display.show(TrackTable.from_estimates([]))
        with reporting_os_errors(draft.folder, "write"):
            draft.folder.mkdir(parents=True, exist_ok=True)
        if made and is_same_run and is_file(table) and retracking.can_relabel(made, choices):
            retracking.relabel(table, choices.table(draft), made.marks, choices.marks)
            frames = read_record(self._outputs.record).frames
            statuses = dict(Counter(read_run_table(choices.table(draft))["status"].tolist()))
        else:
            frames, statuses = self._track(job, draft, inputs)
        self._publish(
            job, draft, inputs, record.model_copy(update={"frames": frames, "statuses": statuses})
        )

    def _track(
        self, job: Job, draft: Outputs, inputs: TrackingInputs
    ) -> tuple[int, dict[str, int]]:
        """Write the draft while showing its rows. Count its frames, and its rows by status."""
        steps: Generator[Step | Progress, None, None]
        if both_ways := is_two_way(self._footage, inputs):
            footage = retracking.Cancellable(self._footage, job.cancelled)
            steps = follow_both_ways(
                footage, inputs, passes=self._passes, at_hand=self._early_frames(job)
            )
        else:
            steps = follow_whole_run(self._footage, inputs)
        frames, statuses = 0, Counter[str]()
        with closing(
            retracking.write_steps(draft, self._footage, inputs, steps, statuses)
        ) as written:
            for step in written:
                job.check()
                is_final = isinstance(step, Step)
                frame = step.frame.index if isinstance(step, Step) else step.estimates[0].frame
                self._display.update(frame, not_removed(step.estimates or ()), is_whole=is_final)
                frames += is_final
                job.frame = job.frame if is_final and both_ways else frame
        self._passes.keep_latest(2 * sum(map(len, job.choices.marks.values())) + _SPARE_PASSES)
        return frames, dict(statuses)

    def _early_frames(self, job: Job) -> Iterator[Frame]:
        """Yield the frames after a new mark. The page is showing it, so they need no seek."""
        first = job.marked_frame
        with suppress(TrackkitError):  # The video ends there.
            for index in () if first is None else range(first, first + _EARLY_FRAMES):
                if (frame := self._pictures.frame(index)).index != index:
                    return
                yield frame

    def _publish(self, job: Job, draft: Outputs, inputs: TrackingInputs, record: RunRecord) -> None:
        """Put a finished draft in the place of the run's files."""
        outputs, table = self._outputs, job.choices.table(self._outputs)
        digest = self._digests.of_run(record.files)
        job.check()
        with reporting_os_errors(table, "write"):
            job.choices.table(draft).replace(table)
            if inputs.values.get("masks"):
                remove_masks(outputs.masks)
                outputs.masks.mkdir(exist_ok=True)
                for path in mask_files(draft.masks).values():
                    path.replace(outputs.masks / path.name)
            outputs.checkpoint.unlink(missing_ok=True)  # It would not go on from these rows.
        sizes = file_sizes(output_files(inputs, [outputs], False))
        write_record(
            outputs.record,
            inputs.config,
            record.model_copy(update={"digest": digest, "sizes": sizes}),
        )
        self.made_with, self._recorded = job.choices, None


@contextmanager
def collecting_messages(messages: list[str], level: int = logging.WARNING) -> Iterator[None]:
    """Add what the library logs during the block, from some level up, to a list."""
    logger, handler = logging.getLogger("trackkit"), BufferingHandler(1000)
    handler.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        messages += dict.fromkeys(record.getMessage() for record in handler.buffer)
