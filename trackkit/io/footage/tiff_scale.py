"""The size of a TIFF's pixels, from its ImageJ or OME metadata."""

import math
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from trackkit.io.tables.cells import METRES, unit_name

_METRES = METRES | {"nm": 1e-9}


def read_pixel_size(tiff: Any) -> tuple[float, float, str] | None:
    """Return a pixel's width, its height and their unit, or None if an open TIFF states none.

    A plain TIFF's resolution is not used, since most programs write one that means nothing.
    """
    with suppress(LookupError, ValueError, ArithmeticError, TypeError, ElementTree.ParseError):
        (width, unit), (height, y_unit) = _ome_sizes(tiff) if tiff.is_ome else _imagej_sizes(tiff)
        unit, y_unit = (
            unit_name(text.lower().replace("\\u00b5", "u")) or "" for text in (unit, y_unit)
        )
        height *= _METRES[y_unit] / _METRES[unit]
        if 0 < width < math.inf and 0 < height < math.inf:
            return width, height, unit
    return None


def _ome_sizes(tiff: Any) -> list[tuple[float, str]]:
    keys = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")[0].attrib
    names = ("PhysicalSizeX", "PhysicalSizeY" if "PhysicalSizeY" in keys else "PhysicalSizeX")
    return [(float(keys[name]), keys.get(f"{name}Unit", "um")) for name in names]


def _imagej_sizes(tiff: Any) -> list[tuple[float, str]]:
    metadata, tags = tiff.imagej_metadata, tiff.pages.first.tags
    units = str(metadata["unit"]), str(metadata.get("yunit", metadata["unit"]))
    resolutions = (tags[name].value for name in ("XResolution", "YResolution"))
    return [
        (length / pixels, unit) for (pixels, length), unit in zip(resolutions, units, strict=True)
    ]
