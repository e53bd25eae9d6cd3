"""Estimates on the ground as flat rows, in which form they wait to be relinked."""

import math
from collections.abc import Sequence

from trackkit.types import Box, Estimate, Frame, GroundEstimate, MultiViewFrame

_SIDE = 1.5  # Metres: the size by which relinking judges distances.
_OWN = ("x", "y", "corr", "height")
_OF_A_VIEW = ("frame", "time", "confidence", "x", "y", "w", "h", "sd_x", "sd_y")


def flattened(estimate: GroundEstimate) -> Estimate:
    """Make a box around its place, with all else that it holds in `extras`."""
    extras = {f"ground {name}": getattr(estimate, name) for name in _OWN}
    for number, view in enumerate(estimate.views):
        values = [math.nan] * len(_OF_A_VIEW)
        if view:
            values = [view.frame, view.time, view.confidence, *view.box, view.sd_x, view.sd_y]
        extras |= zip((f"view {number} {name}" for name in _OF_A_VIEW), values, strict=True)
    head = estimate.frame, estimate.time, estimate.track, estimate.status
    box, sds = Box.around(estimate.x, estimate.y, _SIDE, _SIDE), (estimate.sd_x, estimate.sd_y)
    return Estimate(*head, 1.0, box, *sds, extras, appearance=estimate.appearance)


def unflattened(row: Estimate) -> GroundEstimate:
    """Undo `flattened`, for a row that may have been given another id."""
    x, y, corr, height, *rest = row.extras.values()
    views: list[Estimate | None] = []
    for start in range(0, len(rest), len(_OF_A_VIEW)):
        frame, time, confidence, *box, sd_x, sd_y = rest[start : start + len(_OF_A_VIEW)]
        judged = row.track, row.status, confidence
        views.append(
            None
            if math.isnan(frame)
            else Estimate(int(frame), time, *judged, Box(*box), sd_x, sd_y)
        )
    head = row.frame, row.time, row.track, row.status
    return GroundEstimate(
        *head, x, y, row.sd_x, row.sd_y, corr, height, tuple(views), row.appearance
    )


def with_views(frame: Frame, estimates: Sequence[GroundEstimate]) -> MultiViewFrame:
    """Give a frame that has no pictures the views that its estimates are in."""
    views = []
    for boxes in zip(*(estimate.views for estimate in estimates), strict=True):
        shown = next(filter(None, boxes), None)
        views.append(shown and Frame(shown.frame, shown.time, frame.image))
    return MultiViewFrame(frame.index, frame.time, frame.image, views=tuple(views))
