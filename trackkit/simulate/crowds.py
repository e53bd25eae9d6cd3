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


def pose_towards(position: tuple[float, ...], target: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return OpenCV's `rvec` and `tvec` for an upright camera at `position` that faces `target`."""
    forward = np.subtract(target, position)
    right = np.cross(forward, (0, 0, 1))
    rotation = np.array(
        [axis / np.linalg.norm(axis) for axis in (right, np.cross(forward, right), forward)]
    )
    return Rotation.from_matrix(rotation).as_rotvec(), -rotation @ position


def intrinsics(size: tuple[int, int]) -> Floats:
    """Return the (3, 3) camera matrix of a picture `size`, with its width as the focal length."""
    return np.array([[size[0], 0, size[0] / 2], [0, size[0], size[1] / 2], [0, 0, 1.0]])


def camera_looking_at(
    position: tuple[float, ...],
    target: tuple[float, ...] = (0, 0, 0.6),
    size: tuple[int, int] = (400, 300),
) -> Camera:
    """Make an upright pinhole camera at `position` that faces `target`, both in metres."""
    return Camera.pinhole(intrinsics(size), *pose_towards(position, target), image_size=size)


def circular_paths(times: Floats, people: int) -> Floats:
    """Return the (frames, people, 2) ground positions, in metres, at some times in seconds.

    Each person walks a separate circle at 1.1 m/s, and neighbours go in opposite directions.
    """
    radii = np.linspace(1.0, 3.1, people)
    angles = 2.4 * np.arange(people) + times[:, None] * (-1) ** np.arange(people) * 1.1 / radii
    return radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)


def render_crowd(camera: Camera, paths: Floats, heights: Floats, rng: Generator) -> Iterator[Image]:
    """Yield the camera's picture of each frame, in which every person casts a shadow.

    Args:
        camera: A calibration that has an image size.
        paths: (frames, people, 2) ground positions in metres, NaN while someone is absent.
        heights: (people,) heights, in metres.
        rng: The source of the pixel noise.
    """
    assert camera.image_size
    pixels = np.stack(np.meshgrid(*map(np.arange, camera.image_size)), axis=-1) + 0.5
    paving = (0.3 * texture(400, 400, np.random.default_rng(0)) + 115).astype(np.uint8)
    texture_map = (
        np.nan_to_num(camera.to_ground(pixels) * 14 + 200).clip(-1e4, 1e4).astype(np.float32)
    )
    ground = cv2.remap(
        paving,
        texture_map[..., 0],
        texture_map[..., 1],
        cv2.INTER_LINEAR,
        borderMode=cv2.BORDER_REFLECT,
    )
    for index, positions in enumerate(paths):
        picture, shadows = ground.copy(), np.zeros_like(ground)
        present = np.flatnonzero(np.isfinite(positions[:, 0]))
        for x, y in positions[present]:
            _draw_limb(shadows, camera, (x, y, 0), (x + 0.9, y + 0.4, 0), 0.22, (1, 1, 1))
        picture = (picture * (1 - 0.25 * shadows)).astype(np.uint8)
        # The farthest people are drawn first, so that nearer ones hide them.
        for person in present[
            np.argsort(-np.linalg.norm(positions[present] - camera.centre[:2], axis=1))
        ]:
            (x, y), height, swing = (
                positions[person],
                heights[person],
                0.12 * np.sin(0.7 * index + person),
            )
            for side in (-1, 1):
                foot = (x + side * swing, y + side * 0.1, 0.06)
                _draw_limb(picture, camera, foot, (x, y, 0.5 * height), 0.2, _TROUSERS[person % 3])
            _draw_limb(
                picture,
                camera,
                (x, y, 0.56 * height),
                (x, y, 0.73 * height),
                0.44,
                _SHIRTS[person % 6],
            )
            _draw_limb(
                picture, camera, (x, y, height - 0.15), (x, y, height - 0.1), 0.21, (60, 85, 130)
            )
        yield np.clip(picture + rng.normal(0.5, 1.5, (*picture.shape[:2], 1)), 0, 255).astype(
            np.uint8
        )


def _draw_limb(
    picture: Image,
    camera: Camera,
    start: tuple[float, ...],
    end: tuple[float, ...],
    width: float,
    colour: tuple[int, ...],
) -> None:
    """Draw a line `width` metres thick between two points of the world."""
    ends = camera.project(np.array([start, end]))
    if np.isfinite(ends).all():
        pixels_per_metre = picture.shape[1] / (camera.projection[2] @ (*start, 1))
        first, last = np.rint((ends - 0.5) * 16).astype(int).tolist()
        cv2.line(
            picture, first, last, colour, max(round(width * pixels_per_metre), 1), cv2.LINE_8, 4
        )
