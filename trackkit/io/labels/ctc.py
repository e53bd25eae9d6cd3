"""A result of the Cell Tracking Challenge: a 16-bit TIFF for each frame, and `res_track.txt`.

A track there has a mask in every frame from its first to its last. So one that has a gap is
written as two, of which the first is the second's parent.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from trackkit.errors import TrackkitError
from trackkit.io.files import (
    atomic_write,
    check_replaceable,
    is_folder,
    reporting_os_errors,
    write_text,
)
from trackkit.types import Image

_MOST_TRACKS = 2**16 - 1
_TABLE = "res_track.txt"


@dataclass
class _Track:
    label: int
    first: int
    last: int
    parent: "_Track | None"

    @property
    def line(self) -> str:
        """Its row of the table. A parent that outlasts its birth is none."""
        parent = self.parent.label if self.parent and self.parent.last < self.first else 0
        return f"{self.label} {self.first} {self.last} {parent}\n"


def write(folder: Path, pictures: Iterable[Image], count: int, parents: Mapping[int, int]) -> int:
    """Write pictures of each cell's id plus 1, and return the number of masks in them.

    Args:
        folder: It may hold an earlier result, which is replaced.
        pictures: One for each frame from 0.
        count: Their number.
        parents: Each daughter's mother, by their ids.
    """
    paths = [folder / f"mask{frame:0{max(len(str(count - 1)), 3)}d}.tif" for frame in range(count)]
    with reporting_os_errors(folder, "read"):
        entries = list(folder.iterdir()) if is_folder(folder) else []
    earlier = {path for path in entries if re.fullmatch(r"mask\d+\.tif", path.name)}
    for path in (*paths, *earlier, folder / _TABLE):
        check_replaceable(path)
    with reporting_os_errors(folder, "write"):  # Without its table, half a result is no result.
        for path in (folder / _TABLE, *(earlier - set(paths))):
            path.unlink(missing_ok=True)
    tracks: list[_Track] = []
    latest: dict[int, _Track] = {}
    for frame, (path, picture) in enumerate(zip(paths, pictures, strict=True)):
        labels = np.zeros(picture.max() + 1, np.uint16)
        cells = np.flatnonzero(np.bincount(picture.ravel())[1:]).tolist()
        for cell in cells:
            if cell not in latest or latest[cell].last < frame - 1:
                before = latest.get(cell) or latest.get(parents.get(cell, -1))
                latest[cell] = _Track(len(tracks) + 1, frame, frame, before)
                tracks.append(latest[cell])
            if len(tracks) > _MOST_TRACKS:
                raise TrackkitError(f"{folder}: the format holds up to {_MOST_TRACKS:,} tracks.")
            labels[cell + 1], latest[cell].last = latest[cell].label, frame
        with atomic_write(path) as draft:
            tifffile.imwrite(draft, labels[picture], compression="zlib")
    write_text(folder / _TABLE, "".join(track.line for track in tracks))
    return sum(track.last - track.first + 1 for track in tracks)
