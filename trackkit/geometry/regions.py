"""Arenas and zones: circles and polygons in a picture, and the scale of that picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats, Image

_CIRCLE_CORNERS = 180


@dataclass(frozen=True, eq=False)
class Region:
    """A circle or a polygon, in pixels.

    Attributes:
        values: A circle's (3,) x, y and radius, or a polygon's (K, 2) corners.
    """

    values: Floats

    @cached_property
    def outline(self) -> Floats:
        """Its (K, 2) corners. A circle has many."""
        if self.values.ndim == 2:
            return self.values
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
        return self.values[:2] + self.values[2] * np.column_stack([np.cos(angles), np.sin(angles)])

    @cached_property
    def bounds(self) -> Floats:
        """Its (2, 2) least and greatest x and y."""
        if self.values.ndim == 1:
            return self.values[:2] + self.values[2] * np.array([[-1], [1]])
        return np.array([self.values.min(axis=0), self.values.max(axis=0)])

    def is_near(self, points: Floats) -> bool:
        """Tell whether the box around some (N, 2) points meets its own."""
        sides = zip(points.T, *self.bounds.tolist(), strict=True)
        return all(axis.max() >= low and axis.min() <= high for axis, low, high in sides)

    def depth(self, points: Floats) -> Floats:
        """Return the (N,) distance of (N, 2) points from its edge, which is negative outside."""
        if self.values.ndim == 1:
            return self.values[2] - np.linalg.norm(points - self.values[:2], axis=1)
        depths = np.empty(len(points))
        _polygon_depths(np.ascontiguousarray(points, float), self.values, depths)
        return depths

    @cached_property
    def greatest_depth(self) -> float:
        """The `depth` of its deepest point, roughly."""
        corners = self.outline[:: len(self.outline) // 20 + 1]
        pairs = (corners[:, None] + corners).reshape(-1, 2) / 2
        return float(self.depth(np.vstack([pairs, (pairs + corners.mean(axis=0)) / 2])).max())

    def crossings(self, starts: Floats, ends: Floats) -> Floats:
        """Return the (M, K) rising shares of M steps at which they cross its edge, and then NaN."""
        steps = ends - starts
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.values.ndim == 1:
                offsets, squares = self.values[:2] - starts, np.square(steps).sum(axis=1)
                middles = np.sum(offsets * steps, axis=1) / squares
                outside = (np.square(offsets).sum(axis=1) - self.values[2] ** 2) / squares
                shares = middles[:, None] + np.sqrt(middles**2 - outside)[:, None] * (-1, 1)
            else:
                sides = np.roll(self.values, -1, axis=0) - self.values
                offsets, across = self.values - starts[:, None], _cross(steps[:, None], sides)
                along = _cross(offsets, steps[:, None]) / across
                shares = np.where(
                    (along >= 0) & (along <= 1), _cross(offsets, sides) / across, np.nan
                )
        return np.sort(np.where((shares >= 0) & (shares <= 1), shares, np.nan), axis=1)


def forward_arrow(ends: Floats) -> Floats:
    """Return the (3, 2) corners of an arrowhead on a (2, 2) counting line, which points forward."""
    along = (ends[1] - ends[0]) / 16
    return ends.mean(axis=0) + np.array([-along / 2, (-along[1], along[0]), along / 2])


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


@kernel
def _polygon_depths(points: Floats, corners: Floats, depths: Floats) -> None:
    for n in range(len(points)):
        nearest, is_inside = np.inf, False
        for k in range(len(corners)):
            x, y = points[n, 0] - corners[k - 1, 0], points[n, 1] - corners[k - 1, 1]
            across, down = corners[k, 0] - corners[k - 1, 0], corners[k, 1] - corners[k - 1, 1]
            along = min(max((x * across + y * down) / max(across**2 + down**2, 1e-12), 0.0), 1.0)
            nearest = min(nearest, (x - along * across) ** 2 + (y - along * down) ** 2)
            if (corners[k - 1, 1] > points[n, 1]) != (corners[k, 1] > points[n, 1]):
                is_inside ^= (x * down - y * across) * down < 0
        depths[n] = np.sqrt(nearest) if is_inside else -np.sqrt(nearest)


@dataclass(frozen=True)
class Layout:
    """What an arena file holds.

    Attributes:
        arenas: The regions that tracking stays within, by name.
        zones: The regions in which time is measured, by name.
        units: The name of the real unit of length, or `px`.
        units_per_pixel: The length of a pixel in that unit.
        lines: The (2, 2) ends of the lines whose crossings are counted, by name.
    """

    arenas: Mapping[str, Region] = field(default_factory=dict)
    zones: Mapping[str, Region] = field(default_factory=dict)
    units: str = "px"
    units_per_pixel: float = 1.0
    lines: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def _arena_bounds(self) -> Floats:
        """The (arenas, 2, 2) least and greatest x and y."""
        return np.array([arena.bounds for arena in self.arenas.values()])

    def arena_of(self, points: Floats) -> str:
        """Name the arena in which most of some (N, 2 or 3) points are, or return "" for none."""
        if not len(points := points[:: len(points) // 100 + 1, :2]):
            return ""
        (low, high), names = self._arena_bounds.swapaxes(0, 1), list(self.arenas)
        near = np.flatnonzero(
            ((low <= points.max(axis=0)) & (high >= points.min(axis=0))).all(axis=1)
        )
        counts = [np.sum(self.arenas[names[n]].depth(points) >= 0) for n in near]
        return names[near[np.argmax(counts)]] if any(counts) else ""

    def labels(self, height: int, width: int, step: int = 1) -> Image:
        """Draw each arena's number from 1, on a picture with one pixel for each `step`.

        With no arenas, the whole picture is number 1.
        """
        labels = np.full((height, width), int(not self.arenas), np.int32)
        for number, region in enumerate(self.arenas.values(), 1):
            corners = np.round(16 * (region.outline / step - 0.5)).astype(np.int32)
            cv2.fillPoly(labels, [corners], (number,), shift=4)
        return labels
