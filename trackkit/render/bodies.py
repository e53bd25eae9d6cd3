"""Drawing animals and spots: an ellipse for each, with its head, its trail and its id."""

from collections.abc import Sequence

import cv2
import numpy as np

from trackkit.geometry.regions import Layout, forward_arrow
from trackkit.render import drawing
from trackkit.render.overlay import BoxOverlay, OverlaySettings
from trackkit.types import Estimate, Floats, Frame, Image, Indices

COLUMNS = ("cx", "cy", "heading", "length", "width", "area")
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 21))
_ARENA_COLOUR, _ZONE_COLOUR = (255, 190, 60), (170, 170, 170)
_MOST_LABELS = 100


def ellipse(centre: Floats, angle: float, length: float, width: float) -> Floats:
    """Return the (K, 2) outline of an ellipse, from its front. The angle is in radians."""
    points = (_CIRCLE.real * length + 1j * _CIRCLE.imag * width) / 2 * np.exp(1j * angle)
    return np.column_stack([points.real, points.imag]) + centre


def paint_ellipses(shape: tuple[int, ...], ellipses: Floats, numbers: Indices) -> Image:
    """Make an int32 picture of (N, 5) centres, angles, lengths and widths, with their `numbers`.

    The smaller lie on top, and each keeps the pixel at its centre.
    """
    labels = np.zeros(shape, np.int32)
    for row in np.argsort(-ellipses[:, 3] * ellipses[:, 4], kind="stable").tolist():
        x, y, angle, length, width = ellipses[row, :5].clip(-1e4, 1e5).tolist()
        outline = (x - 0.5, y - 0.5), (abs(length), abs(width)), np.degrees(angle)
        cv2.ellipse(labels, outline, (int(numbers[row]),), cv2.FILLED)
    columns, rows = ellipses[:, :2].clip(0, np.subtract(shape[::-1], 1)).astype(int).T
    labels[rows, columns] = numbers
    return labels


def draw_layout(canvas: Image, layout: Layout, unit: float) -> None:
    """Draw the outline of each arena and each zone, and each line."""
    for regions, colour in ((layout.zones, _ZONE_COLOUR), (layout.arenas, _ARENA_COLOUR)):
        outlines = [np.vstack([region.outline, region.outline[:1]]) for region in regions.values()]
        drawing.draw_lines(canvas, outlines, colour, unit)
    lines = [*layout.lines.values(), *map(forward_arrow, layout.lines.values())]
    drawing.draw_lines(canvas, lines, _ZONE_COLOUR, unit)


class BodyOverlay(BoxOverlay):
    """Draws the arenas and zones, and each body in place of its box."""

    def __init__(self, settings: OverlaySettings, layout: Layout, has_heads: bool) -> None:
        super().__init__(settings, crowded=True)
        self._layout, self._has_heads, self._is_labelled = layout, has_heads, settings.labels

    def draw(self, frame: Frame, estimates: Sequence[Estimate]) -> Image:
        """Return a copy of the frame's image with all that drawn on it."""
        self._is_labelled = self.settings.labels and len(estimates) <= _MOST_LABELS
        canvas = super().draw(frame, estimates)
        draw_layout(canvas, self._layout, drawing.line_unit(canvas, crowded=True))
        return canvas

    def _draw_target(self, canvas: Image, estimate: Estimate, unit: float) -> None:
        track_colour, trail = drawing.track_colour(estimate.track), self._trails[estimate.track]
        colour, extras = drawing.STATUS_COLOURS.get(estimate.status, track_colour), estimate.extras
        # A spot's `cx` and `cy` may be free of drift, and so not where it is in the picture.
        centre = (extras["cx"], extras["cy"]) if self._has_heads else estimate.box.centre
        trail.append(centre)
        thin = min(unit, max(extras["width"] / 5, 0.7))
        drawing.draw_trail(canvas, np.array(trail), track_colour, 0.7 * thin)
        sides = extras["length"] + 2 * thin, extras["width"] + 2 * thin
        outline = ellipse(np.array(centre), np.radians(extras["heading"]), *sides)
        drawing.draw_lines(canvas, [outline], colour, thin)
        if self._has_heads:
            drawing.draw_dot(canvas, outline[0], colour, 0.8 * thin, estimate.status == "tracked")
        if self._is_labelled:
            name = self.names.get(estimate.track, str(estimate.track))
            drawing.draw_label(canvas, name, estimate.box, track_colour, 0.8 * unit)
