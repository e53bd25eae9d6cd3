"""Gathering what the `report` page shows."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from trackkit.analysis.figures.summaries import summarise
from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.geometry.regions import Layout
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import read_table
from trackkit.render.pages import embedded
from trackkit.runs.outputs import RECORD_SUFFIX, Outputs
from trackkit.runs.record import read_record
from trackkit.trackers.registry import tracker_class
from trackkit.workflows.studies import read_trials

_VIDEO_BUDGET_BYTES = 150 * 2**20
_FAILED = 3  # A failed run's `trouble`. That of any other run is at most 2.


def report_data(folder: Path, page: Path, layout: Layout | None = None) -> dict[str, Any]:
    """Gather the data of the report on every run in a folder, with the worst run first.

    Videos are embedded in that order while they fit the budget. The others are linked, by paths
    relative to `page`. A `layout` takes the place of the arena file that each run had.
    """
    with reporting_os_errors(folder, "read"):
        records = sorted(
            (path for path in folder.iterdir() if path.name.endswith(RECORD_SUFFIX)),
            key=natural_key,
        )
    if not records:
        raise TrackkitError(
            f"{folder}: no runs there. Name the folder that `trackkit track -o` wrote."
        )
    runs = [_run_data(Outputs.of_record(path), layout) for path in records]
    runs += [
        {"name": name, "error": error, "trouble": _FAILED, "tracks": []}
        for name, error in _failures(folder)
    ]
    runs.sort(key=lambda run: -run["trouble"])
    bytes_left = _VIDEO_BUDGET_BYTES
    for run in runs:
        if (video := run.pop("video", None)) and video.is_file():
            fits = video.stat().st_size <= bytes_left
            bytes_left -= video.stat().st_size * fits
            run["video"] = (
                embedded("video/mp4", video.read_bytes())
                if fits
                else quote(os.fsencode(os.path.relpath(video, page.parent)))
            )
    return {"runs": runs}


def _failures(folder: Path) -> list[tuple[str, str]]:
    """List the input and error of each failed run in the folder's `summary.csv`, if it has one."""
    try:
        table = read_table(folder / "summary.csv", ("input", "outcome", "error"))
        return [
            (unescape_cell(name), unescape_cell(error))
            for name, error in zip(table.text("input"), table.text("error"), strict=True)
            if error
        ]
    except TrackkitError:
        return []


def _run_data(outputs: Outputs, layout: Layout | None) -> dict[str, Any]:
    """Gather one run's data. Its `trouble`, by which runs are sorted, is higher for a worse run."""
    try:
        record = read_record(outputs.record)
        spec = tracker_class(load_config(outputs.record).tracker).tables[0]
        (trial,) = read_trials(outputs.table(spec.suffix), arena=layout)
        table = replace(trial.table, units=spec.unit)
        summary = summarise(replace(trial, table=table))
    except TrackkitError as error:
        return {"name": outputs.stem, "error": str(error), "trouble": _FAILED, "tracks": []}
    first_time = float(table["time"].min()) if len(table) else 0
    return summary | {
        "name": outputs.stem,
        "finished": record.finished,
        "trouble": summary["share"] + (not record.finished),
        "origin": first_time if record.origin is None else record.origin,
        "speed": record.video_speed,
        "video": outputs.video if record.video else None,  # Or else it shows earlier rows.
    }
