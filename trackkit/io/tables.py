"""The one reader of delimited text, as people and spreadsheets save it."""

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
from trackkit.io.files import read_text, replacing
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
    """Rows of trimmed cells, with the line of the file on which each row ends.

    `header` is in lower case, and empty if the file has none.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def has(self, *names: str) -> bool:
        return all(name in self.header for name in names)

    def first_of(self, names: Sequence[str]) -> str | None:
        return next((name for name in names if name in self.header), None)

    def find(self, label: str) -> int | None:
        """The row near the top that begins with a label, given in lower case."""
        tops = [row[0].lower() for row in self.rows[:_TOP_ROWS]]
        return tops.index(label) if label in tops else None

    def part(self, start: int, stop: int | None = None) -> "Table":
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])

    def where(self, keep: Callable[[list[str]], bool], start: int = 0) -> "Table":
        kept = [index for index in range(start, len(self.rows)) if keep(self.rows[index])]
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def below(self, header: int) -> "Table":
        """The rows under one, with that one as their header."""
        return replace(self.part(header + 1), header=_names(self.rows[header]))

    def padded(self, width: int) -> "Table":
        return replace(self, rows=[row + [""] * (width - len(row)) for row in self.rows])

    def position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        if (count := self.header.count(column)) != 1:
            raise TrackkitError(
                f"{self.path}: the header needs one column named '{column}', and has {count}."
            )
        return self.header.index(column)

    def text(self, column: str | int) -> list[str]:
        position = self.position(column)
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) <= position:
                raise TrackkitError(
                    f"{self.path}, line {line}: the row has {len(row)} values and needs at least "
                    f"{position + 1}. Check that the file is whole."
                )
        return [row[position] for row in self.rows]

    def numbers(self, *columns: str | int) -> Floats:
        """(rows, columns) values, with NaN for an empty cell."""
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
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """NaN if it is not one."""
    return float(cell.replace(",", ".").replace("\u2212", "-")) if is_number(cell) else np.nan


def as_cell(text: str) -> str:
    """A user's text, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    """The inverse of `as_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _names(row: list[str]) -> list[str]:
    return [cell.lower().lstrip("# ") for cell in row]


def read_rows(path: Path) -> Table:
    """Every row that holds anything, with no header told apart."""
    text = re.sub(r"\Asep=.\n", "\n", read_text(path, MAX_BYTES)).replace("\u00a0", " ")
    rows, lines = [], []
    try:
        for line, row in _split(text, _separator(text)):
            if any(row):
                rows.append(row)
                lines.append(line)
    except csv.Error as error:
        raise TrackkitError(f"{path}: not a table ({error}). Save it as CSV.") from error
    if not rows:
        raise TrackkitError(f"{path}: the file has no rows.")
    return Table(path, [], rows, lines)


def read_table(path: Path, *wanted: Sequence[str]) -> Table:
    """A table whose header names all of one of the `wanted` sets of columns.

    Titles and comments above the header are skipped. If no row is such a header, the table starts
    at the first row of numbers and has none.
    """
    table = read_rows(path)
    for start, row in enumerate(table.rows):
        if any(set(columns) <= set(_names(row)) for columns in wanted):
            return table.below(start).where(_is_not_comment)
        if _is_data(row):
            _refuse_unknown_header(table, start, wanted)
            return table.where(_is_not_comment, start)
    raise TrackkitError(f"{path}: found no table of numbers. {_expected(wanted)}")


def _is_not_comment(row: list[str]) -> bool:
    return not row[0].startswith("#") or _SHEET_ERROR.fullmatch(row[0]) is not None


def _is_data(row: list[str]) -> bool:
    values = sum(is_number(cell) or cell.lower() == "nan" for cell in row)
    return values >= 2 and 2 * values >= sum(map(bool, row)) and _is_not_comment(row)


def _refuse_unknown_header(table: Table, start: int, wanted: Sequence[Sequence[str]]) -> None:
    """Columns under other names may mean other things, so their order is not trusted."""
    above = table.rows[start - 1] if start else []
    if above and not above[0].startswith("#") and sum(map(bool, above)) == len(table.rows[start]):
        raise TrackkitError(
            f"{table.path}, line {table.lines[start - 1]}: unknown columns "
            f"{','.join(above)[:80]!r}. {_expected(wanted)}"
        )


def _expected(wanted: Sequence[Sequence[str]]) -> str:
    return f"It needs the columns {','.join(wanted[0])}."


def _split(text: str, separator: str) -> list[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def _separator(text: str) -> str:
    """The separator under which the first lines break most cleanly into numbers."""
    sample = "".join(islice(io.StringIO(text[: 2**22]), _SNIFFED_LINES))

    def merit(separator: str) -> tuple[float, int]:
        try:
            rows = [row for _, row in _split(sample, separator) if any(row)]
        except csv.Error:
            return 0, 0
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        # Commas cut `1,5;2,5` into more cells than semicolons do, but not into clean ones.
        clean = sum(map(is_number, cells)) ** 2 / max(len(cells), 1)
        torn = sum(bool(re.search(r"\d\s*[;\t ]\s*-?\d", cell)) for cell in cells)
        if separator == " ":  # Splitting there would also swallow the empty cells between tabs.
            clean /= 2
        widths = Counter(len(row) for row in rows)
        return clean * (1 - torn / max(len(cells), 1)) ** 4, max(
            widths, key=widths.__getitem__, default=0
        )

    return max(("\t", ";", ",", "|", " "), key=merit)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
