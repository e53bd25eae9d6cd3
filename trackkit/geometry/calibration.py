"""Calibrating a camera's view of the ground from point correspondences."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError, option
from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.types import Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `calibrate`: a camera, and how well it fits each pair of points.

    Attributes:
        camera: The fitted camera. It maps only the ground, so `knows_vertical` is False.
        pixels: (N,) each pair's reprojection error in the picture, in pixels.
        metres: (N,) each pair's error on the ground, in metres.
    """

    camera: Camera
    pixels: Floats
    metres: Floats


def calibrate(
    pixels: ArrayLike, ground: ArrayLike, image_size: tuple[int, int] | None = None
) -> Calibration:
    """Fit the homography between the ground and the picture that has the least reprojection error.

    Args:
        pixels: (N, 2) x and y in the picture. At least four are needed, and eight or more are
            advised.
        ground: (N, 2) x and y of the same points on the ground, in metres.
        image_size: The picture's width and height in pixels, if known. The points are checked
            against it, and the camera keeps it.

    Returns:
        The camera, and the error of each pair.

    Raises:
        TrackkitError: If the points are too few, lie on a line or outside the picture, or could not
            all be in front of one camera.
    """
    image_points, ground_points = np.asarray(pixels, float), np.asarray(ground, float)
    if (
        image_points.shape != ground_points.shape
        or image_points.shape[1:] != (2,)
        or not np.isfinite([image_points, ground_points]).all()
    ):
        raise TrackkitError("each pair needs four numbers: two of the picture, two of the ground.")
    if len(image_points) < 4:
        raise TrackkitError(
            f"it has {len(image_points)} pairs, and a homography needs 4. Give 8 or more."
        )
    if (
        image_size
        and (is_outside := (np.abs(image_points / image_size - 0.5) > 0.55).any(axis=1)).any()
    ):
        (x, y), (width, height) = image_points[np.argmax(is_outside)], image_size
        raise TrackkitError(
            f"the pixel {x:g},{y:g} is outside a picture of {width}x{height}. Check "
            f"{option('image-size')}."
        )
    for points, name in ((image_points, "in the picture"), (ground_points, "on the ground")):
        if _are_degenerate(points):
            raise TrackkitError(
                f"the points are degenerate {name}: all, or all but one, lie on a line. Spread "
                "them out."
            )
    # OpenCV rounds to single precision, which is too coarse for large map coordinates.
    origin = ground_points.mean(axis=0)
    matrix = cv2.findHomography(ground_points - origin, image_points)[0]
    if matrix is None or (homogeneous(ground_points - origin) @ matrix[2] <= 0).any():
        raise TrackkitError(
            "no camera could see the points so: some would be behind it. Check their order."
        )
    matrix = matrix @ np.array([[1, 0, -origin[0]], [0, 1, -origin[1]], [0, 0, 1]])
    camera = Camera(np.insert(matrix, 2, np.nan, axis=1), image_size=image_size)
    residuals = (
        camera.project(ground_points) - image_points,
        camera.to_ground(image_points) - ground_points,
    )
    return Calibration(camera, *(np.linalg.norm(residual, axis=1) for residual in residuals))


def _are_degenerate(points: Floats) -> bool:
    """Tell whether some homography other than the identity leaves all the points in place."""
    centred = points - points.mean(axis=0)
    normalised = homogeneous(centred / max(float(centred.std()), 1e-300))
    zeros = np.zeros_like(normalised)
    rows = np.block(
        [
            [normalised, zeros, -normalised[:, :1] * normalised],
            [zeros, normalised, -normalised[:, 1:2] * normalised],
        ]
    )
    singular_values = np.linalg.svd(rows, compute_uv=False)
    return bool(singular_values[7] < 2e-3 * singular_values[0])
