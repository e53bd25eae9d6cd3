"""Reflectance fields: each pixel under each of N lights, captured with fewer than N pictures.

A light is a unit vector towards it: x to the picture's right, y up, z to the camera.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RBFInterpolator

from trackkit.errors import CallError, TrackkitError, check_method
from trackkit.sparse.hybrid import recover_hybrid
from trackkit.types import Array, Floats

METHODS = ("subspace", "hybrid", "cs")
MAX_LIGHTS = 4096
_CHUNK = 2**20  # Values.


def unit_lights(directions: ArrayLike) -> Floats:
    lights = np.atleast_2d(np.asarray(directions, float))
    lengths = np.linalg.norm(lights, axis=-1, keepdims=True)
    if lights.shape[1:] != (3,) or not ((lengths > 0) & (lengths < np.inf)).all():
        raise TrackkitError("a light is three numbers x,y,z, not all zero.")
    return lights / lengths


def smooth_basis(lights: Floats) -> Floats:
    """(N, N) orthonormal, smoothest first: the cosine basis of scattered lights."""
    centring = np.eye(len(lights)) - 1 / len(lights)
    apart = np.linalg.norm(lights[:, None] - lights, axis=2)
    basis = np.linalg.eigh(centring @ apart @ centring - 1e3)[1]
    return basis * np.where(basis.T @ np.cos(np.arange(len(lights))) < 0, -1, 1)


def _smooth_part(pictures: int) -> int:
    return 2 * pictures // 3


@dataclass(frozen=True, eq=False)
class Design:
    """patterns: (pictures, N), how bright each light is, from 0 to 1.

    The first `smooth` span the subspace.
    """

    lights: Floats
    patterns: Floats
    smooth: int

    @classmethod
    def of(cls, lights: Floats, ratio: float, method: str, seed: int = 0) -> "Design":
        """The two steps of §7.2.4: projections on the subspace, then random halves."""
        check_method(method, METHODS)
        if not ratio >= 1:
            raise CallError("--ratio is lights over pictures, and must be 1 or more.")
        if (count := round(len(lights) / ratio)) < 3:
            raise TrackkitError(
                f"{count} pictures cannot fix the field of {len(lights)} lights. Lower --ratio, "
                "to leave 3 or more."
            )
        smooth = {"subspace": count, "hybrid": _smooth_part(count), "cs": 0}[method]
        rows = smooth_basis(lights)[:, :smooth].T
        rows = 0.5 + 0.5 * rows / np.abs(rows).max(axis=1, keepdims=True)
        rows[:1] = 1  # The constant, which the others' offset is then taken from.
        halves = np.random.default_rng(seed).permuted(
            np.tile(np.arange(len(lights)) % 2, (count - smooth, 1)), axis=1
        )
        return cls(lights, np.vstack([rows, halves]), smooth)

    @cached_property
    def _system(self) -> tuple[Floats, Floats, Floats]:
        """What whitens the pictures, the dictionary, and the one seen through the other."""
        left, strengths, rows = np.linalg.svd(self.patterns, full_matrices=False)
        kept = strengths > 1e-6 * strengths[0]
        # Past the subspace, what is sparse is a highlight or a shadow under one light.
        # Plain CS has the dictionary that hybrid sensing would, with no part of it free.
        basis = smooth_basis(self.lights)[:, : self.smooth or _smooth_part(len(self.patterns))]
        atoms = np.hstack([basis, np.eye(len(basis))])
        return left[:, kept] / strengths[kept], atoms, rows[kept] @ atoms

    def recover(self, pictures: Floats) -> Floats:
        """(values, N) from (values, pictures)."""
        whitening, atoms, matrix = self._system
        dense = min(self.smooth, len(matrix))
        spare = len(matrix) - dense
        if not spare:
            return pictures @ (whitening @ np.linalg.pinv(matrix[:, :dense]).T @ atoms[:, :dense].T)
        return recover_hybrid(matrix, pictures @ whitening, dense, max(spare // 4, 1)) @ atoms.T


@dataclass(frozen=True, eq=False)
class ReflectanceField:
    """values: (height, width, channels, N) linear light, with 1 as white."""

    values: Array
    lights: Floats

    @classmethod
    def captured(cls, pictures: Array, design: Design) -> "ReflectanceField":
        """From (height, width, channels, pictures) under a design's patterns, at one exposure."""
        flat = pictures.reshape(-1, pictures.shape[3])
        values = np.empty((len(flat), len(design.lights)), np.float16)
        sample = design.recover(flat[:: len(flat) // 5000 + 1].astype(float))
        white = max(float(np.quantile(sample, 0.999)), 1e-6)
        for part in _parts(values):
            values[part] = (design.recover(flat[part].astype(float)) / white).clip(0, 100)
        return cls(values.reshape(*pictures.shape[:3], -1), design.lights)

    def through(self, design: Design) -> float:
        """Become what a capture by this design would recover.

        Gives the signal to noise ratio in dB.
        """
        flat, signal, noise = self.values.reshape(-1, len(self.lights)), 1e-30, 1e-30
        for part in _parts(flat):
            true = flat[part].astype(float)
            flat[part] = found = design.recover(true @ design.patterns.T).clip(0, 1)
            signal, noise = signal + np.square(true).sum(), noise + np.square(found - true).sum()
        return float(10 * np.log10(signal / noise))

    def weights_towards(self, direction: ArrayLike) -> Floats:
        """(N,) shares of the lights that stand for one from a new direction."""
        return RBFInterpolator(
            self.lights, np.eye(len(self.lights)), kernel="linear", smoothing=1e-9
        )(unit_lights(direction))[0]

    def weights_under(self, environment: Floats) -> Floats:
        """(channels, N) for a latitude-longitude map whose middle is towards the camera.

        Each light stands for the part of the sky nearest to it. Their mean total is one.
        """
        height, width = environment.shape[:2]
        around, up = np.meshgrid(
            (np.arange(width) + 0.5 - width / 2) * 2 * np.pi / width,
            (height / 2 - 0.5 - np.arange(height)) * np.pi / height,
        )
        ways = np.stack(
            [np.cos(up) * np.sin(around), np.sin(up), np.cos(up) * np.cos(around)], axis=-1
        )
        front = ways[..., 2] > 0
        weights = np.zeros((len(self.lights), environment.shape[2]))
        np.add.at(
            weights,
            (ways[front] @ self.lights.T).argmax(axis=1),
            (environment * np.cos(up)[..., None])[front],
        )
        if not weights.sum() > 0:
            raise TrackkitError("it is black on the camera's side, which is its middle half.")
        return weights.T * (environment.shape[2] / weights.sum())

    def render(self, weights: Floats) -> Floats:
        """(height, width, channels) under (N,) or (channels, N) weights."""
        return np.array(
            [np.vecdot(row.astype(np.float32), weights.astype(np.float32)) for row in self.values]
        )


def _parts(flat: Array) -> list[slice]:
    step = _CHUNK // flat.shape[1]
    return [slice(start, start + step) for start in range(0, len(flat), step)]


def relight(
    images: ArrayLike,
    lights: ArrayLike,
    direction: ArrayLike,
    *,
    ratio: float = 1,
    method: str = METHODS[0],
) -> Floats:
    """The picture under a new light, from (N, height, width, channels) images from 0 to 1.

    ratio: above 1, first simulate a capture with that many times fewer pictures.
    """
    stack = np.array(np.moveaxis(np.asarray(images, np.float32), 0, -1), order="C")
    known = unit_lights(lights)
    if stack.ndim != 4 or stack.shape[3] != len(known):
        raise TrackkitError(
            f"Images of shape {np.shape(images)} do not go with {len(known)} lights."
        )
    field = ReflectanceField(stack, known)
    if ratio != 1:
        field.through(Design.of(known, ratio, method))
    return field.render(field.weights_towards(direction))
