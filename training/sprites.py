"""Random articulated objects, pasted into real footage as targets, look-alikes and occluders.

The labelled clips hold only a few dozen objects. These add any number of shapes and motions.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Image

_CANVAS = 96


@dataclass
class _Part:
    texture: Image
    outline: Floats  # (N, 2) corners about the joint, in canvas pixels.
    joint: Floats
    angle: float
    swing: float
    phase: float


class Sprite:
    """A body with up to five swinging parts, each a textured polygon."""

    def __init__(self, photos: Sequence[Image], rng: Generator) -> None:
        textures = [random_texture(photos, rng) for _ in range(rng.integers(1, 4))]
        body = np.array([rng.uniform(12, 26), rng.uniform(7, 18)])
        self.parts = [_Part(textures[0], _outline(rng) * body, np.zeros(2), 0, 0, 0)]
        is_rigid = rng.random() < 0.4
        for _ in range(rng.integers(0, 6)):
            angle = rng.uniform(0, 2 * np.pi)
            half = np.array([rng.uniform(6, 13), rng.uniform(2, 9)])
            joint = (
                0.7
                * body
                * (np.cos(angle), np.sin(angle))
                * rng.uniform(0.2 if is_rigid else 0.8, 1)
            )
            swing = 0 if is_rigid else rng.uniform(0, 0.9)
            outline = _outline(rng) * half + (0.8 * half[0], 0)
            texture = textures[rng.integers(len(textures))]
            self.parts.append(_Part(texture, outline, joint, angle, swing, rng.uniform(0, 7)))
        self._pace = rng.uniform(0.1, 0.9)
        self._slide = rng.normal(0, 0.6, 2) * (rng.random() < 0.4)  # As if it turned in depth.

    def look_alike(self, rng: Generator) -> "Sprite":
        """Make a copy whose parts are out of step with these, and mostly of other tints."""
        other, sd = deepcopy(self), rng.choice([0, 8, 25, 50])
        for part in other.parts:
            tint = rng.normal(0, sd) + rng.normal(0, sd / 2, 3)
            part.texture, part.phase = cv2.add(part.texture, (*tint, 0)), rng.uniform(0, 7)
        return other

    def draw(self, time: float) -> tuple[Image, list[Floats]]:
        """Return a (96, 96, 4) picture with alpha, and each part's corners about its middle."""
        canvas, outlines = np.zeros((_CANVAS, _CANVAS, 4), np.uint8), []
        shift = np.clip(16 + self._slide * time, 0, 32).astype(int)
        for part in self.parts:
            angle = part.angle + part.swing * np.sin(self._pace * time + part.phase)
            outlines.append(part.outline @ rotation(angle).T + part.joint)
            mask = np.zeros(canvas.shape[:2], np.uint8)
            cv2.fillPoly(mask, [np.rint(outlines[-1] + _CANVAS / 2).astype(np.int32)], 255)
            cv2.copyTo(part.texture[shift[1] :, shift[0] :][:_CANVAS, :_CANVAS], mask, canvas)
        return canvas, outlines


def rotation(angle: float) -> Floats:
    """Return the (2, 2) matrix that turns by `angle` radians."""
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _outline(rng: Generator) -> Floats:
    """Make a closed curve between an ellipse and a rectangle, with some bumps."""
    angles = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    circle, power = np.column_stack([np.cos(angles), np.sin(angles)]), rng.choice([2, 2, 3, 8])
    radii = (np.abs(circle) ** power).sum(axis=1) ** (-1 / power)
    bumps = sum(rng.normal(0, 0.07) * np.sin(k * angles + rng.uniform(0, 7)) for k in (2, 3, 5))
    return circle * (radii * (1 + bumps))[:, None]


def random_texture(photos: Sequence[Image], rng: Generator) -> Image:
    """Cut an opaque texture out of a photo, often with another colour and contrast."""
    photo = photos[rng.integers(len(photos))]
    side = int(rng.uniform(0.15, 1) * min(photo.shape[:2]))
    top, left = (rng.integers(length - side + 1) for length in photo.shape[:2])
    crop = cv2.resize(photo[top : top + side, left : left + side], (128, 128)).astype(np.float32)
    mean = crop.mean(axis=(0, 1))
    colour = rng.uniform(10, 245) + rng.normal(0, rng.choice([4, 15, 50]), 3)
    crop = (crop - mean) * rng.uniform(0.4, 1.8) + (colour if rng.random() < 0.75 else mean)
    return cv2.cvtColor(crop.clip(0, 255).astype(np.uint8), cv2.COLOR_BGR2BGRA)


def cut_out(image: Image, box: Floats) -> tuple[Image, Floats]:
    """Return the middle of a real box as a picture with soft alpha, and the map that pastes it."""
    scale = np.diag(box[2:] / 64)
    to_frame = np.column_stack([scale, box[:2] + box[2:] / 2 - scale @ np.full(2, _CANVAS / 2)])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    picture = cv2.warpAffine(image, to_frame, (_CANVAS, _CANVAS), flags=flags)
    across = (np.arange(_CANVAS) - _CANVAS / 2) / 32
    alpha = np.clip((1.15 - (across**4 + across[:, None] ** 4) ** 0.25) * 5, 0, 1)[..., None]
    return (cv2.cvtColor(picture, cv2.COLOR_BGR2BGRA) * alpha).astype(np.uint8), scale


def paste(
    image: Image, canvas: Image, matrix: Floats, centre: Floats, blur: Floats, opacity: float = 1
) -> None:
    """Blend a canvas with premultiplied alpha into a frame, in place.

    Args:
        image: The frame.
        canvas: The picture to paste.
        matrix: The (2, 2) map from its pixels to the frame's.
        centre: Where its middle goes.
        blur: The width and height of the blur, in the frame's pixels.
        opacity: From 0 to 1.
    """
    reach = np.abs(matrix).sum(axis=1) * _CANVAS / 2
    left, top = np.maximum(centre - reach, 0).astype(int)
    right, bottom = np.minimum(centre + reach, image.shape[1::-1]).astype(int)
    if right - left < 2 or bottom - top < 2:
        return
    if (shrink := 1 / np.sqrt(abs(np.linalg.det(matrix)))) > 1.5:
        canvas = cv2.blur(canvas, (int(shrink / 2) * 2 + 1,) * 2)
    offset = centre - 0.5 - (left, top) - matrix @ np.full(2, _CANVAS / 2)
    warped = cv2.warpAffine(canvas, np.column_stack([matrix, offset]), (right - left, bottom - top))
    warped = cv2.blur(warped, tuple((blur.astype(int) // 2 * 2 + 1).tolist())) * np.float32(opacity)
    region = image[top:bottom, left:right]
    region[:] = np.minimum(region * (1 - warped[..., 3:] / 255) + warped[..., :3], 255)
