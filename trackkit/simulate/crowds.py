"""People who cross a square, and cameras that film them."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from trackkit.geometry.cameras import Camera
from trackkit.simulate.scenes import texture
from trackkit.types import Floats, Image

_SHIRTS = (
    (40, 40, 190),
    (170, 90, 20),
    (40, 150, 40),
    (30, 190, 220),
    (150, 40, 140),
    (35, 35, 35),
)
_TROUSERS = ((70, 40, 25), (30, 30, 30), (25, 50, 85))


def pose_towards(place: tuple[float, ...], aim: tuple[float, ...]) -> tuple[Floats, Floats]:
    """OpenCV's rvec and tvec of an upright camera."""
    ahead = np.subtract(aim, place)
    right = np.cross(ahead, (0, 0, 1))
    turn = np.array(
        [axis / np.linalg.norm(axis) for axis in (right, np.cross(ahead, right), ahead)]
    )
    return Rotation.from_matrix(turn).as_rotvec(), -turn @ place


def intrinsics(size: tuple[int, int]) -> Floats:
    return np.array([[size[0], 0, size[0] / 2], [0, size[0], size[1] / 2], [0, 0, 1.0]])


def looking(
    place: tuple[float, ...],
    aim: tuple[float, ...] = (0, 0, 0.6),
    size: tuple[int, int] = (400, 300),
) -> Camera:
    return Camera.pinhole(intrinsics(size), *pose_towards(place, aim), image_size=size)


def strolls(times: Floats, people: int) -> Floats:
    """(frames, people, 2): each on a ring of their own, alternately with and against the clock."""
    radii = np.linspace(1.0, 3.1, people)
    angles = 2.4 * np.arange(people) + times[:, None] * (-1) ** np.arange(people) * 1.1 / radii
    return radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)


def film_crowd(camera: Camera, paths: Floats, heights: Floats, rng: Generator) -> Iterator[Image]:
    """paths: (frames, people, 2), NaN while someone is away. Each casts a shadow."""
    assert camera.image_size
    pixels = np.stack(np.meshgrid(*map(np.arange, camera.image_size)), axis=-1) + 0.5
    paving = (0.3 * texture(400, 400, np.random.default_rng(0)) + 115).astype(np.uint8)
    where = np.nan_to_num(camera.to_ground(pixels) * 14 + 200).clip(-1e4, 1e4).astype(np.float32)
    ground = cv2.remap(
        paving, where[..., 0], where[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT
    )
    for index, places in enumerate(paths):
        picture, shade = ground.copy(), np.zeros_like(ground)
        here = np.flatnonzero(np.isfinite(places[:, 0]))
        for x, y in places[here]:
            _limb(shade, camera, (x, y, 0), (x + 0.9, y + 0.4, 0), 0.22, (1, 1, 1))
        picture = (picture * (1 - 0.25 * shade)).astype(np.uint8)
        for n in here[np.argsort(-np.linalg.norm(places[here] - camera.centre[:2], axis=1))]:
            (x, y), tall, swing = places[n], heights[n], 0.12 * np.sin(0.7 * index + n)
            for side in (-1, 1):
                foot = (x + side * swing, y + side * 0.1, 0.06)
                _limb(picture, camera, foot, (x, y, 0.5 * tall), 0.2, _TROUSERS[n % 3])
            _limb(picture, camera, (x, y, 0.56 * tall), (x, y, 0.73 * tall), 0.44, _SHIRTS[n % 6])
            _limb(picture, camera, (x, y, tall - 0.15), (x, y, tall - 0.1), 0.21, (60, 85, 130))
        yield np.clip(picture + rng.normal(0.5, 1.5, (*picture.shape[:2], 1)), 0, 255).astype(
            np.uint8
        )


def _limb(
    picture: Image,
    camera: Camera,
    start: tuple[float, ...],
    end: tuple[float, ...],
    width: float,
    colour: tuple[int, ...],
) -> None:
    ends = camera.project(np.array([start, end]))
    if np.isfinite(ends).all():
        zoom = picture.shape[1] / (camera.projection[2] @ (*start, 1))
        first, last = np.rint((ends - 0.5) * 16).astype(int).tolist()
        cv2.line(picture, first, last, colour, max(round(width * zoom), 1), cv2.LINE_8, 4)
