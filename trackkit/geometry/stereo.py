"""Epipolar geometry and triangulation (Sankaranarayanan 2009, §2.1.3 and §2.1.4)."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from trackkit.errors import CallError, TrackkitError, option
from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.types import Floats

_ITERATIONS = 6
_POINTS_PER_CHUNK = 50_000
_MIN_RAY_ANGLE = 0.01  # In radians. Rays that are nearer to parallel do not fix a depth.


def fundamental_matrix(first: Camera, second: Camera) -> Floats:
    """Return the (3, 3) F for which x₂ᵀ F x₁ = 0, where x₁ and x₂ are matching ideal pixels."""
    epipole = second.projection @ homogeneous(first.centre)
    return np.cross(
        epipole, (second.projection[:, :3] @ np.linalg.inv(first.projection[:, :3])).T
    ).T


def epipolar_distance(
    first: Camera, second: Camera, first_pixels: Floats, second_pixels: Floats
) -> Floats:
    """Return how far each of the second view's pixels lies from its match's epipolar line.

    Both arrays of pixels are (..., 2), and the distances are in ideal pixels.
    """
    lines = homogeneous(first.ideal(first_pixels)) @ fundamental_matrix(first, second).T
    return np.abs(np.vecdot(lines, homogeneous(second.ideal(second_pixels)))) / np.linalg.norm(
        lines[..., :2], axis=-1
    )


def check_stereo(cameras: Sequence[Camera]) -> None:
    """Refuse cameras that cannot triangulate: too few, not fully calibrated, or at one point."""
    if len(cameras) < 2:
        calibration = option("calibration", python="Camera")
        raise CallError(f"Triangulation takes two or more views, each with its {calibration}.")
    for camera in cameras:
        if not (camera.knows_vertical and camera.metric):
            raise TrackkitError(
                f"{camera.source}: it maps only the ground. Triangulation needs a full calibration."
            )
    if all(np.linalg.norm(a.centre - b.centre) < 1e-6 for a, b in combinations(cameras, 2)):
        raise TrackkitError(
            f"{cameras[1].source}: the cameras are all in one place, so they see no depth."
        )


def intersect_rays(
    cameras: Sequence[Camera], pixels: Floats, weights: Floats
) -> tuple[Floats, Floats, float]:
    """Triangulate the points that have the least reprojection error.

    With three views or more, one that disagrees with the rest is given less weight.

    Args:
        cameras: The camera of each view.
        pixels: (views, N, 2) pixels, with NaN where a view does not see a point.
        weights: (views, N) the weight of each pixel.

    Returns:
        The (N, 3) points in metres, their (N, 3) sds, and the sd of the pixel noise that those
        assume. A point is NaN unless two rays meet in front of their cameras.
    """
    chunks = [
        _intersect(
            cameras,
            pixels[:, start : start + _POINTS_PER_CHUNK],
            weights[:, start : start + _POINTS_PER_CHUNK],
        )
        for start in range(0, pixels.shape[1], _POINTS_PER_CHUNK)
    ]
    points, sds, rms_errors = map(np.concatenate, zip(*chunks, strict=True))
    valid_errors = rms_errors[np.isfinite(points[:, 0])]
    noise_sd = max(1.3 * float(np.median(valid_errors)), 0.1) if len(valid_errors) else np.nan
    return points, sds * np.fmax(noise_sd, rms_errors / 2)[:, None], noise_sd


def _intersect(
    cameras: Sequence[Camera], pixels: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Triangulate one chunk by iteratively reweighted least squares.

    Returns:
        The (N, 3) points, their sds under one pixel of noise, and (N,) RMS reprojection errors.
    """
    ideal = np.stack(
        [camera.ideal(view_pixels) for camera, view_pixels in zip(cameras, pixels, strict=True)]
    )
    is_seen = np.isfinite(ideal).all(axis=2) & (weights > 0)
    weights, ideal = np.where(is_seen, weights, 0), np.nan_to_num(ideal)
    matrices = np.stack([c.projection / np.linalg.norm(c.projection[2, :3]) for c in cameras])
    # Each pixel gives two planes, which meet in its ray.
    planes = matrices[:, None, :2] - ideal[..., None] * matrices[:, None, 2:]
    depths, robust_weights = np.ones(is_seen.shape), weights
    for _ in range(_ITERATIONS):
        scaled = planes * (np.sqrt(robust_weights) / depths)[..., None, None]
        normal = np.einsum("vnia,vnib->nab", scaled, scaled, optimize=True)
        ridge = 1e-14 * np.trace(normal[:, :3, :3], axis1=1, axis2=2)[:, None, None] + 1e-100
        covariance = np.linalg.inv(normal[:, :3, :3] + ridge * np.eye(3))
        points = homogeneous(-(covariance @ normal[:, :3, 3:])[..., 0])
        signed_depths = matrices[:, 2] @ points.T
        depths = np.maximum(np.abs(signed_depths), 1e-6)
        squares = np.square(np.vecdot(planes, points[:, None])).sum(axis=2) / depths**2
        robust_weights = weights / (1 + (is_seen.sum(axis=0) > 2) * squares / 25)
    rays = np.cross(planes[..., 0, :3], planes[..., 1, :3])
    rays *= is_seen[..., None] / np.linalg.norm(rays, axis=2, keepdims=True)
    widest_angle = np.max(
        [np.linalg.norm(np.cross(a, b), axis=1) for a, b in combinations(rays, 2)], axis=0
    )
    is_valid = ((widest_angle > _MIN_RAY_ANGLE) & ((signed_depths > 0) | ~is_seen).all(axis=0))[
        :, None
    ]
    rms_errors = np.sqrt(
        (robust_weights * squares).sum(axis=0) / np.maximum(2 * is_seen.sum(axis=0) - 3, 1)
    )
    sds = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    return np.where(is_valid, points[:, :3], np.nan), np.where(is_valid, sds, np.nan), rms_errors
