"""An estimate as a row of numbers, in the layout that passes are merged and checkpointed in."""

from collections.abc import Iterable

import numpy as np

from trackkit.track_table import BOX_COLUMNS, TrackTable
from trackkit.types import STATUSES, Estimate, Floats, LandmarkEstimate

# A row of values has these columns, and then the tracker's own. A point has no size or confidence.
STATUS, CONFIDENCE, BOX, SD, EXTRAS = 0, 1, slice(2, 6), slice(6, 8), slice(8, None)
CORNER, SIZE = slice(2, 4), slice(4, 6)


def as_values(estimate: Estimate | LandmarkEstimate, extras: Iterable[str] = ()) -> Floats:
    """Return an estimate's (targets, columns) values: one row for a box, or one for each point."""
    statuses = list(map(STATUSES.index, estimate.statuses))
    if isinstance(estimate, LandmarkEstimate):
        ones, sizes = np.ones(len(statuses)), np.zeros_like(estimate.points)
        return np.column_stack([statuses, ones, estimate.points, sizes, estimate.sd])
    extra_values = [estimate.extras.get(name, np.nan) for name in extras]
    sd = estimate.sd_x, estimate.sd_y
    return np.array([[*statuses, estimate.confidence, *estimate.box, *sd, *extra_values]])


def table_values(table: TrackTable) -> tuple[Floats, tuple[str, ...]]:
    """Return a table's (N, columns) values, and the names of its tracker's extra columns."""
    extras = tuple(
        name
        for name, column in table.columns.items()
        if name not in BOX_COLUMNS and column.dtype.kind == "f"
    )
    boxes = np.pad(table.positions, ((0, 0), (0, 2))) if table.boxes is None else table.boxes
    columns = [table.status_codes, table.confidence, boxes, table.sd, *(table[n] for n in extras)]
    return np.column_stack(columns), extras
