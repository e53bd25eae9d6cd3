"""A grid over the ground that cameras see, and the projection of a standing figure into each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.types import Floats, Mask

_MAX_NODES = 160_000
# As a share of the picture's height. A smaller figure is too far away to track.
_MIN_FIGURE_SIZE = 0.028
_DEPTH_RATIO = 0.3  # A body's depth over its width.


@dataclass(frozen=True)
class Floor:
    """A square grid on the ground, whose node (i, j) is at `origin + cell * (i, j)`.

    Attributes:
        origin: (2,) the position of node (0, 0), in metres.
        cell: The distance between neighbouring nodes, in metres.
        shape: The number of nodes along x and along y.
    """

    origin: Floats
    cell: float
    shape: tuple[int, int]

    @classmethod
    def spanning(cls, low: Floats, high: Floats, cell: float) -> "Floor":
        """Make a grid from the corner `low` to `high`. A large one gets cells wider than `cell`."""
        cell = max(
            cell, float(np.sqrt(np.prod(high - low) / _MAX_NODES)), float(np.max(high - low)) / 5000
        )
        columns, rows = ((high - low) / cell).astype(int) + 2
        return cls(low, cell, (columns, rows))

    @classmethod
    def seen_by(cls, cameras: Sequence[Camera], height: float, width: float) -> "Floor":
        """Make a grid around all the ground on which some camera can see a figure.

        Args:
            cameras: Cameras that know their vertical and their `image_size`.
            height: The figure's height, in metres.
            width: Its width, in metres.
        """
        positions = []
        for camera in cameras:
            assert camera.image_size
            lattice = np.stack(np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 1, 200)), axis=-1)
            ground_points = camera.to_ground(lattice.reshape(-1, 2) * camera.image_size)
            positions.append(ground_points[in_view(camera, ground_points, height, width)])
            if not len(positions[-1]):
                raise TrackkitError(
                    f"{camera.source}: it shows no ground on which a figure {height:g} m tall "
                    "is large enough to track. Check its units."
                )
        visible = np.concatenate(positions)
        return cls.spanning(visible.min(axis=0) - height, visible.max(axis=0) + height, width / 3)

    def nodes(self) -> Floats:
        """Return the (columns, rows, 2) positions of the nodes, in metres."""
        return self.origin + self.cell * np.moveaxis(np.indices(self.shape), 0, -1)

    def lookup(self, values: Mask, positions: Floats) -> Mask:
        """Read a (columns, rows) mask at the node nearest each position, or False off the grid."""
        index = np.rint((positions - self.origin) / self.cell)
        is_on_grid = np.asarray(((index >= 0) & (index < self.shape)).all(axis=-1))
        i, j = np.moveaxis(np.where(is_on_grid[..., None], index, 0).astype(int), -1, 0)
        return is_on_grid & values[i, j]


def project_figures(
    camera: Camera, positions: Floats, heights: Floats | float, width: float
) -> Floats:
    """Project upright figures into a camera's picture.

    Args:
        camera: A camera that knows its vertical.
        positions: (..., 2) where they stand, in metres.
        heights: One height for all, or (...) one for each, in metres.
        width: Their width, in metres.

    Returns:
        (..., 6) outlines in pixels: the foot's x and y, the head's, and half the body's width and
        depth.
    """
    points = np.zeros((*positions.shape[:-1], 5, 3))
    points[..., :2] = positions[..., None, :]
    points[..., 2] = np.multiply.outer(heights, (0, 1, 0.5, 0.5, 0.5))
    points[..., 3, 0] += 0.01
    points[..., 4, 1] += 0.01
    # The last two points are 1 cm from the waist, so 50 times their offset is half a metre's.
    pixels = camera.project(points)
    x_step, y_step = pixels[..., 3, :] - pixels[..., 2, :], pixels[..., 4, :] - pixels[..., 2, :]
    half_sizes = np.hypot(x_step, y_step) * (50 * width, 50 * width * _DEPTH_RATIO)
    return np.concatenate([pixels[..., 0, :], pixels[..., 1, :], half_sizes], axis=-1)


def figure_boxes(outlines: Floats) -> Floats:
    """Return the (..., 4) boxes around the outlines that `project_figures` gives."""
    foot, head, half_sizes = outlines[..., :2], outlines[..., 2:4], outlines[..., 4:]
    sizes = np.abs(head - foot) * (0.5, 1) + 2 * half_sizes
    return np.concatenate([(foot + head - sizes) / 2, sizes], axis=-1)


def in_view(camera: Camera, positions: Floats, height: float, width: float) -> Mask:
    """Tell at which (..., 2) positions a figure is large enough, with its waist in the picture."""
    assert camera.image_size
    outlines = project_figures(camera, positions, height, width)
    is_large = (
        np.maximum(figure_boxes(outlines)[..., 3], 2 * outlines[..., 4])
        >= _MIN_FIGURE_SIZE * camera.image_size[1]
    )
    return is_large & camera.shows((outlines[..., :2] + outlines[..., 2:4]) / 2)
