"""A vehicle that passes behind a tree, recorded by a camera and a microphone array beside it."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.observe.beamforming import SPEED_OF_SOUND
from trackkit.simulate.scenes import render_frames, texture
from trackkit.types import Floats, Image

PICTURE, FPS = (480, 200), 20
MICROPHONES = np.array([(0.1, 0, 0), (0, 0.1, 0), (-0.1, 0, 0), (0, -0.1, 0)])
_FOCAL = PICTURE[0] / 2 / np.tan(np.radians(30))  # In pixels, for a 60 degree field of view.
_RANGE = 60.0  # The distance to the road, in metres.


def true_bearings(times: Floats) -> Floats:
    """Return the vehicle's bearings in degrees, at some times in seconds.

    It drives from left to right, and changes speed while it is hidden.
    """
    offset = 27 - 7.5 * times + 7 * np.exp(-0.5 * np.square((times - 4.2) / 0.9))
    return np.degrees(np.arctan2(offset, _RANGE))


def acoustic_bearings(times: Floats) -> Floats:
    """Return the bearings of the sound in degrees, which trail the vehicle by the travel time."""
    return true_bearings(times - _RANGE / SPEED_OF_SOUND)


def boxes_at(times: Floats) -> Floats:
    """Return the vehicle's (N, 4) boxes in pixels, at some times in seconds."""
    x = PICTURE[0] / 2 - _FOCAL * np.tan(np.radians(true_bearings(times)))
    return np.column_stack([x - 22, np.tile([118.0, 44, 20], (len(x), 1))])


def render_traffic(times: Floats, rng: Generator) -> Iterator[Image]:
    """Yield the camera's picture at each of some times in seconds."""
    background = (0.25 * texture(*PICTURE, rng) + (45, 110, 85)).astype(np.uint8)
    background[:80], background[126:144] = (225, 190, 150), background[126:144] // 5 + 95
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
    for picture in render_frames(background, car, boxes_at(times), rng):
        picture[160:, 232:248] = (30, 50, 75)
        picture[crown > 0] = leaves[crown > 0]
        yield picture


def simulate_recording(
    bearings: Floats, microphones: Floats, rate: int, rng: Generator, noise: float = 0.2
) -> Floats:
    """Simulate an array's recording of a distant source of white noise.

    Args:
        bearings: The source's bearing at each sample, in degrees.
        microphones: (channels, 3) positions, in metres.
        rate: The number of samples a second.
        rng: The source of the signal and the noise.
        noise: The standard deviation of each microphone's noise, relative to the signal's.

    Returns:
        The (samples, channels) recording.
    """
    angles, oversampling = np.radians(bearings), 8
    advances = (
        np.column_stack([np.cos(angles), np.sin(angles)])
        @ microphones[:, :2].T
        * rate
        / SPEED_OF_SOUND
    )
    count = len(bearings) + 400
    # The source is oversampled, so that delays can be fractions of a sample.
    source = (
        np.fft.irfft(np.fft.rfft(rng.standard_normal(count)), oversampling * count) * oversampling
    )
    channels = source[
        np.rint(oversampling * (np.arange(len(bearings))[:, None] + 200 + advances)).astype(int)
    ]
    return 0.1 * (channels + noise * rng.standard_normal(channels.shape))
