"""Gathering what the `report` page shows."""

import os
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import naming
from trackkit.io.frame_order import natural_key
from trackkit.io.tables import Table, from_cell, read_table
from trackkit.render.pages import embedded
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import read_record
from trackkit.trackers.registry import tracker_class
from trackkit.types import Floats, Indices

_VIDEO_BUDGET = 150 * 2**20
_POINTS, _TRACKS, _STRETCHES = 1200, 60, 200
_DOUBTFUL_BELOW = 0.5


def report_data(folder: Path, page: Path) -> dict[str, Any]:
    """Every run in a folder, the worst first. Videos are embedded in that order, as room allows."""
    with naming(folder, "read"):
        records = sorted(
            (own for own in folder.iterdir() if own.name.endswith(".run.yaml")), key=natural_key
        )
    if not records:
        raise TrackkitError(
            f"{folder}: no runs there. Name the folder that `trackkit track -o` wrote."
        )
    runs = [_run(Outputs(folder, own.name.removesuffix(".run.yaml"))) for own in records]
    runs += [
        {"name": name, "error": error, "trouble": 3, "tracks": []}
        for name, error in _failures(folder)
    ]
    runs.sort(key=lambda run: -run["trouble"])
    room = _VIDEO_BUDGET
    for run in runs:
        if (video := run.pop("video", None)) and video.is_file():
            fits = video.stat().st_size <= room
            room -= video.stat().st_size * fits
            run["video"] = (
                embedded("video/mp4", video.read_bytes())
                if fits
                else quote(os.fsencode(os.path.relpath(video, page.parent)))
            )
    return {"runs": runs}


def _failures(folder: Path) -> list[tuple[str, str]]:
    try:
        table = read_table(folder / "summary.csv", ("input", "outcome", "error"))
        return [
            (from_cell(name), from_cell(error))
            for name, error in zip(table.text("input"), table.text("error"), strict=True)
            if error
        ]
    except TrackkitError:
        return []


def _run(outputs: Outputs) -> dict[str, Any]:
    try:
        record = read_record(outputs.record)
        spec = tracker_class(load_config(outputs.record).tracker).tables[0]
        path = outputs.table(spec.suffix)
        table = read_table(path, ("frame", "time", "track", "status", "x", "y", "sd_x", "sd_y"))
        tracks = _tracks(table)
    except TrackkitError as error:
        return {"name": outputs.stem, "error": str(error), "trouble": 3, "tracks": []}
    trouble = sum(own["troubled"] for own in tracks) / max(len(table.rows), 1)
    return {
        "name": outputs.stem,
        "finished": record.finished,
        "trouble": trouble + (not record.finished),
        "share": trouble,
        "unit": spec.unit,
        "origin": record.origin
        if record.origin is not None
        else min((own["time"][0] for own in tracks), default=0),
        "speed": record.video_speed,
        "video": outputs.video,
        "count": len(tracks),
        "tracks": sorted(tracks, key=lambda own: -own["rows"])[:_TRACKS],
    }


def _tracks(table: Table) -> list[dict[str, Any]]:
    rows, values = defaultdict(list), table.numbers("frame", "time", "x", "y", "sd_x", "sd_y")
    for n, name in enumerate(table.text("landmark" if table.has("landmark") else "track")):
        rows[from_cell(name)].append(n)
    if table.has("w", "h"):
        values[:, 2:4] += table.numbers("w", "h") / 2
    states = np.array(table.text("status"), object)
    if table.has("confidence"):
        states[(states == "tracked") & (table.numbers("confidence")[:, 0] < _DOUBTFUL_BELOW)] = (
            "doubtful"
        )
    return [_track(name, np.nan_to_num(values[own]), states[own]) for name, own in rows.items()]


def _track(name: str, values: Floats, states: Any) -> dict[str, Any]:
    stretches, at = [], 0
    for state, run in groupby(states):
        first, at = at, at + len(list(run))
        if state != "tracked":
            stretches.append(
                [
                    state,
                    int(values[first, 0]),
                    int(values[at - 1, 0]),
                    values[first, 1],
                    values[at - 1, 1],
                ]
            )
    shown: Indices = np.unique(np.linspace(0, len(values) - 1, _POINTS).astype(int))
    # Speed is taken over about a third of a second, with the two ends' errors as independent.
    reach = max(round(0.17 * len(values) / max(float(np.ptp(values[:, 1])), 1e-3)), 1)
    before = values[np.maximum(shown - reach, 0)]
    after = values[np.minimum(shown + reach, len(values) - 1)]
    spans = np.maximum(after[:, 1] - before[:, 1], 1e-3)
    speed = np.linalg.norm(after[:, 2:4] - before[:, 2:4], axis=1) / spans
    sd_speed = np.sqrt((before[:, 4:] ** 2 + after[:, 4:] ** 2).mean(axis=1)) / spans
    series = zip(
        ("time", "x", "y", "sd_x", "sd_y", "speed", "sd_speed"),
        (*values[shown, 1:].T, speed, sd_speed),
        strict=True,
    )
    longest = sorted(stretches, key=lambda own: own[1] - own[2])[:_STRETCHES]
    head = {
        "name": name,
        "rows": len(values),
        "troubled": int(np.sum(states != "tracked")),
        "stretches": sorted(longest, key=lambda own: own[1]),
    }
    return head | {key: own.round(3).tolist() for key, own in series}
