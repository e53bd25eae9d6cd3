"""The crop around a body, in the body's own pose, and its grid of cells."""

import cv2
import numpy as np

from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, grid
from trackkit.types import Complexes, Floats, Image

SPAN, CELLS = 2.0, 80  # A crop's side, in extents and in cells.
CELL = SPAN / CELLS
SIDE = 2 * CELLS  # In pixels.
_BEYOND_THE_FRAME = 128


def body_crop(frame: Pyramid, pose: BodyPose) -> tuple[Image, Floats]:
    """Return the (SIDE, SIDE, 3) crop, and for each cell 1 if it is within the frame, or else 0."""
    crop, inside = pose.crop(frame, SPAN, SIDE), frame.holds(pose.to_frame(grid(SPAN, CELLS)))
    if not inside.all():
        crop[~inside.repeat(2, axis=0).repeat(2, axis=1)] = _BEYOND_THE_FRAME
    return crop, inside.astype(np.float32)


def cell_colours(crop: Image) -> Image:
    """Return the mean colour of each cell."""
    return cv2.resize(crop, (CELLS, CELLS), interpolation=cv2.INTER_AREA)


def cells_of(points: Complexes) -> Complexes:
    """Convert body coordinates into fractional indices of cells: column + i row."""
    return points / CELL + (CELLS - 1) / 2 * (1 + 1j)


def values_at(planes: Floats, points: Complexes) -> Floats:
    """Interpolate (CELLS, CELLS, ...) planes at points of any shape, in body coordinates."""
    cells = cells_of(points)
    x, y = (part.clip(0, CELLS - 1.001).astype(np.float32) for part in (cells.real, cells.imag))
    rows, columns, per_plane = y.astype(int), x.astype(int), (..., *[None] * (planes.ndim - 2))
    across, down = (x % 1)[per_plane], (y % 1)[per_plane]
    above, below = (
        (1 - across) * planes[each, columns] + across * planes[each, columns + 1]
        for each in (rows, rows + 1)
    )
    return np.asarray(above + down * (below - above))
