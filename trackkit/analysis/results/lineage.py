"""Each cell's place in its family, from a table's column `parent`."""

from typing import NamedTuple

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.track_table import TrackTable
from trackkit.types import PARENT


class Cell(NamedTuple):
    """One track. Ids are text, as in `TargetPath`.

    Attributes:
        parent: Its mother, or "".
        generation: The number of divisions since its first known ancestor.
        daughters: Those that it has.
    """

    parent: str
    generation: int
    daughters: list[str]


def has_lineage(table: TrackTable) -> bool:
    """Tell whether a table has a column of mothers' ids."""
    return PARENT in table and table[PARENT].dtype.kind in "if"


def lineage_of(table: TrackTable) -> dict[str, Cell]:
    """Return each track's family, with mothers before their daughters."""
    if not has_lineage(table):
        raise TrackkitError(
            f"{table.source}: it has no column of ids named `parent`, as `cells` writes."
        )
    cells: dict[str, Cell] = {}
    for track, rows in sorted(
        table.by_track().items(), key=lambda pair: table["frame"][pair[1][0]]
    ):
        parent = f"{value:.0f}" if np.isfinite(value := table[PARENT][rows[0]]) else ""
        if mother := cells.get(parent):
            mother.daughters.append(str(track))
        generation = mother.generation + 1 if mother else int(bool(parent))
        cells[str(track)] = Cell(parent, generation, [])
    return cells
