"""The rows of a large table, held as columns by Arrow's CSV reader.

The top of the file, where titles and headers are, is split like a small table. Anything irregular
below that leaves the whole file to the slower, more tolerant reader.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from trackkit.io.cells import MISSING
from trackkit.types import Floats, Indices, Mask


def _tidied(cell: str | None) -> str:
    return unicodedata.normalize("NFC", (cell or "").replace("\u00a0", " ").strip())


def _as_floats(column: Any) -> Floats:
    """Convert Arrow's chunks of text on several threads."""
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:
        parts = pool.map(lambda chunk: chunk.cast("float64").to_numpy(False), column.chunks)
        return np.concatenate(list(parts))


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
        return pa.chunked_array([top, *self.body.column(position).chunks])

    def codes(self, position: int) -> tuple[list[str], Indices]:
        """Return a column's distinct cells, and each row's index among them."""
        encoded = compute.dictionary_encode(self._column(position), "encode").combine_chunks()
        indices: dict[str, int] = {}
        cells = map(_tidied, encoded.dictionary.to_pylist())
        merged = np.array([indices.setdefault(cell, len(indices)) for cell in cells], int)
        return list(indices), merged[encoded.indices.to_numpy()]

    def numbers(self, position: int, decimal: str) -> Floats | None:
        """Parse a column of plain numbers, or return None if it has anything else."""
        column = self._column(position)
        if (
            len(self.top) > 1
            and len({tuple(row[position : position + 1]) for row in self.top}) == 1
        ):
            first = "".join(self.top[0][position : position + 1])
            is_same = compute.all(compute.equal(column, first), skip_nulls=False).as_py()
            if is_same and first.removeprefix("-").isdecimal():  # Such as MOTChallenge's -1.
                return np.full(len(self), float(first))
        if decimal == ",":
            if compute.any(compute.match_substring(column, ".")).as_py():
                return None
            column = compute.replace_substring(column, ",", ".")
        for _ in range(2):
            try:
                return _as_floats(column)
            except pa.ArrowInvalid:
                column = compute.ascii_trim_whitespace(column)
                is_missing = compute.is_in(compute.ascii_lower(column), pa.array(MISSING))
                column = compute.if_else(is_missing, None, column)
        return None


def read_body(path: Path, offset: int, separator: str, width: int) -> tuple[Any, Mask] | None:
    """Read the rows from a byte `offset` on, if all have `width` cells and none is a comment.

    Returns:
        Arrow's table of text, and a mask of the rows that are not blank.
    """
    names = list(map(str, range(width)))
    as_text = csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
    )
    try:
        with path.open("rb") as file:
            file.seek(offset)
            reading = csv.ReadOptions(column_names=names, block_size=2**21)
            body = csv.read_csv(file, reading, csv.ParseOptions(delimiter=separator), as_text)
    except pa.ArrowException:
        return None
    if compute.any(compute.starts_with(body.column(0), "#")).as_py():
        return None
    has_value = np.zeros(len(body), bool)
    for column in body.columns:
        if not has_value.all():
            has_value |= column.is_valid().to_numpy()
    return body, has_value
