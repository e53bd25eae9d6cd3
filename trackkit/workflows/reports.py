"""Gathering what the `report` page shows."""

import logging
import os
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.geometry.regions import Layout
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import Table, read_table
from trackkit.io.tracks.arena import read_layout
from trackkit.io.tracks.paths import paths_in
from trackkit.render.pages import embedded
from trackkit.runs.outputs import RECORD_SUFFIX, Outputs
from trackkit.runs.record import RunRecord, read_record
from trackkit.trackers.registry import tracker_class
from trackkit.types import Floats, Indices
from trackkit.workflows.measuring import columns, layout_for, measure_paths

_VIDEO_BUDGET_BYTES = 150 * 2**20
_MAX_TRACKS = 60  # For each run.
_MAX_POINTS, _MAX_STRETCHES = 1200, 200  # For each track.
_DOUBTFUL_BELOW = 0.5  # A tracked row with less confidence is shown as doubtful.
_FAILED = 3  # A failed run's `trouble`. That of any other run is at most 2.
_HEAT_CELLS = 40  # Along the longer side.

log = logging.getLogger(__name__)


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
        path = outputs.table(spec.suffix)
        table = read_table(path, ("frame", "time", "track", "status", "x", "y", "sd_x", "sd_y"))
        tracks = _tracks_data(table)
        movement = _movement_data(table, layout or _own_layout(record))
    except TrackkitError as error:
        return {"name": outputs.stem, "error": str(error), "trouble": _FAILED, "tracks": []}
    trouble = sum(track["troubled"] for track in tracks) / max(len(table.rows), 1)
    return {
        "name": outputs.stem,
        "finished": record.finished,
        "trouble": trouble + (not record.finished),
        "share": trouble,
        "unit": spec.unit,
        "origin": record.origin
        if record.origin is not None
        else min((track["time"][0] for track in tracks), default=0),
        "speed": record.video_speed,
        "video": outputs.video,
        "count": len(tracks),
        **movement,
        "tracks": sorted(tracks, key=lambda track: -track["rows"])[:_MAX_TRACKS],
    }


def _own_layout(record: RunRecord) -> Layout:
    """Read the arena file that a run was given, if it is still there."""
    if "arena" not in record.given:
        return Layout()
    try:
        return read_layout(Path(record.given["arena"]))
    except TrackkitError as error:
        log.warning("%s The report has no zones for that run.", error)
        return Layout()


def _movement_data(table: Table, layout: Layout) -> dict[str, Any]:
    """Gather a run's heat map, the outlines of its arenas and zones, and its tracks' figures."""
    paths, unit = paths_in(table)
    layout, names = layout_for(layout, unit), columns(layout, False, False)
    longest = sorted(paths, key=lambda path: -len(path.frames))[:_MAX_TRACKS]
    figures = [
        [
            cell if isinstance(cell, str) else f"{cell:.5g}".replace("nan", "")
            for cell in (row.get(name, "") for name in names)
        ]
        for row in measure_paths(longest, layout)
    ]
    regions = [*layout.arenas.items(), *layout.zones.items()]
    return {
        "figures": [names, *figures],
        "regions": [[name, *region.outline.T.round(2).tolist()] for name, region in regions],
        "heat": _heat_map(np.vstack([np.zeros((0, 2)), *(path.points for path in paths)])),
    }


def _heat_map(points: Floats) -> dict[str, Any]:
    """Count (N, 2) positions in square cells, as rows of a cell's corner and its count."""
    points = points[np.isfinite(points).all(axis=1)]
    side = float(np.ptp(points, axis=0).max()) / _HEAT_CELLS if len(points) else 0
    cells, counts = np.unique(np.floor(points / (side or 1)), axis=0, return_counts=True)
    return {
        "side": side or 1,
        "cells": np.column_stack([cells * (side or 1), counts]).round(4).tolist(),
    }


def _tracks_data(table: Table) -> list[dict[str, Any]]:
    """Split a run's table into tracks or landmarks, and gather the data of each."""
    rows_by_name = defaultdict(list)
    values = table.numbers("frame", "time", "x", "y", "sd_x", "sd_y")
    for index, name in enumerate(table.text("landmark" if table.has("landmark") else "track")):
        rows_by_name[unescape_cell(name)].append(index)
    if table.has("cx", "cy"):
        values[:, 2:4] = table.numbers("cx", "cy")
    elif table.has("w", "h"):
        values[:, 2:4] += table.numbers("w", "h") / 2
    statuses = np.array(table.text("status"), object)
    if table.has("confidence"):
        is_doubtful = table.numbers("confidence")[:, 0] < _DOUBTFUL_BELOW
        statuses[(statuses == "tracked") & is_doubtful] = "doubtful"
    return [
        _track_data(name, np.nan_to_num(values[indices]), statuses[indices])
        for name, indices in rows_by_name.items()
    ]


def _track_data(name: str, values: Floats, statuses: Any) -> dict[str, Any]:
    """Gather one track's plotted series, and the stretches in which it was not tracked.

    Args:
        name: The track's id, or the landmark's name.
        values: (rows, 6) frame, time, x, y, sd_x and sd_y. For a box, x and y are its centre.
        statuses: Each row's status, which may also be `doubtful`.
    """
    stretches, stop = [], 0
    for status, group in groupby(statuses):
        first, stop = stop, stop + len(list(group))
        if status != "tracked":
            frames, times = values[[first, stop - 1], :2].T
            stretches.append([status, *map(int, frames), *times])
    shown: Indices = np.unique(np.linspace(0, len(values) - 1, _MAX_POINTS).astype(int))
    # Speed is taken over about a third of a second, with the two ends' errors as independent.
    half_window = max(round(0.17 * len(values) / max(float(np.ptp(values[:, 1])), 1e-3)), 1)
    before = values[np.maximum(shown - half_window, 0)]
    after = values[np.minimum(shown + half_window, len(values) - 1)]
    spans = np.maximum(after[:, 1] - before[:, 1], 1e-3)
    speed = np.linalg.norm(after[:, 2:4] - before[:, 2:4], axis=1) / spans
    sd_speed = np.sqrt((before[:, 4:] ** 2 + after[:, 4:] ** 2).mean(axis=1)) / spans
    series = zip(
        ("time", "x", "y", "sd_x", "sd_y", "speed", "sd_speed"),
        (*values[shown, 1:].T, speed, sd_speed),
        strict=True,
    )
    longest = sorted(stretches, key=lambda stretch: stretch[1] - stretch[2])[:_MAX_STRETCHES]
    summary = {
        "name": name,
        "rows": len(values),
        "troubled": int(np.sum(statuses != "tracked")),
        "stretches": sorted(longest, key=lambda stretch: stretch[1]),
    }
    return summary | {key: column.round(3).tolist() for key, column in series}
