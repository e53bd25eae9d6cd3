"""Reading the tables of `measure`, and writing its figures."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.analysis.measures import Row, columns, displacement_rows, layout_for, measure_paths
from trackkit.analysis.paths import TargetPath, paths_of
from trackkit.geometry.regions import Layout
from trackkit.io.tables.cells import escape_cell
from trackkit.io.tables.table import write_table
from trackkit.io.tracks.reading import read_tracks

_MOSTLY_SEEN = 0.8
_MOST_WARNED_OF = 100  # Tracks. Among more, some are always seen only briefly.

log = logging.getLogger(__name__)


def measure_tables(
    tables: Sequence[Path],
    output: Path,
    layout: Layout,
    *,
    bin_seconds: float | None = None,
    moving: float | None = None,
    jitter: float | None = None,
    neighbours: bool = False,
    landmark: str | None = None,
    msd: Path | None = None,
) -> int:
    """Write the figures of some runs' tables as one table, and return its number of rows.

    With `msd`, the mean squared displacements go to that file. Nothing is written unless every
    table can be read.
    """
    rows, displacements = [], []
    for file in tables:
        table = read_tracks(file)
        paths, table_layout = paths_of(table, landmark), layout_for(layout, table.units)
        _warn_of_few_rows(file, paths)
        if table.units != "px" and layout.units != "px":
            message = "%s: it is in metres, so the scale is not used, and zones are in metres."
            log.warning(message, file)
        name = {"input": str(file)}
        figures = measure_paths(paths, table_layout, bin_seconds, moving, jitter, neighbours)
        rows += [name | row for row in figures]
        if msd:
            displacements += [name | row for row in displacement_rows(paths, table_layout)]
    _write(output, columns(layout, bool(bin_seconds), neighbours), rows)
    if msd:
        _write(msd, ["track", "units", "lag_seconds", "msd", "pairs"], displacements)
    return len(rows)


def _warn_of_few_rows(file: Path, paths: Sequence[TargetPath]) -> None:
    if not paths:
        log.warning("%s: it has no tracks, so it gets no row.", file)
    for path in paths if len(paths) <= _MOST_WARNED_OF else ():
        if (share := np.isfinite(path.points[:, 0]).mean()) < _MOSTLY_SEEN:
            message = (
                "%s: track %s was seen in only %.0f%% of its rows, so it may have gone farther."
            )
            log.warning(message, file, path.track, 100 * share)


def _write(path: Path, names: Sequence[str], rows: Sequence[Row]) -> None:
    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return escape_cell(value)
        return f"{value:z.8g}" if np.isfinite(value) else ""

    header = ["input", *names]
    write_table(path, header, ([cell(row.get(key, "")) for key in header] for row in rows))
