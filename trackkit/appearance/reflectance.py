"""Reflectance fields, and their capture by compressive sensing (Sankaranarayanan 2009, ch. 7).

A field holds each pixel's value under each of N lights, and is recovered from fewer than N
pictures. A light is a unit vector towards it: x to the picture's right, y up, z to the camera.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RBFInterpolator

from trackkit.appearance.light_grids import cosine_basis, haar_basis
from trackkit.errors import CallError, TrackkitError, check_method, option
from trackkit.sparse.hybrid import recover_hybrid
from trackkit.types import Array, Floats

METHODS = ("subspace", "hybrid", "cs")
MAX_LIGHTS = 4096
_VALUES_PER_CHUNK = 2**20


def unit_lights(directions: ArrayLike) -> Floats:
    """Check one direction or several, and return them as (N, 3) unit vectors."""
    lights = np.atleast_2d(np.asarray(directions, float))
    lengths = np.linalg.norm(lights, axis=-1, keepdims=True)
    if lights.shape[1:] != (3,) or not ((lengths > 0) & (lengths < np.inf)).all():
        raise TrackkitError("a light is three numbers x,y,z, not all zero.")
    return lights / lengths


def smooth_basis(lights: Floats) -> Floats:
    """Return an (N, N) orthonormal basis over (N, 3) lights, with the smoothest column first.

    It is the analogue of the cosine basis for scattered lights.
    """
    centring = np.eye(len(lights)) - 1 / len(lights)
    distances = np.linalg.norm(lights[:, None] - lights, axis=2)
    basis = np.linalg.eigh(centring @ distances @ centring - 1e3)[1]
    return basis * np.where(basis.T @ np.cos(np.arange(len(lights))) < 0, -1, 1)


def _subspace_size(pictures: int, is_grid: bool = False) -> int:
    return pictures // 6 + 1 if is_grid else 2 * pictures // 3


@dataclass(frozen=True, eq=False)
class CaptureDesign:
    """The patterns of light under which a compressive capture takes its pictures.

    Attributes:
        lights: (N, 3) unit directions.
        patterns: (pictures, N) the brightness of each light in each picture, from 0 to 1.
        smooth_count: The number of leading patterns that span the smooth subspace. The rest are
            random.
        is_grid: Whether the lights form a square grid, row by row. The subspace is then of cosines,
            and the sparse part of Haar wavelets.
    """

    lights: Floats
    patterns: Floats
    smooth_count: int
    is_grid: bool = False

    @classmethod
    def of(
        cls, lights: Floats, ratio: float, method: str, seed: int = 0, is_grid: bool = False
    ) -> "CaptureDesign":
        """Choose the patterns in the two steps of §7.2.4.

        The first are projections on the smooth subspace. Each of the rest turns on a random half of
        the lights.

        Args:
            lights: (N, 3) unit directions.
            ratio: The number of lights over the number of pictures.
            method: `subspace` for only the first kind, `cs` for only the second, or `hybrid`.
            seed: The seed of the random patterns.
            is_grid: As the attribute.
        """
        check_method(method, METHODS)
        if not ratio >= 1:
            raise CallError(f"{option('ratio')} is lights over pictures, and must be 1 or more.")
        if (count := round(len(lights) / ratio)) < 3:
            raise TrackkitError(
                f"{count} pictures cannot fix the field of {len(lights)} lights. Lower "
                f"{option('ratio')}, to leave 3 or more."
            )
        smooth = {"subspace": count, "hybrid": _subspace_size(count, is_grid), "cs": 0}[method]
        rows = (cosine_basis(len(lights)) if is_grid else smooth_basis(lights))[:, :smooth].T
        rows = 0.5 + 0.5 * rows / np.abs(rows).max(axis=1, keepdims=True)
        rows[:1] = 1  # This constant pattern measures the offset that was added to the others.
        random_rows = np.random.default_rng(seed).permuted(
            np.tile(np.arange(len(lights)) % 2, (count - smooth, 1)), axis=1
        )
        return cls(lights, np.vstack([rows, random_rows]), smooth, is_grid)

    @cached_property
    def _sensing_system(self) -> tuple[Floats, Floats, Floats]:
        """The pictures' whitening matrix, the dictionary, and the whitened sensing matrix."""
        left, singular_values, rows = np.linalg.svd(self.patterns, full_matrices=False)
        is_kept = singular_values > 1e-6 * singular_values[0]
        if self.is_grid:
            count = len(self.lights)
            atoms = np.hstack([cosine_basis(count)[:, : self.smooth_count], haar_basis(count)])
        else:
            # What the subspace leaves is sparse: a highlight or a shadow under a single light.
            # Plain CS uses the same dictionary as hybrid sensing, with all of it taken as sparse.
            count = self.smooth_count or _subspace_size(len(self.patterns))
            atoms = np.hstack([smooth_basis(self.lights)[:, :count], np.eye(len(self.lights))])
        return left[:, is_kept] / singular_values[is_kept], atoms, rows[is_kept] @ atoms

    def recover(self, pictures: Floats) -> Floats:
        """Recover (values, N) responses to single lights from (values, pictures) measurements."""
        whitening, atoms, matrix = self._sensing_system
        dense_count = min(self.smooth_count, len(matrix))
        spare_count = len(matrix) - dense_count
        if not spare_count:
            return pictures @ (
                whitening @ np.linalg.pinv(matrix[:, :dense_count]).T @ atoms[:, :dense_count].T
            )
        return (
            recover_hybrid(matrix, pictures @ whitening, dense_count, max(spare_count // 4, 1))
            @ atoms.T
        )


@dataclass(frozen=True, eq=False)
class ReflectanceField:
    """The appearance of a scene under each of N lights.

    Attributes:
        values: (height, width, channels, N) linear intensities, with 1 as white.
        lights: (N, 3) unit directions.
    """

    values: Array
    lights: Floats

    @classmethod
    def from_capture(cls, pictures: Array, design: CaptureDesign) -> "ReflectanceField":
        """Recover a field from pictures that were taken under a design's patterns.

        `pictures` is (height, width, channels, pictures), all at one exposure.
        """
        flat = pictures.reshape(-1, pictures.shape[3])
        values = np.empty((len(flat), len(design.lights)), np.float16)
        sample = design.recover(flat[:: len(flat) // 5000 + 1].astype(float))
        white = max(float(np.quantile(sample, 0.999)), 1e-6)
        for chunk in _chunks(values):
            values[chunk] = (design.recover(flat[chunk].astype(float)) / white).clip(0, 100)
        return cls(values.reshape(*pictures.shape[:3], -1), design.lights)

    def simulate_capture(self, design: CaptureDesign) -> float:
        """Replace the values, in place, by those that a capture with `design` would recover.

        Returns:
            The signal-to-noise ratio of the recovery, in dB.
        """
        flat, signal, noise = self.values.reshape(-1, len(self.lights)), 1e-30, 1e-30
        for chunk in _chunks(flat):
            true = flat[chunk].astype(float)
            flat[chunk] = recovered = design.recover(true @ design.patterns.T).clip(0, 1)
            signal, noise = (
                signal + np.square(true).sum(),
                noise + np.square(recovered - true).sum(),
            )
        return float(10 * np.log10(signal / noise))

    def weights_for_direction(self, direction: ArrayLike) -> Floats:
        """Return the (N,) weights of the lights that imitate one light from a new direction."""
        return RBFInterpolator(
            self.lights, np.eye(len(self.lights)), kernel="linear", smoothing=1e-9
        )(unit_lights(direction))[0]

    def weights_for_environment(self, environment: Floats) -> Floats:
        """Return the (channels, N) weights of the lights that imitate an environment map.

        The map is in latitude and longitude, with its middle towards the camera. Each light stands
        for the part of the sky nearest to it. The weights sum to one, on average over the channels.
        """
        height, width = environment.shape[:2]
        longitude, latitude = np.meshgrid(
            (np.arange(width) + 0.5 - width / 2) * 2 * np.pi / width,
            (height / 2 - 0.5 - np.arange(height)) * np.pi / height,
        )
        directions = np.stack(
            [
                np.cos(latitude) * np.sin(longitude),
                np.sin(latitude),
                np.cos(latitude) * np.cos(longitude),
            ],
            axis=-1,
        )
        is_in_front = directions[..., 2] > 0
        weights = np.zeros((len(self.lights), environment.shape[2]))
        np.add.at(
            weights,
            (directions[is_in_front] @ self.lights.T).argmax(axis=1),
            (environment * np.cos(latitude)[..., None])[is_in_front],
        )
        if not weights.sum() > 0:
            raise TrackkitError("it is black on the camera's side, which is its middle half.")
        return weights.T * (environment.shape[2] / weights.sum())

    def render(self, weights: Floats) -> Floats:
        """Render the (height, width, channels) picture under (N,) or (channels, N) weights."""
        return np.array(
            [np.vecdot(row.astype(np.float32), weights.astype(np.float32)) for row in self.values]
        )


def _chunks(flat: Array) -> list[slice]:
    step = _VALUES_PER_CHUNK // flat.shape[1]
    return [slice(start, start + step) for start in range(0, len(flat), step)]


def relight(
    images: ArrayLike,
    lights: ArrayLike,
    direction: ArrayLike,
    *,
    ratio: float = 1,
    method: str = METHODS[0],
    grid: bool = False,
) -> Floats:
    """Render a scene under a new light, from pictures of it under known lights.

    A direction points towards its light, with x to the picture's right, y up and z to the camera.
    Its length does not matter.

    Args:
        images: (N, height, width, channels) linear intensities from 0 to 1, with one picture for
            each light.
        lights: (N, 3) the directions of those lights.
        direction: (3,) the direction of the new light.
        ratio: If above 1, first simulate a compressive capture with this many times fewer pictures
            (Sankaranarayanan 2009, ch. 7).
        method: How that capture is made and recovered: `subspace`, `hybrid` or `cs`.
        grid: Whether the lights form a square grid, row by row, whose side is a power of 2. The
            capture then uses cosines and Haar wavelets, as the text does.

    Returns:
        (height, width, channels) linear intensities. They are not clipped to the range from 0 to 1.
    """
    stack = np.array(np.moveaxis(np.asarray(images, np.float32), 0, -1), order="C")
    directions = unit_lights(lights)
    if stack.ndim != 4 or stack.shape[3] != len(directions):
        raise TrackkitError(
            f"Images of shape {np.shape(images)} do not go with {len(directions)} lights."
        )
    field = ReflectanceField(stack, directions)
    if ratio != 1:
        field.simulate_capture(CaptureDesign.of(directions, ratio, method, is_grid=grid))
    return field.render(field.weights_for_direction(direction))
