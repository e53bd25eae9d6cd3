"""Drawing tracks over a frame, in proportion to the frame's size."""

from collections import defaultdict, deque
from collections.abc import Sequence

import cv2
import numpy as np
from pydantic import Field

from trackkit.settings import Settings
from trackkit.types import Box, Estimate, Floats, Image, LandmarkEstimate

Colour = tuple[int, int, int]

# Blue, green, red. No track is amber or red: those say `occluded` and `lost`.
_TRACK_COLOURS = [
    (120, 230, 80),
    (255, 200, 70),
    (240, 140, 230),
    (230, 240, 120),
    (255, 150, 160),
    (200, 255, 200),
    (255, 110, 220),
    (180, 190, 0),
    (255, 235, 225),
]
_STATUS_COLOURS = {"occluded": (40, 190, 255), "lost": (90, 90, 255)}
_INK = (25, 25, 25)
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_SHIFT = 4  # Fractional bits of coordinates, so that slow motion is drawn smoothly.
_MAX_DOTS = 200


class OverlaySettings(Settings):
    trail: int = Field(40, ge=0, le=10_000, description="Length of the trail, in frames.")
    particles: bool = Field(True, description="Draw the particle cloud.")
    labels: bool = Field(True, description="Write each track's status and confidence.")


class Overlay:
    """Draws frame after frame, and remembers the trails."""

    def __init__(self, settings: OverlaySettings, crowded: bool = False) -> None:
        """crowded: thinner lines, and only ids as labels."""
        self.settings, self._crowded = settings, crowded
        self._trails: dict[int, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=settings.trail)
        )

    def draw(self, image: Image, estimates: Sequence[Estimate | LandmarkEstimate]) -> Image:
        canvas = image.copy()
        unit = max(np.sqrt(image.shape[0] * image.shape[1]) / (700 if self._crowded else 400), 0.6)
        if self._crowded:
            for gone in self._trails.keys() - {estimate.track for estimate in estimates}:
                del self._trails[gone]
        for estimate in estimates:
            if isinstance(estimate, LandmarkEstimate):
                self._draw_landmarks(canvas, estimate, unit)
                continue
            own = track_colour(estimate.track)
            colour = _STATUS_COLOURS.get(estimate.status, own)
            trail = self._trails[estimate.track]
            if estimate.status == "lost":
                trail.clear()
            else:
                trail.append(estimate.box.centre)
            _draw_trail(canvas, np.array(trail), own, unit)
            if (
                self.settings.particles
                and estimate.particles is not None
                and len(estimate.particles)
            ):
                _draw_particles(canvas, estimate.particles, unit)
            _draw_box(canvas, estimate, colour, unit)
            if np.isfinite(estimate.extras.get("pan", np.nan)):
                _draw_pose(canvas, estimate, colour, unit)
            if self.settings.labels:
                text = f"{estimate.track} {estimate.status} {estimate.confidence:.0%}"
                draw_label(
                    canvas,
                    str(estimate.track) if self._crowded else text,
                    estimate.box,
                    colour,
                    unit,
                )
        return canvas

    def _draw_landmarks(self, canvas: Image, estimate: LandmarkEstimate, unit: float) -> None:
        """A dot for a tracked point and a ring for a guess, each with a short trail."""
        for index, (point, status) in enumerate(
            zip(estimate.points, estimate.statuses, strict=True)
        ):
            colour = _STATUS_COLOURS.get(status, _TRACK_COLOURS[0])
            self._trails[index].append(tuple(point))
            _draw_trail(canvas, np.array(self._trails[index])[-8:], colour, unit / 2)
            centre, radius = _fixed(point).tolist(), round(2.4 * unit * 2**_SHIFT)
            thickness = -1 if status == "tracked" else max(round(unit), 1)
            cv2.circle(canvas, centre, radius + 2**_SHIFT, _INK, thickness, cv2.LINE_AA, _SHIFT)
            cv2.circle(canvas, centre, radius, colour, thickness, cv2.LINE_AA, _SHIFT)


def track_colour(track: int) -> Colour:
    return _TRACK_COLOURS[track % len(_TRACK_COLOURS)]


def _fixed(points: Floats) -> Image:
    return np.round((np.clip(points, -30_000, 30_000) - 0.5) * 2**_SHIFT).astype(np.int32)


def draw_lines(canvas: Image, paths: Sequence[Floats], colour: Colour, width: float) -> None:
    fixed = [_fixed(path) for path in paths]
    cv2.polylines(canvas, fixed, False, colour, max(round(width), 1), cv2.LINE_AA, _SHIFT)


def _draw_trail(canvas: Image, points: Floats, colour: Colour, unit: float) -> None:
    """The newer half is the bolder."""
    if len(points) > 1:
        draw_lines(canvas, [points], colour, 0.7 * unit)
        draw_lines(canvas, [points[len(points) // 2 :]], colour, 1.4 * unit)


def _draw_particles(canvas: Image, centres: Floats, unit: float) -> None:
    radius = round(0.6 * unit * 2**_SHIFT)
    for x, y in _fixed(centres[:: -(-len(centres) // _MAX_DOTS)]).tolist():
        cv2.circle(canvas, (x, y), radius, (235, 255, 255), -1, cv2.LINE_AA, _SHIFT)


def _draw_box(canvas: Image, estimate: Estimate, colour: Colour, unit: float) -> None:
    """A whole outline when tracked, and only the corners when the box is a guess."""
    x, y, w, h = estimate.box
    corners = np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h)])
    reach = 0.5 if estimate.status == "tracked" else 0.22
    before = corners + reach * (np.roll(corners, 1, axis=0) - corners)
    after = corners + reach * (np.roll(corners, -1, axis=0) - corners)
    paths = list(np.stack([before, corners, after], axis=1))
    draw_lines(canvas, paths, _INK, 1.6 * unit + 1)
    draw_lines(canvas, paths, colour, 1.6 * unit)


def _draw_pose(canvas: Image, estimate: Estimate, colour: Colour, unit: float) -> None:
    """A line from the nose's root. A positive pan is to the picture's left, and a tilt up."""
    box, extras = estimate.box, estimate.extras
    pan, tilt, roll = np.radians([extras["pan"], extras["tilt"], extras["angle"]])
    way = 0.8 * box.w * complex(-np.sin(pan) * np.cos(tilt), -np.sin(tilt)) * np.exp(1j * roll)
    line = np.array(box.centre) + np.array([(0, 0), (way.real, way.imag)])
    draw_lines(canvas, [line], _INK, 2 * unit + 2)
    draw_lines(canvas, [line], colour, 2 * unit)
    text = f"pan {extras['pan']:z.0f}, tilt {extras['tilt']:z.0f}"
    draw_label(canvas, text, Box(box.x, box.y + box.h + 18 * unit, 0, 0), colour, unit)


def draw_label(canvas: Image, text: str, box: Box, colour: Colour, unit: float) -> None:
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
    cv2.putText(canvas, text, origin, _FONT, scale, _INK, weight, cv2.LINE_AA)
