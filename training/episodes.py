"""Short stretches of labelled footage, altered at random to show more than the clips do."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.geometry.boxes import centres
from trackkit.types import Floats, Image
from training.sprites import Sprite, cut_out, paste, rotation

LEAST_SHOWN = 0.25
"""The share of a target that must show for the network to be asked to find it."""


class Episode(NamedTuple):
    """Frames with (N, 4) boxes, NaN where the target is hidden.

    The first frame is the one that the user marks. It may be from long before the others, so that
    the tracker's memory of it is as stale as in a long video.
    """

    frames: list[Image]
    boxes: Floats


def real_episode(frames: Sequence[Image], truth: Floats, length: int, rng: Generator) -> Episode:
    """Take a stretch of a clip at some speed and direction, maybe with a twin or an occluder."""
    visible = np.flatnonzero(np.isfinite(truth[:, 0]))
    steps = np.linalg.norm(np.diff(centres(truth), axis=0), axis=1) / _sizes(truth)[1:]
    stride = rng.integers(1, np.clip(0.6 / np.nanquantile(steps, 0.9), 1, 6) + 1)
    start = rng.choice(visible)
    order = bounce(start + stride * rng.choice([-1, 1]) * np.arange(length), len(frames))
    marked = rng.choice(visible) if rng.random() < 0.65 else start
    order = np.r_[marked, order]
    pictures, boxes = [frames[index] for index in order], truth[order]
    if (size := np.nanmin(_sizes(boxes))) > 22 and rng.random() < 0.25:
        zoom = rng.uniform(10, min(size, 28)) / size
        pictures = [
            cv2.resize(p, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) for p in pictures
        ]
        boxes = boxes * zoom
    if rng.random() < 0.35:
        pictures = [picture.copy() for picture in pictures]
        _add_passer(Episode(pictures, boxes), frames, rng)
    return maybe_grey(Episode(pictures, boxes), rng)


def _add_passer(episode: Episode, photos: Sequence[Image], rng: Generator) -> None:
    """Paste a copy of the target, or another object, on a path that passes the target."""
    pictures, boxes = episode
    meeting = rng.integers(5, len(boxes) - 1)
    if np.isnan(boxes[meeting, 0]):
        return
    size, is_twin = _sizes(boxes)[meeting], rng.random() < 0.5
    if is_twin:
        canvas, matrix = cut_out(pictures[1], boxes[1])
    else:
        canvas = Sprite(photos, rng).draw(0)[0]
        matrix = rotation(rng.uniform(0, 7)) * size / 35 * rng.uniform(0.6, 2)
    heading = rotation(rng.uniform(0, 7))
    velocity = heading[0] * size * rng.uniform(0.08, 0.4)
    aside = heading[1] * size * (rng.uniform(0.4, 1.5) if is_twin else rng.uniform(0, 0.6))
    nearest = centres(boxes[meeting]) + aside
    for time in range(2, len(pictures)):
        centre = nearest + velocity * (time - meeting)
        paste(pictures[time], canvas, matrix, centre, np.ones(2))
        if covered(boxes[time], canvas, matrix, centre) > 1 - LEAST_SHOWN:
            boxes[time] = np.nan


def synthetic_episode(
    frames: Sequence[Image], photos: Sequence[Image], length: int, rng: Generator
) -> Episode:
    """Paste a moving sprite into a stretch of a clip, among look-alikes and occluders."""
    order = bounce(rng.integers(len(frames)) + rng.integers(0, 3) * np.arange(length), len(frames))
    is_stale = rng.random() < 0.6
    order = np.r_[rng.integers(len(frames)) if is_stale else order[0], order]
    pictures, frame_size = [frames[index].copy() for index in order], frames[0].shape[1::-1]
    size = np.exp(rng.uniform(np.log(10), np.log(min(70, min(frame_size) / 3))))
    sprite, times = Sprite(photos, rng), np.r_[-rng.uniform(5, 40) * is_stale, :length]
    path, matrices = _path(size, frame_size, length, rng), _poses(size, times, rng)
    part = rng.integers(len(sprite.parts)) if rng.random() < 0.12 else None  # As a head is.
    others = [
        (sprite if rng.random() < 0.55 else Sprite(photos, rng), rng.random() < 0.4)
        for _ in range(rng.choice([0, 1, 1, 2, 3]))
    ]
    hidden_from = rng.integers(4, 80)
    hidden = range(hidden_from, hidden_from + rng.integers(3, 14))
    other_paths = [_path(size, frame_size, length, rng) for _ in others]
    for other_path in other_paths:
        meeting = hidden[-2] if hidden[-2] < length else rng.integers(3, length)
        other_path += (path - other_path) * rng.choice([0, 0.8])
        other_path += path[meeting] - other_path[meeting] + rng.normal(0, size, 2)
    other_poses = [_poses(size * rng.uniform(0.8, 1.3), times, rng) for _ in others]
    shadow = rng.normal(0, 0.35 * size, 2) if rng.random() < 0.3 else None
    exposure, opacity = rng.choice([0, 0.3, 0.8]), rng.choice([1, 1, 0.8, 0.5])
    softness, light = rng.uniform(1, 3.5), np.exp(rng.normal(0, 0.2 * is_stale))
    boxes = np.full((len(pictures), 4), np.nan)
    for n, picture in enumerate(pictures):
        canvas, outlines = sprite.draw(times[n])
        corners = (
            np.vstack(outlines if part is None else [outlines[part]]) @ matrices[n].T + path[n]
        )
        low, high = corners.min(axis=0), corners.max(axis=0)
        inside = np.minimum(high, frame_size) - np.maximum(low, 0)
        if n not in hidden and (n < 2 or (inside > 0.4 * (high - low)).all()):
            boxes[n] = *np.maximum(low, 0), *np.maximum(inside, 3)
        blur = softness + exposure * np.abs(path[n] - path[max(n - 1, 1)]) * (n > 0)
        if n == 0:
            canvas = cv2.multiply(canvas, (light, light, light, 1))
        layers = [(0, canvas, matrices[n], path[n])] * (n not in hidden) + [
            (1 if is_in_front and n > 1 else -1, other.draw(times[n] + 9)[0], poses[n], track[n])
            for (other, is_in_front), poses, track in zip(
                others, other_poses, other_paths, strict=True
            )
        ]
        for depth, layer, matrix, centre in sorted(layers, key=lambda layer: layer[0]):
            if shadow is not None:
                paste(
                    picture, layer * np.uint8([0, 0, 0, 1]), matrix, centre + shadow, blur + 2, 0.5
                )
            paste(picture, layer, matrix, centre, blur, opacity)
            if depth > 0 and covered(boxes[n], layer, matrix, centre) > 1 - LEAST_SHOWN:
                boxes[n] = np.nan
    return maybe_grey(Episode(pictures, boxes), rng)


def _path(size: float, frame_size: Sequence[int], length: int, rng: Generator) -> Floats:
    """Make (length + 1, 2) centres with a wandering velocity, and sometimes a sudden turn."""
    speed = size * np.exp(rng.uniform(np.log(0.02), np.log(0.5)))
    velocity, path = rng.normal(0, speed, 2), [rng.uniform(0.25, 0.75, 2) * frame_size]
    agility = rng.uniform(0.05, 0.5)
    for _ in range(length - 1):
        velocity = 0.92 * velocity + rng.normal(
            0, speed * (1.5 if rng.random() < 0.05 else agility), 2
        )
        is_outside = (path[-1] < 0) | (path[-1] > frame_size)
        velocity = np.where(is_outside, np.copysign(velocity, -path[-1]), velocity)
        path.append(path[-1] + velocity)
    return np.array([path[0], *path])


def _poses(size: float, times: Floats, rng: Generator) -> list[Floats]:
    """Make a (2, 2) matrix for each time, which turns, grows and stretches smoothly."""
    angle = rng.integers(4) * np.pi / 2 + rng.normal(0, rng.choice([0.1, 1]))
    spin, growth = rng.normal(0, rng.choice([0.005, 0.03, 0.1])), rng.normal(0, 0.018)
    stretch = rng.normal(0, rng.choice([0.003, 0.02]))
    return [
        rotation(angle + spin * time)
        @ np.diag(
            np.exp(
                np.clip(growth * time, -0.6, 0.7)
                + np.clip(stretch * time, -0.4, 0.4) * np.array([1, -1])
            )
        )
        * (size / 42)
        for time in times
    ]


def covered(box: Floats, canvas: Image, matrix: Floats, centre: Floats) -> float:
    """Return the share of a box's middle that a pasted canvas hides."""
    if np.isnan(box[0]):
        return 0.0
    grid = np.stack(np.meshgrid(*[np.linspace(0.15, 0.85, 5)] * 2), axis=-1).reshape(-1, 2)
    points = (box[:2] + grid * box[2:] - centre) @ np.linalg.inv(matrix).T + len(canvas) / 2
    columns, rows = np.clip(points, 0, len(canvas) - 1).astype(int).T
    return float(np.mean(canvas[rows, columns, 3] > 128))


def maybe_grey(episode: Episode, rng: Generator) -> Episode:
    """Take the colour out of one episode in seven."""
    if rng.random() > 0.15:
        return episode
    greys = (cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) for frame in episode.frames)
    return Episode([cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR) for grey in greys], episode.boxes)


def bounce(indices: Floats, length: int) -> Floats:
    """Reflect indices at both ends of a clip."""
    return length - 1 - np.abs(indices % (2 * length - 2) - (length - 1))


def _sizes(boxes: Floats) -> Floats:
    return np.sqrt(boxes[:, 2] * boxes[:, 3])
