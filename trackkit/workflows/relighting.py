"""A reflectance field as a picture, or as a video under a light that circles."""

from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from trackkit.appearance.reflectance import ReflectanceField
from trackkit.errors import about
from trackkit.io.encoder import VideoWriter
from trackkit.io.files import check_file, replacing
from trackkit.io.lights import linear
from trackkit.types import Floats, Image

_FRAMES, _FPS = 96, 24


def write_relit(
    path: Path,
    field: ReflectanceField,
    light: tuple[float, ...],
    environment: Path | None,
    gamma: float,
) -> None:
    """In a video the light circles the camera's axis, or the environment turns."""
    sky = None
    if environment:
        check_file(environment)
        sky = cv2.resize(
            linear(environment, gamma), (2 * _FRAMES, _FRAMES), interpolation=cv2.INTER_AREA
        )

    def weights(frame: int) -> Floats:
        if sky is not None:
            with about(environment):
                return field.weights_under(np.roll(sky, 2 * frame, axis=1) + 1e-9 * bool(frame))
        turned = complex(*light[:2]) * np.exp(2j * np.pi * frame / _FRAMES)
        return field.weights_towards((turned.real, turned.imag, light[2]))

    def picture(frame: int) -> Image:
        return np.rint(255 * field.render(weights(frame)).clip(0, 1) ** (1 / gamma)).astype(
            np.uint8
        )

    with replacing(path) as draft:
        if path.suffix.lower() != ".mp4":
            draft.write_bytes(cv2.imencode(path.suffix, picture(0))[1].tobytes())
            return
        with closing(
            VideoWriter(draft, field.values.shape[1], field.values.shape[0], _FPS)
        ) as video:
            for frame in range(_FRAMES):
                video.write(picture(frame), frame / _FPS)
