"""Checking the calibrations that a tracker is given, and fitting them to its video."""

import logging
from typing import Any

from trackkit.errors import CallError, TrackkitError
from trackkit.geometry.cameras import Camera

log = logging.getLogger(__name__)


def as_cameras(given: Any) -> tuple[Camera, ...]:
    """Check one `Camera` or a list of them or of files' lists, and return a tuple."""
    parts = given if isinstance(given, list | tuple) else [given]
    cameras = tuple(
        camera for part in parts for camera in (part if isinstance(part, list) else [part])
    )
    if not all(isinstance(camera, Camera) for camera in cameras):
        raise CallError("A calibration is a `Camera`. To load a file, use `trackkit.read_camera`.")
    return cameras


def fit_to_video(camera: Camera, size: tuple[int, int], name: str) -> Camera:
    """Rescale a camera to the video `name`, whose `size` is its width and height in pixels.

    Raises:
        TrackkitError: If the camera was calibrated for another shape, or its ground has no scale.
    """
    if not camera.metric:
        raise TrackkitError(
            f"{camera.source}: a vanishing line gives heights only. Add a homography."
        )
    camera.homography  # noqa: B018 (it refuses a camera that sees the ground edge-on)
    calibrated = camera.image_size or size
    sizes = f"is for {calibrated[0]}x{calibrated[1]}, and {name} is {size[0]}x{size[1]}"
    if abs(calibrated[0] * size[1] / (calibrated[1] * size[0]) - 1) > 0.01:
        raise TrackkitError(
            f"{camera.source}: it {sizes}, which is another shape. Calibrate for this video."
        )
    if calibrated != size:
        log.info("%s: it %s, so it is rescaled.", camera.source, sizes)
    return camera.resized(size)
