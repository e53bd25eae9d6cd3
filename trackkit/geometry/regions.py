"""Arenas and zones: circles and polygons in a picture, and the scale of that picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from trackkit.types import Floats, Image, Mask

_CIRCLE_CORNERS = 180


@dataclass(frozen=True, eq=False)
class Region:
    """A circle or a polygon, in pixels.

    Attributes:
        values: A circle's (3,) x, y and radius, or a polygon's (K, 2) corners.
    """

    values: Floats

    @property
    def outline(self) -> Floats:
        """Its (K, 2) corners. A circle has many."""
        if self.values.ndim == 2:
            return self.values
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
        return self.values[:2] + self.values[2] * np.column_stack([np.cos(angles), np.sin(angles)])

    def depth(self, points: Floats) -> Floats:
        """Return the (N,) distance of (N, 2) points from its edge, which is negative outside."""
        if self.values.ndim == 1:
            return self.values[2] - np.linalg.norm(points - self.values[:2], axis=1)
        distances = np.full(len(points), np.inf)
        is_inside: Mask = np.zeros(len(points), bool)
        for start, end in zip(self.values, np.roll(self.values, -1, axis=0), strict=True):
            side, offsets = end - start, points - start
            along = (offsets @ side / max(side @ side, 1e-12)).clip(0, 1)
            distances = np.minimum(distances, np.hypot(*(offsets - along[:, None] * side).T))
            spans = (start[1] > points[:, 1]) != (end[1] > points[:, 1])
            is_inside ^= spans & ((offsets[:, 0] * side[1] - offsets[:, 1] * side[0]) * side[1] < 0)
        return np.where(is_inside, distances, -distances)


@dataclass(frozen=True)
class Layout:
    """What an arena file holds.

    Attributes:
        arenas: The regions that tracking stays within, by name.
        zones: The regions in which time is measured, by name.
        units: The name of the real unit of length, or `px`.
        units_per_pixel: The length of a pixel in that unit.
    """

    arenas: Mapping[str, Region] = field(default_factory=dict)
    zones: Mapping[str, Region] = field(default_factory=dict)
    units: str = "px"
    units_per_pixel: float = 1.0

    def labels(self, height: int, width: int, step: int = 1) -> Image:
        """Draw each arena's number from 1, on a picture with one pixel for each `step`.

        With no arenas, the whole picture is number 1.
        """
        labels = np.full((height, width), int(not self.arenas), np.int32)
        for number, region in enumerate(self.arenas.values(), 1):
            corners = np.round(16 * (region.outline / step - 0.5)).astype(np.int32)
            cv2.fillPoly(labels, [corners], (number,), shift=4)
        return labels
