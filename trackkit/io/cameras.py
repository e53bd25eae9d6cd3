"""Calibration files: Tsai XML, OpenCV FileStorage, `camera.yaml`, and a bare homography."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from trackkit.errors import TrackkitError, about, check_version
from trackkit.geometry.cameras import Camera
from trackkit.geometry.lenses import COEFFICIENT_COUNT, Lens
from trackkit.io.files import read_text, write_text
from trackkit.io.tables import read_rows, to_number
from trackkit.io.yamlfile import MAX_BYTES, format_yaml, parse_yaml
from trackkit.types import Floats

VERSION = 1
_MAX_HEIGHT = 150.0  # A camera that seems more metres up was probably calibrated in other units.
_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_ALIASES = {
    "camera_matrix": ("cameramatrix", "intrinsic_matrix", "k", "mtx"),
    "distortion": ("distortion_coefficients", "distcoeffs", "dist_coeffs", "dist", "d"),
    "rvec": ("r", "rotation"),
    "tvec": ("t", "translation"),
    "homography": ("h",),
}


def read_camera(path: str | os.PathLike[str]) -> Camera:
    """Read a camera's calibration. The format is recognised from the file's contents.

    Args:
        path: A `camera.yaml`; an OpenCV FileStorage file in XML, YAML or JSON; Tsai's XML, as PETS
            and EPFL write it; or nine numbers, which are a homography from pixels to the ground.
            `docs/crowds.md` lists the keys.

    Returns:
        The `Camera`, with lengths in metres. The ground is the plane z = 0, and z is up.

    Raises:
        TrackkitError: If the file cannot be read, lacks a key, or describes no possible camera.
    """
    text = read_text(path := Path(path), MAX_BYTES).strip()
    if text.startswith("<"):
        document = _from_xml(text, path)
    elif ":" in text:
        # OpenCV's YAML has a nonstandard directive and tags, and may omit the space after a colon.
        text = re.sub(r"(?m)^%YAML.*|!!opencv-[\w-]+", "", text)
        document = parse_yaml(re.sub(r"(?m)^(\s*\w+):(?=\S)", r"\1: ", text), str(path))
    else:
        document = {
            "homography": [row for row in read_rows(path).rows if np.isfinite(to_number(row[0]))]
        }
    with about(path):
        if not isinstance(document, dict):
            raise TrackkitError("not a calibration. It needs `key: value` lines.")
        keys = _Keys({str(key).lower(): value for key, value in document.items()})
        return replace(
            _tsai_camera(keys) if "kappa1" in keys else _camera_from_keys(keys), source=str(path)
        )


def write_homography(path: Path, camera: Camera) -> None:
    """Write a camera's homography, and its image size if it has one, as a `camera.yaml`."""
    size = {"image_size": list(camera.image_size)} if camera.image_size else {}
    rows = "".join(f"- {format_yaml(row, flow=True)}" for row in camera.homography.tolist())
    write_text(path, f"{format_yaml({'version': VERSION, **size})}homography:\n{rows}")


class _Keys(dict[str, Any]):
    """A calibration's entries, under lower-case keys that may be any of `_ALIASES`."""

    def spelling(self, key: str) -> str | None:
        """Return the name under which the file has `key`, or None if it has none."""
        return next(
            (alias for alias in (key, *_ALIASES.get(key, ())) if self.get(alias) is not None), None
        )

    def numbers(self, key: str, *sizes: int) -> Floats:
        """Return an entry as a flat array, whose length must be one of `sizes`."""
        if (spelling := self.spelling(key)) is None:
            raise TrackkitError(
                f"it has no '{key}'. A calibration needs camera_matrix, rvec and tvec in one file, "
                "or else a homography."
            )
        value = self[spelling]
        value = value.get("data") if isinstance(value, Mapping) else value
        cells = (
            value.split()
            if isinstance(value, str)
            else re.findall(r"[^][\s,']+(?:,\d+)?", str(value))
        )
        numbers = np.array([to_number(cell) for cell in cells])
        if not (np.abs(numbers) < 1e30).all() or len(numbers) not in sizes:
            raise TrackkitError(f"'{key}' must be {' or '.join(map(str, sizes))} numbers.")
        return numbers

    def number(self, key: str) -> float:
        """Return an entry that must be a single number."""
        return float(self.numbers(key, 1)[0])


def _from_xml(text: str, path: Path) -> dict[str, Any]:
    """Flatten OpenCV's or Tsai's XML into a mapping of keys to texts."""
    if "<!ENTITY" in text:
        raise TrackkitError(f"{path}: a calibration may not declare XML entities.")
    try:
        root = ElementTree.fromstring(re.sub(r"\A<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise TrackkitError(f"{path}: broken XML: {error}. Check that it is whole.") from error
    if root.tag == "opencv_storage":
        return {node.tag: node.findtext("data") or node.text for node in root}
    return {key: value for node in root.iter() for key, value in node.attrib.items()}


def _tsai_camera(keys: _Keys) -> Camera:
    """Build a camera from Tsai's parameters, whose lengths are in millimetres."""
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
    return Camera(matrix @ pose, lens, **_shared_fields(keys))


def _shared_fields(keys: _Keys) -> dict[str, Any]:
    """Read the `image_size` and `start_time`, which every format may have."""
    size = keys.numbers("image_size", 2) if keys.spelling("image_size") else None
    for pair in (("width", "height"), ("image_width", "image_height")):
        if size is None and all(map(keys.spelling, pair)):
            size = np.array([keys.number(key) for key in pair])
    if size is not None and not 1 <= size.min() <= size.max() <= 1e5:
        raise TrackkitError("its image size must be a width and a height in pixels.")
    return {
        "image_size": None if size is None else (round(size[0]), round(size[1])),
        "start_time": keys.number("start_time") if keys.spelling("start_time") else 0.0,
    }


def _camera_from_keys(keys: _Keys) -> Camera:
    """Build a camera from a homography, a vanishing line, or OpenCV's pinhole parameters."""
    if "version" in keys:
        check_version("", keys.number("version"), VERSION)
    if (unit := _METRES_PER_UNIT.get(str(keys.get("units", "m")).strip().lower())) is None:
        raise TrackkitError("its units must be m, cm or mm.")
    if keys.spelling("homography") and not keys.spelling("rvec"):
        matrix = np.diag([unit, unit, 1]) @ keys.numbers("homography", 9).reshape(3, 3)
        return _with_reference(Camera.from_homography(matrix, **_shared_fields(keys)), keys)
    if "vanishing_line" in keys:  # Any ground with that horizon gives the same heights.
        line = keys.numbers("vanishing_line", 3)
        matrix = np.vstack([np.linalg.svd(line[None])[2][1:], line])
        return _with_reference(
            Camera.from_homography(matrix, metric=False, **_shared_fields(keys)), keys
        )
    matrix, rotation = keys.numbers("camera_matrix", 9).reshape(3, 3), keys.numbers("rvec", 3, 9)
    if min(matrix[0, 0], matrix[1, 1]) <= 0 or (matrix[2] != (0, 0, 1)).any():
        raise TrackkitError("'camera_matrix' must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]].")
    if len(rotation) == 9:
        if not np.linalg.det(rotation.reshape(3, 3)) > 0:
            raise TrackkitError("its rotation matrix is not a rotation.")
        rotation = Rotation.from_matrix(rotation.reshape(3, 3)).as_rotvec()
    distortion = (
        keys.numbers("distortion", 0, 4, 5, 8, 12, 14) if keys.spelling("distortion") else ()
    )
    camera = Camera.pinhole(
        matrix, rotation, unit * keys.numbers("tvec", 3), distortion, **_shared_fields(keys)
    )
    if "units" not in keys and abs(camera.centre[2]) > _MAX_HEIGHT:
        raise TrackkitError(
            f"the camera would be {abs(camera.centre[2]):.0f} m from the ground. Add `units` (m, "
            "cm or mm) to say what tvec is in."
        )
    return camera


def _with_reference(camera: Camera, keys: _Keys) -> Camera:
    """Calibrate a ground-only camera for heights, if the file gives a reference of known height."""
    if camera.metric and not {"vertical_vanishing_point", "reference"} & keys.keys():
        return camera
    if "vertical_vanishing_point" not in keys or not isinstance(keys.get("reference"), Mapping):
        raise TrackkitError(
            "heights need a vertical_vanishing_point, and a reference with foot, head and height."
        )
    reference = _Keys({str(key).lower(): value for key, value in keys["reference"].items()})
    if not {"foot", "head", "height"} <= reference.keys() or reference.number("height") <= 0:
        raise TrackkitError("its reference needs a foot, a head and a positive height.")
    vanishing = np.r_[keys.numbers("vertical_vanishing_point", 2, 3), 1][:3]
    ends = (reference.numbers(end, 2) for end in ("foot", "head"))
    return camera.with_reference(vanishing, next(ends), next(ends), reference.number("height"))
