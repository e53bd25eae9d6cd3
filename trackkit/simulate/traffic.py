"""A vehicle that passes behind a tree, as a camera and an array beside it take it in."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.observe.beamforming import SPEED_OF_SOUND
from trackkit.simulate.scenes import film, texture
from trackkit.types import Floats, Image

PICTURE, FPS = (480, 200), 20
MICROPHONES = np.array([(0.1, 0, 0), (0, 0.1, 0), (-0.1, 0, 0), (0, -0.1, 0)])
_FOCAL = PICTURE[0] / 2 / np.tan(np.radians(30))
_RANGE = 60.0


def bearings_seen(times: Floats) -> Floats:
    """Degrees. It drives from left to right, and slows and gathers speed while it is hidden."""
    across = 27 - 7.5 * times + 7 * np.exp(-0.5 * np.square((times - 4.2) / 0.9))
    return np.degrees(np.arctan2(across, _RANGE))


def bearings_heard(times: Floats) -> Floats:
    return bearings_seen(times - _RANGE / SPEED_OF_SOUND)


def boxes_at(times: Floats) -> Floats:
    x = PICTURE[0] / 2 - _FOCAL * np.tan(np.radians(bearings_seen(times)))
    return np.column_stack([x - 22, np.tile([118.0, 44, 20], (len(x), 1))])


def film_traffic(times: Floats, rng: Generator) -> Iterator[Image]:
    land = (0.25 * texture(*PICTURE, rng) + (45, 110, 85)).astype(np.uint8)
    land[:80], land[126:144] = (225, 190, 150), land[126:144] // 5 + 95
    car = np.zeros((40, 88, 4), np.uint8)
    cv2.rectangle(car, (0, 14), (87, 32), (40, 40, 200, 255), -1)
    cv2.rectangle(car, (18, 0), (62, 14), (40, 40, 200, 255), -1)
    for x in (22, 42):
        cv2.rectangle(car, (x, 3), (x + 16, 13), (230, 220, 200, 255), -1)
    for x in (18, 70):
        cv2.circle(car, (x, 31), 8, (20, 20, 20, 255), -1)
    crown = np.zeros(PICTURE[::-1], np.uint8)
    cv2.ellipse(crown, (240, 100), (62, 66), 0, 0, 360, (1,), -1)
    leaves = (0.3 * texture(*PICTURE, rng) + (0, 40, 0)).astype(np.uint8)
    for picture in film(land, car, boxes_at(times), rng):
        picture[160:, 232:248] = (30, 50, 75)
        picture[crown > 0] = leaves[crown > 0]
        yield picture


def record(
    bearings: Floats, microphones: Floats, rate: int, rng: Generator, noise: float = 0.2
) -> Floats:
    """(samples, channels) of a far hiss whose bearing, in degrees, is given for each sample."""
    angles, fine = np.radians(bearings), 8
    leads = (
        np.column_stack([np.cos(angles), np.sin(angles)])
        @ microphones[:, :2].T
        * rate
        / SPEED_OF_SOUND
    )
    count = len(bearings) + 400
    source = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)), fine * count) * fine
    heard = source[np.rint(fine * (np.arange(len(bearings))[:, None] + 200 + leads)).astype(int)]
    return 0.1 * (heard + noise * rng.standard_normal(heard.shape))
