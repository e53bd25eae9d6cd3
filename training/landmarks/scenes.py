"""Scenes of a body with known points, among look-alikes and obstacles, under changing light."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from benchmarks.data import wild_clips
from benchmarks.deep import true_masks
from benchmarks.honesty import pictures
from trackkit.trackers.landmarks.pose import BodyPose
from trackkit.types import Complexes, Floats, Image, Mask
from training.landmarks import skeletons
from training.landmarks.bodies import (
    BendingBody,
    Body,
    JointedBody,
    owners_at,
    random_colour,
    skin,
)
from training.landmarks.skeletons import wandering

SIDE = 304  # Pixels.
_TESTED_ON = "davis_bear"  # It is one of the real landmark clips.
_STEPS = (np.arange(19) + 0.5) / 19 - 0.5
_COVER = 255


class View(NamedTuple):
    """One frame.

    Attributes:
        points: (POINTS,) the body's pixels.
        is_visible: (POINTS,) whether each shows.
        mask: 1 where the body shows, and 0 elsewhere.
        pose: Where the body was put.
    """

    picture: Image
    points: Complexes
    is_visible: Mask
    mask: Image
    pose: BodyPose


@cache
def _materials() -> tuple[list[Image], list[tuple[Image, Image]]]:
    """Return some frames of each clip of `wild`, and those of DAVIS with their masks."""
    photos, cut_outs = [], []
    for clip in wild_clips():
        if clip.name != _TESTED_ON:
            frames = pictures(clip, 49)[::12]
            photos += frames[::2]
            if clip.video.with_name("masks.npz").exists():
                masks = true_masks(clip)[::12].astype(np.uint8)
                cut_outs += [
                    pair for pair in zip(frames, masks, strict=False) if pair[1].sum() > 900
                ]
    return photos, cut_outs


def _bodies(ground: Image, rng: Generator) -> tuple[Body, Body]:
    """Make a random body, and another that looks like it. Some have the `ground`'s colours."""
    photos, cut_outs = _materials()
    kind = rng.choice(5, p=[0.22, 0.28, 0.32, 0.1, 0.08])
    if kind >= 3:
        picture, mask = cut_outs[rng.integers(len(cut_outs))]
        if kind == 4:  # An oval from any photo.
            picture = photos[rng.integers(len(photos))]
            mask, size = np.zeros(picture.shape[:2], np.uint8), np.array(picture.shape[1::-1])
            sides = size.min() * rng.uniform(0.2, 0.5) * np.array([rng.uniform(0.6, 1), 1])
            cv2.ellipse(mask, (size * rng.uniform(0.3, 0.7, 2), sides, 0), (1,), -1)
        return BendingBody(picture, mask, rng), BendingBody(picture, mask, rng)
    make, colour = (skeletons.person, skeletons.walker, skeletons.crawler)[kind], random_colour(rng)
    is_dressed = rng.random() < (0.85 if kind == 0 else 0.15)
    others = [
        random_colour(rng) if is_dressed else colour * rng.uniform(0.4, 1.2) for _ in range(3)
    ]
    colours = np.array([colour, *others])
    if rng.random() < 0.4:
        colours += 0.85 * (rng.choice(ground.reshape(-1, 3), 4 if is_dressed else 1) - colours)
    skins = [skin(photos, each, rng) for each in colours]
    seed = rng.integers(2**32)
    return JointedBody(make(np.random.default_rng(seed)), skins, rng), JointedBody(
        make(np.random.default_rng(seed + rng.integers(2))), skins, rng
    )


class Scene:
    """Any frame of one random scene. The first is clear, as one that a user would mark is."""

    def __init__(self, rng: Generator) -> None:
        self._rng, photos = rng, _materials()[0]
        photo = photos[rng.integers(len(photos))]
        self.body, self._other = _bodies(photo, rng)
        is_from_above = self.body.is_from_above
        ground = cv2.resize(photo, None, fx=(zoom := rng.uniform(0.6, 1.8)), fy=zoom)
        if rng.random() < (0.7 if is_from_above else 0.15):  # A plain floor or wall.
            contrast, level = rng.uniform(0.03, 0.4), rng.choice([8, 30, 120, 200, 230])
            ground = cv2.addWeighted(ground, contrast, ground, 0, level - contrast * ground.mean())
        self._ground, self._cover = (
            ground,
            cv2.resize(skin(photos, random_colour(rng), rng), (SIDE, SIDE)),
        )
        self._cover = self._cover.clip(0, 255).astype(np.uint8)
        self._size, self._start = rng.uniform(85, 125), complex(*rng.uniform(0, 900, 2))
        self._wander = wandering(6, rng.choice([0.02, 0.04, 0.1]), rng)
        self._angle = rng.uniform(0, 7) if is_from_above else rng.normal(0, 0.1)
        self._turning = rng.choice([0.3, 1, 2.5] if is_from_above else [0.02, 0.1, 0.3])
        self._growth, self._roaming = rng.choice([0.02, 0.1, 0.25]), rng.choice([3, 15, 30])
        self._velocity = rng.choice([0, 0, 0.01, 0.04, 0.08]) * self._size * rng.choice([-1, 1])
        self._is_other_in_front, self._other_gap = rng.random() < 0.3, rng.uniform(0.5, 1.1)
        self._has_other, self._other_turn = rng.random() < 0.3, rng.uniform(0, 7)
        self._obstacle = rng.random() < 0.3 and (
            rng.uniform(8, 50),  # When it passes the middle, its speed, sides and angle.
            rng.uniform(3, 12) * rng.choice([-1, 1]),
            (self._size * np.exp(rng.uniform([-2.5, -1], [-0.4, 1.2]))).tolist(),
            rng.normal(0, 30),
        )
        self._light, self._shadow = wandering(6, 0.07, rng), rng.choice([0, 0, 0, 0.3, 1, 1.7])
        self._lamp_period = rng.integers(8, 40) if rng.random() < 0.2 else 10**6
        self._cast = complex(*rng.normal(0, 0.07 * self._size, 2)) if rng.random() < 0.3 else 0
        self._exposure, self._noise = rng.choice([0, 0, 0, 0.5]), rng.choice([1, 2, 2, 4, 11])
        self._blur, self._is_grey = rng.choice([0.5, 0.7, 1, 1.5]), rng.random() < 0.3
        self._is_mirrored, self._is_inverted = rng.random(2) < (0.5, 0.2)

    def _pose(self, time: float) -> BodyPose:
        x, y, turn, growth = (self._wander(time) - self._wander(0))[:4] / 1.4
        axis = self._size * np.exp(
            self._growth * growth + 1j * (self._angle + self._turning * turn)
        )
        return BodyPose(
            complex(SIDE / 2 + self._roaming * x, SIDE / 2 + self._roaming * y / 2), axis
        )

    def _sharp(self, time: float) -> View:
        pose, corner = self._pose(time), self._start + self._velocity * time
        shift = np.array([[1, 0, -corner.real], [0, 1, -corner.imag]])
        picture = cv2.warpAffine(self._ground, shift, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT)
        owners, others = np.zeros((2, SIDE, SIDE), np.uint8)
        around, turn = self._wander(time)[4:]
        gap = (self._other_gap + np.exp(-time / 8) / 2) * np.exp(1j * (around + self._other_turn))
        other = pose.moved(gap, np.exp(1j * turn * (2 if self.body.is_from_above else 0.1)))
        if self._has_other and not self._is_other_in_front:
            self._other.draw(picture, others, other, time + 17)
        points, is_visible = self.body.draw(picture, owners, pose, time)
        if self._cast:
            shift = np.array([[1, 0, self._cast.real], [0, 1, self._cast.imag]])
            shade = (cv2.warpAffine(owners, shift, (SIDE, SIDE)) > 0) & (owners == 0)
            cv2.copyTo(cv2.convertScaleAbs(picture, alpha=0.65), shade.view(np.uint8), picture)
        others[:] = 0
        if self._has_other and self._is_other_in_front:
            self._other.draw(picture, others, other, time + 17)
        if self._obstacle and time > 2:
            when, speed, sides, angle = self._obstacle
            centre = SIDE / 2 + speed * ((time - when + 30) % 60 - 30), SIDE / 2
            corners = cv2.boxPoints((centre, sides, angle)).astype(np.int32)
            cv2.fillConvexPoly(others, corners, (_COVER,))
            cv2.copyTo(self._cover, (others == _COVER).view(np.uint8), picture)
        mask = ((owners > 0) & (others == 0)).view(np.uint8)
        return View(picture, points, is_visible & (owners_at(others, points) == 0), mask, pose)

    def _gain(self, time: float) -> Floats:
        """Return the light on each pixel: a shadow's edge that sweeps and turns, and a lamp."""
        place, angle, softness, *tint = self._light(time)
        distances = _STEPS * np.cos(angle) + _STEPS[:, None] * np.sin(angle) - 0.15 * place
        edge = np.tanh(distances * 14 * np.exp(0.4 * softness)) / 2 + 0.5
        lamp = 0.3 if time // self._lamp_period % 2 else 1
        gain = lamp * (1 - (1 - np.exp(-self._shadow)) * edge)[..., None]
        gain = gain * np.exp(0.04 * self._shadow * np.array(tint))
        return np.asarray(cv2.resize(gain.astype(np.float32), (SIDE, SIDE)))

    def view(self, time: float) -> View:
        """Film the scene at a time."""
        view = self._sharp(time)
        picture = view.picture
        if self._exposure:
            picture = cv2.addWeighted(picture, 0.5, self._sharp(time + 0.3).picture, 0.5, 0)
        if self._is_grey:
            picture = cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        picture = cv2.GaussianBlur(~picture if self._is_inverted else picture, (0, 0), self._blur)
        if time and (self._shadow or self._lamp_period < 100):
            picture = cv2.multiply(picture, self._gain(time), dtype=cv2.CV_8U)
        top, left = self._rng.integers(64, size=2)
        grain = _grain()[top : top + SIDE, left : left + SIDE]
        picture = cv2.addWeighted(picture, 1, grain, self._noise / 32, -4 * self._noise)
        if self._is_mirrored:
            pose = BodyPose(SIDE - view.pose.centre.conjugate(), view.pose.axis.conjugate())
            mask, points = cv2.flip(view.mask, 1), SIDE - view.points.conj()
            return View(cv2.flip(picture, 1), points, view.is_visible, mask, pose)
        return view._replace(picture=picture)


@cache
def _grain() -> Image:
    noise = np.random.default_rng(0).normal(128, 32, (SIDE + 64, SIDE + 64, 3))
    return noise.clip(0, 255).astype(np.uint8)
