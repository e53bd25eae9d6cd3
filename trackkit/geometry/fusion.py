"""Fusing positions and heights from several views (Sankaranarayanan 2009, ch. 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, TrackkitError, option
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import projective
from trackkit.geometry.cameras import Camera
from trackkit.types import Floats

_DEFAULT_NOISE_SD = 3.0  # In pixels.
_MIN_SHARED_FIGURES = 20  # Measuring the noise takes this many figures that two views see.


@dataclass(frozen=True, eq=False)
class Fused:
    """The result of `fuse` for N figures. A value that no view gives is NaN.

    Attributes:
        position: (N, 2) x and y on the ground, in metres.
        covariance: (N, 2, 2) the covariance of each position, in square metres.
        height: (N,) heights, in metres.
        sd_height: (N,) their standard deviations, in metres.
        noise_sd: The sd of the pixel noise that was used, whether given or measured.
        dropped: The number of boxes that were too near the horizon to use.
        disagreement: The pixel noise that would explain the differences between the views, as an sd
            in pixels. It is NaN if fewer than 20 figures are in two views.
    """

    position: Floats
    covariance: Floats
    height: Floats
    sd_height: Floats
    noise_sd: float
    dropped: int
    disagreement: float


def project_to_ground(camera: Camera, feet: Floats, noise_sd: Floats | float) -> Gaussian:
    """Project noisy pixels onto the ground, by the unscented transform.

    Args:
        camera: The view's camera.
        feet: (N, 2) pixels.
        noise_sd: The sd of their noise in pixels, for all or (N,) for each.

    Returns:
        (N, 2) positions in metres and their covariances, with NaN for those too near the horizon.
    """
    noise = np.broadcast_to(np.square(noise_sd), len(feet))[:, None, None] * np.eye(2)
    horizon_distances = projective.horizon_distance(
        camera.homography, Gaussian(camera.ideal(feet), noise)
    )
    feet = np.where((horizon_distances >= projective.MIN_HORIZON_DISTANCE)[:, None], feet, np.nan)
    return projective.unscented(camera.to_ground, Gaussian(feet, noise))


def minimum_variance(views: Gaussian) -> Gaussian:
    """Fuse Gaussians over their first axis by inverse variance (eq. 4.1), skipping NaN views."""
    is_known = np.isfinite(views.mean.sum(axis=-1) + views.covariance.sum(axis=(-2, -1)))
    identity, has_no_view = np.eye(views.mean.shape[-1]), ~is_known.any(axis=0)[..., None, None]
    precisions = np.linalg.inv(np.where(is_known[..., None, None], views.covariance, identity))
    precisions *= is_known[..., None, None]
    covariance = np.where(
        has_no_view, np.nan, np.linalg.inv(precisions.sum(axis=0) + has_no_view * identity)
    )
    information = (precisions @ np.nan_to_num(views.mean)[..., None]).sum(axis=0)
    return Gaussian((covariance @ information)[..., 0], covariance)


def height_at(camera: Camera, positions: Floats, heads: Floats) -> Floats:
    """Return the height above each (..., 2) ground position that best fits its head's pixel."""
    base = projective.homogeneous(positions) @ camera.projection[:, [0, 1, 3]].T
    up, heads = camera.projection[:, 2], camera.ideal(heads)
    slope = up[:2] - heads * up[2]
    offset = heads * base[..., 2:] - base[..., :2]
    return np.vecdot(slope, offset) / np.maximum(np.vecdot(slope, slope), 1e-300)


def feet_and_heads(camera: Camera, boxes: Floats) -> tuple[Floats, Floats]:
    """Return the (N, 2) pixels of the feet, and of the heads, of upright figures in (N, 4) boxes.

    Away from the optical axis a figure leans in the picture, towards opposite corners of its box.
    """
    feet = boxes[:, :2] + boxes[:, 2:] * (0.5, 1)
    lean = np.zeros(len(boxes))
    if camera.knows_vertical:
        positions = camera.to_ground(feet)
        rise = camera.project(np.column_stack([positions, np.full(len(positions), 0.1)])) - feet
        lean = np.nan_to_num(rise[:, 0] / np.maximum(-rise[:, 1], 1e-9)) * boxes[:, 3]
    half_lean = np.clip(lean, -boxes[:, 2] / 2, boxes[:, 2] / 2) / 2
    return feet - half_lean[:, None] * (1, 0), feet + np.column_stack([half_lean, -boxes[:, 3]])


def estimate_heights(
    camera: Camera, feet: Floats, heads: Floats, noise_sd: Floats | float
) -> Gaussian:
    """Estimate (N, 1) heights from one view, with pixel noise on both foot and head (§4.2.1)."""

    def measure(endpoints: Floats) -> Floats:
        return height_at(camera, camera.to_ground(endpoints[..., :2]), endpoints[..., 2:])[
            ..., None
        ]

    endpoints = np.hstack([feet, heads])
    noise = np.broadcast_to(np.square(noise_sd), len(endpoints))[:, None, None] * np.eye(4)
    return Gaussian(
        measure(endpoints),
        projective.unscented(measure, Gaussian(endpoints, noise)).covariance + 1e-12,
    )


def fuse(boxes: ArrayLike, cameras: Sequence[Camera], noise_sd: float | None = None) -> Fused:
    """Estimate the position and height of upright figures from their boxes in several views.

    The views are combined with minimum variance (Sankaranarayanan 2009, ch. 4).

    Args:
        boxes: (N, cameras, 4) x, y, w and h in pixels, with NaN where a camera does not see a
            figure.
        cameras: The camera of each view. Heights come from those that know their vertical.
        noise_sd: The sd of the error in a foot's position, in pixels. By default it is measured
            from how far the views disagree, or is 3 if too few figures are in two views.

    Returns:
        Each figure's position and height, with their uncertainties.
    """
    given = np.asarray(boxes, float)
    if given.ndim != 3 or given.shape[1:] != (len(cameras), 4):
        raise CallError(f"Boxes must have the shape (figures, {len(cameras)} cameras, 4).")
    _check_noise_sd(sd := _DEFAULT_NOISE_SD if noise_sd is None else noise_sd)
    endpoints = [feet_and_heads(camera, given[:, n]) for n, camera in enumerate(cameras)]
    views = _stack(
        [
            project_to_ground(camera, feet, sd)
            for camera, (feet, _) in zip(cameras, endpoints, strict=True)
        ]
    )
    is_below_horizon = np.isfinite(views.mean[..., 0])
    views.mean[[not camera.metric for camera in cameras]] = np.nan
    position = minimum_variance(views)
    disagreement = sd * _disagreement(views, position)
    if noise_sd is None and np.isfinite(disagreement):
        return replace(fuse(given, cameras, max(disagreement, 0.1)), disagreement=disagreement)
    view_heights = _stack(
        [
            estimate_heights(camera, *view_endpoints, sd)
            for camera, view_endpoints in zip(cameras, endpoints, strict=True)
        ]
    )
    view_heights.mean[~is_below_horizon] = np.nan
    height, variance = minimum_variance(view_heights)
    dropped = int((np.isfinite(given).all(axis=2).T & ~is_below_horizon).sum())
    return Fused(*position, height[:, 0], np.sqrt(variance[:, 0, 0]), sd, dropped, disagreement)


def _disagreement(views: Gaussian, fused: Gaussian) -> float:
    """Return the RMS residual of the views about their fusion, in sds. NaN if few overlap."""
    is_used = np.isfinite(views.mean[..., 0])
    if (is_used.sum(axis=0) > 1).sum() < _MIN_SHARED_FIGURES:
        return np.nan
    residuals = (views.mean - fused.mean)[is_used]
    squares = np.vecdot(
        residuals, np.linalg.solve(views.covariance[is_used], residuals[..., None])[..., 0]
    )
    if squares.max() <= 1e-12:
        return 0.0
    degrees_of_freedom = 2 * (is_used.sum() - is_used.any(axis=0).sum())
    clipped = np.minimum(squares, 20 * np.median(squares[squares > 1e-12]))
    return float(np.sqrt(clipped.sum() / degrees_of_freedom))


def variance_map(
    cameras: Sequence[Camera], places: ArrayLike, noise_sd: float = _DEFAULT_NOISE_SD
) -> Floats:
    """Predict how precisely the cameras locate a foot at points on the ground.

    This is the variance map of Sankaranarayanan 2009, §4.1.3.

    Args:
        cameras: The camera of each view. Give each an `image_size`, or its view is taken to have no
            right or bottom edge.
        places: (N, 2) positions on the ground, in metres.
        noise_sd: The sd of the error in a foot's position, in pixels.

    Returns:
        (cameras + 1, N, 2, 2) covariances in square metres: for each view alone, and then for all
        views fused. They are NaN where a position is out of view, or too near the horizon.

    Raises:
        TrackkitError: If a camera is not `metric`.
    """
    _check_noise_sd(noise_sd)
    views = []
    for camera in cameras:
        if not camera.metric:
            raise TrackkitError(
                f"{camera.source}: a map needs the ground in metres, and this camera measures "
                "only heights. Calibrate it from points on the ground."
            )
        feet = camera.project(np.asarray(places, float))
        views.append(
            project_to_ground(camera, np.where(camera.shows(feet)[:, None], feet, np.nan), noise_sd)
        )
    return _stack([*views, minimum_variance(_stack(views))]).covariance


def _check_noise_sd(noise_sd: float) -> None:
    if not 1e-6 <= noise_sd <= 1e6:
        raise CallError(f"{option('noise-sd')} must be a positive number of pixels.")


def _stack(gaussians: Sequence[Gaussian]) -> Gaussian:
    return Gaussian(*map(np.stack, zip(*gaussians, strict=True)))
