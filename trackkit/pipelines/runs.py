"""Running a job on one input, and writing its CSV, video and record."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from trackkit.io.sources import Source
from trackkit.pipelines.jobs import Job
from trackkit.pipelines.outputs import Outputs
from trackkit.pipelines.record import RunRecord, write_record
from trackkit.pipelines.sinks import Sinks
from trackkit.pipelines.threads import ahead
from trackkit.pipelines.tracking import follow


@dataclass(frozen=True)
class Summary:
    """statuses: how many rows have each status."""

    frames: int
    seconds: float
    statuses: Counter[str]
    files: list[Path]


def run(
    source: Source,
    job: Job,
    record: RunRecord,
    outputs: Sequence[Outputs],
    *,
    video: bool,
    progress: bool,
) -> Summary:
    """Decode, track and encode on three threads. `outputs` has the names for each view.

    Nothing is written until there is a first row, so a run that cannot start leaves an earlier
    run's files as they were.
    """
    began = time.perf_counter()
    statuses: Counter[str] = Counter()
    frames, finished, sinks = 0, False, None
    length = None if source.length is None else min(source.length, job.end or source.length)
    bar = tqdm(
        desc=source.stem,
        total=length and max(length - job.start, 0),
        unit=" frames",
        leave=False,
        disable=None if progress else True,
    )
    try:
        with bar, ExitStack() as stack:
            for frame, estimates in stack.enter_context(closing(ahead(follow(source, job, video)))):
                if sinks is None and (estimates or job.finds_targets):
                    write_record(outputs[0].record, job.config, record)
                    sinks = Sinks(stack, source, job, outputs, frame, estimates, video)
                if sinks:
                    sinks.write(frame, estimates)
                    statuses.update(status for row in estimates for status in row.statuses)
                    frames += 1
                bar.update()
        finished = True
    finally:
        if sinks:
            ending = record.model_copy(update={"finished": finished, "frames": frames})
            write_record(outputs[0].record, job.config, ending)
    assert sinks
    return Summary(frames, time.perf_counter() - began, statuses, [*sinks.files, outputs[0].record])
