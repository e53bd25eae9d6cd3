"""How landmarks are written and drawn."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np

from trackkit.io.tracks_csv import TEXT, TableSpec
from trackkit.render.drawing import (
    STATUS_COLOURS,
    draw_dot,
    draw_lines,
    draw_trail,
    line_unit,
    track_colour,
)
from trackkit.render.overlay import OverlaySettings
from trackkit.render.skeleton import Skeleton
from trackkit.types import Frame, Image, LandmarkEstimate

_BONE_COLOUR = 225, 225, 225
_LONGEST_TRAIL = 8  # In frames. Longer trails of many points would hide the body.


def _rows(estimate: LandmarkEstimate) -> Iterator[tuple[object, ...]]:
    columns = estimate.names, estimate.statuses, *estimate.points.T, *estimate.sd.T
    return zip(*columns, strict=True)


LANDMARK_TABLE = TableSpec(
    "landmarks", {"landmark": TEXT, "status": TEXT, "x": 2, "y": 2, "sd_x": 2, "sd_y": 2}, _rows
)


class LandmarkOverlay:
    """Draws a dot for each tracked point and a ring for each guess, with a skeleton and trails."""

    def __init__(
        self, settings: OverlaySettings, edges: Sequence[Sequence[str]] | None = None
    ) -> None:
        """Join the `edges`, which are pairs of names. Without them, the skeleton is guessed."""
        self._edges = edges
        self._skeletons: dict[tuple[int, tuple[str, ...]], Skeleton] = {}
        length = min(settings.trail, _LONGEST_TRAIL)
        self._trails: dict[tuple[int, str], deque[tuple[float, ...]]] = defaultdict(
            lambda: deque(maxlen=length)
        )

    def draw(self, frame: Frame, estimates: Sequence[LandmarkEstimate]) -> Image:
        """Return a copy of the frame's image with the estimates drawn on it."""
        canvas, unit = frame.image.copy(), line_unit(frame.image)
        for estimate in estimates:
            self._draw_skeleton(canvas, estimate, unit)
            for index, status in enumerate(estimate.statuses):
                point, trail = (
                    estimate.points[index],
                    self._trails[estimate.track, estimate.names[index]],
                )
                colour = STATUS_COLOURS.get(status, track_colour(estimate.track))
                trail.append(tuple(point))
                draw_trail(canvas, np.array(trail), colour, unit / 2)
                draw_dot(canvas, point, colour, unit, filled=status == "tracked")
        return canvas

    def _draw_skeleton(self, canvas: Image, estimate: LandmarkEstimate, unit: float) -> None:
        """Draw the edges between tracked points boldly, and those to a guess thinly."""
        if (key := (estimate.track, estimate.names)) not in self._skeletons:
            self._skeletons[key] = Skeleton(estimate.names, self._edges)
        for start, end in self._skeletons[key].edges(estimate.points):
            statuses = {estimate.statuses[start], estimate.statuses[end]}
            if "lost" not in statuses:
                width = unit * (1.4 if statuses == {"tracked"} else 0.5)
                draw_lines(canvas, [estimate.points[[start, end]]], _BONE_COLOUR, width)
