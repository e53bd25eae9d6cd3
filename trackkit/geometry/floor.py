"""The ground that cameras see, as a grid, and how a standing figure looks from each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.types import Floats, Mask

_MAX_NODES = 160_000
_SMALLEST = 0.028  # Of the picture's height. A figure smaller than this is too far off to track.
_DEPTH = 0.3  # A body's depth over its width.


@dataclass(frozen=True)
class Floor:
    """Node (i, j) is at `origin + cell * (i, j)`."""

    origin: Floats
    cell: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, low: Floats, high: Floats, cell: float) -> "Floor":
        cell = max(
            cell, float(np.sqrt(np.prod(high - low) / _MAX_NODES)), float(np.max(high - low)) / 5000
        )
        columns, rows = ((high - low) / cell).astype(int) + 2
        return cls(low, cell, (columns, rows))

    @classmethod
    def seen_by(cls, cameras: Sequence[Camera], height: float, width: float) -> "Floor":
        """Around all the places at which some camera shows such a figure."""
        places = []
        for camera in cameras:
            assert camera.image_size
            lattice = np.stack(np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 1, 200)), axis=-1)
            own = camera.to_ground(lattice.reshape(-1, 2) * camera.image_size)
            places.append(own[in_view(camera, own, height, width)])
            if not len(places[-1]):
                raise TrackkitError(
                    f"{camera.source}: it shows no ground on which a figure {height:g} m tall "
                    "is large enough to track. Check its units."
                )
        seen = np.concatenate(places)
        return cls.over(seen.min(axis=0) - height, seen.max(axis=0) + height, width / 3)

    def nodes(self) -> Floats:
        return self.origin + self.cell * np.moveaxis(np.indices(self.shape), 0, -1)

    def at(self, values: Mask, places: Floats) -> Mask:
        """A (columns, rows) mask at the node nearest to each place; False off the grid."""
        index = np.rint((places - self.origin) / self.cell)
        on = np.asarray(((index >= 0) & (index < self.shape)).all(axis=-1))
        i, j = np.moveaxis(np.where(on[..., None], index, 0).astype(int), -1, 0)
        return on & values[i, j]


def figures(camera: Camera, places: Floats, heights: Floats | float, width: float) -> Floats:
    """(..., 6) in pixels: the foot, the head, and half the body's width and depth."""
    points = np.zeros((*places.shape[:-1], 5, 3))
    points[..., :2] = places[..., None, :]
    points[..., 2] = np.multiply.outer(heights, (0, 1, 0.5, 0.5, 0.5))
    points[..., 3, 0] += 0.01
    points[..., 4, 1] += 0.01
    pixels = camera.project(points)
    across, along = pixels[..., 3, :] - pixels[..., 2, :], pixels[..., 4, :] - pixels[..., 2, :]
    halves = np.hypot(across, along) * (50 * width, 50 * width * _DEPTH)
    return np.concatenate([pixels[..., 0, :], pixels[..., 1, :], halves], axis=-1)


def boxes_of(outlines: Floats) -> Floats:
    """(..., 4) boxes around what `figures` gives."""
    foot, head, halves = outlines[..., :2], outlines[..., 2:4], outlines[..., 4:]
    sizes = np.abs(head - foot) * (0.5, 1) + 2 * halves
    return np.concatenate([(foot + head - sizes) / 2, sizes], axis=-1)


def in_view(camera: Camera, places: Floats, height: float, width: float) -> Mask:
    """Whether a figure's waist is in the picture, and the figure is large enough."""
    assert camera.image_size
    outlines = figures(camera, places, height, width)
    large = (
        np.maximum(boxes_of(outlines)[..., 3], 2 * outlines[..., 4])
        >= _SMALLEST * camera.image_size[1]
    )
    return large & camera.shows((outlines[..., :2] + outlines[..., 2:4]) / 2)
