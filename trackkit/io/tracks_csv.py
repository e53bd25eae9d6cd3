"""Writing a run's tables, each of which is valid after every frame."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.io.files import reporting_os_errors
from trackkit.io.tables.cells import escape_cell
from trackkit.types import PARENT, Result

TEXT = None
"""In `TableSpec.columns`, marks a column of text."""

_EXTRA_DECIMALS = 3


@dataclass(frozen=True)
class TableSpec:
    """One kind of CSV file that a tracker fills. Every row starts with `frame,time,track`.

    Attributes:
        suffix: The file is named `STEM.suffix.csv`.
        columns: Each further column's name, with its number of decimals or `TEXT`.
        rows: Gives an estimate's rows, each with a value for every one of `columns`.
        unit: The unit of the columns `x` and `y`, which `report` shows.
        per_view: Whether each view has such a file, filled from the estimates' `views`.
    """

    suffix: str
    columns: Mapping[str, int | None]
    rows: Callable[[Any], Iterable[Sequence[Any]]]
    unit: str = "px"
    per_view: bool = False


BOX_TABLE = TableSpec(
    "tracks",
    {"status": TEXT, "confidence": 3, "x": 2, "y": 2, "w": 2, "h": 2, "sd_x": 2, "sd_y": 2},
    lambda estimate: [
        (estimate.status, estimate.confidence, *estimate.box, estimate.sd_x, estimate.sd_y)
    ],
)


def with_label(table: TableSpec) -> TableSpec:
    """Add the column `label` to a table that has one row for each estimate."""
    return replace(
        table,
        columns={**table.columns, "label": TEXT},
        rows=lambda estimate: [(*row, estimate.label or "") for row in table.rows(estimate)],
    )


def format_numbers(values: Iterable[float], decimals: int) -> list[str]:
    """Format numbers as cells. A value that is not finite gives an empty cell."""
    return [_format(value, decimals) for value in values]


def _format(value: Any, decimals: int | None) -> str:
    if decimals is None:
        return escape_cell(str(value))
    return f"{value:z.{decimals}f}" if math.isfinite(value) else ""


class TableWriter:
    """Appends whole frames of rows to a CSV file.

    Attributes:
        size: The length of the file so far, in bytes.
    """

    def __init__(
        self, path: Path, table: TableSpec, extras: Sequence[str] | None, keep: int = 0
    ) -> None:
        """Open the file.

        Args:
            path: Where to write.
            table: Its columns.
            extras: The keys of the estimates' `extras`, which become further columns. With
                None, the table leaves them out.
            keep: The number of bytes of an earlier file to continue from.
        """
        self.path, self.size, self._table, self._extras = path, keep, table, extras
        with reporting_os_errors(path, "write"):
            if not keep:
                path.unlink(missing_ok=True)  # Replace a link, not what it leads to.
            self._file = path.open("ab", buffering=0)
            self._file.truncate(keep)
        if not keep:
            self._append([["frame", "time", "track", *table.columns, *(extras or ())]])

    def write(self, estimates: Iterable[Result]) -> None:
        """Append the rows of one frame's estimates."""
        self._append(row for estimate in estimates for row in self._rows(estimate))

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def _rows(self, estimate: Result) -> Iterator[list[object]]:
        keys = self._extras or ()
        extras = {} if self._extras is None else getattr(estimate, "extras", {})
        if undeclared := extras.keys() - set(keys):
            raise ValueError(f"the tracker's `columns` must list {sorted(undeclared)}")
        head = [estimate.frame, f"{estimate.time:.6f}", estimate.track]
        further = [extras.get(key, math.nan) for key in keys]
        for row, values in enumerate(self._table.rows(estimate)):
            of_row = (
                each[row] if isinstance(each, np.ndarray) and each.ndim else each
                for each in further
            )
            tail = map(_format, of_row, (0 if key == PARENT else _EXTRA_DECIMALS for key in keys))
            pairs = zip(values, self._table.columns.values(), strict=True)
            yield [*head, *(_format(value, decimals) for value, decimals in pairs), *tail]

    def _append(self, rows: Iterable[Sequence[object]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        data = rest = text.getvalue().encode()
        with reporting_os_errors(self.path, "write"):
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError:  # A full disk must not leave half a row.
                self._file.truncate(self.size)
                raise
        self.size += len(data)
