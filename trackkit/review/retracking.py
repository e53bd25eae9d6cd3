"""Making a run's table again after an edit, with as little work as the edit allows."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path
from threading import Event

import numpy as np

from trackkit.analysis.relinking.swaps import Swaps, not_removed
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.frame_source import Source
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import Step
from trackkit.loop.two_way.driver import Progress
from trackkit.loop.two_way.groups import find_groups
from trackkit.loop.two_way.passes import Passes
from trackkit.loop.two_way.rows import Rows
from trackkit.loop.values import table_values
from trackkit.review.choices import Choices
from trackkit.runs.outputs import Outputs
from trackkit.runs.writers import RunWriter
from trackkit.track_table import TrackTable
from trackkit.trackers.registry import tracker_class
from trackkit.types import Frame, Keyframes


class Cancelled(Exception):
    """Ends a job, also in the middle of a long read."""


class Cancellable(Source):
    """A source whose reading raises `Cancelled` once an event is set."""

    def __init__(self, source: Source, cancelled: Event) -> None:
        super().__init__(source.name, source.stem, source.files, source.fps)
        self.length, self.size, self.has_pictures = source.length, source.size, source.has_pictures
        self._source, self._cancelled = source, cancelled

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield the source's frames."""
        return map(self._checked, self._source.frames(start, end))

    def frames_from(self, start: int, end: int | None) -> Iterator[Frame]:
        """Let the source seek."""
        return map(self._checked, self._source.frames_from(start, end))

    def _checked(self, frame: Frame) -> Frame:
        if self._cancelled.is_set():
            raise Cancelled
        return frame


def write_steps(
    draft: Outputs,
    footage: Source,
    inputs: TrackingInputs,
    steps: Generator[Step | Progress, None, None],
    statuses: Counter[str],
) -> Generator[Step | Progress, None, None]:
    """Write a run's steps under the `draft` names, count its `statuses`, and yield each step."""
    writer = None
    with ExitStack() as stack:
        for step in stack.enter_context(closing(steps)):
            if isinstance(step, Step) and step.estimates is not None:
                first = step.frame, step.estimates
                writer = writer or RunWriter(stack, footage, inputs, [draft], *first, False, None)
                writer.write(*first)
                rows = not_removed(step.estimates)
                statuses.update(status for estimate in rows for status in estimate.statuses)
            yield step


def adopt(table: TrackTable, footage: Source, inputs: TrackingInputs, passes: Passes) -> None:
    """Take a table's rows as final for the segments of the `inputs` that it was made from."""
    by_target = table.by_landmark() if "landmark" in table else table.by_track()
    values, extras = table_values(table)
    for targets, segments in find_groups(footage, inputs).segments.items():
        if not all(target in by_target for target in targets):
            continue
        rows = np.column_stack([by_target[target] for target in targets])
        for segment in segments:
            distances = (table["frame"][rows[:, 0]] - segment.origin.frame) * segment.origin.step
            inside = rows[(distances >= (segment.origin.step < 0)) & (distances < segment.length)]
            times, masks = table["time"][inside[:, 0]], [b""] * len(inside)
            passes.final[segment] = Rows(values[inside], times, masks, extras)


def can_relabel(before: Choices, after: Choices) -> bool:
    """Tell whether new swaps change only the ids of rows that the table has."""
    has_more_ids = tracker_class(after.tracker).has_divisions or after.options.get("masks")
    keeps_removals = _removals(before.marks) <= _removals(after.marks)
    return after.kind == "swaps" and keeps_removals and not has_more_ids


def _removals(marks: Keyframes) -> set[tuple[int, int]]:
    """Return the tracker's own id of each removed track, with the frame from which it is."""
    swaps, removals = Swaps(marks), dict[int, int]()
    for frame in sorted(marks):
        swaps.advance_to(frame)
        removals = dict.fromkeys(swaps.removed, frame) | removals
    return set(removals.items())


def relabel(table: Path, draft: Path, before: Keyframes, after: Keyframes) -> None:
    """Copy a table that was made with some swaps of ids, as other swaps would have made it."""
    old, new = Swaps(before), Swaps(after)
    with reporting_os_errors(draft, "write"), table.open("rb") as lines, draft.open("wb") as file:
        file.write(next(lines))
        split_lines = (line.split(b",", 3) for line in lines)
        for frame, rows in groupby(split_lines, lambda row: int(row[0])):
            old.advance_to(frame)
            new.advance_to(frame)
            labelled = sorted((new.apply(old.undo(int(row[2]))), row) for row in rows)
            for label, (number, time, _, rest) in labelled:
                if label >= 0:
                    file.write(b"%s,%s,%d,%s" % (number, time, label, rest))
