"""How far one target went, without the distance that jitter would add."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dptsv

from trackkit.analysis.results.jitter import wandering_sd, white_sd
from trackkit.analysis.results.paths import TargetPath, usual
from trackkit.analysis.results.units import Scale
from trackkit.compiled import kernel
from trackkit.types import Floats, Indices, Mask

_WINDOW = 9  # Rows, of the quadratic smoother.
_WHITE_TOLERANCE, _WANDERING_TOLERANCE, _STATED_TOLERANCE = 3.6, 5.8, 0.5  # In sds of each kind.
_LONGEST_SEGMENT = 4096  # Rows. It bounds the cost of simplifying a path.


class Movement:
    """One target's path, free of jitter, with its gaps bridged by straight lines.

    Each row stands for the time from its own to the next row's.

    Attributes:
        times: (N,) in seconds, from the first known position to the last.
        points: (N, D) the smoothed positions, in the table's units.
        is_seen: (N,) which were measured.
        tolerance: How far from its true place a smoothed position may be.
        edges: (N + 1,) the times, and the end of the last row.
        durations: (N,) the seconds between those.
        travelled: (N + 1,) the distance gone by each edge, in the scale's units.
    """

    def __init__(
        self, path: TargetPath, scale: Scale, most_wandering: float, jitter: float | None = None
    ) -> None:
        """Smooth a path that has a known position.

        Args:
            most_wandering: The greatest sd of slow jitter, in the table's units.
            jitter: The sd of the positions' noise in those units. By default it is measured.
        """
        known = np.flatnonzero(path.is_seen)
        rows = slice(known[0], known[-1] + 1)
        self.times, self.points, self.is_seen = (
            path.times[rows],
            path.points[rows],
            path.is_seen[rows],
        )
        noise = white_sd(self.points) if jitter is None else jitter
        self.tolerance = _WHITE_TOLERANCE * noise
        if jitter is None:
            wandering = _WANDERING_TOLERANCE * wandering_sd(self.points, most_wandering)
            self.tolerance = max(
                self.tolerance, wandering, _STATED_TOLERANCE * usual(path.sds[known])
            )
        if len(known) < len(self.times):
            bridged = (np.interp(self.times, path.times[known], axis) for axis in path.seen.T)
            self.points = np.column_stack(list(bridged))
        if noise and len(self.times) >= _WINDOW:
            change = _smoothed(self.points) - self.points
            self.points = self.points + change.clip(-3 * noise, 3 * noise)  # A sharp turn stays.
        corners = _corners(self.times, self.points, self.tolerance)
        # Corners on a curve make it too short, and fitted ones make it as much too long.
        fitted = _fitted_corners(self.times, self.points, corners)
        real = scale((self.points[corners] + fitted) / 2)
        sides = np.sqrt(np.square(real[1:] - real[:-1]).sum(axis=1))
        lengths = np.append(0, np.where(sides > 0, sides, 0).cumsum())
        self.edges = np.append(self.times, self.times[-1] + path.period)
        self.durations = self.edges[1:] - self.edges[:-1]
        self.travelled: Floats = np.asarray(np.interp(self.edges, self.times[corners], lengths))

    def is_moving(self, least_speed: float) -> Mask:
        """Tell in which of the N rows it is faster than that."""
        return self.travelled[1:] - self.travelled[:-1] > least_speed * self.durations


@cache
def _quadratic_fit() -> Floats:
    """Return the matrix that takes a window of values to those of their best quadratic."""
    powers = np.vander(np.arange(_WINDOW) - _WINDOW // 2, 3)
    return powers @ np.linalg.pinv(powers)


def _smoothed(points: Floats) -> Floats:
    """Apply the filter of Savitzky and Golay 1964, at far less cost than scipy."""
    fit, half = _quadratic_fit(), _WINDOW // 2
    middle = np.column_stack([np.convolve(axis, fit[half], "valid") for axis in points.T])
    return np.vstack([fit[:half] @ points[:_WINDOW], middle, fit[half + 1 :] @ points[-_WINDOW:]])


@kernel
def _corners(times: Floats, points: Floats, tolerance: float) -> Mask:
    """Choose rows between which steady, straight motion stays within `tolerance` of every row.

    This is Douglas and Peucker 1973, with the distance at equal times (Meratnia and de By 2004).
    """
    is_corner = np.zeros(len(times), np.bool_)
    is_corner[::_LONGEST_SEGMENT] = is_corner[-1] = True
    first = 0
    while first < len(times) - 1:
        last = first + 1
        while not is_corner[last]:
            last += 1
        worst, largest = 0, tolerance**2 + 1e-18
        for n in range(first + 1, last):
            share, error = (times[n] - times[first]) / (times[last] - times[first]), 0.0
            for axis in range(points.shape[1]):
                on_line = (1 - share) * points[first, axis] + share * points[last, axis]
                error += (points[n, axis] - on_line) ** 2
            if error > largest:
                worst, largest = n, error
        if worst:
            is_corner[worst] = True
        else:
            first = last
    return is_corner


def _fitted_corners(times: Floats, points: Floats, is_corner: Mask) -> Floats:
    """Place the corners by least squares, so that the lines between them fit all the rows."""
    if (count := int(is_corner.sum())) == len(times):
        return points
    bands, sums = np.zeros((2, count)), np.zeros((count, points.shape[1]))
    _sum_normal_equations(times, points, np.flatnonzero(is_corner), bands, sums)
    return dptsv(bands[1], bands[0, 1:], sums)[2]  # `solveh_banded` takes far longer to call.


@kernel
def _sum_normal_equations(
    times: Floats, points: Floats, corners: Indices, bands: Floats, sums: Floats
) -> None:
    for side in range(len(corners) - 1):
        first, last = corners[side], corners[side + 1]
        for n in range(first + (side > 0), last + 1):
            share = (times[n] - times[first]) / (times[last] - times[first])
            bands[1, side] += (1 - share) ** 2
            bands[1, side + 1] += share**2
            bands[0, side + 1] += share * (1 - share)
            for axis in range(points.shape[1]):
                sums[side, axis] += (1 - share) * points[n, axis]
                sums[side + 1, axis] += share * points[n, axis]
