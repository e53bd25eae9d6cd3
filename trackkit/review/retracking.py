"""Making a run's table again after an edit, with as little work as the edit allows."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path

import numpy as np

from trackkit.io.files import reporting_os_errors
from trackkit.io.frame_source import Source
from trackkit.io.results import Results
from trackkit.runs.outputs import Outputs
from trackkit.runs.writers import RunWriter
from trackkit.tracking.inputs import TrackingInputs
from trackkit.tracking.online import Step, follow
from trackkit.tracking.overrides import swap_ids
from trackkit.tracking.two_way.driver import Progress, follow_both_ways, is_two_way
from trackkit.tracking.two_way.groups import find_groups
from trackkit.tracking.two_way.passes import Passes
from trackkit.tracking.two_way.rows import Rows
from trackkit.types import Keyframes


def track_into(
    draft: Outputs, footage: Source, inputs: TrackingInputs, passes: Passes, statuses: Counter[str]
) -> Iterator[Step | Progress]:
    """Write a run's table under the `draft` names, count its `statuses`, and yield each step."""
    writer = None
    with ExitStack() as stack:
        both_ways = is_two_way(footage, inputs)
        steps = (
            follow_both_ways(footage, inputs, passes=passes)
            if both_ways
            else follow(footage, inputs)
        )
        for step in stack.enter_context(closing(steps)):
            if isinstance(step, Step) and step.estimates is not None:
                first = step.frame, step.estimates
                writer = writer or RunWriter(stack, footage, inputs, [draft], *first, False, None)
                writer.write(*first)
                statuses.update(own for estimate in step.estimates for own in estimate.statuses)
            yield step


def adopt(results: Results, footage: Source, inputs: TrackingInputs, passes: Passes) -> None:
    """Take a table's rows as final for the segments of the `inputs` that it was made from."""
    by_target = results.by_target()
    for targets, segments in find_groups(footage, inputs).segments.items():
        numbers = range(len(targets)) if results.names == targets else targets
        if not all(number in by_target for number in numbers):
            continue
        table = np.column_stack([by_target[number] for number in numbers])
        for segment in segments:
            distances = (results.frames[table[:, 0]] - segment.origin.frame) * segment.origin.step
            own = table[(distances >= (segment.origin.step < 0)) & (distances < segment.length)]
            times, masks = results.times[own[:, 0]], [b""] * len(own)
            passes.final[segment] = Rows(results.values[own], times, masks, results.extras)


def relabel(table: Path, draft: Path, before: Keyframes, after: Keyframes) -> None:
    """Copy a table that was made with some swaps of ids, as other swaps would have made it."""
    old: dict[int, int] = {}
    new: dict[int, int] = {}
    pending = sorted({*before, *after}, reverse=True)
    with reporting_os_errors(draft, "write"), table.open("rb") as lines, draft.open("wb") as file:
        file.write(next(lines))
        for frame, rows in groupby(
            (line.split(b",", 3) for line in lines), lambda row: int(row[0])
        ):
            while pending and pending[-1] <= frame:
                swap_ids(old, before.get(pending[-1], {}))
                swap_ids(new, after.get(pending.pop(), {}))
            owners = {label: own for own, label in old.items()}
            owned = ((owners.get(int(row[2]), int(row[2])), row) for row in rows)
            for label, (number, time, _, rest) in sorted((new.get(n, n), row) for n, row in owned):
                file.write(b"%s,%s,%d,%s" % (number, time, label, rest))
