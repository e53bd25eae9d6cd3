"""Detecting the format of a file of boxes, reading it, and validating the result."""

import logging
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.formats import Format, Opened, find_format
from trackkit.io.labels.objects import Objects, any_in_row

log = logging.getLogger(__name__)


def labels_format(file: Opened) -> Format | None:
    """Return the format of a file or a folder of boxes, or None if it has none that we know."""
    return find_format(__package__, file)


def read_objects(path: Path | Opened) -> Objects:
    """Read boxes or positions in any of the formats that `docs/formats.md` lists.

    Rows that are `lost`, or have no valid box or position, are left out.
    """
    file = path if isinstance(path, Opened) else Opened(path)
    if not (found := labels_format(file)):
        raise TrackkitError(
            f"{file.path}: this folder has no YOLO label files and no gt/gt.txt. Name a file."
            if file.path.is_dir()
            else f"{file.path}: of JSON and XML, only COCO's and CVAT's are read as boxes. Export "
            "one of those, or a CSV with frame,x,y,w,h."
        )
    objects: Objects = found.parse(file.path, file)
    values = objects.positions if objects.boxes is None else objects.boxes
    assert values is not None
    if (objects.frames < 0).any() or (np.abs(values) > 1e9).any():
        raise TrackkitError(f"{file.path}: a frame or a coordinate is out of range.")
    if not (is_invalid := any_in_row(~np.isfinite(values)) | any_in_row(values[:, 2:] <= 0)).any():
        return objects
    invalid = values[is_invalid]
    if count := np.sum(any_in_row(invalid[:, 2:] < 0) & any_in_row(invalid != -1)):
        log.warning("%s: %d boxes have a negative size, and are left out.", file.path, count)
    return objects.where(~is_invalid)
