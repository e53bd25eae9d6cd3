"""Finding the runs to review, and the choices that their files hold."""

import logging
import os
from dataclasses import replace
from pathlib import Path

from trackkit.config.comparing import nearest_builtin
from trackkit.config.loading import load_config
from trackkit.errors import CallError, TrackkitError, about
from trackkit.io.files import is_file, is_folder
from trackkit.io.footage.sources import is_live, open_source, stem_of
from trackkit.io.tracks.arena import as_layout
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.io.tracks.reading import read_run_table
from trackkit.io.yamlfile import read_yaml
from trackkit.review.choices import MARK_INPUTS, Choices
from trackkit.review.saving import SavedChoices
from trackkit.runs.checkpoints import FootageDigests
from trackkit.runs.naming import SameInput
from trackkit.runs.outputs import RECORD_SUFFIX, OutputNames, Outputs
from trackkit.runs.record import RunRecord, read_record, relocated
from trackkit.trackers.registry import tracker_class
from trackkit.types import Keyframes
from trackkit.workflows.finished_runs import RunOfTable

Run = tuple[Outputs, RunRecord | TrackkitError]
"""A run's files, and its record or else why that cannot be read."""

log = logging.getLogger(__name__)


def _run_of(record: Path) -> Run:
    outputs = Outputs.of_record(record)
    try:
        return outputs, relocated(read_record(record), outputs.folder)
    except TrackkitError as error:
        return outputs, error


def find_runs(name: str, folder: Path) -> list[Run]:
    """List a folder's runs, or else the one run of a video, whose files go in `folder`."""
    path = Path(name)
    records = sorted(path.glob(f"[!.]*{RECORD_SUFFIX}")) if is_folder(path) else [path]
    if records and records[0].name.endswith(RECORD_SUFFIX):
        runs = list(map(_run_of, records))
        errors = [record for _, record in runs if isinstance(record, TrackkitError)]
        if len(errors) == len(runs):
            raise errors[0]
        for error in errors:
            log.warning("%s That run cannot be opened.", error)
        return runs
    if is_live(name):
        raise CallError(f"{name}: a camera or a stream cannot be reviewed. Record it to a file.")
    try:
        open_source(name, 30)
    except TrackkitError as error:
        if is_folder(path):
            raise TrackkitError(f"{name}: it has no runs and no images. Name a video.") from error
        raise
    if os.path.lexists(folder) and not is_folder(folder):
        raise CallError(f"{folder}: this is a file. Name a folder with -o.")
    record = RunRecord(inputs=(os.path.abspath(name),))  # noqa: PTH100
    is_taken = SameInput(record).is_other_run
    outputs = OutputNames(folder, [path]).claim(stem_of(name), is_other_run=is_taken)
    if is_file(outputs.record):
        earlier = relocated(read_record(outputs.record), folder)
        record = earlier.model_copy(update={"inputs": (*record.inputs, *earlier.inputs[1:])})
    return [(outputs, record)]


def recorded_choices(outputs: Outputs, record: RunRecord) -> Choices:
    """Return the choices that a run was made with."""
    if not is_file(outputs.record):
        return Choices()
    config, changes = nearest_builtin(load_config(outputs.record))
    options = {k: entry for k, entry in record.given.items() if k not in (*MARK_INPUTS, "arena")}
    choices = Choices(config, changes, options, backward=record.backward)
    if choices.kind == "swaps" and "clicks" in record.given:  # They are examples, and no marks.
        choices = replace(choices, options={**options, "clicks": record.given["clicks"]})
    marks = RunOfTable(outputs.table("tracks")).marks()
    if choices.kind in ("boxes", "points"):
        marks = {
            frame: frame_marks for frame, frame_marks in marks.items() if frame >= record.start
        }
    lacks_boxes = "clicks" in record.given or "boxes" not in record.given
    if choices.kind == "boxes" and lacks_boxes and is_file(table := outputs.table("tracks")):
        # A click or a face that was found left its box in the first row.
        tracks = read_run_table(table)
        for track, rows in tracks.by_track().items():
            is_marked = any(track in frame_marks for frame_marks in marks.values())
            if not (record.backward or is_marked):
                box = tuple(float(tracks[name][rows[0]]) for name in "xywh")
                marks.setdefault(int(tracks["frame"][rows[0]]), {})[track] = box
    arena = record.given.get("arena")
    layout = _read_arena(Path(arena)) if arena and is_file(Path(arena)) else {}
    return replace(choices, marks=marks if choices.kind else {}, layout=layout)


def saved_choices(
    outputs: Outputs, recorded: Choices, record: RunRecord, is_current: bool, saved: SavedChoices
) -> Choices:
    """Add what the page has saved, which may be later than the run."""
    choices = saved.over(recorded) or recorded
    if is_file(outputs.keyframes) and recorded.kind and not saved.has_marks:
        marks = read_keyframes(outputs.keyframes)
        kind = _kind_of(marks)
        are_examples = kind == "boxes" and tracker_class(choices.tracker).takes_examples
        if kind != choices.kind and not are_examples:
            choices = Choices({"boxes": "default", "points": "landmarks", "swaps": "animals"}[kind])
        elif is_current and Path(record.given.get("keyframes", "")).name == outputs.keyframes.name:
            marks = {**marks, **recorded.marks}  # The run may have had a start box beside them.
        choices = replace(choices, marks=marks)
    if is_file(outputs.arena):
        choices = replace(choices, layout=_read_arena(outputs.arena))
    return choices


def _kind_of(marks: Keyframes) -> str:
    key, values = next(iter(marks[min(marks)].items()))
    return "points" if isinstance(key, str) else "swaps" if len(values) == 1 else "boxes"


def _read_arena(path: Path) -> dict:
    document = read_yaml(path)
    with about(path):
        as_layout(document)
    return {key: value for key, value in document.items() if key != "version" and value}


def is_up_to_date(table: Path, record: RunRecord, digests: FootageDigests) -> bool:
    """Tell whether a run's table is what its record's call would write now."""
    if not (record.finished and all(map(os.path.exists, [*record.files, table]))):
        return False
    # A record without `backward` is from a release whose marks worked one way.
    is_whole = record.sizes[:1] == (table.stat().st_size,) and "backward" in record.model_fields_set
    has_views = len(record.inputs) > 1 and not record.join  # Such a run is only looked at.
    return is_whole and (has_views or digests.of_run(record.files) == record.digest)
