"""Writing a long table from its columns, far faster than row by row."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from trackkit.compiled import kernel
from trackkit.io.files import atomic_write
from trackkit.io.tables.cells import escape_unless_number
from trackkit.threads import prefetch
from trackkit.types import Array, Floats, Image

Columns = Mapping[str, Array | str]
"""(N,) arrays by name. A text stands for that cell in every row."""

_DIGITS, _TIME_DECIMALS = 7, 6  # Significant digits, in a column's larger numbers.
_BLOCK_ROWS = 20_000


def write_columns(path: Path, header: Sequence[str], parts: Iterable[Columns]) -> None:
    """Write some tables one below the other. NaN and a column that one lacks are empty cells."""
    with atomic_write(path) as draft, draft.open("wb") as file:
        file.write(b",".join(map(_quoted, header)) + b"\n")
        for part in parts:
            columns = [part.get(name, "") for name in header]
            decimals = [
                _decimals(name, column) for name, column in zip(header, columns, strict=True)
            ]
            count = max(
                (len(column) for column in columns if not isinstance(column, str)), default=0
            )
            blocks = (slice(n, min(n + _BLOCK_ROWS, count)) for n in range(0, count, _BLOCK_ROWS))
            for block in prefetch(_block(columns, decimals, rows) for rows in blocks):
                file.write(block.translate(None, b"\0"))


def _block(columns: Sequence[Array | str], decimals: Sequence[int], rows: slice) -> bytes:
    """Return the lines of some rows, with zero bytes for padding."""
    block = np.hstack([_cells(*pair, rows) for pair in zip(columns, decimals, strict=True)])
    block[:, -1] = ord("\n")
    return block.tobytes()


def _quoted(text: str) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow([escape_unless_number(text), ""])
    return line.getvalue()[:-3].encode(errors="replace")


def _decimals(name: str, column: Array | str) -> int:
    if isinstance(column, str) or column.dtype.kind != "f":
        return 0
    sizes = np.abs(column[:: len(column) // 1000 + 1])
    large = np.quantile(sizes, 0.9) if len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]) else 1
    return int(np.clip(_DIGITS - np.ceil(np.log10(large)), _TIME_DECIMALS * (name == "time"), 15))


def _cells(column: Array | str, decimals: int, rows: slice) -> Image:
    """Return the (N, width) bytes of some cells, padded with zeros, each with a comma last."""
    count = rows.stop - rows.start
    if isinstance(column, str):
        cell = np.frombuffer(_quoted(column) + b",", np.uint8)
        return np.broadcast_to(cell, (count, len(cell)))
    if column.dtype.kind in "iuf":
        values = column[rows].astype(float)
        largest = np.max(np.abs(values), initial=1, where=np.isfinite(values))
        if (whole := int(np.log10(largest)) + 2) <= 18:
            decimals = min(decimals, 18 - whole)
            cells = np.zeros((count, whole + decimals + 3), np.uint8)
            _format_numbers(values, decimals, cells)
            return cells
    texts, indices = np.unique(column[rows], return_inverse=True)
    quoted = np.array([_quoted(str(text)) + b"\0" for text in texts.tolist()])
    cells = quoted.view(np.uint8).reshape(len(texts), -1)
    cells[:, -1] = ord(",")
    return cells[indices]


@kernel
def _format_numbers(values: Floats, decimals: int, cells: Image) -> None:
    """Write each finite number at the right of its row, with no trailing zeros."""
    factor, ten = 10.0**decimals, np.uint64(10)
    for n in range(len(values)):
        place = cells.shape[1] - 1
        cells[n, place] = 44  # A comma.
        if not np.isfinite(values[n]):
            continue
        number = np.uint64(abs(values[n]) * factor + 0.5)
        is_negative, has_decimals = values[n] < 0 and number > 0, False
        for _ in range(decimals):
            if has_decimals or number % ten:
                place, has_decimals = place - 1, True
                cells[n, place] = np.uint64(48) + number % ten
            number //= ten
        if has_decimals:
            place -= 1
            cells[n, place] = 46  # A point.
        while True:
            place -= 1
            cells[n, place] = np.uint64(48) + number % ten
            number //= ten
            if not number:
                break
        if is_negative:
            cells[n, place - 1] = 45  # A minus.
