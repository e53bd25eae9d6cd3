"""2D landmarks from several views into 3D."""

import logging
from collections.abc import Sequence

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry import stereo
from trackkit.geometry.cameras import DOUBTFUL_PIXELS, Camera, check_views
from trackkit.shapes.model import NOMINAL_FPS, match
from trackkit.types import Floats, ShapeSequence

log = logging.getLogger(__name__)


def triangulate(views: Sequence[ShapeSequence], cameras: Sequence[Camera]) -> ShapeSequence:
    """The first view's landmarks and frames, in metres, with an sd. Confidences weigh the views."""
    check_views(len(views), cameras)
    stereo.check_stereo(cameras)
    lead, pixels, weights = views[0], [], []
    count, size, _ = lead.points.shape
    times = cameras[0].start_time + lead.frame_numbers / (lead.fps or NOMINAL_FPS)
    for view, camera in zip(views, cameras, strict=True):
        if view.points.shape[2] != 2:
            raise TrackkitError(f"{view.source}: its points are 3D. Give each view's pixels.")
        if camera.start_time != cameras[0].start_time and not lead.fps:
            raise TrackkitError(
                f"{lead.source}: the cameras start at different times, so give its rate with --fps."
            )
        own = view.landmarks(match(view, lead.names, size, lead.source)).gapless()
        rate = (own.fps or lead.fps) if lead.fps else None
        rows = (times - camera.start_time) * (rate or NOMINAL_FPS) - own.frame_numbers[0]
        pixels.append(_at(own.points, rows).reshape(-1, 2))
        scores = np.ones(own.points.shape[:2]) if own.confidence is None else own.confidence
        weights.append(np.nan_to_num(_at(scores, rows), nan=1.0).clip(0, 1).ravel() ** 2)
    points, sd, noise = stereo.intersect(cameras, np.stack(pixels), np.stack(weights))
    if np.isnan(noise):
        raise TrackkitError(
            f"{lead.source}: no point of it is seen by two cameras and lies before both. Check "
            "the calibrations' order."
        )
    if noise > DOUBTFUL_PIXELS:
        log.warning(
            "The views disagree by %.0f pixels. Check the calibrations and their order.", noise
        )
    else:
        log.info("The views agree to %.1f pixels.", noise)
    shape = (count, size, 3)
    return ShapeSequence(
        points.reshape(shape), lead.names, lead.fps, "m", sd=sd.reshape(shape), frames=lead.frames
    )


def _at(values: Floats, rows: Floats) -> Floats:
    """Between rows, a straight line; outside them, NaN."""
    rows = np.round(rows, 3)
    inside = (rows >= 0) & (rows <= len(values) - 1)
    rows = np.where(inside, rows, 0)
    before, after = values[np.floor(rows).astype(int)], values[np.ceil(rows).astype(int)]
    result = (before.T + (rows % 1) * (after - before).T).T
    result[~inside] = np.nan
    return result
