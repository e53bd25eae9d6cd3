"""Drawing any detector's finds on a frame."""

import cv2
import numpy as np

from trackkit.detect.protocol import Detections, Foreground
from trackkit.geometry.regions import Layout
from trackkit.render import drawing
from trackkit.render.bodies import draw_layout, ellipse
from trackkit.types import Box, Image, Mask

_MOST_LABELS = 100


def draw_detections(image: Image, found: Detections, layout: Layout) -> Image:
    """Return a copy of a picture with each target's ellipse or box, its pixels and any score."""
    canvas, colour = image.copy(), drawing.track_colour(0)
    unit = drawing.line_unit(canvas, crowded=True)
    if found.foreground:
        drawing.draw_mask(canvas, _mask_of(found.foreground, canvas), colour, unit)
    if not found.has_ellipses:
        for box in found.boxes:
            drawing.draw_box(canvas, Box(*box), colour, unit, solid=True)
    else:
        outlines = [
            ellipse(np.array([x, y]), angle, length + 2 * unit, width + 2 * unit)
            for x, y, angle, length, width, _ in found.ellipses
        ]
        drawing.draw_lines(canvas, outlines, colour, unit)
    if len(found) <= _MOST_LABELS and (found.labels is not None or (found.scores < 1).any()):
        labels = [""] * len(found) if found.labels is None else found.labels
        for box, label, score in zip(found.boxes, labels, found.scores, strict=True):
            drawing.draw_label(canvas, f"{label} {score:.0%}".strip(), Box(*box), colour, unit)
    draw_layout(canvas, layout, unit)
    return canvas


def _mask_of(foreground: Foreground, canvas: Image) -> Mask:
    """Enlarge the targets' pixels to the size of the frame."""
    if foreground.bodies is None:
        mask = (foreground.levels > foreground.threshold).view(np.uint8)
        return cv2.resize(mask, canvas.shape[1::-1], interpolation=cv2.INTER_NEAREST) > 0
    small, step = np.isin(foreground.bodies.labels, foreground.bodies.numbers), foreground.step
    large = small.repeat(step, axis=0).repeat(step, axis=1)
    return np.pad(large, [(0, canvas.shape[axis] - large.shape[axis]) for axis in (0, 1)])
