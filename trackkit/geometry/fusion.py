"""Places and heights from several views (Sankaranarayanan 2009, ch. 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import projective
from trackkit.geometry.cameras import Camera
from trackkit.types import Floats

_USUAL_NOISE = 3.0
_LEAST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Fused:
    """position: (N, 2). covariance: (N, 2, 2). height, sd_height: (N,). NaN where none is known.

    noise_sd: the pixel noise, as given or as measured. dropped: boxes too near the horizon to use.
    disagreement: between the views, in pixels; NaN if too few figures are in two.
    """

    position: Floats
    covariance: Floats
    height: Floats
    sd_height: Floats
    noise_sd: float
    dropped: int
    disagreement: float


def on_ground(camera: Camera, feet: Floats, noise_sd: Floats | float) -> Gaussian:
    """Where (N, 2) noisy pixels are on the ground; NaN for those too near the horizon."""
    noise = np.broadcast_to(np.square(noise_sd), len(feet))[:, None, None] * np.eye(2)
    clear = projective.horizon_distance(camera.homography, Gaussian(camera.ideal(feet), noise))
    feet = np.where((clear >= projective.CLEAR_OF_HORIZON)[:, None], feet, np.nan)
    return projective.unscented(camera.to_ground, Gaussian(feet, noise))


def minimum_variance(views: Gaussian) -> Gaussian:
    """Eq. 4.1, over the first axis. A view that is NaN is left out."""
    known = np.isfinite(views.mean.sum(axis=-1) + views.covariance.sum(axis=(-2, -1)))
    identity, nothing = np.eye(views.mean.shape[-1]), ~known.any(axis=0)[..., None, None]
    precisions = np.linalg.inv(np.where(known[..., None, None], views.covariance, identity))
    precisions *= known[..., None, None]
    covariance = np.where(
        nothing, np.nan, np.linalg.inv(precisions.sum(axis=0) + nothing * identity)
    )
    pull = (precisions @ np.nan_to_num(views.mean)[..., None]).sum(axis=0)
    return Gaussian((covariance @ pull)[..., 0], covariance)


def height_at(camera: Camera, places: Floats, heads: Floats) -> Floats:
    """How far above (..., 2) places on the ground is the point nearest to each head's pixel."""
    base = projective.homogeneous(places) @ camera.projection[:, [0, 1, 3]].T
    up, heads = camera.projection[:, 2], camera.ideal(heads)
    slope = up[:2] - heads * up[2]
    offset = heads * base[..., 2:] - base[..., :2]
    return np.vecdot(slope, offset) / np.maximum(np.vecdot(slope, slope), 1e-300)


def feet_and_heads(camera: Camera, boxes: Floats) -> tuple[Floats, Floats]:
    """Of upright figures in (N, 4) boxes.

    Off the picture's axis they lean, from corner to corner.
    """
    feet = boxes[:, :2] + boxes[:, 2:] * (0.5, 1)
    lean = np.zeros(len(boxes))
    if camera.knows_vertical:
        places = camera.to_ground(feet)
        rise = camera.project(np.column_stack([places, np.full(len(places), 0.1)])) - feet
        lean = np.nan_to_num(rise[:, 0] / np.maximum(-rise[:, 1], 1e-9)) * boxes[:, 3]
    half = np.clip(lean, -boxes[:, 2] / 2, boxes[:, 2] / 2) / 2
    return feet - half[:, None] * (1, 0), feet + np.column_stack([half, -boxes[:, 3]])


def heights(camera: Camera, feet: Floats, heads: Floats, noise_sd: Floats | float) -> Gaussian:
    """(N, 1) heights by one view, with noise on both foot and head (§4.2.1)."""

    def measure(ends: Floats) -> Floats:
        return height_at(camera, camera.to_ground(ends[..., :2]), ends[..., 2:])[..., None]

    ends = np.hstack([feet, heads])
    noise = np.broadcast_to(np.square(noise_sd), len(ends))[:, None, None] * np.eye(4)
    return Gaussian(
        measure(ends), projective.unscented(measure, Gaussian(ends, noise)).covariance + 1e-12
    )


def fuse(boxes: ArrayLike, cameras: Sequence[Camera], noise_sd: float | None = None) -> Fused:
    """The minimum-variance place and height of each of N upright figures.

    boxes: (N, cameras, 4), NaN where a camera does not see one.
    noise_sd: of a foot, in pixels. By default it is measured from how far the views disagree.
    """
    given = np.asarray(boxes, float)
    if given.ndim != 3 or given.shape[1:] != (len(cameras), 4):
        raise CallError(f"Boxes must have the shape (figures, {len(cameras)} cameras, 4).")
    check_noise(sd := _USUAL_NOISE if noise_sd is None else noise_sd)
    ends = [feet_and_heads(camera, given[:, n]) for n, camera in enumerate(cameras)]
    views = _stacked([on_ground(c, feet, sd) for c, (feet, _) in zip(cameras, ends, strict=True)])
    clear = np.isfinite(views.mean[..., 0])
    views.mean[[not camera.metric for camera in cameras]] = np.nan
    place = minimum_variance(views)
    disagreement = sd * _disagreement(views, place)
    if noise_sd is None and np.isfinite(disagreement):
        return replace(fuse(given, cameras, max(disagreement, 0.1)), disagreement=disagreement)
    tall = _stacked([heights(camera, *own, sd) for camera, own in zip(cameras, ends, strict=True)])
    tall.mean[~clear] = np.nan
    height, variance = minimum_variance(tall)
    dropped = int((np.isfinite(given).all(axis=2).T & ~clear).sum())
    return Fused(*place, height[:, 0], np.sqrt(variance[:, 0, 0]), sd, dropped, disagreement)


def _disagreement(views: Gaussian, fused: Gaussian) -> float:
    """How far the views are from what they fuse to, in their own sds. NaN if too few overlap."""
    used = np.isfinite(views.mean[..., 0])
    if (used.sum(axis=0) > 1).sum() < _LEAST_PAIRS:
        return np.nan
    misses = (views.mean - fused.mean)[used]
    squares = np.vecdot(misses, np.linalg.solve(views.covariance[used], misses[..., None])[..., 0])
    if squares.max() <= 1e-12:
        return 0.0
    freedom = 2 * (used.sum() - used.any(axis=0).sum())
    typical = np.minimum(squares, 20 * np.median(squares[squares > 1e-12]))
    return float(np.sqrt(typical.sum() / freedom))


def variance_map(
    cameras: Sequence[Camera], places: ArrayLike, noise_sd: float = _USUAL_NOISE
) -> Floats:
    """(cameras + 1, N, 2, 2) covariances at (N, 2) places: by each view, then by all (§4.1.3)."""
    check_noise(noise_sd)
    views = []
    for camera in cameras:
        feet = camera.project(np.asarray(places, float))
        views.append(
            on_ground(camera, np.where(camera.shows(feet)[:, None], feet, np.nan), noise_sd)
        )
    return _stacked([*views, minimum_variance(_stacked(views))]).covariance


def check_noise(noise_sd: float) -> None:
    if not 1e-6 <= noise_sd <= 1e6:
        raise CallError("--noise-sd must be a positive number of pixels.")


def _stacked(beliefs: Sequence[Gaussian]) -> Gaussian:
    return Gaussian(*map(np.stack, zip(*beliefs, strict=True)))
