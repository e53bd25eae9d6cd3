"""A synthetic head that can be rendered at any pan and tilt."""

import cv2
import numpy as np

from trackkit.types import Image

_SKIN, _HAIR = (140, 170, 215), (35, 45, 70)
# The ears, eyes, pupils, brows, mouth and nose are ellipses on a unit sphere. Each has an azimuth
# and an elevation in degrees, a width, a height, a distance from the centre, and a colour.
_FEATURES = (
    *((side * 88, -3, 0.12, 0.2, 1.02, (110, 135, 190)) for side in (-1, 1)),
    *((side * 24, 8, 0.17, 0.09, 1.0, (240, 240, 240)) for side in (-1, 1)),
    *((side * 24, 8, 0.07, 0.08, 1.01, (50, 35, 25)) for side in (-1, 1)),
    *((side * 24, 21, 0.2, 0.04, 1.02, _HAIR) for side in (-1, 1)),
    (0, -33, 0.28, 0.07, 1.0, (80, 80, 170)),
    (0, -10, 0.12, 0.16, 1.14, (100, 125, 180)),
)


def render_head(pan: float, tilt: float, side: int = 96) -> Image:
    """Render the head as a (side, side, 4) picture of blue, green, red and opacity.

    The angles are in degrees. A positive pan turns the nose to the picture's left, and a positive
    tilt turns it up.
    """
    tilt_rotation = cv2.Rodrigues(np.radians([-tilt, 0, 0]))[0]
    rotation = tilt_rotation @ cv2.Rodrigues(np.radians([0, -pan, 0]))[0]
    x, y = np.meshgrid(*[np.linspace(-1.15, 1.15, 2 * side)] * 2)
    depth = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    surface = np.stack([x, -y, depth], axis=-1) @ rotation
    is_hair = (surface[..., 1] + 0.55 * (1 - surface[..., 2]) > 0.78)[..., None]
    colours = np.where(is_hair, _HAIR, _SKIN) * (0.55 + 0.45 * depth[..., None])
    picture = np.dstack([colours, 255 * (depth > 0)]).astype(np.uint8)
    for azimuth, elevation, width, height, radius, colour in _FEATURES:
        yaw, pitch = np.radians([azimuth, elevation])
        position = rotation @ (
            np.sin(yaw) * np.cos(pitch),
            np.sin(pitch),
            np.cos(yaw) * np.cos(pitch),
        )
        # A feature that sticks out stays visible a little way behind the outline.
        if position[2] > -0.3 * (radius > 1.015):
            centre = np.rint(side * (1 + radius * position[:2] * (1, -1) / 1.15)).astype(int)
            axes = np.rint(side * np.array([width * max(position[2], 0.5), height])).astype(int)
            cv2.ellipse(picture, centre.tolist(), axes.tolist(), 0, 0, 360, (*colour, 255), -1)
    return cv2.resize(picture, (side, side), interpolation=cv2.INTER_AREA)


def on_grey(head: Image) -> Image:
    """Composite a rendered head, which has an opacity channel, over a mid-grey background."""
    return (128 + head[..., 3:] / 255 * (head[..., :3] - 128.0)).astype(np.uint8)
