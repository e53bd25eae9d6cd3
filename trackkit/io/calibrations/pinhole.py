"""One camera in OpenCV's conventions: `camera.yaml`, and FileStorage in XML, YAML or JSON."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.document import Document, Keys
from trackkit.io.formats import Format
from trackkit.types import Floats

MAX_METRES = 150.0  # A camera that seems further away was probably calibrated in other units.
_FISHEYE_MODELS = ("fisheye", "equidistant", "equi", "opencv_fisheye", "kannala_brandt")
_USUAL_MODELS = ("", "none", "pinhole", "opencv", "plumb_bob", "rational_polynomial", "radtan")
_COEFFICIENT_NAMES = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")

log = logging.getLogger(__name__)


def read(document: Document) -> list[Camera]:
    """Read a camera whose `tvec` is in metres, unless the key `units` says otherwise."""
    unit = document.keys.metres_per_unit()
    camera = pinhole_camera(document.keys, document.path, unit or 1.0)
    if unit is None and abs(camera.centre[2]) > MAX_METRES:
        raise TrackkitError(
            f"the camera would be {abs(camera.centre[2]):.0f} m from the ground. Add `units` (m, "
            "cm or mm) to say what tvec is in."
        )
    return [camera]


def pinhole_camera(keys: Keys, source: object, unit: float = 1.0) -> Camera:
    """Build a camera from its matrix, lens and pose. `unit` is the metres in one of its lengths."""
    matrix, rotation = _camera_matrix(keys), keys.numbers("rvec", 3, 9)
    if len(rotation) == 9:
        given = rotation.reshape(3, 3)
        if not (np.linalg.det(given) > 0 and np.allclose(given @ given.T, np.eye(3), atol=0.05)):
            raise TrackkitError("its rotation matrix is not a rotation.")
        rotation = Rotation.from_matrix(given).as_rotvec()
    is_fisheye = _is_fisheye(keys)
    distortion = _distortion(keys, bool(is_fisheye))
    if is_fisheye is None and len(distortion) == 4 and distortion[2:].any():
        log.warning(
            "%s: its four coefficients are taken for k1, k2, p1 and p2. To settle that, add "
            "`fisheye: true` or `fisheye: false`.",
            source,
        )
    pose = rotation, unit * keys.numbers("tvec", 3)
    return Camera.pinhole(
        matrix, *pose, distortion, fisheye=bool(is_fisheye), **keys.shared_fields()
    )


def _camera_matrix(keys: Keys) -> Floats:
    if "camera_matrix" not in keys and "fx" in keys:
        values = np.array([keys.number(key) for key in ("fx", "fy", "cx", "cy")])
    else:
        values = keys.numbers("camera_matrix", 9, 4)
    if len(values) == 4:
        values = np.array([values[0], 0, values[2], 0, values[1], values[3], 0, 0, 1])
    matrix = values.reshape(3, 3)
    if min(matrix[0, 0], matrix[1, 1]) <= 0 or (matrix[2] != (0, 0, 1)).any():
        raise TrackkitError("'camera_matrix' must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]].")
    return matrix


def _is_fisheye(keys: Keys) -> bool | None:
    """Tell whether the lens follows OpenCV's fisheye model, or return None if no key says."""
    flag = str(keys.get("fisheye", "")).strip().lower()
    names = [str(keys.get(key, "")).strip().lower() for key in ("distortion_model", "camera_model")]
    models = {name.strip('"').replace("-", "_") for name in names}
    if unknown := models - {*_FISHEYE_MODELS, *_USUAL_MODELS}:
        raise TrackkitError(
            f"its lens model is '{min(unknown)[:40]}'. Use OpenCV's usual or fisheye one."
        )
    if flag not in ("", "0", "false", "no", "1", "true", "yes"):
        raise TrackkitError("'fisheye' must be true or false.")
    is_fisheye = flag in ("1", "true", "yes") or bool(models & {*_FISHEYE_MODELS})
    return is_fisheye if flag or any(models) else None


def _distortion(keys: Keys, is_fisheye: bool) -> Floats:
    """Read the coefficients from one list, from a radial and a tangential one, or one by one."""
    if isinstance(inner := keys.get("distortion"), dict) and "data" not in inner:
        keys = Keys(inner)
        if unknown := {key.lower() for key in keys.entries} - {*_COEFFICIENT_NAMES}:
            raise TrackkitError(f"its distortion has the unknown key '{min(unknown)[:40]}'.")
    elif inner is not None:
        return keys.numbers("distortion", 0, 4, 5, 8, 12, 14)
    if "radial_distortion" in keys:
        radial, has_tangential = (
            keys.numbers("radial_distortion", 2, 3),
            "tangential_distortion" in keys,
        )
        tangential = keys.numbers("tangential_distortion", 2) if has_tangential else (0, 0)
        return np.r_[radial[:2], tangential, radial[2:], 0][:5]
    names = ("k1", "k2", "k3", "k4") if is_fisheye else _COEFFICIENT_NAMES
    return np.array([keys.number(name, 0.0) for name in names])


def in_metres(path: Path, cameras: Sequence[Camera], unit: float | None) -> list[Camera]:
    """Scale a rig's world to metres. Without a stated `unit`, a huge rig is in millimetres."""
    if unit is None:
        extent = max(float(np.linalg.norm(camera.centre)) for camera in cameras)
        unit = 0.001 if extent > (MAX_METRES if len(cameras) == 1 else MAX_METRES / 3) else 1.0
        if unit != 1:
            message = "%s: it has no `units`, and a camera is %.0f away, so that is taken for mm."
            log.warning(message, path, extent)
    return [replace(camera, projection=camera.projection * (1, 1, 1, unit)) for camera in cameras]


FORMAT = Format("a camera's calibration", lambda document: True, read, rank=10)
