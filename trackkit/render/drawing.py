"""Drawing lines, dots and labels on a `canvas`, in place. Positions are in pixels."""

from collections.abc import Sequence

import cv2
import numpy as np

from trackkit.render.colours import hex_colour
from trackkit.types import Box, Floats, Image, Mask

Colour = tuple[int, int, int]
"""Blue, green and red, from 0 to 255."""

INK = (25, 25, 25)
STATUS_COLOURS = {"occluded": (40, 190, 255), "lost": (90, 90, 255)}
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_SHIFT = 4  # Coordinates have this many fractional bits, so that slow motion is drawn smoothly.
_MAX_PARTICLES = 200


def track_colour(track: int) -> Colour:
    """Return the colour of a track's id."""
    red, green, blue = bytes.fromhex(hex_colour(track)[1:])
    return blue, green, red


def line_unit(image: Image, crowded: bool = False) -> float:
    """Return the width in pixels of a thin line on this picture. It is thinner if `crowded`."""
    return max(np.sqrt(image.shape[0] * image.shape[1]) / (700 if crowded else 400), 0.6)


def _fixed_point(points: Floats) -> Image:
    return np.round((np.clip(points, -30_000, 30_000) - 0.5) * 2**_SHIFT).astype(np.int32)


def draw_lines(canvas: Image, paths: Sequence[Floats], colour: Colour, width: float) -> None:
    """Draw an open line, `width` pixels wide, through each of some (N, 2) paths."""
    fixed = [_fixed_point(path) for path in paths]
    cv2.polylines(canvas, fixed, False, colour, max(round(width), 1), cv2.LINE_AA, _SHIFT)


def draw_trail(canvas: Image, points: Floats, colour: Colour, unit: float) -> None:
    """Draw a line through (N, 2) past positions, oldest first, with its newer half bolder."""
    if len(points) > 1:
        draw_lines(canvas, [points], colour, 0.7 * unit)
        draw_lines(canvas, [points[len(points) // 2 :]], colour, 1.4 * unit)


def draw_dot(canvas: Image, point: Floats, colour: Colour, unit: float, filled: bool) -> None:
    """Draw a dot, or a ring if not `filled`, with a dark edge at a (2,) point."""
    centre, radius = _fixed_point(point).tolist(), round(2.4 * unit * 2**_SHIFT)
    thickness = -1 if filled else max(round(unit), 1)
    cv2.circle(canvas, centre, radius + 2**_SHIFT, INK, thickness, cv2.LINE_AA, _SHIFT)
    cv2.circle(canvas, centre, radius, colour, thickness, cv2.LINE_AA, _SHIFT)


def draw_particles(canvas: Image, centres: Floats, unit: float) -> None:
    """Draw a speck at up to 200 of some (N, 2) points."""
    radius = round(0.6 * unit * 2**_SHIFT)
    for x, y in _fixed_point(centres[:: -(-len(centres) // _MAX_PARTICLES)]).tolist():
        cv2.circle(canvas, (x, y), radius, (235, 255, 255), -1, cv2.LINE_AA, _SHIFT)


def draw_box(canvas: Image, box: Box, colour: Colour, unit: float, solid: bool) -> None:
    """Draw a box's whole outline if `solid`, and otherwise only its corners."""
    x, y, w, h = box
    corners = np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h)])
    share = 0.5 if solid else 0.22
    before = corners + share * (np.roll(corners, 1, axis=0) - corners)
    after = corners + share * (np.roll(corners, -1, axis=0) - corners)
    paths = list(np.stack([before, corners, after], axis=1))
    draw_lines(canvas, paths, INK, 1.6 * unit + 1)
    draw_lines(canvas, paths, colour, 1.6 * unit)


def draw_mask(canvas: Image, mask: Mask, colour: Colour, unit: float) -> None:
    """Tint the pixels of a (height, width) mask, and draw its outline."""
    x, y, w, h = cv2.boundingRect(mask.view(np.uint8))
    if w:
        part, inside = canvas[y : y + h, x : x + w], mask[y : y + h, x : x + w]
        part[inside] = 0.65 * part[inside] + 0.35 * np.array(colour)
        outlines = cv2.findContours(inside.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        width = max(round(0.7 * unit), 1)
        cv2.drawContours(canvas, outlines[0], -1, colour, width, cv2.LINE_AA, offset=(x, y))


def draw_label(canvas: Image, text: str, box: Box, colour: Colour, unit: float) -> None:
    """Write text on a coloured tag above a box, or below it at the top of the picture."""
    scale, weight = 0.4 * max(unit, 0.85), max(round(0.8 * unit), 1)
    (width, height), _ = cv2.getTextSize(text, _FONT, scale, weight)
    pad = max(round(2.5 * unit), 2)
    width, height = width + 2 * pad, height + 2 * pad
    x, y, _, h = box
    top = y - height - unit if y - height - unit >= 0 else y + h + unit
    left = round(max(min(x - unit, canvas.shape[1] - width), 0))
    top = round(max(min(top, canvas.shape[0] - height), 0))
    cv2.rectangle(canvas, (left, top), (left + width, top + height), colour, -1)
    origin = (left + pad, top + height - pad - 1)
    cv2.putText(canvas, text, origin, _FONT, scale, INK, weight, cv2.LINE_AA)
