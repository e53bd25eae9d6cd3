"""What the `report` page shows of one table, as plain values."""

from itertools import groupby
from typing import Any

import numpy as np

from trackkit.analysis.measures import columns, layout_for, measure_paths, movement_of
from trackkit.analysis.paths import path_of_rows, paths_of
from trackkit.geometry.regions import Layout
from trackkit.track_table import TRACKED, TrackTable
from trackkit.types import STATUSES, Floats, Indices

_MAX_TRACKS = 60
_MAX_POINTS, _MAX_STRETCHES = 1200, 200  # For each track.
_HEAT_CELLS = 40  # Along the longer side.


def summarise(table: TrackTable, layout: Layout) -> dict[str, Any]:
    """Gather a table's figures, heat map and regions, and the series of its longest tracks.

    `share` is that of the rows which are doubtful.
    """
    paths, layout = paths_of(table), layout_for(layout, table.units)
    names = columns(layout, has_bins=False, neighbours=False)
    longest_paths = sorted(paths, key=lambda path: -len(path.frames))[:_MAX_TRACKS]
    figures = [
        [_as_text(row.get(name, "")) for name in names]
        for row in measure_paths(longest_paths, layout)
    ]
    regions = [*layout.arenas.items(), *layout.zones.items()]
    targets = table.by_landmark() if "landmark" in table else table.by_track()
    longest = sorted(targets, key=lambda target: -len(targets[target]))[:_MAX_TRACKS]
    return {
        "share": float(table.is_doubtful.sum() / max(len(table), 1)),
        "count": len(targets),
        "figures": [names, *figures],
        "regions": [[name, *region.outline.T.round(2).tolist()] for name, region in regions],
        "heat": _heat_map(np.vstack([np.zeros((0, 2)), *(path.points for path in paths)])),
        "tracks": [_track_summary(table, str(target), targets[target]) for target in longest],
    }


def _as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.5g}".replace("nan", "")


def _heat_map(points: Floats) -> dict[str, Any]:
    """Count (N, 2) positions in square cells, as rows of a cell's corner and its count."""
    points = points[np.isfinite(points).all(axis=1)]
    side = float(np.ptp(points, axis=0).max()) / _HEAT_CELLS if len(points) else 0
    cells, counts = np.unique(np.floor(points / (side or 1)), axis=0, return_counts=True)
    return {
        "side": side or 1,
        "cells": np.column_stack([cells * (side or 1), counts]).round(4).tolist(),
    }


def _track_summary(table: TrackTable, name: str, rows: Indices) -> dict[str, Any]:
    """Gather the plotted series of one track or landmark, and its doubtful stretches."""
    picks = np.unique(np.linspace(0, len(rows) - 1, _MAX_POINTS).astype(int))
    shown, path = rows[picks], path_of_rows(table, rows)
    times = table["time"][shown]
    movement = movement_of(path)
    speeds, sd_speeds = movement.speeds_at(times, path.sd) if movement else (0 * times, 0 * times)
    (x, y), (sd_x, sd_y) = table.positions[shown].T, table.sd[shown].T
    series = {"time": times, "x": x, "y": y, "sd_x": sd_x, "sd_y": sd_y}
    series |= {"speed": speeds, "sd_speed": sd_speeds}
    summary = {"name": name, "rows": len(rows), "stretches": _stretches(table, rows)}
    return summary | {
        key: np.nan_to_num(values).round(3).tolist() for key, values in series.items()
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
