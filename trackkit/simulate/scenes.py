"""A textured target that moves over a background while the light changes."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Image


def texture(width: int, height: int, rng: Generator, finest: int = 3) -> Image:
    """Make a picture of coloured noise, with detail at four scales from `finest` pixels up."""
    total = np.zeros((height, width, 3))
    for grain in finest * 2 ** np.arange(4):
        shape = (height // grain + 2, width // grain + 2)
        coarse = rng.normal(size=(*shape, 1)) + 0.6 * rng.normal(size=(*shape, 3))
        total += cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)
    return np.clip(128 + 45 * total / total.std(), 0, 255).astype(np.uint8)


def looping_boxes(frames: int, picture: tuple[int, int], size: tuple[float, float]) -> Floats:
    """Return (frames, 4) boxes that follow a smooth loop, while their size varies by 15%.

    `picture` is the picture's width and height, and `size` the boxes' mean ones, in pixels.
    """
    phase = 2 * np.pi * np.arange(frames)[:, None] / 150
    centres = np.array(picture) * (0.5 + np.sin(phase * (1, 2)) * (0.25, 0.12))
    sizes = np.array(size) * (1 + 0.15 * np.sin(1.5 * phase))
    return np.hstack([centres - sizes / 2, sizes])


def sweeping_light(frames: int) -> Floats:
    """Return the (frames, 2) gain and left-to-right slope of a light that dims and swings.

    The gain falls to about a third.
    """
    phase = 2 * np.pi * np.arange(frames) / 100
    return np.column_stack([0.68 + 0.36 * np.cos(phase), 0.6 * np.sin(1.5 * phase)])


def render_frames(
    background: Image,
    target: Image,
    boxes: Floats,
    rng: Generator,
    light: Floats | None = None,
    margin: float = 1.0,
    noise_sd: float = 2.0,
) -> Iterator[Image]:
    """Yield a picture of the target over the background, for each box.

    Args:
        background: A (height, width, 3) picture.
        target: The target's picture, with or without a fourth channel of opacity.
        boxes: The target's (frames, 4) boxes, in pixels.
        rng: The source of the pixel noise.
        light: (frames, 2) gains and slopes, as from `sweeping_light`. The slope runs across the
            target.
        margin: How many times larger than its box the target is drawn.
        noise_sd: The standard deviation of the pixel noise, in grey levels.
    """
    height, width = background.shape[:2]
    sprite = target if target.shape[2] == 4 else cv2.cvtColor(target, cv2.COLOR_BGR2BGRA)
    for index, (x, y, w, h) in enumerate(boxes):
        scale = margin * np.array([w, h]) / sprite.shape[1::-1]
        corner = np.array([x, y]) - (margin - 1) / 2 * np.array([w, h]) + scale / 2 - 0.5
        warp = np.column_stack([np.diag(scale), corner])
        layer = cv2.warpAffine(sprite, warp, (width, height)).astype(np.float32)
        picture = background + layer[..., 3:] / 255 * (layer[..., :3] - background)
        if light is not None:
            gain, slope = light[index]
            picture *= gain * (1 + slope * np.tanh((np.arange(width) - x - w / 2) / w))[:, None]
        picture += noise_sd * rng.standard_normal((height, width, 1), np.float32)
        yield np.clip(picture + 0.5, 0, 255).astype(np.uint8)
