"""Random skeletons in motion: people from motion capture, and made-up animals.

Points are complex numbers, x + iy. Times are in frames.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.data import DATA
from trackkit.types import Complexes, Floats
from training.episodes import bounce

Signal = Callable[[float], Floats]


class Bone(NamedTuple):
    """A tapered part between two joints. Parts of the same `skin` have the same colours."""

    start: int
    end: int
    start_radius: float
    end_radius: float
    skin: int = 0


class Skeleton(NamedTuple):
    """J joints and their bones.

    Attributes:
        pose: Gives the joints' (J,) places at a time, and their (J,) nearness to the camera.
        is_from_above: Whether it may face any way in the picture.
    """

    bones: list[Bone]
    pose: Callable[[float], tuple[Complexes, Floats]]
    is_from_above: bool = False


def wandering(count: int, pace: float, rng: Generator) -> Signal:
    """Make `count` smooth signals with an sd of 1, which change by about `pace` in a frame."""
    rates = pace * np.exp(rng.normal(0, 0.7, (3, count)))
    phases = rng.uniform(0, 2 * np.pi, (3, count))
    return lambda time: np.sin(rates * time + phases).sum(axis=0) / 1.22


@cache
def _trials() -> list[Floats]:
    return [np.load(path)["landmarks"][5:] for path in sorted(DATA.glob("mocap_npz/*/*.npz"))]


def person(rng: Generator) -> Skeleton:
    """Show one of the CMU trials from a random side, at 8 to 60 frames a second."""
    long_ones = [trial for trial in _trials() if len(trial) > 400]
    trials = long_ones if rng.random() < 0.6 else _trials()
    trial = trials[rng.integers(len(trials))]
    start, step = rng.integers(len(trial)), rng.choice([2, 4, 4, 5, 8, 14])
    yaw, turn = rng.uniform(0, 7), wandering(1, 0.015, rng)
    girth, sleeves, trousers = rng.uniform(0.8, 1.4), rng.integers(3), rng.integers(1, 3)
    bones = [Bone(0, 14, 0.13, 0.12, 1), Bone(14, 15, 0.05, 0.05), Bone(15, 16, 0.08, 0.1)]
    for hip, shoulder in ((1, 17), (6, 24)):
        bones += [
            Bone(hip, shoulder, 0.08, 0.06, 1),
            Bone(14, shoulder, 0.06, 0.055, 1),
            Bone(hip, hip + 1, 0.085, 0.06, 2),
            Bone(hip + 1, hip + 2, 0.058, 0.04, 2 * (trousers > 1)),
            Bone(hip + 2, hip + 4, 0.045, 0.035, 3),
            Bone(shoulder, shoulder + 1, 0.05, 0.04, int(sleeves > 0)),
            Bone(shoulder + 1, shoulder + 3, 0.04, 0.028, int(sleeves > 1)),
            Bone(shoulder + 3, shoulder + 5, 0.035, 0.03),
        ]
    sway = rng.choice([0, 0.3, 0.8])

    def pose(time: float) -> tuple[Complexes, Floats]:
        joints = trial[bounce(np.array(start + int(step * time)), len(trial))]
        x, y, z = (joints - joints[0]).T
        on_floor = (x + 1j * z) * np.exp(1j * (yaw + sway * turn(time)[0]))
        return on_floor.real - 1j * y, on_floor.imag

    return Skeleton([Bone(a, b, r * girth, s * girth, skin) for a, b, r, s, skin in bones], pose)


class _Animal:
    """A tree of joints, whose angles swing with its gait and also wander."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.bones = rng, list[Bone]()
        self.joints = [np.zeros(6)]  # Length, angle, swing, phase, wander and nearness.

    def chain(
        self,
        start: int,
        lengths: Floats,
        angles: Floats,
        radii: Floats,
        motion: tuple[float, float, float],
        nearness: float = 0,
        skin: int = 0,
    ) -> int:
        """Add bones end to end, and return the last joint. `motion` is swing, phase and wander."""
        swing, phase, wander = motion
        for n, (length, angle) in enumerate(zip(lengths, angles, strict=True)):
            own = swing * self.rng.uniform(0.5, 1.2), phase - 0.9 * n, wander
            self.joints.append(np.array([length, angle, *own, nearness]))
            self.bones.append(Bone(start, len(self.bones) + 1, radii[n], radii[n + 1], skin))
            start = len(self.bones)
        return start

    def skeleton(self, pace: float, is_from_above: bool) -> Skeleton:
        """Set it in motion, with a gait that advances by about `pace` radians in a frame."""
        rng, (lengths, angles, swings, phases, wanders, nearness) = (
            self.rng,
            np.array(self.joints).T,
        )
        noise = wandering(len(lengths), rng.choice([0.03, 0.08, 0.25]), rng)
        whole, yaw = wandering(2, 0.02, rng), (not is_from_above) * rng.choice([0.1, 0.3, 0.7])

        def pose(time: float) -> tuple[Complexes, Floats]:
            delay, turn = whole(time)
            bends = angles + swings * np.sin(pace * (time + 12 * delay) + phases)
            bends += wanders * noise(time)
            places, headings = np.zeros(len(bends), complex), np.zeros(len(bends))
            for start, end, *_ in self.bones:
                headings[end] = headings[start] + bends[end]
                places[end] = places[start] + lengths[end] * np.exp(1j * headings[end])
            on_floor = (places.real + 1j * nearness) * np.exp(1j * np.clip(yaw * turn, -1.3, 1.3))
            return on_floor.real + 1j * places.imag, on_floor.imag

        return Skeleton(self.bones, pose, is_from_above)


def walker(rng: Generator) -> Skeleton:
    """Make an animal with two or four legs, as it is seen from the side."""
    animal, girth, uniform = _Animal(rng), rng.uniform(0.09, 0.22), rng.uniform
    trunk = girth * uniform(0.8, 1.15, 3)
    shoulder = animal.chain(0, uniform(0.2, 0.35, 2), np.zeros(2), trunk, (0.03, 0, 0.04))
    head = girth * np.array([0.75, uniform(0.35, 0.6), uniform(0.15, 0.35)])
    lengths, angles = np.r_[uniform(0.15, 0.4), uniform(0.1, 0.2)], uniform([-1.2, 0.2], [0.2, 1.3])
    animal.chain(shoulder, lengths, angles, head, (0.05, 0, 0.2))
    ear = uniform(0.06, 0.14, 1), uniform(-1.5, 0, 1), head[1] * np.array([0.5, 0.2])
    animal.chain(shoulder + 1, *ear, (0, 0, 0.1), 0.03, rng.integers(2))
    tail = np.full(3, uniform(0.06, 0.18)), np.r_[uniform(2, 3.6), rng.normal(0, 0.4, 2)]
    animal.chain(0, *tail, uniform(0.01, 0.045, 4), (0.1, 1, 0.25), skin=rng.integers(2))
    leg, thickness, swing = uniform(0.13, 0.26), uniform(0.02, 0.07), uniform(0.15, 0.6)
    radii = np.array([0.65 * girth, 1.2 * thickness, thickness, thickness * uniform(0.7, 1.3)])
    lag, apart = uniform(0, 7), rng.choice([np.pi, np.pi, 0.8])
    for hip in (0, shoulder) if rng.random() < 0.85 else (1,):
        angles = np.r_[np.pi / 2, 0, 0] + rng.normal(0, 0.25, 3)
        for side in (0, 1):
            motion = swing, lag * hip + apart * side, 0.08
            lengths = leg * np.array([1.4, 1, 0.8])
            animal.chain(hip, lengths, angles, radii, motion, (side - 0.5) * girth)
            animal.bones[-1] = animal.bones[-1]._replace(skin=rng.choice([0, 0, 0, 1]))
    return animal.skeleton(np.exp(uniform(np.log(0.08), np.log(0.8))), is_from_above=False)


def crawler(rng: Generator) -> Skeleton:
    """Make an animal as it is seen from above: with many thin legs, or a body that bends."""
    animal, uniform, has_legs = _Animal(rng), rng.uniform, rng.random() < 0.55
    girth, bending = uniform(0.04, 0.17), uniform(0.02, 0.1) if has_legs else uniform(0.1, 0.35)
    radii = girth * uniform([0.2, 0.7, 0.8, 0.5, 0.1], [0.7, 1.2, 1.2, 1, 0.8])
    animal.chain(0, uniform(0.1, 0.25, 4), np.zeros(4), radii, (bending / 2, 0, bending))
    if rng.random() < 0.5:
        tail = np.full(2, uniform(0.1, 0.3)), np.r_[np.pi, 0], np.full(3, uniform(0.007, 0.025))
        animal.chain(0, *tail, (0.1, 0, 0.4), -0.1, 1)
    pairs = rng.choice([2, 3, 3, 3, 4]) if has_legs else rng.integers(3)
    for number, angle in enumerate(np.linspace(uniform(0.4, 0.9), uniform(2.1, 2.7), pairs)):
        lengths = uniform(0.8, 1.2, 2) * (uniform(0.14, 0.26) if has_legs else 0.65 * girth)
        radii = np.array([2, 1.3, 0.8]) * (uniform(0.006, 0.014) if has_legs else 0.018)
        joint = 3 if number == 0 else 2 if has_legs else 1
        bend, swing = rng.normal(0, 0.5), uniform(0.1, 0.45)
        for side in (-1, 1):
            motion = swing, np.pi * number + rng.normal(0, 0.4), 0.15
            animal.chain(joint, lengths, side * np.r_[angle, bend], radii, motion, -0.2, 1)
    if has_legs and rng.random() < 0.6:  # Wings.
        wing = uniform(0.25, 0.45, 1), uniform(2.5, 3.1, 1), np.array([0.03, uniform(0.04, 0.09)])
        nearness = rng.choice([-0.1, 0.1])
        for side in (-1, 1):
            motion = 0, 0, rng.choice([0.03, 0.1, 0.5])
            animal.chain(2, wing[0], side * wing[1], wing[2], motion, nearness, 2)
    return animal.skeleton(np.exp(uniform(np.log(0.15), np.log(2.5))), is_from_above=True)
