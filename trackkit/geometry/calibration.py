"""A camera's view of the ground, from pairs of points."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.types import Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each pair's residual, in the picture and on the ground."""

    camera: Camera
    pixels: Floats
    metres: Floats


def calibrate(
    pixels: ArrayLike, ground: ArrayLike, image_size: tuple[int, int] | None = None
) -> Calibration:
    """The homography of least error in the picture, from four or more (N, 2) pairs."""
    seen, true = np.asarray(pixels, float), np.asarray(ground, float)
    if seen.shape != true.shape or seen.shape[1:] != (2,) or not np.isfinite([seen, true]).all():
        raise TrackkitError("each pair needs four numbers: two of the picture, two of the ground.")
    if len(seen) < 4:
        raise TrackkitError(f"it has {len(seen)} pairs, and a homography needs 4. Give 8 or more.")
    if image_size and (outside := (np.abs(seen / image_size - 0.5) > 0.55).any(axis=1)).any():
        raise TrackkitError(
            "the pixel {:g},{:g} is outside a picture of {}x{}. Check --image-size.".format(
                *seen[np.argmax(outside)], *image_size
            )
        )
    for points, name in ((seen, "in the picture"), (true, "on the ground")):
        if _are_degenerate(points):
            raise TrackkitError(
                f"the points are degenerate {name}: all, or all but one, lie on a line. Spread "
                "them out."
            )
    # OpenCV rounds to single precision, which a map's grid would not bear.
    origin = true.mean(axis=0)
    matrix = cv2.findHomography(true - origin, seen)[0]
    if matrix is None or (homogeneous(true - origin) @ matrix[2] <= 0).any():
        raise TrackkitError(
            "no camera could see the points so: some would be behind it. Check their order."
        )
    matrix = matrix @ np.array([[1, 0, -origin[0]], [0, 1, -origin[1]], [0, 0, 1]])
    camera = Camera(np.insert(matrix, 2, np.nan, axis=1), image_size=image_size)
    misses = camera.project(true) - seen, camera.to_ground(seen) - true
    return Calibration(camera, *(np.linalg.norm(miss, axis=1) for miss in misses))


def _are_degenerate(points: Floats) -> bool:
    """Whether some homography other than the identity leaves them all where they are."""
    centred = points - points.mean(axis=0)
    lifted = homogeneous(centred / max(float(centred.std()), 1e-300))
    zeros = np.zeros_like(lifted)
    rows = np.block(
        [[lifted, zeros, -lifted[:, :1] * lifted], [zeros, lifted, -lifted[:, 1:2] * lifted]]
    )
    strengths = np.linalg.svd(rows, compute_uv=False)
    return bool(strengths[7] < 2e-3 * strengths[0])
