"""A shiny ball under a dome of lights."""

import numpy as np

from trackkit.types import Floats


def dome_lights(count: int) -> Floats:
    """Return (count, 3) unit directions of lights, spread evenly over a dome.

    They spiral from the camera's axis down to 15 degrees above the table.
    """
    steps = np.arange(count) + 0.5
    z, azimuth = 1 - 0.74 * steps / count, steps * np.pi * (3 - np.sqrt(5))
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z]
    )


def render_ball(light: Floats, side: int = 48) -> Floats:
    """Render the ball under a light from the (3,) unit direction `light`.

    The shading is Blinn-Phong. The result is (side, side, 3) linear values from 0 to 1.
    """
    x, y = np.meshgrid(np.linspace(-1.2, 1.2, side), np.linspace(1.2, -1.2, side))
    on_ball = x**2 + y**2 < 1
    normals = np.stack([x * on_ball, y * on_ball, np.sqrt(1 - on_ball * (x**2 + y**2))], axis=-1)
    halfway = (light + np.array([0, 0, 1])) / np.linalg.norm(light + np.array([0, 0, 1]))
    albedo = np.where(on_ball[..., None], (0.15, 0.3, 0.65), 0.4)
    return (
        albedo * (normals @ light).clip(0)[..., None]
        + (0.35 * on_ball * (normals @ halfway).clip(0) ** 60)[..., None]
    )
