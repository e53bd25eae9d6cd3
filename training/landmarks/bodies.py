"""Textured bodies with known points: jointed ones, and cut-outs of real things that bend."""

from collections.abc import Sequence
from typing import Protocol

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.trackers.landmarks.pose import BodyPose
from trackkit.types import Complexes, Floats, Image, Mask
from training.landmarks.skeletons import Skeleton, wandering

POINTS = 40
"""The number of known points on a body. The first are those that a user would mark."""
_TEXTURE = 64
_CAP = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 7))
_INVERSE = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


class Body(Protocol):
    """A thing of about unit size.

    Attributes:
        landmarks: How many of its points a user might mark.
    """

    landmarks: int
    is_from_above: bool

    def draw(
        self, picture: Image, owners: Image, pose: BodyPose, time: float
    ) -> tuple[Complexes, Mask]:
        """Paint it, and numbers from 1 in `owners`. Return its points' pixels, and which show."""


def skin(photos: Sequence[Image], colour: Floats, rng: Generator) -> Floats:
    """Cut a texture out of a photo, and give it a mean colour."""
    photo = photos[rng.integers(len(photos))]
    side = int(rng.uniform(0.08, 0.6) * min(photo.shape[:2]))
    top, left = (rng.integers(length - side) for length in photo.shape[:2])
    crop = cv2.resize(photo[top : top + side, left : left + side], (2 * _TEXTURE,) * 2)
    contrast = rng.choice([0.1, 0.3, 0.6, 1]) * min(colour.mean() / 100, 1.2)
    return np.float32((crop - np.array(cv2.mean(crop)[:3])) * contrast + colour)


def random_colour(rng: Generator) -> Floats:
    """Draw a blue, green and red, which mostly are not far from grey."""
    return (rng.uniform(15, 235) * np.exp(rng.normal(0, rng.choice([0.03, 0.2, 0.45]), 3))).clip(
        5, 250
    )


def owners_at(owners: Image, pixels: Complexes) -> Image:
    """Look up some pixels. Those beyond the picture get the value at its edge."""
    rows = pixels.imag.astype(int).clip(0, len(owners) - 1)
    return owners[rows, pixels.real.astype(int).clip(0, owners.shape[1] - 1)]


class JointedBody:
    """A skeleton with a shaded, textured capsule on each bone."""

    def __init__(self, skeleton: Skeleton, skins: Sequence[Floats], rng: Generator) -> None:
        self._skeleton, self.is_from_above = skeleton, skeleton.is_from_above
        bones = np.array(skeleton.bones)
        self._ends, self._radii = bones[:, :2].astype(int), bones[:, 2:4]
        joints = skeleton.pose(0)[0][self._ends].ravel()
        self._size = max(np.ptp(joints.real), np.ptp(joints.imag))
        self._middle = joints.mean()
        across = np.linspace(-2, 2, _TEXTURE).clip(-1, 1)[:, None, None]
        shading = 1 - rng.uniform(0, 0.45) * across**2 + rng.normal(0, 0.08) * across
        self._textures, variety = [], rng.choice([0.02, 0.1])
        for bone in skeleton.bones:
            top, left = rng.integers(_TEXTURE, size=2)
            part = skins[bone.skin][top : top + _TEXTURE, left : left + _TEXTURE]
            self._textures.append(cv2.convertScaleAbs((part * shading).clip(0), alpha=1))
        self._gains, self._variety = wandering(len(bones), 0.1, rng), variety
        self._slides = wandering(len(bones), 0.05, rng)
        self._slide = rng.choice([0, 2, 6])  # As parts roll.
        self._choose_points(rng)

    def _choose_points(self, rng: Generator) -> None:
        """Put a landmark at each bone's end, the tips first, and more points anywhere."""
        is_tip = ~np.isin(self._ends[:, 1], self._ends[:, 0])
        marked = np.argsort(rng.random(len(is_tip)) - rng.choice([0.3, 1]) * is_tip)
        self.landmarks = len(marked)
        others = rng.integers(len(is_tip), size=POINTS - len(marked))
        self._parts = np.r_[marked, others]
        self._along = np.r_[np.ones(len(marked)), rng.random(len(others))]
        self._aside = rng.normal(0, 0.25, POINTS) + 1j * rng.normal(0, 0.25, POINTS)
        self._aside[: len(marked)] += is_tip[marked] * rng.uniform(0, 0.9)
        self._aside[len(marked) :] += 1j * rng.uniform(-0.7, 0.7, len(others))
        touches = (self._ends[:, None, :, None] == self._ends[None, :, None]).any(axis=(2, 3))
        self._shows_on = np.pad(touches, ((0, 0), (1, 255)), constant_values=((0, 0), (1, 0)))

    def draw(
        self, picture: Image, owners: Image, pose: BodyPose, time: float
    ) -> tuple[Complexes, Mask]:
        """Paint the bones from the farthest to the nearest."""
        joints, nearness = self._skeleton.pose(time)
        starts, ends = pose.to_frame((joints - self._middle) / self._size)[self._ends].T
        radii, axes = self._radii * abs(pose.axis) / self._size, ends - starts + 1e-6
        units, depths = axes / np.abs(axes), nearness[self._ends].mean(axis=1)
        gains = np.exp(self._variety * (self._gains(time) + 8 * depths.clip(-0.3, 0)))
        slides = self._slide * (self._slides(time) - self._slides(0))
        for n in np.argsort(depths, kind="stable"):
            outline = np.r_[
                ends[n] + _CAP * units[n] * radii[n, 1], starts[n] - _CAP * units[n] * radii[n, 0]
            ]
            corners = np.column_stack([outline.real, outline.imag]) - 0.5
            left, top = np.maximum(corners.min(axis=0) - 1, 0).astype(int)
            right, bottom = np.minimum(corners.max(axis=0) + 2, picture.shape[1::-1]).astype(int)
            if right <= left or bottom <= top:
                continue
            mask = np.zeros((bottom - top, right - left), np.uint8)
            cv2.fillConvexPoly(mask, (8 * (corners - (left, top))).astype("i4"), (1,), shift=3)
            # The middle half of the texture covers the bone.
            steps = _TEXTURE / np.array([2 * max(abs(axes[n]), radii[n].max()), 4 * radii[n].max()])
            turn, offset = units[n].conjugate(), complex(left, top) - (starts[n] + ends[n]) / 2
            matrix = np.array([turn, 1j * turn, offset * turn])
            matrix = np.array([matrix.real, matrix.imag]) * steps[:, None]
            matrix[:, 2] += _TEXTURE / 2 + slides[n], _TEXTURE / 2
            texture = cv2.warpAffine(
                self._textures[n], matrix, mask.shape[::-1], None, _INVERSE, cv2.BORDER_REFLECT
            )
            cv2.copyTo(
                cv2.convertScaleAbs(texture, alpha=gains[n]), mask, picture[top:bottom, left:right]
            )
            owners[top:bottom, left:right][mask > 0] = n + 1
        parts, along = self._parts, self._along
        reach = radii[parts, 0] + along * (radii[parts, 1] - radii[parts, 0])
        points = starts[parts] + along * axes[parts] + self._aside * reach * units[parts]
        return points, self._shows_on[parts, owners_at(owners, points)]


class BendingBody:
    """A cut-out of a real picture, under a smooth warp that changes."""

    is_from_above = False

    def __init__(self, picture: Image, mask: Image, rng: Generator) -> None:
        left, top, width, height = cv2.boundingRect(mask)
        self._side = 128
        zoom = 0.8 * self._side / max(width, height)
        offset = self._side / 2 - zoom * np.array([left + width / 2, top + height / 2])
        layers = np.dstack([cv2.blur(picture, (int(1 / zoom) // 2 * 2 + 1,) * 2), mask])
        matrix = np.column_stack([zoom * np.eye(2), offset])
        self._layers = cv2.warpAffine(layers, matrix, (self._side,) * 2)
        rows, columns = np.nonzero(self._layers[..., 3])
        if rng.random() < 0.3:  # The points are on one part of it, as those of a face are.
            distances = np.hypot(rows - rows.mean(), columns - columns.mean())
            rows, columns = (each[distances < np.median(distances)] for each in (rows, columns))
        picks = rng.integers(len(rows), size=POINTS)
        self._points = self._centred(columns[picks] + 1j * rows[picks])
        self._size = max(np.ptp(self._points.real), np.ptp(self._points.imag))
        self.landmarks = 20
        waves = rng.normal(0, 1, (2, 5)) * np.array([0.3, 0.5, 2, 3, 5])
        self._waves, self._phases = waves[0] + 1j * waves[1], rng.uniform(0, 7, 5)
        self._heights = rng.uniform(0.03, 0.14) / np.maximum(np.abs(self._waves), 0.4)
        self._signal = wandering(10, rng.choice([0.03, 0.08, 0.2]), rng)

    def _centred(self, indices: Complexes) -> Complexes:
        return (indices + 0.5 + 0.5j) / self._side - (0.5 + 0.5j)

    def _shift(self, places: Complexes, time: float) -> Complexes:
        """Return the step from places in the warped picture to the same ones in the first."""
        amounts = self._signal(time).view(complex) * self._heights
        angles = (places[..., None] * self._waves.conj()).real + self._phases
        return (np.sin(angles) - np.sin(self._phases)) @ amounts

    def draw(
        self, picture: Image, owners: Image, pose: BodyPose, time: float
    ) -> tuple[Complexes, Mask]:
        """Paint it through a coarse mesh."""
        pose, (height, width) = pose.moved(0, 1 / self._size), owners.shape
        steps = (np.arange(32) + 0.5) / 32
        mesh = pose.to_body(steps * width + 1j * height * steps[:, None])
        sources = (mesh + self._shift(mesh, time) + 0.5 + 0.5j) * self._side - (0.5 + 0.5j)
        lookup = cv2.resize(np.dstack([sources.real, sources.imag]).astype("f4"), (width, height))
        layers = cv2.remap(self._layers, lookup, None, cv2.INTER_LINEAR)
        mask = np.ascontiguousarray(layers[..., 3])
        cv2.copyTo(cv2.cvtColor(layers, cv2.COLOR_BGRA2BGR), mask, picture)
        owners[mask > 0], places = 1, self._points
        for _ in range(8):
            places = self._points - self._shift(places, time)
        return pose.to_frame(places), np.ones(POINTS, bool)
