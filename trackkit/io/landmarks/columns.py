"""What the columns of a landmark table mean, by their names."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.timing import FRAME_COLUMNS, time_column
from trackkit.io.tables.cells import METRES, known_unit
from trackkit.io.tables.table import Table
from trackkit.types import Floats

INDIVIDUAL_COLUMNS = (
    *("track", "individual", "person", "track_id", "person_id", "individuals", "animal"),
    *("face_id", "subject", "id"),
)
SCORES = ("confidence", "score", "likelihood", "conf", "visibility", "probability")
# Other tools' own measures, which do not bear on where a point is.
_BYPRODUCTS = re.compile(
    r"instance\.score|.*_(error|ncams)|m_\d\d|center_\d|mass|size|ecc|signal|raw_mass|ep|frame\.1"
)
_UNIT_SUFFIX = re.compile(r"(?is)(.*[xyz])[_ ](mm|cm|m|um|px|pixels?)")


def without_unit_suffix(name: str) -> tuple[str, str | None]:
    """Split a name such as `nose_x_mm` into `nose_x` and `mm`."""
    match = _UNIT_SUFFIX.fullmatch(name)
    return (match[1], known_unit(match[2])) if match else (name, None)


def with_suffixes_as_units(table: Table) -> Table:
    """Move the units that end the columns' names into `Table.units`."""
    names, units = zip(*map(without_unit_suffix, table.header), strict=True)
    stated = {index: unit for index, unit in enumerate(units) if unit}
    return replace(table, header=list(names), units={**stated, **table.units})


def common_unit(table: Table, columns: Sequence[int]) -> tuple[str | None, Floats]:
    """Return the first unit that some columns state, and the factor that takes each to it."""
    units = [table.units.get(column) for column in columns]
    if len(stated := list(dict.fromkeys(filter(None, units)))) < 2:
        return next(iter(stated), None), np.ones(len(units))
    if not set(stated) <= set(METRES):
        raise TrackkitError(f"{table.path}: its points are in {' and '.join(stated)}. Keep one.")
    return stated[0], np.array([METRES[unit or stated[0]] for unit in units]) / METRES[stated[0]]


def spelling_key(name: str) -> str:
    """Reduce a name so that `Left Wrist` and `left_wrist` are equal."""
    return re.sub(r"[\s_.-]+", "", name.casefold()) or name


def warn_of_other_columns(table: Table, used: Sequence[str | int | None]) -> None:
    """Name the columns that are neither `used`, nor the frame or the time, nor known to be moot."""
    moot = filter(_BYPRODUCTS.fullmatch, table.header)
    table.warn_of_other_columns({*used, *moot, table.first_of(FRAME_COLUMNS), time_column(table)})
