"""Calibrations of the ground alone: a homography or a vanishing line, and a reference of height."""

from collections.abc import Mapping

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.document import Document, Keys
from trackkit.io.formats import Format


def matches(document: Document) -> bool:
    """Tell whether a file is nine numbers, or has the key of a homography or a vanishing line."""
    keys, count = document.keys, sum(map(len, document.rows))
    return count == 9 or ("homography" in keys and "rvec" not in keys) or "vanishing_line" in keys


def read(document: Document) -> list[Camera]:
    """Read the camera. A homography takes pixels to the ground."""
    keys = Keys({"homography": document.rows}) if document.rows else document.keys
    if is_metric := "homography" in keys:
        unit = keys.metres_per_unit() or 1.0
        matrix = np.diag([unit, unit, 1]) @ keys.numbers("homography", 9).reshape(3, 3)
    else:  # Any ground with that horizon gives the same heights.
        line = keys.numbers("vanishing_line", 3)
        matrix = np.vstack([np.linalg.svd(line[None])[2][1:], line])
    camera = Camera.from_homography(matrix, metric=is_metric, **keys.shared_fields())
    return [_with_reference(camera, keys)]


def _with_reference(camera: Camera, keys: Keys) -> Camera:
    """Calibrate a ground-only camera for heights, if the file gives a reference of known height."""
    if camera.metric and "vertical_vanishing_point" not in keys and "reference" not in keys:
        return camera
    if "vertical_vanishing_point" not in keys or not isinstance(keys.get("reference"), Mapping):
        raise TrackkitError(
            "heights need a vertical_vanishing_point, and a reference with foot, head and height."
        )
    reference = Keys(keys.get("reference"))
    if "foot" not in reference or "head" not in reference or reference.number("height", 0) <= 0:
        raise TrackkitError("its reference needs a foot, a head and a positive height.")
    vanishing = np.r_[keys.numbers("vertical_vanishing_point", 2, 3), 1][:3]
    ends = (reference.numbers(end, 2) for end in ("foot", "head"))
    return camera.with_reference(vanishing, next(ends), next(ends), reference.number("height"))


FORMAT = Format("a homography", matches, read, rank=1)
