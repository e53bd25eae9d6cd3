"""Epipolar geometry and triangulation (Sankaranarayanan 2009, §2.1.3 and §2.1.4)."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from trackkit.errors import CallError, TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.types import Floats

_ROUNDS = 6
_CHUNK = 50_000
_LEAST_ANGLE = 0.01  # Radians between rays. Below it, depth is anyone's guess.


def fundamental(first: Camera, second: Camera) -> Floats:
    """F, with (ideal pixel in the second)' F (ideal pixel in the first) = 0."""
    epipole = second.projection @ homogeneous(first.centre)
    return np.cross(
        epipole, (second.projection[:, :3] @ np.linalg.inv(first.projection[:, :3])).T
    ).T


def epipolar_distance(first: Camera, second: Camera, here: Floats, there: Floats) -> Floats:
    """How many pixels each point `there` lies from the line on which its match `here` puts it."""
    lines = homogeneous(first.ideal(here)) @ fundamental(first, second).T
    return np.abs(np.vecdot(lines, homogeneous(second.ideal(there)))) / np.linalg.norm(
        lines[..., :2], axis=-1
    )


def check_stereo(cameras: Sequence[Camera]) -> None:
    if len(cameras) < 2:
        raise CallError("Triangulation takes two or more views, each with its --calibration.")
    for camera in cameras:
        if not (camera.knows_vertical and camera.metric):
            raise TrackkitError(
                f"{camera.source}: it maps only the ground. Triangulation needs a full calibration."
            )
    if all(np.linalg.norm(a.centre - b.centre) < 1e-6 for a, b in combinations(cameras, 2)):
        raise TrackkitError(
            f"{cameras[1].source}: the cameras are all in one place, so they see no depth."
        )


def intersect(
    cameras: Sequence[Camera], pixels: Floats, weights: Floats
) -> tuple[Floats, Floats, float]:
    """(N, 3) points of least reprojection error, their sds, and the pixel noise that those assume.

    pixels: (views, N, 2), NaN where unseen. weights: (views, N). From three views on, one that
    disagrees counts for less. A point is NaN without two rays that meet in front of their cameras.
    """
    parts = [
        _intersect(cameras, pixels[:, start : start + _CHUNK], weights[:, start : start + _CHUNK])
        for start in range(0, pixels.shape[1], _CHUNK)
    ]
    points, sds, misses = map(np.concatenate, zip(*parts, strict=True))
    known = misses[np.isfinite(points[:, 0])]
    noise = max(1.3 * float(np.median(known)), 0.1) if len(known) else np.nan
    return points, sds * np.fmax(noise, misses / 2)[:, None], noise


def _intersect(
    cameras: Sequence[Camera], pixels: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    ideal = np.stack([camera.ideal(own) for camera, own in zip(cameras, pixels, strict=True)])
    seen = np.isfinite(ideal).all(axis=2) & (weights > 0)
    weights, ideal = np.where(seen, weights, 0), np.nan_to_num(ideal)
    matrices = np.stack([c.projection / np.linalg.norm(c.projection[2, :3]) for c in cameras])
    planes = matrices[:, None, :2] - ideal[..., None] * matrices[:, None, 2:]  # Each holds the ray.
    depths, trust = np.ones(seen.shape), weights
    for _ in range(_ROUNDS):
        scaled = planes * (np.sqrt(trust) / depths)[..., None, None]
        normal = np.einsum("vnia,vnib->nab", scaled, scaled, optimize=True)
        ridge = 1e-14 * np.trace(normal[:, :3, :3], axis1=1, axis2=2)[:, None, None] + 1e-100
        covariance = np.linalg.inv(normal[:, :3, :3] + ridge * np.eye(3))
        points = homogeneous(-(covariance @ normal[:, :3, 3:])[..., 0])
        ahead = matrices[:, 2] @ points.T
        depths = np.maximum(np.abs(ahead), 1e-6)
        squares = np.square(np.vecdot(planes, points[:, None])).sum(axis=2) / depths**2
        trust = weights / (1 + (seen.sum(axis=0) > 2) * squares / 25)
    rays = np.cross(planes[..., 0, :3], planes[..., 1, :3])
    rays *= seen[..., None] / np.linalg.norm(rays, axis=2, keepdims=True)
    widest = np.max(
        [np.linalg.norm(np.cross(a, b), axis=1) for a, b in combinations(rays, 2)], axis=0
    )
    sound = ((widest > _LEAST_ANGLE) & ((ahead > 0) | ~seen).all(axis=0))[:, None]
    misses = np.sqrt((trust * squares).sum(axis=0) / np.maximum(2 * seen.sum(axis=0) - 3, 1))
    sds = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    return np.where(sound, points[:, :3], np.nan), np.where(sound, sds, np.nan), misses
