"""What the `report` page shows of one table, as plain values."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from trackkit.analysis.figures.plotting import plot_tracks
from trackkit.analysis.results.kinematics import motion_of
from trackkit.analysis.results.measures import measure_tracks
from trackkit.analysis.results.paths import TargetPath
from trackkit.analysis.results.rows import Rows
from trackkit.analysis.results.trials import Trial
from trackkit.render.charts import figure_bytes
from trackkit.render.colours import hex_colour
from trackkit.track_table import TRACKED, TrackTable
from trackkit.types import STATUSES, Indices

_MAX_TRACKS = 60
_MAX_POINTS, _MAX_STRETCHES = 1200, 200  # For each track.


def summarise(trial: Trial) -> dict[str, Any]:
    """Gather a trial's measures and figures, and the series of its longest tracks.

    `share` is that of the rows which are doubtful.
    """
    table = trial.table
    targets = table.by_landmark() if "landmark" in table else table.by_track()
    summary = {"share": float(table.is_doubtful.sum() / max(len(table), 1)), "count": len(targets)}
    if len(by_track := table.by_track()) > _MAX_TRACKS:
        longest = sorted(by_track.values(), key=len, reverse=True)[:_MAX_TRACKS]
        trial = replace(trial, table=table.where(np.sort(np.concatenate(longest))))
    rows = measure_tracks(trial).tracks if len(table) else Rows()
    names = [name for name in rows.columns if name not in ("input", "video")]
    kinds = ["paths", "heatmap", *["zones"] * bool(trial.layout.zones)]
    is_seen = any(path.is_seen.any() for path in trial.paths)
    rows_of = {str(name): found for name, found in targets.items()}
    paths = trial.point_paths[:_MAX_TRACKS]
    return summary | {
        "unit": trial.scale.units,
        "speed_unit": trial.speed_name,
        "measures": [names, *([as_text(row.get(name, "")) for name in names] for row in rows)],
        "figures": [
            figure_bytes(plot_tracks(trial, kind), "svg").decode() for kind in kinds * is_seen
        ],
        "tracks": [
            _series(trial, path, number)
            | {"stretches": _stretches(table, rows_of[path.landmark or path.track])}
            for number, path in enumerate(paths)
        ],
    }


def as_text(cell: str | float) -> str:
    """Write a measure for a page."""
    return cell if isinstance(cell, str) else f"{cell:.5g}".replace("nan", "")


def _series(trial: Trial, path: TargetPath, place: int) -> dict[str, Any]:
    """Gather the plotted kinematics of one track or landmark. A gap is None."""
    picks = np.unique(np.linspace(0, len(path.times) - 1, _MAX_POINTS).astype(int))
    motion, number = motion_of(trial, [path]), trial.track_numbers[path.track]
    series = {
        "time": path.times + (path.begin or 0),
        "x": motion.points[:, 0],
        "y": motion.points[:, 1],
    }
    series |= {
        "sd_x": motion.sd,
        "sd_y": motion.sd,
        "speed": motion.speed,
        "sd_speed": motion.sd_speed,
    }
    colour = hex_colour(place if path.landmark else number)
    return {"name": path.landmark or path.track, "number": number, "colour": colour} | {
        key: [None if math.isnan(value) else round(value, 5) for value in values[picks].tolist()]
        for key, values in series.items()
    }


def _stretches(table: TrackTable, rows: Indices) -> list[list[Any]]:
    """List the longest doubtful stretches, as a status, two frames and their two times."""
    codes = table.status_codes[rows]
    statuses = np.array(STATUSES, object)[codes]
    statuses[(codes == TRACKED) & table.is_doubtful[rows]] = "doubtful"
    stretches, stop = [], 0
    for status, group in groupby(statuses):
        start, stop = stop, stop + len(list(group))
        if status != "tracked":
            ends = rows[[start, stop - 1]]
            stretches.append(
                [status, *table["frame"][ends].tolist(), *table["time"][ends].tolist()]
            )
    longest = sorted(stretches, key=lambda stretch: stretch[1] - stretch[2])[:_MAX_STRETCHES]
    return sorted(longest, key=lambda stretch: stretch[1])
