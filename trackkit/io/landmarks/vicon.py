"""The Trajectories section of a Vicon Nexus export."""

from trackkit.errors import TrackkitError
from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks.common import points_in, table_format
from trackkit.io.landmarks.timing import counted_from_zero
from trackkit.io.tables.cells import is_number, to_number, unit_name
from trackkit.io.tables.table import Table
from trackkit.types import ShapeSequence

_OTHER_SECTIONS = ("Devices", "Events", "Joints", "Model Outputs", "Segments")


def matches(table: Table) -> bool:
    """Tell whether a table has a `Trajectories` section."""
    return any(row[0].lower() == "trajectories" for row in table.loose_rows)


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read all the markers, in the file's units. `individual` is not used."""
    top = next(index for index, row in enumerate(table.rows) if row[0].lower() == "trajectories")
    if len(table.rows) < top + 6:
        raise TrackkitError(f"{table.path}: truncated in its header. Copy or export it again.")
    rate, labels, _, units = table.rows[top + 1 : top + 5]
    is_data = [is_number(row[0]) for row in table.loose_rows[top + 5 :]]
    data = table.slice_rows(top + 5, None if all(is_data) else top + 5 + is_data.index(False))
    sections = [row[0] for row in table.loose_rows if row[0] in _OTHER_SECTIONS]
    warn_left_out(table.path, "only the trajectories are read", sections)
    starts = [index for index, label in enumerate(labels) if label]
    # Velocities and accelerations are exported under their markers' names, with other units.
    derived = [start for start in starts if "/" in "".join(units[start : start + 1])]
    warn_left_out(table.path, "they are not positions", [labels[start] for start in derived])
    starts = [start for start in starts if start not in derived]
    return ShapeSequence(
        points_in(data, [range(start, start + 3) for start in starts]),
        tuple(labels[start] for start in starts),
        to_number(rate[0]),
        unit_name(next(filter(None, units))),
        frames=counted_from_zero(data.numbers(0)[:, 0], table.path),
    )


FORMAT = table_format("Vicon's export", matches, read)
