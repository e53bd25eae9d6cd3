"""Projection matrices, and the 11 coefficients of the DLT (Abdel-Aziz and Karara 1971)."""

import logging

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.document import Document
from trackkit.io.calibrations.pinhole import in_metres
from trackkit.io.formats import Format
from trackkit.types import Floats

_KEYS = ("dlt", "projection_matrix")

log = logging.getLogger(__name__)


def matches(document: Document) -> bool:
    """Tell whether a file is a table of numbers, or has such a key and no camera matrix."""
    keys = document.keys
    return not keys.entries or (any(key in keys for key in _KEYS) and "camera_matrix" not in keys)


def read(document: Document) -> list[Camera]:
    """Read a matrix, a stack of them, or a column or a row of coefficients for each camera."""
    keys = document.keys
    key = next((key for key in _KEYS if key in keys), None)
    cameras = []
    for values in [keys.numbers(key, 11, 12)] if key else _each_camera(document.rows):
        matrix = np.r_[values, 1][:12].reshape(3, 4)
        handedness = np.sign(np.linalg.det(matrix[:, :3]))
        if not handedness:
            raise TrackkitError("its projection is degenerate: it has no centre.")
        if matrix[2, 3] != 1:  # A DLT's sign says that the world's origin is before the camera.
            matrix *= handedness
        elif handedness < 0:
            log.warning(
                "%s: its picture is mirrored, as when y counts up from the bottom. The landmarks "
                "must count y the same way.",
                document.path,
            )
        cameras.append(Camera(matrix / np.linalg.norm(matrix[2, :3]), **keys.shared_fields()))
    return in_metres(document.path, cameras, keys.metres_per_unit())


def _each_camera(rows: list[list[float]]) -> Floats:
    """Arrange a table's numbers as (cameras, 11 or 12)."""
    flat = np.array([value for row in rows for value in row])
    if (np.abs(flat) < 1e30).all() and len(flat) in (11, 12):
        return flat[None]
    if (np.abs(flat) < 1e30).all() and len({len(row) for row in rows}) == 1:
        table = np.array(rows)
        if len(table) == 11 or (len(table) == 12 and (table[-1] == 1).all()):
            return table.T
        if table.shape[1] in (11, 12) or (table.shape[1] == 4 and len(table) % 3 == 0):
            return table.reshape(-1, max(table.shape[1], 11 + (table.shape[1] == 4)))
    raise TrackkitError(
        f"it has {len(flat)} values. A homography is 9 numbers, a projection matrix 12, and a "
        "camera's DLT 11, without terms for the lens."
    )


FORMAT = Format("a projection matrix", matches, read, rank=2)
