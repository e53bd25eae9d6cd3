"""The scenes of the manual's worked studies: an open field, a leg on a treadmill, and a street."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.simulate.scenes import texture
from trackkit.types import Floats, Image

FIELD_SIDE, LEG_PICTURE = 200, (240, 300)  # Pixels.
LEG_LANDMARKS = "hip", "knee", "ankle"
_MARKER_COLOURS = (60, 200, 255), (255, 200, 80), (120, 255, 140)


def mouse_path(times: Floats, boldness: float, rng: Generator) -> Floats:
    """Return (N, 2) pixels of a mouse that circles a field, and nears its middle if it is bold."""
    pace, phases = rng.uniform(0.7, 1.0), rng.uniform(0, 2 * np.pi, 3)
    angles = phases[0] + pace * (times + 0.9 * np.sin(times + phases[1]))
    radii = 78 - 66 * boldness * np.sin(0.45 * times + phases[2]) ** 2
    return FIELD_SIDE / 2 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def render_field(path: Floats, rng: Generator) -> Iterator[Image]:
    """Yield a picture of a dark mouse on a pale floor, for each of its (N, 2) places."""
    floor = (190 + 0.08 * texture(FIELD_SIDE, FIELD_SIDE, rng, finest=8)).astype(np.uint8)
    cv2.rectangle(floor, (0, 0), (FIELD_SIDE - 1,) * 2, (120, 120, 120), 8)
    headings = np.angle(np.gradient(path @ (1, 1j)), deg=True)
    for x, y, heading in zip(path[:, 0], path[:, 1], headings, strict=True):
        picture = floor.copy()
        cv2.ellipse(picture, ((x - 0.5, y - 0.5), (24, 11), heading), (45, 45, 50), -1, cv2.LINE_AA)
        yield picture


def leg_points(times: Floats) -> Floats:
    """Return the (N, 3, 2) pixels of a hip, a knee and an ankle, which take a stride in 1.2 s."""
    phase = 2 * np.pi * times / 1.2
    thigh = 0.38 * np.sin(phase)
    shin = thigh - 0.08 - 0.25 * (1 + np.cos(phase + 0.5)) ** 2
    hip = np.column_stack([np.full(len(times), 130), 70 + 3 * np.cos(2 * phase)])
    knee = hip + 95 * np.column_stack([np.sin(thigh), np.cos(thigh)])
    return np.stack([hip, knee, knee + 95 * np.column_stack([np.sin(shin), np.cos(shin)])], axis=1)


def render_leg(points: Floats, rng: Generator) -> Iterator[Image]:
    """Yield a side view of a leg with a marker on each joint, for each of (N, 3, 2) `points`."""
    wall = (150 + 0.15 * texture(*LEG_PICTURE, rng, finest=16)).astype(np.uint8)
    wall[272:] = 70
    for joints in np.round(16 * (points - 0.5)).astype(np.int32):
        picture, waist = wall.copy(), [joints[0, 0], 0]
        cv2.polylines(
            picture, [np.vstack([waist, joints])], False, (70, 50, 40), 26, cv2.LINE_AA, 4
        )
        for joint, colour in zip(joints.tolist(), _MARKER_COLOURS, strict=True):
            cv2.circle(picture, joint, 6 * 16, colour, -1, cv2.LINE_AA, 4)
        yield picture


def street_paths(times: Floats) -> Floats:
    """Return the (N, 5, 2) metres of three people who walk towards +x, and two who walk back."""
    speeds = np.array([1.2, -1.5, 1.4, -1.1, 1.7])  # In metres a second.
    passing, lanes = np.array([4.0, 6.5, 10, 13.5, 16]), np.array([-1.5, 2.5, -1, 2, -1.5])
    along = speeds * (times[:, None] - passing)
    return np.stack([along, np.broadcast_to(lanes, along.shape)], axis=2)
