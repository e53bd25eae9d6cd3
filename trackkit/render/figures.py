"""Drawing moving landmarks as a stick figure."""

from collections.abc import Iterator

import cv2
import numpy as np

from trackkit.render.skeleton import bones
from trackkit.shapes import space
from trackkit.shapes.model import side_view
from trackkit.types import Floats, Image

SIDE = 480  # In pixels.


def stick_figures(points: Floats) -> Iterator[Image]:
    """Yield a square picture of each frame of (frames, landmarks, dims) points.

    The pictures are `SIDE` pixels wide. Points in 3D are seen from the side.
    """
    links, view = bones(points), space.centred(points)
    if view.shape[2] == 3:
        view = side_view(view, by_motion=True)
    view = view * (0.45 * SIDE / (np.abs(view).max() + 1e-12)) + SIDE / 2
    # OpenCV is given coordinates with 4 fractional bits, so that slow motion is smooth.
    for shape in np.round(view * 16).astype(int).tolist():
        canvas = np.full((SIDE, SIDE, 3), 250, np.uint8)
        for start, end in links:
            cv2.line(canvas, shape[start], shape[end], (120, 110, 100), 2, cv2.LINE_AA, 4)
        for point in shape:
            cv2.circle(canvas, point, 64, (200, 120, 30), -1, cv2.LINE_AA, 4)
        yield canvas
