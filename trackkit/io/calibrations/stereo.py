"""OpenCV's stereo calibration: two cameras' matrices and lenses, and the second one's pose."""

import re
from dataclasses import replace

from trackkit.errors import TrackkitError, about
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.document import Document, Keys
from trackkit.io.calibrations.pinhole import in_metres, pinhole_camera
from trackkit.io.formats import Format

_SIDES = {"left": "1|l|left", "right": "2|r|right"}
_SHARED = ("image_size", "width", "height", "image_width", "image_height", "fisheye")


def _own_entries(document: Document, side: str) -> dict[str, str]:
    """Find the names of one side's matrix and distortion, such as `M1` and `D1`."""
    found: dict[str, str] = {}
    for name in document.keys.entries:
        pattern = rf"(?i)(.+?)_?(?:{_SIDES[side]})|(?:{side})_?(.+)"
        if match := re.fullmatch(pattern, name) if len(name) < 100 else None:
            inner = Keys({re.sub("(?i)^c?m$", "k", match[1] or match[2]): name})
            found |= {key: name for key in ("camera_matrix", "distortion") if key in inner}
    return found


def matches(document: Document) -> bool:
    """Tell whether a file has a matrix for each side, and none for a single camera."""
    has_both = all("camera_matrix" in _own_entries(document, side) for side in _SIDES)
    return has_both and "camera_matrix" not in document.keys and "fx" not in document.keys


def read(document: Document) -> list[Camera]:
    """Read the pair. The world is the left camera's own frame: x right, y down and z ahead."""
    keys, cameras = document.keys, []
    if "rvec" not in keys or "tvec" not in keys:
        raise TrackkitError("a stereo pair needs R and T. Append its extrinsics to this file.")
    for side in _SIDES:
        entries = {key: keys.get(key) for key in (*_SHARED, "distortion_model")}
        entries |= {key: keys.get(name) for key, name in _own_entries(document, side).items()}
        pose = {key: keys.get(key) if side == "right" else [0, 0, 0] for key in ("rvec", "tvec")}
        with about(f"the {side} camera"):
            cameras.append(replace(pinhole_camera(Keys(entries | pose), document.path), name=side))
    return in_metres(document.path, cameras, keys.metres_per_unit())


FORMAT = Format("a stereo calibration", matches, read)
