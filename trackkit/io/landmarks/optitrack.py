"""OptiTrack Motive's CSV: the measured markers, without rigid bodies and their solved markers."""

from itertools import zip_longest

from trackkit.errors import TrackkitError
from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks.common import points_in, table_format, truncated
from trackkit.io.landmarks.timing import with_times
from trackkit.io.tables.cells import to_number, unit_name
from trackkit.io.tables.table import Table, read_frame_numbers
from trackkit.types import ShapeSequence


def matches(table: Table) -> bool:
    """Tell whether a table has Motive's `Format Version` row."""
    return table.find("format version") is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read the markers, or else the bones or rigid bodies. `individual` is not used."""
    top, bottom = table.find("format version") or 0, table.find("frame")
    if bottom is None or bottom < top + 4:
        raise TrackkitError(f"{table.path}: truncated in its header. Copy or export it again.")
    first = table.rows[top]
    fields = dict(zip(map(str.lower, first[::2]), first[1::2], strict=False))
    columns = list(zip_longest(*table.rows[top + 1 : bottom + 1], fillvalue=""))
    # A take with no markers may still have a skeleton or rigid bodies.
    for kind in ("marker", "bone", "rigid body"):
        wanted = [kind, "position", "x"]
        starts = [i for i, c in enumerate(columns) if [c[n].lower() for n in (0, -2, -1)] == wanted]
        if starts:
            break
    others = {column[0] for column in columns[2:] if column[0].lower() not in ("", kind)}
    warn_left_out(table.path, f"each {kind} is read", sorted(others))
    data = table.slice_rows(bottom + 1)
    points = points_in(data, [range(start, start + 3) for start in starts])
    if len(points) < (declared := to_number(fields.get("total exported frames", ""))):
        raise truncated(table.path, len(points), int(declared))
    names = tuple(columns[start][1] for start in starts)
    fps = to_number(fields.get("export frame rate", ""))
    units, frames = unit_name(fields.get("length units", "")), read_frame_numbers(data, 0)
    sequence = ShapeSequence(points, names, fps, units, frames=frames)
    return with_times(sequence, data.numbers(1)[:, 0], table.path)


FORMAT = table_format("Motive's export", matches, read)
