"""Writing the tables of `measure` and `kinematics`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from trackkit.analysis.results.diffusion import measure_diffusion
from trackkit.analysis.results.kinematics import kinematics
from trackkit.analysis.results.measures import measure_tracks
from trackkit.analysis.results.rows import Rows, note_columns
from trackkit.analysis.results.trials import Trial
from trackkit.io.tables.cells import escape_cell, escape_unless_number
from trackkit.io.tables.columns import Columns, write_columns
from trackkit.io.tables.table import write_table

_KINEMATICS = (
    *("input", "frame", "time", "track", "units", "x", "y"),
    *("speed", "sd_speed", "acceleration", "direction"),
)


def write_measures(
    trials: Iterable[Trial], files: Mapping[str, Path], by: Sequence[str] = (), **options: Any
) -> int:
    """Measure some trials, and return the number of rows. Nothing is written unless all can be.

    Args:
        trials: They are read once, in turn, unless their diffusion is wanted too.
        files: The path for each of `tracks`, `events`, `summary`, `msd` and `fits` that is wanted.
        by: The columns that make the summary's groups.
        options: Those of `measure_tracks`.
    """
    tables: dict[str, Rows] = {}
    if files.keys() & {"msd", "fits"}:
        tables |= measure_diffusion(trials := list(trials))._asdict()
    tables |= measure_tracks(trials, **options)._asdict()
    if "summary" in files:
        tables["summary"] = tables["tracks"].by_group(*by)
    for name, path in files.items():
        header = tables[name].columns
        cells = ([_cell(row.get(key, "")) for key in header] for row in tables[name])
        write_table(path, list(map(escape_cell, header)), cells)
    return len(tables["tracks"])


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return escape_unless_number(value)
    return f"{value:z.8g}" if math.isfinite(value) else ""


def write_kinematics(
    trials: Iterable[Trial], output: Path, angles: Mapping[str, Sequence[str]]
) -> int:
    """Write the kinematics of some trials as one table, and return its number of rows."""
    parts = list(_kinematics_of(trials, angles))
    header = dict.fromkeys([*_KINEMATICS, *(name for part in parts for name in part)])
    write_columns(output, list(header), parts)
    return sum(len(part["frame"]) for part in parts)


def _kinematics_of(
    trials: Iterable[Trial], angles: Mapping[str, Sequence[str]]
) -> Iterator[Columns]:
    for trial in trials:
        table = kinematics(trial, angles)
        part: dict[str, Any] = {"input": trial.name, "units": table.units, **table.columns}
        part |= {"speed_units": trial.speed_units} if trial.speed_units else {}
        yield part | {"video": trial.video} | note_columns(trial.notes, [*_KINEMATICS, *part])
