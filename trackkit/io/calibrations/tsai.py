"""Tsai's parameters (Tsai 1987), in the XML that PETS and EPFL write."""

import numpy as np
from scipy.spatial.transform import Rotation

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.geometry.lenses import COEFFICIENT_COUNT, Lens
from trackkit.io.calibrations.document import Document
from trackkit.io.formats import Format


def read(document: Document) -> list[Camera]:
    """Build a camera from Tsai's parameters, whose lengths are in millimetres."""
    keys = document.keys
    focal, dpx, dpy, sx = map(keys.number, ("focal", "dpx", "dpy", "sx"))
    if min(focal, dpx, dpy, sx) <= 0:
        raise TrackkitError("focal, dpx, dpy and sx must be positive.")
    matrix = np.diag([focal * sx / dpx, focal / dpy, 1])
    matrix[:2, 2] = keys.number("cx"), keys.number("cy")
    rotation = Rotation.from_euler("xyz", [keys.number(f"r{axis}") for axis in "xyz"]).as_matrix()
    pose = np.column_stack([rotation, [keys.number(f"t{axis}") / 1000 for axis in "xyz"]])
    lens = Lens(
        matrix, np.r_[keys.number("kappa1") * focal**2, np.zeros(COEFFICIENT_COUNT - 1)], True
    )
    return [Camera(matrix @ pose, lens, **keys.shared_fields())]


FORMAT = Format("Tsai's XML", lambda document: "kappa1" in document.keys, read)
