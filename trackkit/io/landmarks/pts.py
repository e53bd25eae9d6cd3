"""PTS files, one for each annotated picture."""

import re

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.formats import Format, Opened, numbers_in_names
from trackkit.io.landmarks.morphometrics import parse_points, stacked
from trackkit.io.tables.table import MAX_BYTES
from trackkit.types import ShapeSequence


def read(file: Opened, individual: str | None) -> ShapeSequence:
    """Read a PTS file, or a folder of them as the frames that their names number."""
    shapes, files = [], file.files(".pts")
    for path in files:
        parts = re.search(r"(?is)n_points\s*:\s*(\d+)\s*\{([^}]*)", read_text(path, MAX_BYTES))
        if not parts:
            raise TrackkitError(f"{path}: truncated, or not a PTS file: it has no list of points.")
        shapes.append(parse_points(path, parts[2], int(parts[1]), 2))
    numbers = numbers_in_names([path.name for path in files]) if file.entries else None
    frames = None if numbers is None else np.array(numbers)
    return ShapeSequence(stacked(file.path, shapes), units="px", frames=frames)


FORMAT = Format("PTS", lambda file: bool(file.files(".pts")), read, 1)
