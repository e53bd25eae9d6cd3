"""Generated scenes of a steady target that meets look-alikes, and passes behind fixed things."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.types import Floats, Image
from training.episodes import Episode, bounce, maybe_grey
from training.sprites import Sprite, paste, random_texture, rotation

_SPRITE_SIZE = 42  # In its canvas's pixels.


class _Walker(NamedTuple):
    """A sprite with its (N, 2) centres, its (N, 2, 2) poses, and a depth: 0 is the target's."""

    sprite: Sprite
    path: Floats
    poses: Floats
    depth: int


def crossing_episode(
    frames: Sequence[Image], photos: Sequence[Image], length: int, rng: Generator
) -> tuple[Episode, Floats]:
    """Paste a target, its look-alikes and maybe an obstacle into a clip.

    Returns:
        The episode, whose boxes are of the whole target even where it is covered, and the
        (length + 1,) share of the target that shows.
    """
    frame_size = np.array(frames[0].shape[1::-1])
    size = np.exp(rng.uniform(np.log(12), np.log(min(50, frame_size.min() / 4))))
    order = bounce(
        rng.integers(len(frames)) + rng.choice([0, 0, 1]) * np.arange(length), len(frames)
    )
    times = np.r_[0, :length]
    heading = rotation(rng.normal(0, rng.choice([0.2, 2])) + np.pi * rng.integers(2))
    pace = min(size * rng.uniform(1.5, 9), 0.8 * frame_size.min()) / length
    velocity = heading[0] * pace * rng.choice([1, 1, 1, 1, 0.1])
    pose = rotation(rng.integers(4) * np.pi / 2 + rng.normal(0, 0.1)) * size / _SPRITE_SIZE
    path = _path(frame_size / 2, length // 2, velocity, times, rng)
    walkers = [_Walker(Sprite(photos, rng), path, _poses(pose, times, rng), 0)]
    for _ in range(rng.choice([0, 1, 2, 2, 3, 4])):
        meeting = rng.integers(length // 4, length)
        place = path[meeting] + rng.normal(0, rng.choice([0.15, 0.6]) * size, 2)
        turn = rotation(rng.choice([0, np.pi, np.pi]) + rng.normal(0, 0.6))
        theirs = turn @ heading[0] * pace * rng.choice([0, 0.6, 1, 1, 2])
        other_path = _path(place, meeting, theirs, times, rng)
        if np.linalg.norm(other_path[0] - path[0]) > size:
            sprite = (
                walkers[0].sprite.look_alike(rng) if rng.random() < 0.75 else Sprite(photos, rng)
            )
            poses = _poses(pose * rng.uniform(0.85, 1.3), times, rng)
            walkers.append(_Walker(sprite, other_path, poses, rng.choice([-1, 1, 1])))
    obstacle = np.zeros(frame_size[::-1], np.uint8)
    if len(walkers) == 1 or rng.random() < 0.35:
        _draw_obstacle(obstacle, path, size, rng)
    skin = None  # Without one, the obstacle is a part of the footage.
    if rng.random() < 0.7:
        skin = cv2.resize(random_texture(photos, rng)[..., :3], frame_size.tolist())
    blur, pictures, boxes, shown = np.full(2, rng.uniform(1, 3.5)), [], [], []
    for n, index in enumerate(order[times]):
        picture, target = frames[index].copy(), np.zeros_like(frames[index])
        for walker in sorted(walkers, key=lambda walker: walker.depth):
            canvas, outlines = walker.sprite.draw(times[n])
            placing = walker.poses[n], walker.path[n], blur
            paste(picture, canvas, *placing)
            if walker.depth >= 0:  # The target is drawn in white, and what covers it in black.
                paste(target, canvas[..., 3:] * np.uint8([walker.depth == 0] * 3 + [1]), *placing)
            if walker.depth == 0:
                corners = np.vstack(outlines) @ walker.poses[n].T + walker.path[n]
                boxes.append([*corners.min(axis=0), *np.ptp(corners, axis=0)])
                area = canvas[..., 3].sum() * abs(np.linalg.det(walker.poses[n]))
        shown.append((cv2.sumElems(target)[0] - _sum_under(target, obstacle)) / area)
        cv2.copyTo(frames[index] if skin is None else skin, obstacle, picture)
        pictures.append(picture)
    return maybe_grey(Episode(pictures, np.array(boxes)), rng), np.r_[1, 1, shown[2:]]


def _sum_under(picture: Image, mask: Image) -> float:
    return cv2.mean(picture, mask)[0] * cv2.countNonZero(mask)


def _path(place: Floats, when: int, velocity: Floats, times: Floats, rng: Generator) -> Floats:
    """Make centres that pass `place` at index `when`. The velocity wanders, and may change once."""
    sd = np.linalg.norm(velocity) * rng.choice([0.1, 0.4, 1]) / np.sqrt(len(times))
    velocities = velocity + rng.normal(0, sd, (len(times), 2)).cumsum(axis=0)
    if rng.random() < 0.3:
        change = rotation(rng.normal(0, 1.5)) * rng.choice([0, 0.5, 1, 1.5]) - np.eye(2)
        done = np.clip(
            (np.arange(len(times)) - rng.integers(len(times))) / rng.uniform(2, 10), 0, 1
        )
        velocities += done[:, None] * (velocities @ change)
    path = velocities.cumsum(axis=0)[times]
    return path + place - path[when]


def _poses(pose: Floats, times: Floats, rng: Generator) -> Floats:
    growth = rng.normal(0, rng.choice([0.05, 0.4])) / len(times)
    return pose * np.exp(growth * times)[:, None, None]


def _draw_obstacle(mask: Image, path: Floats, size: float, rng: Generator) -> None:
    """Draw a post, a wall or a bush across a path, and leave the path's start clear."""
    centre = path[rng.integers(len(path) // 3, len(path))] + rng.normal(0, 0.4 * size, 2)
    sides = size * np.exp([rng.uniform(-1.2, 1.2), rng.uniform(0, 1.6)])
    shape = centre.tolist(), sides.tolist(), rng.normal(0, rng.choice([5, 60]))
    if rng.random() < 0.5:
        cv2.ellipse(mask, shape, (255,), -1)
    else:
        cv2.fillConvexPoly(mask, cv2.boxPoints(shape).astype(np.int32), (255,))
    cv2.circle(mask, path[0].astype(int).tolist(), int(1.1 * size), (0,), -1)
