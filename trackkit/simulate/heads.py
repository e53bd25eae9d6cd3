"""A drawn head that turns."""

import cv2
import numpy as np

from trackkit.types import Image

_SKIN, _HAIR = (140, 170, 215), (35, 45, 70)
# Marks on a ball: pan and tilt in degrees, width and height, how far each stands out, and colour.
_MARKS = (
    *((side * 88, -3, 0.12, 0.2, 1.02, (110, 135, 190)) for side in (-1, 1)),
    *((side * 24, 8, 0.17, 0.09, 1.0, (240, 240, 240)) for side in (-1, 1)),
    *((side * 24, 8, 0.07, 0.08, 1.01, (50, 35, 25)) for side in (-1, 1)),
    *((side * 24, 21, 0.2, 0.04, 1.02, _HAIR) for side in (-1, 1)),
    (0, -33, 0.28, 0.07, 1.0, (80, 80, 170)),
    (0, -10, 0.12, 0.16, 1.14, (100, 125, 180)),
)


def drawn_head(pan: float, tilt: float, side: int = 96) -> Image:
    """Colour and opacity. A positive pan turns the nose to the picture's left, and a tilt up."""
    turn = cv2.Rodrigues(np.radians([-tilt, 0, 0]))[0] @ cv2.Rodrigues(np.radians([0, -pan, 0]))[0]
    x, y = np.meshgrid(*[np.linspace(-1.15, 1.15, 2 * side)] * 2)
    depth = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    own = np.stack([x, -y, depth], axis=-1) @ turn
    hairy = (own[..., 1] + 0.55 * (1 - own[..., 2]) > 0.78)[..., None]
    colours = np.where(hairy, _HAIR, _SKIN) * (0.55 + 0.45 * depth[..., None])
    picture = np.dstack([colours, 255 * (depth > 0)]).astype(np.uint8)
    for around, up, width, height, reach, colour in _MARKS:
        a, b = np.radians([around, up])
        place = turn @ (np.sin(a) * np.cos(b), np.sin(b), np.cos(a) * np.cos(b))
        if place[2] > -0.3 * (reach > 1.015):
            centre = np.rint(side * (1 + reach * place[:2] * (1, -1) / 1.15)).astype(int)
            axes = np.rint(side * np.array([width * max(place[2], 0.5), height])).astype(int)
            cv2.ellipse(picture, centre.tolist(), axes.tolist(), 0, 0, 360, (*colour, 255), -1)
    return cv2.resize(picture, (side, side), interpolation=cv2.INTER_AREA)


def on_grey(head: Image) -> Image:
    return (128 + head[..., 3:] / 255 * (head[..., :3] - 128.0)).astype(np.uint8)
