"""Drawing estimates over the frames of the annotated video."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from pydantic import Field

from trackkit.render import drawing
from trackkit.render.drawing import STATUS_COLOURS, Colour
from trackkit.settings import Settings
from trackkit.types import Estimate, Frame, Image


class OverlaySettings(Settings):
    """What the annotated video shows."""

    trail: int = Field(40, ge=0, le=10_000, description="Length of the trail, in frames.")
    particles: bool = Field(True, description="Draw the particle cloud.")
    labels: bool = Field(True, description="Write each track's status and confidence.")


class Overlay(Protocol):
    """Draws one tracker's estimates. It is shown the frames in order, so it may keep trails."""

    def draw(self, frame: Any, estimates: Sequence[Any]) -> Image:
        """Return the annotated picture, of the same size each time. Leave `frame` unchanged."""


class BoxOverlay:
    """Draws each target's box, trail, particles and label.

    Attributes:
        names: What the labels call some tracks, in place of their ids.
    """

    def __init__(self, settings: OverlaySettings, crowded: bool = False) -> None:
        """Start with no trails. If `crowded`, lines are thinner and a label is only the id."""
        self.settings, self._crowded = settings, crowded
        self.names: dict[int, str] = {}
        self._trails: dict[int, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=settings.trail)
        )

    def draw(self, frame: Frame, estimates: Sequence[Estimate]) -> Image:
        """Return a copy of the frame's image with the estimates drawn on it."""
        canvas, unit = frame.image.copy(), drawing.line_unit(frame.image, self._crowded)
        for ended in self._trails.keys() - {estimate.track for estimate in estimates}:
            del self._trails[ended]
        for estimate in estimates:
            self._draw_target(canvas, estimate, unit)
        return canvas

    def draw_extras(self, canvas: Image, estimate: Estimate, colour: Colour, unit: float) -> None:
        """Draw a tracker's `extras`, if a subclass defines how. `unit` is a thin line's width."""

    def _draw_target(self, canvas: Image, estimate: Estimate, unit: float) -> None:
        track_colour = drawing.track_colour(estimate.track)
        colour = STATUS_COLOURS.get(estimate.status, track_colour)
        trail = self._trails[estimate.track]
        if estimate.status == "lost":
            trail.clear()
        else:
            trail.append(estimate.box.centre)
        if estimate.mask is not None:
            drawing.draw_mask(canvas, estimate.mask, colour, unit)
        drawing.draw_trail(canvas, np.array(trail), track_colour, unit)
        if self.settings.particles and estimate.particles is not None and len(estimate.particles):
            drawing.draw_particles(canvas, estimate.particles, unit)
        drawing.draw_box(canvas, estimate.box, colour, unit, solid=estimate.status == "tracked")
        self.draw_extras(canvas, estimate, colour, unit)
        if self.settings.labels:
            details = "" if self._crowded else f" {estimate.status} {estimate.confidence:.0%}"
            name = self.names.get(estimate.track, estimate.track)
            kind = f"{estimate.label} " if estimate.label else ""
            drawing.draw_label(canvas, f"{kind}{name}{details}", estimate.box, colour, unit)
