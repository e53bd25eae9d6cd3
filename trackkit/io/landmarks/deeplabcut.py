"""DeepLabCut's and Lightning Pose's CSV, for one animal or several."""

from itertools import zip_longest

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.common import choose_individual, points_in, read_frame_numbers
from trackkit.io.tables import Table
from trackkit.types import ShapeSequence


def matches(table: Table) -> bool:
    """Tell whether a table has DeepLabCut's `bodyparts` and `coords` header rows."""
    return table.find("bodyparts") is not None and table.find("coords") is not None


def read(table: Table, individual: str | None) -> ShapeSequence:
    """Read one individual's points, with their likelihoods as confidences."""
    last_header_row = table.find("coords") or 0
    rows = {row[0].lower(): row[1:] for row in table.rows[: last_header_row + 1]}
    animals = rows.get("individuals", [])
    chosen = (
        choose_individual(table.path, list(filter(None, animals)), individual)
        if any(animals)
        else ""
    )
    parts: dict[str, dict[str, int]] = {}
    labels = zip_longest(animals, rows.get("bodyparts", []), rows["coords"], fillvalue="")
    for column, (animal, part, field) in enumerate(labels, 1):
        if animal == chosen and part:
            parts.setdefault(part, {})[field.lower()] = column
    if incomplete := [name for name, columns in parts.items() if not {"x", "y"} <= set(columns)]:
        raise TrackkitError(f"{table.path}: '{incomplete[0]}' has no x and y columns.")
    axes = "xyz" if all("z" in columns for columns in parts.values()) else "xy"
    data = table.slice_rows(last_header_row + 1)
    points = points_in(data, [[columns[axis] for axis in axes] for columns in parts.values()])
    has_scores = all("likelihood" in columns for columns in parts.values())
    # Files of labelled data have image names in the first column.
    has_frame_numbers = all(row[0].isdecimal() for row in data.rows)
    return ShapeSequence(
        points,
        tuple(parts),
        units="px" if axes == "xy" else None,
        confidence=data.numbers(*(columns["likelihood"] for columns in parts.values()))
        if has_scores
        else None,
        frames=read_frame_numbers(data, 0) if has_frame_numbers else None,
    )
