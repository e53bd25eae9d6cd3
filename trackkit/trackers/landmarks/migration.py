"""Continuing the default method from a checkpoint of version 2, which had no learned parts."""

from collections.abc import Mapping

import cv2
import numpy as np

from trackkit.observe.light import remove_light
from trackkit.state import require_keys
from trackkit.trackers.landmarks.crops import SPAN
from trackkit.trackers.landmarks.motion import flow_plane
from trackkit.trackers.landmarks.pose import LIGHT_SD
from trackkit.types import Array

_KEPT = (
    *(f"anchored.{key}" for key in ("points", "variances", "pose", "age", "arrangement.")),
    *("anchored.flow.body", "anchored.flow.pose", "anchored.finder.trusted_size"),
    *(f"confidence.{key}" for key in ("chances", "sd")),
    *(f"descriptors.{key}" for key in ("marked", "recent")),
)


def upgrade_state(
    arrays: Mapping[str, Array], prefix: str, fresh: Mapping[str, Array]
) -> Mapping[str, Array]:
    """Keep the points, the pose, the shape and the last picture. The rest is as in `fresh`."""
    if f"{prefix}anchored.anchors.patches" not in arrays:
        return arrays
    points, picture = f"{prefix}anchored.points", f"{prefix}anchored.flow.picture"
    require_keys(arrays, points, picture)
    crop = cv2.cvtColor(arrays[picture], cv2.COLOR_GRAY2BGR)
    kept = tuple(prefix + start for start in _KEPT)
    return {
        **fresh,
        **{key: arrays[key] for key in arrays if key.startswith(kept)},
        picture: flow_plane(remove_light(crop, LIGHT_SD * len(crop) / SPAN)),
        f"{prefix}anchored.assignments.rivals": arrays[points],
        f"{prefix}descriptors.age": np.array(10**6),  # The network is then called at once.
    }
