"""The rows of a large table, held as columns by Arrow's CSV reader.

The top of the file, where titles and headers are, is split like a small table. Anything irregular
below that leaves the whole file to the slower, more tolerant reader.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from trackkit.io.tables.cells import MISSING
from trackkit.types import Floats, Indices, Mask

_TYPES = {"int64": r"0|-?[1-9]\d{0,14}", "float64": r"-?\d+\.\d+(e[-+]\d+)?"}


def _tidied(cell: object) -> str:
    return unicodedata.normalize(
        "NFC", ("" if cell is None else str(cell)).replace("\u00a0", " ").strip()
    )


@dataclass(frozen=True)
class ColumnRows(Sequence[list[str]]):
    """Rows of text cells: the `top` ones as lists, and the `body` as Arrow's columns."""

    top: list[list[str]]
    body: Any

    def __len__(self) -> int:
        return len(self.top) + len(self.body)

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, range):
            return [self[row] for row in rows]
        if rows < len(self.top):
            return self.top[rows]
        return [_tidied(column[rows - len(self.top)].as_py()) for column in self.body.columns]

    def __iter__(self) -> Iterator[list[str]]:
        yield from self.top
        for batch in self.body.to_batches(10_000):
            columns = (map(_tidied, column.to_pylist()) for column in batch.columns)
            yield from map(list, zip(*columns, strict=True))

    def select(self, is_kept: Mask) -> "ColumnRows":
        """Keep the rows that a mask marks."""
        top = [row for row, keep in zip(self.top, is_kept, strict=False) if keep]
        rest = is_kept[len(self.top) :]
        return ColumnRows(top, self.body if rest.all() else self.body.filter(rest))

    def _column(self, position: int) -> Any:
        top = pa.array(
            ["".join(row[position : position + 1]) or None for row in self.top], "string"
        )
        if position >= self.body.num_columns:
            return pa.chunked_array([top, pa.nulls(len(self.body), "string")])
        if pa.types.is_floating((column := self.body.column(position)).type):
            # Python keeps the point in 1.0, as the rows at the top do.
            column = pa.chunked_array([pa.array(map(_tidied, column.to_pylist()), "string")])
        return pa.chunked_array([top, *column.cast("string").chunks])

    def codes(self, position: int) -> tuple[list[str], Indices]:
        """Return a column's distinct cells, and each row's index among them."""
        encoded = compute.dictionary_encode(self._column(position), "encode").combine_chunks()
        indices: dict[str, int] = {}
        cells = map(_tidied, encoded.dictionary.to_pylist())
        merged = np.array([indices.setdefault(cell, len(indices)) for cell in cells], int)
        return list(indices), merged[encoded.indices.to_numpy()]

    def numbers(self, position: int, decimal: str) -> Floats | None:
        """Parse a column of plain numbers, or return None if it has anything else."""
        if position < self.body.num_columns and self.body.schema.types[position] != pa.string():
            top = ColumnRows(self.top, pa.table({})).numbers(position, decimal)
            rest = (chunk.to_numpy(False) for chunk in self.body.column(position).chunks)
            return None if top is None else np.concatenate([top, *rest])
        column = self._column(position)
        if decimal == ",":
            if compute.any(compute.match_substring(column, ".")).as_py():
                return None
            column = compute.replace_substring(column, ",", ".")
        for _ in range(2):
            try:
                return np.asarray(column.cast("float64").to_numpy())
            except pa.ArrowInvalid:
                column = compute.ascii_trim_whitespace(column)
                is_missing = compute.is_in(compute.ascii_lower(column), pa.array(MISSING))
                column = compute.if_else(is_missing, None, column)
        return None


def read_body(
    path: Path, offset: int, separator: str, sample: list[list[str]], decimal: str
) -> tuple[Any, Mask] | None:
    """Read the rows from a byte `offset` on, if all are as wide as the last of a `sample` above.

    A column is read as numbers if it has only plain ones, and otherwise as text.

    Returns:
        Arrow's table, and a mask of the rows that are not blank. None if there is a comment.
    """
    as_text = {str(n): "string" for n in range(len(sample[-1]))}
    guessed = {name: _type_of(sample, int(name), decimal) for name in as_text}
    for types in (guessed, as_text):
        reading = csv.ReadOptions(column_names=list(types), block_size=2**21)
        converting = csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True
        )
        with suppress(pa.ArrowException), path.open("rb") as file:
            file.seek(offset)
            body = csv.read_csv(file, reading, csv.ParseOptions(delimiter=separator), converting)
            break
    else:
        return None
    if types["0"] == "string" and compute.any(compute.starts_with(body.column(0), "#")).as_py():
        return None
    has_value = np.zeros(len(body), bool)
    for column in body.columns:
        if not has_value.all():
            has_value |= column.is_valid().to_numpy()
    return body, has_value


def _type_of(sample: list[list[str]], position: int, decimal: str) -> str:
    cells = [row[position] for row in sample if any(row[position : position + 1])]
    for name, pattern in _TYPES.items():
        if cells and all(re.fullmatch(pattern, cell, re.ASCII) for cell in cells):
            return name if name == "int64" or decimal != "," else "string"
    return "string"
