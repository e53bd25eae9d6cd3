"""VOT's regions: a line for each frame, with a box, a polygon's corners, or a mask."""

import re

import numpy as np

from trackkit.io.formats import Format, Opened
from trackkit.io.labels.named import is_table
from trackkit.io.labels.objects import TABLE_RANK, Objects, box_around
from trackkit.io.tables.cells import to_number
from trackkit.types import Floats

_MASK = re.compile(r"m-?\d+")


def matches(file: Opened) -> bool:
    """Tell masks and quadrilaterals from MOTChallenge's rows, which may have eight numbers too."""
    if not is_table(file):
        return False
    rows = file.table.rows[:200]
    if any(_MASK.fullmatch(row[0]) for row in rows[:5]):
        return True
    values = [_numbers(row) for row in rows]
    if not {len(line_values) for line_values in values} <= {0, 1, 4, 8}:
        return False
    corners = np.array([line_values for line_values in values if len(line_values) == 8]).reshape(
        -1, 4, 2
    )
    corners = corners[(np.abs(corners) < 1e9).all(axis=(1, 2)) & corners.any(axis=(1, 2))]
    if not len(corners) or (np.isnan(values[0]).all() and rows[0][0].lower() != "nan"):
        return False
    skew = np.abs(corners[:, 0] + corners[:, 2] - corners[:, 1] - corners[:, 3])
    is_parallelogram = (skew <= 0.25 * np.ptp(corners, axis=1)).all(axis=1)
    return bool(is_parallelogram.mean() > 0.8 or (corners[:, 0] % 1).any())


def _numbers(row: list[str]) -> Floats:
    return np.array([to_number(cell) for cell in row if cell])


def read(file: Opened) -> Objects:
    """Read each region's upright box. A line of one number is a code for a frame without one."""
    table = file.table
    boxes = np.full((len(table.rows), 4), np.nan)
    for index, row in enumerate(table.rows):
        if _MASK.fullmatch(row[0]):  # Its box comes first, and then its runs of pixels.
            boxes[index] = [int(row[0][1:]), *map(int, row[1:4])]
        elif len(cells := [float(cell.replace(",", ".")) for cell in row if cell]) > 1:
            boxes[index] = cells if len(cells) == 4 else box_around(cells)
    return Objects.of_boxes(table.row_numbers(), ["0"] * len(boxes), boxes)


FORMAT = Format("a VOT file", matches, read, TABLE_RANK)
