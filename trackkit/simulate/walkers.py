"""A stick figure that walks or runs, in metres, with y up and x ahead."""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.simulate.scenes import texture
from trackkit.types import Floats, Image, Indices, ShapeSequence

_PARTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
NAMES = ("head", *(f"{side}_{part}" for side in ("left", "right") for part in _PARTS))
FPS = 60.0
# Two landmarks and a width in pixels, from the far side to the near.
_LIMBS = (
    *((1, 2, 9), (2, 3, 8), (4, 5, 13), (5, 6, 10), (7, 10, 24), (7, 0, 17)),
    *((10, 11, 13), (11, 12, 10), (7, 8, 9), (8, 9, 8)),
)


def walker(running: Floats, rng: Generator) -> ShapeSequence:
    """Simulate a figure with a random build, pace and heading, at 60 frames a second.

    `running` is the (frames,) gait, from 0 for a walk to 1 for a run. The result has 13 landmarks
    in 3D, in metres.
    """
    count = len(running)

    def blend(walk: float, run: float) -> Floats:
        return (walk + (run - walk) * running) * rng.normal(1, 0.04)

    def limb(length: float, angle: Floats) -> Floats:
        return length * np.column_stack([np.sin(angle), -np.cos(angle), np.zeros(count)])

    pace_variation = 1 + 0.03 * np.sin(np.arange(count) / 37 + rng.uniform(0, 6))
    phase = rng.uniform(0, 6) + 2 * np.pi * np.cumsum(blend(0.9, 1.4) * pace_variation) / FPS
    height = 0.92 + blend(0.015, 0.04) * np.cos(2 * phase)
    pelvis = np.column_stack([np.cumsum(blend(1.3, 3.2)) / FPS, height, 0.015 * np.sin(phase)])
    lean, stride, knee_bend = blend(0.03, 0.22), blend(0.38, 0.65), blend(0.5, 1.0)
    arm_swing, elbow_bend = blend(0.3, 0.6), blend(0.25, 1.5)
    neck = pelvis - limb(0.52, -lean)
    points = [neck - limb(0.22, -lean)]
    for side, leg_phase in ((-1, phase), (1, phase + np.pi)):
        shoulder, hip = neck + np.array([0, 0, 0.19 * side]), pelvis + np.array([0, 0, 0.1 * side])
        arm, thigh = -arm_swing * np.sin(leg_phase), lean + stride * np.sin(leg_phase)
        elbow, knee = shoulder + limb(0.3, arm), hip + limb(0.44, thigh)
        shin = thigh - knee_bend * (1 + np.cos(leg_phase + 0.5)) ** 2 / 2.2
        points += [
            shoulder,
            elbow,
            elbow + limb(0.27, arm + elbow_bend),
            hip,
            knee,
            knee + limb(0.43, shin),
        ]
    cos, sin = np.cos(heading := rng.normal(0, 0.3)), np.sin(heading)
    rotation = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    body = np.stack(points, axis=1) @ rotation * rng.normal(1, 0.05)
    return ShapeSequence(rng.normal(body, 3e-4), NAMES, FPS, "m")


def filmed_runner(frames: int, rng: Generator) -> tuple[Iterator[Image], Floats]:
    """Film a runner from the side at 30 frames a second, with a camera that keeps up.

    Returns:
        The 240x240 pictures, which are drawn as they are asked for, and the (frames, 13, 2) pixels.
    """
    body = walker(np.ones(2 * frames), rng).points[::2, :, :2] * (100, -100)
    travelled = body[:, [4, 10], 0].mean(axis=1)
    points = body - travelled[:, None, None] * (1, 0) + (120, 205)
    ground, colours = texture(240, 240, rng, finest=8), rng.integers(256, size=(len(_LIMBS), 4, 3))

    def draw(joints: Floats, shift: float) -> Image:
        picture = np.roll(ground, -round(shift), axis=1)
        for (start, end, width), stripes in zip(_LIMBS, colours.tolist(), strict=True):
            ends = np.linspace(joints[start], joints[end], len(stripes) + 1).astype(int).tolist()
            for (first, second), colour in zip(pairwise(ends), stripes, strict=True):
                cv2.line(picture, first, second, colour, width, cv2.LINE_AA)
        return picture

    return map(draw, points, travelled), points


def corrupt(points: Floats, fps: float, rng: Generator) -> Floats:
    """Add 2 cm of noise, 10% outliers within 0.5 m, and a 0.4 s gap in a third of the landmarks."""
    frames, landmarks, _ = points.shape
    is_outlier = rng.random((frames, landmarks, 1)) < 0.1
    result = points + np.where(
        is_outlier, rng.uniform(-0.5, 0.5, points.shape), rng.normal(0, 0.02, points.shape)
    )
    gap = round(0.4 * fps)
    for landmark in rng.choice(landmarks, landmarks // 3, replace=False):
        start = rng.integers(frames - gap)
        result[start : start + gap, landmark] = np.nan
    return result


def swap_sides(points: Floats, pairs: Indices, fps: float, rng: Generator) -> Floats:
    """Exchange some of (N, 2) pairs of landmarks for up to 0.4 s, about once a second."""
    result = points.copy()
    for start in np.arange(0.2 * fps, len(points) - 0.5 * fps, fps).astype(int):
        chosen = pairs[rng.random(len(pairs)) < 0.5]
        span = slice(start, start + round(rng.uniform(0.05, 0.4) * fps))
        result[span, chosen] = points[span, chosen[:, ::-1]]
    return result
