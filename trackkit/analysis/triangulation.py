"""Triangulating 2D landmarks from several views into 3D."""

import logging
from collections.abc import Sequence

import numpy as np

from trackkit.errors import TrackkitError, option
from trackkit.geometry import stereo
from trackkit.geometry.cameras import MAX_DISAGREEMENT_PIXELS, Camera, check_views
from trackkit.shapes.model import NOMINAL_FPS, match_landmarks
from trackkit.types import Floats, ShapeSequence

log = logging.getLogger(__name__)


def triangulate(views: Sequence[ShapeSequence], cameras: Sequence[Camera]) -> ShapeSequence:
    """Triangulate landmarks that two or more calibrated cameras see.

    The other views are interpolated at the times of the first, using their frame rates and the
    cameras' `start_time`. Landmarks are matched by name, or by order if they have no names.

    Args:
        views: Each camera's (frames, landmarks, 2) points, in pixels. If a view has `confidence`,
            its points are weighted by the square of that.
        cameras: A full calibration for each view, in the same order. A homography is not enough.

    Returns:
        The first view's frames and landmarks, with (frames, landmarks, 3) `points` in metres and
        their standard deviations in `sd`. A point is NaN unless two cameras see it in front of
        them.

    Raises:
        TrackkitError: If the views and cameras do not correspond, or no point can be triangulated.
    """
    check_views(len(views), cameras)
    stereo.check_stereo(cameras)
    reference, pixels, weights = views[0], [], []
    frame_count, landmark_count, _ = reference.points.shape
    times = cameras[0].start_time + reference.frame_numbers / (reference.fps or NOMINAL_FPS)
    for view, camera in zip(views, cameras, strict=True):
        if view.points.shape[2] != 2:
            raise TrackkitError(f"{view.source}: its points are 3D. Give each view's pixels.")
        if camera.start_time != cameras[0].start_time and not reference.fps:
            raise TrackkitError(
                f"{reference.source}: the cameras start at different times, so give its rate with "
                f"{option('fps', python='ShapeSequence.fps')}."
            )
        matched = view.landmarks(
            match_landmarks(view, reference.names, landmark_count, reference.source)
        ).gapless()
        rate = (matched.fps or reference.fps) if reference.fps else None
        rows = (times - camera.start_time) * (rate or NOMINAL_FPS) - matched.frame_numbers[0]
        pixels.append(_interpolate(matched.points, rows).reshape(-1, 2))
        scores = (
            np.ones(matched.points.shape[:2]) if matched.confidence is None else matched.confidence
        )
        weights.append(np.nan_to_num(_interpolate(scores, rows), nan=1.0).clip(0, 1).ravel() ** 2)
    points, sd, noise_sd = stereo.intersect_rays(cameras, np.stack(pixels), np.stack(weights))
    if np.isnan(noise_sd):
        raise TrackkitError(
            f"{reference.source}: no point of it is seen by two cameras and lies before both. "
            "Check the calibrations' order."
        )
    offsets = [
        _median_error(camera, points, *view)
        for camera, *view in zip(cameras, pixels, weights, strict=True)
    ]
    if len(views) > 2 and max(offsets) > MAX_DISAGREEMENT_PIXELS:
        message = "%s: it disagrees with the other views by %.0f pixels. Check its calibration."
        for view, offset in zip(views, offsets, strict=True):
            if offset > MAX_DISAGREEMENT_PIXELS:
                log.warning(message, view.source, offset)
    elif noise_sd > MAX_DISAGREEMENT_PIXELS:
        log.warning(
            "The views disagree by %.0f pixels. Check the calibrations and their order.", noise_sd
        )
    else:
        log.info("The views agree to %.1f pixels.", noise_sd)
    shape = (frame_count, landmark_count, 3)
    return ShapeSequence(
        points.reshape(shape),
        reference.names,
        reference.fps,
        "m",
        sd=sd.reshape(shape),
        frames=reference.frames,
        frame_times=reference.frame_times,
    )


def _median_error(camera: Camera, points: Floats, pixels: Floats, weights: Floats) -> float:
    """Measure how far a view's (N, 2) pixels typically lie from (N, 3) points, in pixels."""
    errors = np.linalg.norm(camera.project(points) - pixels, axis=1)
    errors = errors[np.isfinite(errors) & (weights > 0.25 * weights.max())]
    return float(np.median(errors)) if len(errors) else 0.0


def _interpolate(values: Floats, rows: Floats) -> Floats:
    """Interpolate `values` linearly at fractional row numbers, with NaN outside their range."""
    rows = np.round(rows, 3)
    is_inside = (rows >= 0) & (rows <= len(values) - 1)
    rows = np.where(is_inside, rows, 0)
    before, after = values[np.floor(rows).astype(int)], values[np.ceil(rows).astype(int)]
    result = (before.T + (rows % 1) * (after - before).T).T
    result[~is_inside] = np.nan
    return result
