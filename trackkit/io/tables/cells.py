"""The cells of a table: numbers as people write them, units, and text that is safe to open."""

import re
from collections.abc import Iterable

import numpy as np

MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "<na>")
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[-+\u2212]?[1-9]\d{0,2}(?P<gap>[,. '\u2019\u202f])\d{3}"
    r"(?P<rest>((?P=gap)\d{3})*((?!(?P=gap))[.,]\d+)?)",
    re.ASCII,
)
_FORMULA = re.compile(r"'*[-=+@\s]")
_BRACKETS = re.compile(r"(?s)(.*?)[ _]?[(\[]([^()\[\]]{1,20})[)\]]")
_SPELLINGS = {
    "m": "meter metre",
    "cm": "centimeter centimetre",
    "mm": "millimeter millimetre",
    "um": "\u00b5m \u03bcm micron micrometer micrometre",
    "in": "inch inche",
    "px": "pix pixel",
    "s": "sec second",
    "ms": "msec millisecond",
    "us": "\u00b5s \u03bcs microsecond",
    "ns": "nanosecond",
    "min": "minute",
    "deg": "\u00b0 degree",
    "rad": "radian",
}
_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in (unit, *names.split())}
_OTHER_UNITS = re.compile(r"n|n[. ]?m{1,2}|w|frames?|#|\w+/s(\^?2|\u00b2)?")
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "in": 0.0254}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
TO_STANDARD = METRES | SECONDS | {"rad": 180 / np.pi}
"""The factor that takes each unit to metres, seconds or degrees."""


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with a decimal point or comma and any thousands marks."""
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_ambiguous(cell: str) -> bool:
    """Tell whether a cell is like `1,200`, whose one mark may be for decimals or for thousands."""
    match = _GROUPED.fullmatch(cell)
    return bool(match and match["gap"] in ",." and not match["rest"])


def to_number(cell: str, decimal: str = "") -> float:
    """Parse a cell, or return NaN. The table's `decimal` mark settles an ambiguous one."""
    if match := _GROUPED.fullmatch(cell):
        if not is_ambiguous(cell) or decimal not in ("", match["gap"]):
            cell = cell.replace(match["gap"], "")
    elif not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most of the clear numbers have, or "" if none shows one."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        last = cell.rstrip("0123456789")[-1:]
        if last in votes and is_number(cell) and not is_ambiguous(cell):
            votes[last if cell.count(last) == 1 else ".,".replace(last, "")] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def unit_name(text: str) -> str | None:
    """Abbreviate a unit's name, such as `Millimeters` to `mm`. An empty name gives None."""
    name = text.strip().lower()
    return _UNITS.get(name) or _UNITS.get(name.removesuffix("s")) or name or None


def known_unit(text: str) -> str | None:
    """Return the unit that a cell names, with or without brackets, or None if it names none."""
    unit = unit_name(text.strip("()[] ")) or ""
    return unit if unit in _SPELLINGS or _OTHER_UNITS.fullmatch(unit) else None


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a column's name such as `Time (ms)` into `Time` and `ms`."""
    match = _BRACKETS.fullmatch(name) if name.endswith((")", "]")) and len(name) < 500 else None
    unit = known_unit(match[2]) if match and match[1] else None
    return (match[1], unit) if match and unit else (name, None)


def escape_cell(text: str) -> str:
    """Escape a user's text with an apostrophe, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def escape_unless_number(text: str) -> str:
    """Do as `escape_cell` does, but leave a number such as a dose of `-1` a number."""
    return text if _NUMBER.fullmatch(text) else escape_cell(text)


def unescape_cell(cell: str) -> str:
    """Remove the apostrophe that escapes a formula, to recover the user's text."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
