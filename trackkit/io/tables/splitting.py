"""Splitting delimited text into cells, whichever separator it has."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from trackkit.io.tables.cells import is_number

SNIFFED_LINES = 200


def split_rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Split text into rows of trimmed cells, each with the line on which it ends."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def guess_separator(text: str) -> str:
    """Guess the separator, as the one that splits the first lines most cleanly into numbers."""
    sample = "".join(islice(io.StringIO(text[: 2**22]), SNIFFED_LINES))

    def score(separator: str) -> tuple[float, int]:
        try:
            rows = [row for _, row in split_rows(sample, separator) if any(row)]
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
