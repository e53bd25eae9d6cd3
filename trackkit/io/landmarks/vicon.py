"""The Trajectories section of a Vicon Nexus export."""

from itertools import takewhile

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import points_in, unit_name
from trackkit.io.tables import Table, is_number, to_number
from trackkit.types import ShapeSequence


def matches(table: Table) -> bool:
    """Tell whether a table has a `Trajectories` section."""
    return any(row[0].lower() == "trajectories" for row in table.rows)


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read all the markers, in the file's units. `individual` is not used."""
    top = next(index for index, row in enumerate(table.rows) if row[0].lower() == "trajectories")
    if len(table.rows) < top + 6:
        raise TrackkitError(f"{table.path}: truncated in its header. Copy or export it again.")
    rate, labels, _, units = table.rows[top + 1 : top + 5]
    count = len(list(takewhile(lambda row: is_number(row[0]), table.rows[top + 5 :])))
    starts = [index for index, label in enumerate(labels) if label]
    points = points_in(
        table.slice_rows(top + 5, top + 5 + count), [range(s, s + 3) for s in starts]
    )
    names = tuple(labels[start] for start in starts)
    return ShapeSequence(points, names, to_number(rate[0]), unit_name(next(filter(None, units))))
