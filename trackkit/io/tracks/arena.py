"""Reading an arena file: a scale, the arenas that confine tracking, zones and lines."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError, about, check_version, suggest
from trackkit.geometry.regions import Layout, Region
from trackkit.io.yamlfile import read_yaml
from trackkit.types import Floats

VERSION = 1
_MAX_REGIONS, _MAX_CORNERS = 2000, 2000


def read_layout(path: Path) -> Layout:
    """Read an arena file, whose keys `docs/animals.md` lists."""
    document = read_yaml(path)
    with about(path):
        return as_layout(document)


def as_layout(document: Any) -> Layout:
    """Check a mapping with the keys of an arena file."""
    if isinstance(document, Layout):
        return document
    if isinstance(document, Mapping) and isinstance(version := document.get("version"), int):
        check_version("", min(version, 10**9), VERSION)
    _check_keys(document, ("version", "scale", "arenas", "zones", "lines"), "an arena file")
    arenas, zones = (_regions(document.get(key) or {}, key) for key in ("arenas", "zones"))
    lines = _lines(document.get("lines") or {})
    if (scale := document.get("scale")) is None:
        return Layout(arenas, zones, lines=lines)
    _check_keys(scale, ("pixels", "length", "units"), "scale")
    numbers = _numbers([scale.get("pixels"), scale.get("length")])
    if numbers.shape != (2,) or not (numbers > 0).all() or not isinstance(scale.get("units"), str):
        raise TrackkitError(
            "scale needs two numbers above 0 and a unit, as in "
            "{pixels: 412, length: 100, units: mm}."
        )
    return Layout(arenas, zones, scale["units"], float(numbers[1] / numbers[0]), lines)


def _check_keys(section: Any, known: Collection[str], name: str) -> None:
    if not isinstance(section, Mapping):
        raise TrackkitError(f"{name} must be made of `key: value` lines, with {', '.join(known)}.")
    for key in section:
        if key not in known:
            raise TrackkitError(f"{name} has no key '{key}'. {suggest(str(key), known)}")


def _numbers(values: Any) -> Floats:
    """Convert nested lists into an array, which is empty unless all of it is finite numbers."""
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        return np.zeros(0)
    return numbers if (np.abs(numbers) < 1e7).all() else np.zeros(0)


def _named(section: Any, key: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(section, Mapping) or len(section) > _MAX_REGIONS:
        raise TrackkitError(f"{key} must have a line `name: shape` for each, up to {_MAX_REGIONS}.")
    for name, shape in section.items():
        if isinstance(name, bool) or name is None:
            raise TrackkitError(f"{key}: YAML reads one of the names as {name}. Put it in quotes.")
        yield str(name), shape


def _lines(section: Any) -> dict[str, Floats]:
    lines = {name: _numbers(ends) for name, ends in _named(section, "lines")}
    for name, ends in lines.items():
        if ends.shape != (2, 2) or (ends[0] == ends[1]).all():
            raise TrackkitError(f"lines.{name} must be two different points, as [[x, y], [x, y]].")
    return lines


def _regions(section: Any, key: str) -> dict[str, Region]:
    regions = {}
    for name, shape in _named(section, key):
        _check_keys(shape, ("circle", "polygon"), f"{key}.{name}")
        values = _numbers(next(iter(shape.values()), None))
        if list(shape) == ["circle"]:
            is_valid = values.shape == (3,) and values[2] > 0
        else:
            is_valid = len(shape) == 1 and values.shape[1:] == (2,) and len(values) <= _MAX_CORNERS
            is_valid = is_valid and np.linalg.matrix_rank(values - values[0]) == 2
        if not is_valid:
            raise TrackkitError(
                f"{key}.{name} must be `circle: [x, y, radius]`, or `polygon: [[x, y], ...]` with "
                f"3 to {_MAX_CORNERS} corners that are not in a line."
            )
        regions[name] = Region(values)
    return regions
