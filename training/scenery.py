"""Footage that is generated from nothing, so that no data set's terms apply to it."""

from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from benchmarks.data import Clip
from benchmarks.variations import write_video
from trackkit.types import Image
from training.crossings import crossing_episode
from training.sprites import rotation

_FRAME_SIZE = 400, 300
_LENGTH = 120


def dead_leaves(size: tuple[int, int], rng: Generator) -> Image:
    """Paint opaque shapes of all sizes over each other, at a width and height.

    With radii that follow a power law, the picture has much the same statistics as a photograph
    (Lee, Mumford and Huang 2001).
    """
    palette = rng.uniform(20, 235, (6, 1)) + rng.normal(0, rng.choice([6, 20, 45]), (6, 3))
    picture = np.full((*size[::-1], 3), palette[0].clip(0, 255), np.uint8)
    radii = 2 * rng.random(int(10 ** rng.uniform(2.5, 3.8))) ** -rng.uniform(0.5, 0.75)
    slant, contrast = rng.normal(0, 5), rng.uniform(6, 35)
    for radius in np.sort(radii.clip(max=max(size) / 3))[::-1]:
        colour = (palette[rng.integers(len(palette))] + rng.normal(0, contrast)).tolist()
        centre, sides = rng.random(2) * size, 2 * radius * np.exp(rng.normal(0, 0.6, 2))
        if rng.random() < 0.6:
            cv2.ellipse(picture, (centre.tolist(), sides.tolist(), rng.uniform(0, 180)), colour, -1)
        else:
            corners = cv2.boxPoints((centre.tolist(), sides.tolist(), slant))
            cv2.fillConvexPoly(picture, corners.astype(np.int32), colour)
    shading = sum(
        cv2.resize(rng.normal(0, rng.uniform(0, 0.12), (n, n)), size, interpolation=cv2.INTER_CUBIC)
        for n in (4, 16, 64, 256)
    )
    shaded = (picture * np.exp(shading)[..., None]).clip(0, 255).astype(np.uint8)
    return cv2.GaussianBlur(shaded, (0, 0), rng.uniform(0.4, 1.2))


def filmed(picture: Image, length: int, rng: Generator) -> list[Image]:
    """Film a picture with a noisy camera, which may pan, turn, zoom and shake."""
    unrest, noise = rng.choice([0, 0.3, 1, 2]), rng.uniform(0.5, 4)
    drift = rng.normal(0, unrest * np.array([0.4, 0.25, 3e-4, 3e-4]), (length, 4))
    poses = (drift.cumsum(axis=0) * 0.6 + 2 * drift).cumsum(axis=0)
    frames = []
    for x, y, angle, log_zoom in poses:
        linear = rotation(angle) * np.exp(log_zoom)
        offset = (
            np.divide(picture.shape[1::-1], 2)
            + np.array([x, y])
            - linear @ np.divide(_FRAME_SIZE, 2)
        )
        frame = cv2.warpAffine(
            picture,
            np.column_stack([linear, offset]),
            _FRAME_SIZE,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REFLECT,
        )
        grain = noise * rng.standard_normal((*frame.shape[:2], 1), np.float32)
        frames.append((frame + grain).clip(0, 255).astype(np.uint8))
    return frames


def generated_clip(folder: Path, number: int) -> Clip:
    """Write a clip of a sprite among look-alikes, in generated scenery. `number` is its seed."""
    rng, name = np.random.default_rng(number), f"generated{number}"
    scenery = filmed(dead_leaves((800, 600), rng), _LENGTH, rng)
    photos = [dead_leaves((256, 256), rng) for _ in range(3)]
    episode, shown = crossing_episode(scenery, photos, _LENGTH, rng)
    write_video(folder / f"{name}.mp4", iter(episode.frames[1:]), 30, is_lossy=number % 2 == 0)
    return Clip(name, folder / f"{name}.mp4", episode.boxes[1:], shown=shown[1:])
