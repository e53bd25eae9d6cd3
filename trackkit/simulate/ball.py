"""A shiny ball under a dome of lights."""

import numpy as np

from trackkit.types import Floats


def dome(count: int) -> Floats:
    """(count, 3) directions spread evenly, from the camera's down to 15 degrees above the table."""
    steps = np.arange(count) + 0.5
    up, around = 1 - 0.74 * steps / count, steps * np.pi * (3 - np.sqrt(5))
    return np.column_stack(
        [np.sqrt(1 - up**2) * np.cos(around), np.sqrt(1 - up**2) * np.sin(around), up]
    )


def ball(light: Floats, side: int = 48) -> Floats:
    """(side, side, 3) from 0 to 1."""
    x, y = np.meshgrid(np.linspace(-1.2, 1.2, side), np.linspace(1.2, -1.2, side))
    inside = x**2 + y**2 < 1
    normals = np.stack([x * inside, y * inside, np.sqrt(1 - inside * (x**2 + y**2))], axis=-1)
    half = (light + np.array([0, 0, 1])) / np.linalg.norm(light + np.array([0, 0, 1]))
    colours = np.where(inside[..., None], (0.15, 0.3, 0.65), 0.4)
    return (
        colours * (normals @ light).clip(0)[..., None]
        + (0.35 * inside * (normals @ half).clip(0) ** 60)[..., None]
    )
