"""Reading and writing delimited text, in the many forms that people and spreadsheets save."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import atomic_write, read_text
from trackkit.types import Floats

MAX_BYTES = 2**30
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_FORMULA = re.compile(r"'*[-=+@\s]")
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SNIFFED_LINES = 200
_TOP_ROWS = 30


@dataclass(frozen=True)
class Table:
    """Rows of text cells, with the spaces around them removed.

    Attributes:
        path: The file, for messages.
        header: The columns' names in lower case, or an empty list if the file has none.
        rows: The cells of each row. Rows may differ in length.
        lines: The line of the file on which each row ends, counted from 1.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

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

    def slice_rows(self, start: int, stop: int | None = None) -> "Table":
        """Select the rows from `start` up to but not including `stop`."""
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])

    def where(self, keep: Callable[[list[str]], bool], start: int = 0) -> "Table":
        """Select the rows from `start` on for which `keep` is true."""
        kept = [index for index in range(start, len(self.rows)) if keep(self.rows[index])]
        return replace(
            self,
            rows=[self.rows[index] for index in kept],
            lines=[self.lines[index] for index in kept],
        )

    def with_header_at(self, header: int) -> "Table":
        """Take the row at index `header` as the header, and keep the rows below it."""
        return replace(self.slice_rows(header + 1), header=_column_names(self.rows[header]))

    def padded(self, width: int) -> "Table":
        """Extend each short row with empty cells, to `width` cells."""
        return replace(self, rows=[row + [""] * (width - len(row)) for row in self.rows])

    def column_index(self, column: str | int) -> int:
        """Return a column's index. A name must occur exactly once in the header."""
        if isinstance(column, int):
            return column
        if (count := self.header.count(column)) != 1:
            raise TrackkitError(
                f"{self.path}: the header needs one column named '{column}', and has {count}."
            )
        return self.header.index(column)

    def text(self, column: str | int) -> list[str]:
        """Return the cells of a column, given by name or index. Every row must reach it."""
        position = self.column_index(column)
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) <= position:
                raise TrackkitError(
                    f"{self.path}, line {line}: the row has {len(row)} values and needs at least "
                    f"{position + 1}. Check that the file is whole."
                )
        return [row[position] for row in self.rows]

    def numbers(self, *columns: str | int) -> Floats:
        """Parse some columns as a (rows, columns) array, with NaN for a missing value."""
        values = np.empty((len(self.rows), len(columns)))
        for index, column in enumerate(columns):
            cells = self.text(column)
            try:
                values[:, index] = list(map(float, cells))
            except ValueError:
                values[:, index] = list(map(self._number, cells, self.lines))
        return values

    def _number(self, cell: str, line: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        if not is_number(cell):
            raise TrackkitError(
                f"{self.path}, line {line}: {cell[:40]!r} is not a number. Correct or empty it."
            )
        return to_number(cell)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """Parse a cell as a number, or return NaN if it is not one."""
    return float(cell.replace(",", ".").replace("\u2212", "-")) if is_number(cell) else np.nan


def escape_cell(text: str) -> str:
    """Escape a user's text with an apostrophe, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(cell: str) -> str:
    """Remove the apostrophe that escapes a formula, to recover the user's text."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _column_names(row: list[str]) -> list[str]:
    return [cell.lower().lstrip("# ") for cell in row]


def read_rows(path: Path) -> Table:
    """Read every row that is not blank, without looking for a header."""
    text = re.sub(r"\Asep=.\n", "\n", read_text(path, MAX_BYTES)).replace("\u00a0", " ")
    rows, lines = [], []
    try:
        for line, row in _split(text, _guess_separator(text)):
            if any(row):
                rows.append(row)
                lines.append(line)
    except csv.Error as error:
        raise TrackkitError(f"{path}: not a table ({error}). Save it as CSV.") from error
    if not rows:
        raise TrackkitError(f"{path}: the file has no rows.")
    return Table(path, [], rows, lines)


def read_table(path: Path, *wanted: Sequence[str]) -> Table:
    """Read a table whose header has all the columns of one of the `wanted` sets.

    Titles and comments above the header are skipped. If no row is such a header, the table starts
    at the first row of numbers and has no header.
    """
    table = read_rows(path)
    for start, row in enumerate(table.rows):
        if any(set(columns) <= set(_column_names(row)) for columns in wanted):
            return table.with_header_at(start).where(_is_not_comment)
        if _is_data(row):
            _refuse_unknown_header(table, start, wanted)
            return table.where(_is_not_comment, start)
    raise TrackkitError(f"{path}: found no table of numbers. {_describe_wanted(wanted)}")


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


def _split(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Split text into rows of trimmed cells, each with the line on which it ends."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def _guess_separator(text: str) -> str:
    """Guess the separator, as the one that splits the first lines most cleanly into numbers."""
    sample = "".join(islice(io.StringIO(text[: 2**22]), _SNIFFED_LINES))

    def score(separator: str) -> tuple[float, int]:
        try:
            rows = [row for _, row in _split(sample, separator) if any(row)]
        except csv.Error:
            return 0, 0
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        # Commas cut `1,5;2,5` into more cells than semicolons do, but not into clean ones.
        numeric_score = sum(map(is_number, cells)) ** 2 / max(len(cells), 1)
        unsplit = sum(bool(re.search(r"\d\s*[;\t ]\s*-?\d", cell)) for cell in cells)
        if separator == " ":  # Splitting there would also swallow the empty cells between tabs.
            numeric_score /= 2
        widths = Counter(len(row) for row in rows)
        usual_width = max(widths, key=widths.__getitem__, default=0)
        return numeric_score * (1 - unsplit / max(len(cells), 1)) ** 4, usual_width

    return max(("\t", ";", ",", "|", " "), key=score)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a UTF-8 CSV file, which replaces any earlier one only once it is complete."""
    with (
        atomic_write(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
