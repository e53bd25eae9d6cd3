"""Reading calibration files of any format, and writing `camera.yaml`."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from trackkit.errors import TrackkitError, about, check_version
from trackkit.geometry.cameras import MAX_VIEWS, Camera
from trackkit.io.calibrations.document import Document
from trackkit.io.files import write_text
from trackkit.io.formats import find_format
from trackkit.io.yamlfile import format_yaml

VERSION = 1

log = logging.getLogger(__name__)


def read_camera(path: str | os.PathLike[str]) -> Camera:
    """Read a camera's calibration. The format is recognised from the file's contents.

    Args:
        path: A `camera.yaml`; an OpenCV FileStorage file in XML, YAML or JSON; Tsai's XML, as PETS
            and EPFL write it; or plain numbers: a homography from pixels to the ground, a DLT or a
            projection matrix. `docs/formats.md` lists the keys.

    Returns:
        The `Camera`, with lengths in metres. The ground is the plane z = 0, and z is up.

    Raises:
        TrackkitError: If the file cannot be read, lacks a key, or describes no possible camera.
            For a file of several cameras, use `read_cameras`.
    """
    if len(cameras := read_cameras(path)) > 1:
        raise TrackkitError(f"{path}: it holds {len(cameras)} cameras. Use `read_cameras`.")
    return cameras[0]


def read_cameras(path: str | os.PathLike[str]) -> list[Camera]:
    """Read all the cameras of a calibration file, in its order.

    Args:
        path: Any file that `read_camera` takes, Anipose's or Pose2Sim's `calibration.toml`,
            OpenCV's stereo file, or a table with a column of DLT coefficients for each camera.

    Returns:
        A list of `Camera`s, with lengths in metres.

    Raises:
        TrackkitError: If the file cannot be read, lacks a key, or describes no possible camera.
    """
    document = Document.read(path := Path(path))
    with about(path):
        check_version("", document.keys.number("version", VERSION), VERSION)
        found = find_format("trackkit.io.calibrations", document)
        assert found
        cameras: list[Camera] = found.read(document)
        if len(cameras) > MAX_VIEWS:
            raise TrackkitError(f"its {len(cameras)} cameras are past the limit of {MAX_VIEWS}.")
    document.keys.warn_of_others(path)
    if len(cameras) == 1:
        return [replace(cameras[0], source=str(path))]
    return [
        replace(camera, source=f"{path}, camera {camera.name or n}")
        for n, camera in enumerate(cameras)
    ]


def read_all(paths: Sequence[Path]) -> list[Camera]:
    """Read the cameras of several files into one list."""
    return [camera for path in paths for camera in read_cameras(path)]


def match_views(cameras: Sequence[Camera], views: Sequence[Path]) -> list[Camera]:
    """Give each view the camera that its path names, if all name one. Else keep the order."""
    for parts in ([view.stem for view in views], [view.absolute().parent.name for view in views]):
        named = [[camera for camera in cameras if _is_named(camera, part)] for part in parts]
        if all(len(matches) == 1 for matches in named) and len(
            {matches[0] for matches in named}
        ) == len(views):
            if (matched := [matches[0] for matches in named]) != list(cameras):
                log.info("By their names, the views are %s.", ", ".join(c.name for c in matched))
            return matched
    return list(cameras)


def _is_named(camera: Camera, text: str) -> bool:
    pattern = rf"(?i)(^|[\W_]|cam){re.escape(camera.name)}($|[\W_]|DLC)"
    return bool(camera.name and re.search(pattern, text))


def write_homography(path: Path, camera: Camera) -> None:
    """Write a camera's homography, and its image size if it has one, as a `camera.yaml`."""
    size = {"image_size": list(camera.image_size)} if camera.image_size else {}
    rows = "".join(f"- {format_yaml(row, flow=True)}" for row in camera.homography.tolist())
    write_text(path, f"{format_yaml({'version': VERSION, **size})}homography:\n{rows}")
