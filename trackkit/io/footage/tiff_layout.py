"""Which pages of a TIFF make each frame, from its ImageJ, OME or tifffile metadata."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from trackkit.errors import TrackkitError
from trackkit.types import Floats, Indices

MAX_PAGES = 5_000_000
_SECONDS_IN = {
    **dict.fromkeys(["ns", "nsec"], 1e-9),
    **dict.fromkeys(["us", "usec", "\u00b5s", "\u03bcs", "\u00b5sec", "\\u00b5s"], 1e-6),
    **dict.fromkeys(["ms", "msec", "millisecond"], 1e-3),
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["m", "min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3600.0),
    **dict.fromkeys(["d", "day"], 86400.0),
}

# tifffile logs each flaw that it steps over. What matters to a run is reported by us.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class TiffLayout:
    """How a stack's pages are arranged.

    Attributes:
        pages: (frames, channels, slices) page numbers, for the frames that are whole.
        promised: The number of frames that the metadata claims.
        times: (frames,) seconds from the first frame, if the file gives them.
        series: The number of separate recordings in the file. Only the first is described.
        is_split: Whether other files hold further pages of the recording.
    """

    pages: Indices
    promised: int
    times: Floats | None = None
    series: int = 1
    is_split: bool = False


@contextmanager
def open_tiff(file: Path | IO[bytes]) -> Iterator[Any]:
    """Open a TIFF as plain pages, so that nothing is allocated on its metadata's word."""
    with tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
        yield tiff


def claimed_pages(tiff: Any) -> int:
    """Count the pages that the metadata of ImageJ, MetaMorph or tifffile claims, or else give 1."""
    first = tiff.pages.first
    if tiff.is_stk:
        return int(first.tags["UIC2tag"].count)
    if (description := first.shaped_description or "").startswith("{"):
        metadata = json.loads(description)
        if metadata.get("truncated"):
            return int(math.prod(map(int, metadata["shape"])) // first.size)
    return int((tiff.imagej_metadata or {}).get("images", 1))


def read_layout(tiff: Any, page_count: int) -> TiffLayout:
    """Arrange the first `page_count` pages of an open TIFF as its metadata says."""
    if tiff.is_ome:
        return _ome_layout(ElementTree.fromstring(tiff.ome_metadata), page_count)
    if tiff.is_imagej:
        metadata = tiff.imagej_metadata
        names = {"T": "frames", "Z": "slices", "C": "channels"}
        sizes = {axis: int(metadata.get(name, 1)) for axis, name in names.items()}
        if math.prod(sizes.values()) == 1:
            sizes["T"] = int(metadata.get("images", page_count))
        interval = _seconds(metadata.get("finterval"), metadata.get("tunit", "s"))
        if not interval and (rate := _seconds(metadata.get("fps"), "s")):
            interval = 1 / rate
        return _regular_layout(sizes, page_count, interval)
    total = max(page_count, claimed_pages(tiff))
    return _regular_layout(_shaped_sizes(tiff, total) or {"T": total}, page_count, None)


def _shaped_sizes(tiff: Any, page_count: int) -> dict[str, int] | None:
    """Return the axes of an array of four or more dimensions that tifffile saved with names."""
    if not (description := tiff.pages.first.shaped_description or "").startswith("{"):
        return None
    metadata = json.loads(description)
    pairs = zip(metadata.get("axes", ""), metadata["shape"], strict=False)
    sizes = {axis: int(size) for axis, size in pairs if axis in "TZC"}
    return sizes if math.prod(sizes.values()) == page_count else None


def _regular_layout(sizes: dict[str, int], page_count: int, interval: float | None) -> TiffLayout:
    """Lay out pages that run through the axes of `sizes` in order, the last axis fastest."""
    _check_claim(sizes)
    pages = np.arange(math.prod(sizes.values()), dtype=np.int32)
    return _layout(pages, sizes, page_count, interval)


def _ome_layout(root: ElementTree.Element, page_count: int) -> TiffLayout:
    """Lay out the pages as the OME-XML under `root` describes them."""
    recordings = root.findall("{*}Image/{*}Pixels")
    if not recordings and (pointer := root.find("{*}BinaryOnly")) is not None:
        raise TrackkitError(
            f"it is one of several files, which {pointer.get('MetadataFile')} describes. Save the "
            "recording as one stack, for instance with Fiji's Bio-Formats."
        )
    # Each file of a set may describe them all. This file's recording is the first with a page here.
    in_file = [pixels for pixels in recordings if _blocks_in_file(pixels, root)]
    pixels = (in_file or recordings)[0]
    sizes = {
        axis: int(pixels.get(f"Size{axis}", 1))
        for axis in pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    }
    if (channel := pixels.find("{*}Channel")) is not None:  # An RGB page holds three channels.
        sizes["C"] = max(sizes["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    _check_claim(sizes)
    pages: Indices = np.full(math.prod(sizes.values()), MAX_PAGES, np.int32)
    for block in _blocks_in_file(pixels, root) or [ElementTree.Element("TiffData")]:
        corner = [int(block.get(f"First{axis}", 0)) for axis in sizes]
        first = int(np.ravel_multi_index(corner, tuple(sizes.values())))
        count = int(block.get("PlaneCount", 1 if "IFD" in block.attrib else len(pages)))
        planes = pages[first : first + count]
        planes[:] = int(block.get("IFD", 0)) + np.arange(len(planes))
    interval = _seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    stamps: dict[int, float] = {}
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):
        unit = _seconds(1, plane.get("DeltaTUnit", "s")) or math.nan
        stamps.setdefault(int(plane.get("TheT", 0)), float(plane.attrib["DeltaT"]) * unit)
    if is_split := 0 < len(_blocks_in_file(pixels, root)) < len(pixels.findall("{*}TiffData")):
        pages, sizes = _channels_and_slices_here(pages, sizes)
    layout = _layout(pages, sizes, page_count, interval, stamps, max(len(in_file), 1))
    return replace(layout, is_split=is_split)


def _channels_and_slices_here(
    pages: Indices, sizes: dict[str, int]
) -> tuple[Indices, dict[str, int]]:
    """Drop the channels and slices that have no page in this file."""
    grid = pages.reshape(list(sizes.values()))
    for axis, name in enumerate(sizes):
        if name != "T":
            others = tuple(other for other in range(grid.ndim) if other != axis)
            grid = grid.compress((grid < MAX_PAGES).any(axis=others), axis)
    return grid.ravel(), dict(zip(sizes, grid.shape, strict=True))


def _blocks_in_file(
    pixels: ElementTree.Element, root: ElementTree.Element
) -> Sequence[ElementTree.Element]:
    """Select a recording's `TiffData` blocks whose pages are in this file."""
    file_id = root.get("UUID")
    blocks = pixels.findall("{*}TiffData")
    return [
        block
        for block in blocks
        if not file_id or block.findtext("{*}UUID", file_id).strip() == file_id
    ]


def _layout(
    pages: Indices,
    sizes: dict[str, int],
    page_count: int,
    interval: float | None,
    stamps: dict[int, float] | None = None,
    series: int = 1,
) -> TiffLayout:
    """Arrange page numbers as (frames, channels, slices), and time the frames that are whole.

    Args:
        pages: Each plane's page number, or `MAX_PAGES` for a plane that is not in this file.
        sizes: The length of each axis of `pages`, with the fastest axis last.
        page_count: The number of pages that the file really has.
        interval: The seconds between frames, if known.
        stamps: Each frame's time in seconds. They override `interval` if all of them rise.
        series: The number of recordings in the file.
    """
    order = [*sizes, *(axis for axis in "TCZ" if axis not in sizes)]
    grid = pages.reshape([sizes.get(axis, 1) for axis in order])
    grid = grid.transpose([order.index(axis) for axis in "TCZ"])
    # ImageJ calls the pages of a plain stack slices, and tifffile calls them channels.
    if len(grid) == 1 and grid.size > 1:
        grid = grid.transpose(2, 1, 0) if grid.shape[2] > 1 else grid.transpose(1, 0, 2)
    promised = int((grid < MAX_PAGES).all(axis=(1, 2)).sum())
    whole = np.flatnonzero((grid < page_count).all(axis=(1, 2)))
    times = None if interval is None else (whole - whole[:1]) * interval
    if stamps:
        stamped = np.array([stamps.get(index, np.nan) for index in whole.tolist()])
        if len(stamped) > 1 and (np.diff(stamped) > 0).all():
            times = stamped - stamped[0]
    return TiffLayout(grid[whole], promised, times, series)


def _check_claim(sizes: dict[str, int]) -> None:
    if not 0 < (count := math.prod(sizes.values())) <= MAX_PAGES or min(sizes.values()) < 1:
        raise TrackkitError(
            f"it claims {count:,} pages, and the limit is {MAX_PAGES:,}. Save it again."
        )


def _seconds(value: Any, unit: str) -> float | None:
    """Convert a duration to seconds. Return None unless it is positive, in a known unit."""
    unit = str(unit).strip().lower()
    scale = _SECONDS_IN.get(unit) or _SECONDS_IN.get(unit.removesuffix("s"), math.nan)
    seconds = float(value or 0) * scale
    return seconds if 0 < seconds < math.inf else None
