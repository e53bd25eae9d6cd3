"""Drawing a head's pose on its box."""

import numpy as np

from trackkit.render.drawing import INK, Colour, draw_label, draw_lines
from trackkit.render.overlay import BoxOverlay
from trackkit.types import Box, Estimate, Image


class PoseOverlay(BoxOverlay):
    """An overlay that shows where the head faces. Positive pan is left, and positive tilt is up."""

    def draw_extras(self, canvas: Image, estimate: Estimate, colour: Colour, unit: float) -> None:
        """Draw the line of gaze and a label, if the pose is known."""
        box, extras = estimate.box, estimate.extras
        if not np.isfinite(extras["pan"]):
            return
        pan, tilt, roll = np.radians([extras["pan"], extras["tilt"], extras["angle"]])
        gaze = 0.8 * box.w * complex(-np.sin(pan) * np.cos(tilt), -np.sin(tilt)) * np.exp(1j * roll)
        line = np.array(box.centre) + np.array([(0, 0), (gaze.real, gaze.imag)])
        draw_lines(canvas, [line], INK, 2 * unit + 2)
        draw_lines(canvas, [line], colour, 2 * unit)
        text = f"pan {extras['pan']:z.0f}, tilt {extras['tilt']:z.0f}"
        draw_label(canvas, text, Box(box.x, box.y + box.h + 18 * unit, 0, 0), colour, unit)
