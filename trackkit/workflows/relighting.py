"""Rendering a reflectance field as a picture, or as a video under a moving light."""

from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from trackkit.appearance.reflectance import ReflectanceField
from trackkit.errors import about
from trackkit.io.files import atomic_write, check_file
from trackkit.io.footage.encoder import VideoWriter
from trackkit.io.lights import read_linear_image
from trackkit.types import Floats, Image

_FRAMES, _FPS = 96, 24


def write_relit(
    path: Path,
    field: ReflectanceField,
    light: tuple[float, ...],
    environment: Path | None,
    gamma: float,
) -> None:
    """Render a reflectance field under new lighting, and write the result.

    Args:
        path: A PNG or JPEG file, or an MP4 in which the light circles the camera's axis or the
            environment turns.
        field: The object's reflectance field.
        light: The x, y and z of the direction towards the light.
        environment: A latitude-longitude map to use in place of `light`.
        gamma: The gamma of the map and of the output.
    """
    environment_map = None
    if environment:
        check_file(environment)
        environment_map = cv2.resize(
            read_linear_image(environment, gamma),
            (2 * _FRAMES, _FRAMES),
            interpolation=cv2.INTER_AREA,
        )

    def light_weights(frame: int) -> Floats:
        if environment_map is not None:
            # The small offset keeps a map that has turned its dark side from being refused.
            with about(environment):
                return field.weights_for_environment(
                    np.roll(environment_map, 2 * frame, axis=1) + 1e-9 * bool(frame)
                )
        rotated = complex(*light[:2]) * np.exp(2j * np.pi * frame / _FRAMES)
        return field.weights_for_direction((rotated.real, rotated.imag, light[2]))

    def render(frame: int) -> Image:
        radiance = field.render(light_weights(frame)).clip(0, 1)
        return np.rint(255 * radiance ** (1 / gamma)).astype(np.uint8)

    with atomic_write(path) as draft:
        if path.suffix.lower() != ".mp4":
            draft.write_bytes(cv2.imencode(path.suffix, render(0))[1].tobytes())
            return
        height, width = field.values.shape[:2]
        with closing(VideoWriter(draft, width, height, _FPS)) as video:
            for frame in range(_FRAMES):
                video.write(render(frame), frame / _FPS)
