"""The windows of a crop in which points are sought, and the modes of a posterior over each."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trackkit.trackers.landmarks.crops import CELL, CELLS, SPAN, cells_of
from trackkit.trackers.landmarks.pose import grid
from trackkit.types import Complexes, Floats, Indices

WINDOW = 24  # Cells.
MODES = 3
_MODE_RADIUS = 3.3  # Cells.
_OFFSETS = np.arange(WINDOW) + 1j * np.arange(WINDOW)[:, None]
_POWERS = np.dstack([_OFFSETS**0, _OFFSETS, _OFFSETS.imag, abs(_OFFSETS) ** 2]).real.reshape(-1, 4)


class Modes(NamedTuple):
    """The likeliest places of each of K points, the best first.

    Attributes:
        places: (K, MODES) the mean around each, in body coordinates.
        masses: (K, MODES) the probability around each.
        variances: (K, MODES) the variance of each coordinate around it.
    """

    places: Complexes
    masses: Floats
    variances: Floats


class Windows:
    """K squares of a crop's cells.

    Attributes:
        corners: (K,) the body coordinates of each one's first cell.
    """

    def __init__(self, centres: Complexes) -> None:
        """Put them as near to (K,) places as the crop allows."""
        first = cells_of(centres) - (WINDOW - 1) / 2 * (1 + 1j)
        self._rows, self._columns = (
            part.round().clip(0, CELLS - WINDOW).astype(int) for part in (first.imag, first.real)
        )
        self.corners: Complexes = grid(SPAN, CELLS)[self._rows, self._columns]

    @property
    def first_cells(self) -> Indices:
        """The (K, 2) row and column of each one's first cell."""
        return np.column_stack([self._rows, self._columns])

    @property
    def places(self) -> Complexes:
        """The (K, WINDOW, WINDOW) body coordinates of their cells."""
        return self.corners[:, None, None] + CELL * _OFFSETS

    def cut(self, planes: Floats) -> Floats:
        """Cut (K, WINDOW, WINDOW, channels) out of (CELLS, CELLS, channels)."""
        views = sliding_window_view(planes, (WINDOW, WINDOW), axis=(0, 1))
        return views.transpose(0, 1, 3, 4, 2)[self._rows, self._columns]

    def squared_distances(self, points: Complexes) -> Floats:
        """Return the (K, WINDOW, WINDOW) squared distances from (K,) points, in cells."""
        offsets = ((points - self.corners) / CELL).astype(np.complex64)[:, None]
        steps = np.arange(WINDOW, dtype=np.float32)
        return np.square(steps - offsets.real)[:, None] + np.square(steps - offsets.imag)[..., None]

    def mass_near(self, probabilities: Floats, points: Complexes) -> Floats:
        """Sum (K, WINDOW, WINDOW) probabilities within a mode's radius of (K,) points."""
        is_near = self.squared_distances(points) < _MODE_RADIUS**2
        return np.asarray((probabilities * is_near).sum(axis=(1, 2)))

    def modes(self, probabilities: Floats) -> Modes:
        """Find the places that hold most of (K, WINDOW, WINDOW) probabilities, one at a time."""
        left, (bell, discs), found = probabilities, _neighbourhoods(), []
        for _ in range(MODES):
            peaks = (bell @ left @ bell).reshape(len(left), -1).argmax(axis=1)
            near = left * discs[peaks]
            mass, *sums = ((near + 1e-12 * discs[peaks]).reshape(len(left), -1) @ _POWERS).T
            x, y, squares = sums / mass
            found.append((x, y, mass, np.maximum(squares - x**2 - y**2, 0.05) / 2))
            left = left - near
        x, y, masses, variances = np.transpose(found, (1, 2, 0))
        return Modes(self.corners[:, None] + CELL * (x + 1j * y), masses, CELL**2 * variances)


@cache
def _neighbourhoods() -> tuple[Floats, Floats]:
    """Return the (WINDOW, WINDOW) matrix that blurs along one axis, and each cell's disc."""
    steps = np.arange(WINDOW) / _MODE_RADIUS
    bell = np.exp(-np.square(steps[:, None] - steps).clip(max=15))
    discs = np.abs(_OFFSETS.ravel()[:, None, None] - _OFFSETS) < _MODE_RADIUS
    return bell.astype(np.float32), discs.astype(np.float32)
