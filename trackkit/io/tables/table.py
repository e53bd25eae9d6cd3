"""`Table`, the cells of a delimited file, and the functions that read and write one."""

import csv
import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from itertools import chain, compress, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from trackkit.errors import TrackkitError, abbreviated_list
from trackkit.io.files import atomic_write, check_file, read_text, reporting_os_errors
from trackkit.io.tables.cells import (
    MISSING,
    TO_STANDARD,
    decimal_mark,
    is_ambiguous,
    is_number,
    known_unit,
    split_unit,
    to_number,
)
from trackkit.io.tables.splitting import SNIFFED_LINES, guess_separator, split_rows
from trackkit.types import Floats, Indices, Mask

if TYPE_CHECKING:
    from trackkit.io.tables.large import ColumnRows

MAX_BYTES = 2**30
LARGE_BYTES = 2**20  # From this size on, a regular table is read by Arrow, if that is installed.
_SLOW_BYTES = 2**25
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOP_ROWS = 30
INDEX_COLUMNS = {"", "unnamed:_0", "index"}  # As pandas and R write their row labels.
_NO_UNIT = re.compile(r"[\[(]?[-=_:\u2013\u2014]+[\])]?|\[ ?]")  # Or a piece of a rule.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """Rows of text cells, with the spaces around them removed.

    Attributes:
        path: The file, for messages.
        header: The columns' names in lower case, without units and with `_` for a space. It is
            empty if the file has none.
        rows: The cells of each row. Rows may differ in length.
        lines: The line of the file on which each row ends, counted from 1.
        blank_lines: The lines that have separators and no value. They are not among the rows.
        decimal: The decimal mark of the numbers near the top, or "" if they show none.
        units: The unit that a column's name or the row below it states, by the column's index.
        converts_units: Whether `numbers` gives metres, seconds and degrees whatever those are.
    """

    path: Path
    header: list[str]
    rows: "list[list[str]] | ColumnRows"
    lines: Indices
    blank_lines: Indices
    decimal: str = ""
    units: Mapping[int, str] = field(default_factory=dict)
    converts_units: bool = False

    @property
    def loose_rows(self) -> list[list[str]]:
        """The rows that may be other than data: all of a small table's, and a large one's top."""
        return self.rows if isinstance(self.rows, list) else self.rows.top

    def has(self, *names: str) -> bool:
        """Tell whether the header has all of these columns."""
        return all(name in self.header for name in names)

    def first_of(self, names: Sequence[str]) -> str | None:
        """Return the first of `names` that the header has, or None."""
        return next((name for name in names if name in self.header), None)

    def find(self, label: str) -> int | None:
        """Return the index of a row near the top whose first cell is the lower-case `label`."""
        first_cells = [row[0].lower() for row in self.rows[:_TOP_ROWS]]
        return first_cells.index(label) if label in first_cells else None

    def select(self, is_kept: Mask) -> "Table":
        """Select the rows that a mask marks."""
        rows = self.rows
        kept = list(compress(rows, is_kept)) if isinstance(rows, list) else rows.select(is_kept)
        return replace(self, rows=kept, lines=self.lines[is_kept])

    def slice_rows(self, start: int, stop: int | None = None) -> "Table":
        """Select the rows from `start` up to but not including `stop`."""
        is_kept = np.zeros(len(self.rows), bool)
        is_kept[start:stop] = True
        after = self.lines[start - 1] if 0 < start <= len(self.lines) else 0
        return replace(self.select(is_kept), blank_lines=self.blank_lines[self.blank_lines > after])

    def data_rows(self, is_data: Callable[[list[str]], bool], start: int = 0) -> "Table":
        """Select the rows from `start` on, without the `loose_rows` that fail a test."""
        table = self.slice_rows(start)
        is_kept = np.ones(len(table.rows), bool)
        is_kept[: len(table.loose_rows)] = list(map(is_data, table.loose_rows))
        return table.select(is_kept)

    def with_header_at(self, header: int) -> "Table":
        """Take the row at index `header` as the header, and keep the data below it."""
        units = [split_unit(cell)[1] for cell in self.rows[header]]
        below = self.rows[header + 1] if header + 1 < len(self.rows) else []
        is_rule = bool(below) and all(map(_NO_UNIT.fullmatch, below))
        has_units = is_rule or (
            any(map(known_unit, below))
            and all(not cell or known_unit(cell) or _NO_UNIT.fullmatch(cell) for cell in below)
        )
        stated = chain(enumerate(units), enumerate(map(known_unit, below if has_units else ())))
        return replace(
            self.data_rows(_is_not_comment, header + 1 + has_units),
            header=column_names(self.rows[header]),
            units={index: unit for index, unit in stated if unit},
        )

    def padded(self, width: int) -> "Table":
        """Extend each short row with empty cells, to `width` cells."""
        if not isinstance(self.rows, list):
            return self
        return replace(self, rows=[row + [""] * (width - len(row)) for row in self.rows])

    def row_numbers(self) -> Indices:
        """Count the rows from 0. A row of empty cells stands for a frame, unless all have one."""
        before = np.searchsorted(self.blank_lines, self.lines)
        after = np.diff(before, append=len(self.blank_lines))
        are_spacers = len(after) > 1 and after[0] and not np.ptp(after)
        return np.arange(len(self.rows)) + (0 if are_spacers else before)

    def column_index(self, column: str | int) -> int:
        """Return a column's index. A name must occur once, or only on equal columns."""
        if isinstance(column, int):
            return column
        found = [index for index, name in enumerate(self.header) if name == column]
        if not found or any(self.text(other) != self.text(found[0]) for other in found[1:]):
            raise TrackkitError(
                f"{self.path}: the header needs one column named '{column}', and has {len(found)}."
            )
        return found[0]

    def text(self, column: str | int) -> list[str]:
        """Return the cells of a column, given by name or index. Every row must reach it."""
        position = self.column_index(column)
        if not isinstance(self.rows, list):
            names, indices = self.rows.codes(position)
            return list(np.array(names, object)[indices])
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) <= position:
                raise TrackkitError(
                    f"{self.path}, line {line}: the row has {len(row)} values and needs at least "
                    f"{position + 1}. Check that the file is whole."
                )
        return [row[position] for row in self.rows]

    def codes(self, column: str | int) -> tuple[list[str], Indices]:
        """Return a column's distinct cells as they first appear, and each row's index there."""
        if not isinstance(self.rows, list):
            return self.rows.codes(self.column_index(column))
        seen: dict[str, int] = {}
        indices = [seen.setdefault(cell, len(seen)) for cell in self.text(column)]
        return list(seen), np.array(indices, int)

    def numbers(self, *columns: str | int) -> Floats:
        """Parse some columns as a (rows, columns) array, with NaN for a missing value."""
        values = np.empty((len(self.rows), len(columns)))
        for index, position in enumerate(map(self.column_index, columns)):
            rows = self.rows
            plain = None if isinstance(rows, list) else rows.numbers(position, self.decimal)
            values[:, index] = self._parsed(self.text(position)) if plain is None else plain
            if self.converts_units and position in self.units:
                values[:, index] *= TO_STANDARD.get(self.units[position], 1)
        return values

    def _parsed(self, cells: list[str]) -> list[float]:
        if self.decimal != ",":
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        decimal = decimal_mark(cells[:10_000]) or self.decimal or self._guess_decimal(cells)
        values = [to_number(cell, decimal) for cell in cells]
        for index in np.flatnonzero(np.isnan(values)):
            if cells[index].lower().lstrip("+-") not in (*MISSING, "inf"):
                raise TrackkitError(
                    f"{self.path}, line {self.lines[index]}: {cells[index][:40]!r} is not a "
                    "number. Correct or empty it."
                )
        return values

    def _guess_decimal(self, cells: list[str]) -> str:
        """Judge commas that always have three digits after them, by the numbers without one."""
        if not (example := next((c for c in cells if "," in c and is_ambiguous(c)), None)):
            return ""
        decimal = "." if any(len(cell) == 3 and cell.isdecimal() for cell in cells) else ","
        message = "%s: %s is read as %g. If that is wrong, save it without thousands separators."
        log.warning(message, self.path, example, to_number(example, decimal))
        return decimal

    def warn_of_other_columns(self, understood: Collection[str | int | None]) -> None:
        """Name the columns that are not among some names or indices, since they are not read."""
        known = {*understood, *INDEX_COLUMNS}
        others = [name for n, name in enumerate(self.header) if not {n, name} & known]
        if others:
            log.warning("%s: these columns are not used: %s.", self.path, abbreviated_list(others))


def column_names(row: list[str]) -> list[str]:
    """Spell a header's cells as `Table.header` has them."""
    return [split_unit(cell)[0].lower().lstrip("# ").replace(" ", "_") for cell in row]


def read_rows(path: Path) -> Table:
    """Read every row that is not blank, without looking for a header."""
    check_file(path, MAX_BYTES)
    with reporting_os_errors(path, "read"):
        large = _read_large(path) if path.stat().st_size >= LARGE_BYTES else None
    table = large or _from_text(path, read_text(path, MAX_BYTES))[0]
    if not table.rows:
        raise TrackkitError(f"{path}: the file has no rows.")
    return table


def _from_text(path: Path, text: str) -> tuple[Table, str]:
    """Split a text into a table. Also return its separator."""
    text = re.sub(r"\Asep=.\n", "\n", text).replace("\u00a0", " ")
    try:
        numbered = split_rows(text, separator := guess_separator(text))
    except csv.Error as error:
        raise TrackkitError(f"{path}: not a table ({error}). Save it as CSV.") from error
    rows = [row for _, row in numbered if any(row)]
    lines = np.array([line for line, row in numbered if any(row)], int)
    blanks = np.array([line for line, row in numbered if len(row) > 1 and not any(row)], int)
    decimal = decimal_mark(islice(chain.from_iterable(rows[:SNIFFED_LINES]), 5000))
    return Table(path, [], rows, lines, blanks, decimal), separator


def _read_large(path: Path) -> Table | None:
    """Read a large UTF-8 table whose rows are all alike below its top, or else return None."""
    if find_spec("pyarrow") is None:
        if path.stat().st_size >= _SLOW_BYTES:
            log.info("%s: a table this large is read far faster with `pip install pyarrow`.", path)
        return None
    from trackkit.io.tables.large import ColumnRows, read_body

    with path.open("rb") as file:
        data = b"".join(file.readline(2**18) for _ in range(SNIFFED_LINES))
    text = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
    if not text.endswith("\n") or text.count('"') % 2 or re.search('[\0\r\ufffd]| "', text):
        return None
    top, separator = _from_text(path, text)
    sample = top.loose_rows[-SNIFFED_LINES // 2 :]
    if not sample or not (found := read_body(path, len(data), separator, sample, top.decimal)):
        return None
    (body, has_value), first = found, text.count("\n") + 1
    rows, lines = ColumnRows(top.loose_rows, body), np.arange(first, first + len(body))
    blanks = np.r_[top.blank_lines, lines[~has_value]]
    table = replace(top, rows=rows, lines=np.r_[top.lines, lines], blank_lines=blanks)
    return table.select(np.r_[np.ones(len(top.rows), bool), has_value])


def read_table(path: Path, *wanted: Sequence[str]) -> Table:
    """Read a table whose header has all the columns of one of the `wanted` sets.

    Titles and comments above the header are skipped. If no row is such a header, the table starts
    at the first row of numbers and has no header. Numbers come in metres, seconds and degrees.
    """
    return find_header(read_rows(path), *wanted)


def find_header(table: Table, *wanted: Sequence[str]) -> Table:
    """Do as `read_table` does, for rows that have been read."""
    for start, row in enumerate(table.loose_rows):
        if any(set(columns) <= set(column_names(row)) for columns in wanted):
            return replace(table.with_header_at(start), converts_units=True)
        if _is_data(row):
            _refuse_unknown_header(table, start, wanted)
            return table.data_rows(_is_not_comment, start)
    raise TrackkitError(f"{table.path}: found no table of numbers. {_describe_wanted(wanted)}")


def read_frame_numbers(table: Table, column: str | int) -> Indices:
    """Read a column of frame numbers, and refuse any that is not a whole number."""
    values = table.numbers(column)[:, 0]
    if (is_invalid := ~((np.abs(values) < 2**53) & (values == np.floor(values)))).any():
        line = table.lines[np.argmax(is_invalid)]
        raise TrackkitError(f"{table.path}, line {line}: a frame must be a whole number.")
    return values.astype(np.int64)


def _is_not_comment(row: list[str]) -> bool:
    """Tell a row from a `#` comment. A spreadsheet's error, such as `#N/A`, is no comment."""
    return not row[0].startswith("#") or _SHEET_ERROR.fullmatch(row[0]) is not None


def _is_data(row: list[str]) -> bool:
    """Tell whether a row has two or more numbers, which make up at least half of its values."""
    values = sum(is_number(cell) or cell.lower() == "nan" for cell in row)
    return values >= 2 and 2 * values >= sum(map(bool, row)) and _is_not_comment(row)


def _refuse_unknown_header(table: Table, start: int, wanted: Sequence[Sequence[str]]) -> None:
    """Refuse a header of other names above the data, since its columns may mean other things."""
    above = table.rows[start - 1] if start else []
    if above and not above[0].startswith("#") and sum(map(bool, above)) == len(table.rows[start]):
        raise TrackkitError(
            f"{table.path}, line {table.lines[start - 1]}: unknown columns "
            f"{','.join(above)[:80]!r}. {_describe_wanted(wanted)}"
        )


def _describe_wanted(wanted: Sequence[Sequence[str]]) -> str:
    return f"It needs the columns {','.join(wanted[0])}."


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a UTF-8 CSV file, which replaces any earlier one only once it is complete."""
    with (
        atomic_write(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
