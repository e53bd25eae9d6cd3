"""How far and how fast one target went, and where it spent its time."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import savgol_filter

from trackkit.compiled import kernel
from trackkit.geometry.regions import Region
from trackkit.types import Floats, Indices, Mask

_WINDOW = 9  # Rows, of the quadratic smoother.
_SMOOTHED_NOISE = 0.51  # The share of white noise's sd that it leaves.
_TOLERANCE_SDS = 7.0
_LONGEST_SEGMENT = 4096  # Rows. It bounds the cost of simplifying a path.
_MSD_LAGS = 40


def jitter_sd(points: Floats) -> float:
    """Estimate the sd of the noise in (N, 2) evenly spaced positions, which are NaN if unknown.

    Noise adds the same to the third differences at any lag, and true motion adds more at a longer.
    """
    variances = []
    for lag in (1, 2):
        jerks = points
        for _ in range(3):
            jerks = jerks[lag:] - jerks[:-lag]
        if len(jerks := np.abs(jerks[np.isfinite(jerks)])) < 2 * _WINDOW:
            return 0.0
        variances.append(np.mean(np.minimum(jerks, 4 * np.quantile(jerks, 0.75)) ** 2) / 20)
    # The margin keeps the estimate's own error from leaving some jitter in.
    return float(np.sqrt(np.clip(1.3 * (2 * variances[0] - variances[1]), 0, variances[0])))


class Movement:
    """One target's path, free of jitter, with its gaps bridged by straight lines.

    Each row stands for the time from its own to the next row's.

    Attributes:
        times: (N,) in seconds, from the first known position to the last.
        points: (N, 2) the smoothed positions.
    """

    def __init__(
        self, times: Floats, points: Floats, least_error: float = 0.0, jitter: float | None = None
    ) -> None:
        """Take (N,) rising times and (N, 2) positions, which are NaN if unknown. One must be known.

        Args:
            least_error: Departures from a straight line that are smaller than this never count.
            jitter: The sd of the positions' noise. By default it is measured.
        """
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        period = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        noise = jitter_sd(points) if jitter is None else jitter
        self.times = times[known[0] : known[-1] + 1]
        self._is_seen: Mask = np.isin(np.arange(known[0], known[-1] + 1), known)
        self.points = np.column_stack(
            [np.interp(self.times, times[known], coordinates) for coordinates in points[known].T]
        )
        if noise and len(self.times) >= _WINDOW:
            change = savgol_filter(self.points, _WINDOW, 2, axis=0) - self.points
            self.points = self.points + change.clip(-3 * noise, 3 * noise)  # A sharp turn stays.
        self._tolerance = max(_TOLERANCE_SDS * _SMOOTHED_NOISE * noise, least_error)
        corners = _corners(self.times, self.points, self._tolerance)
        # Corners on a curve make it too short, and fitted ones make it as much too long.
        fitted = _fitted_corners(self.times, self.points, corners)
        sides = np.diff((self.points[corners] + fitted) / 2, axis=0)
        lengths = np.r_[0, np.linalg.norm(sides, axis=1).cumsum()]
        self._corner_times, self._lengths = self.times[corners], lengths
        self._edges = np.r_[self.times, self.times[-1] + period]
        self._travelled: Floats = np.asarray(np.interp(self._edges, self.times[corners], lengths))

    def speeds_at(self, times: Floats, sd: float) -> tuple[Floats, Floats]:
        """Return the speeds at (M,) times, and their sds given the positions' `sd`."""
        durations = np.r_[np.inf, np.diff(self._corner_times), np.inf]
        distances = np.r_[0, np.diff(self._lengths), 0]
        sides = np.searchsorted(self._corner_times, times)
        sides[times == self._corner_times[0]] = 1
        return distances[sides] / durations[sides], np.sqrt(2) * sd / durations[sides]

    def figures(
        self, bins: Floats, zones: Mapping[str, Region], moving_above: float
    ) -> dict[str, Floats]:
        """Return each figure of `docs/measuring.md`, for the B spans between (B + 1,) times.

        Lengths are in the positions' units. A latency counts from its span's start, and is NaN if
        the target is never in that zone.
        """

        def by_bin(running_total: Floats) -> Floats:
            return np.diff(np.interp(bins, self._edges, running_total))

        def seconds_of(is_counted: Mask) -> Floats:
            return by_bin(np.r_[0.0, np.cumsum(durations * is_counted)])

        durations, steps = np.diff(self._edges), np.diff(self._travelled)
        seconds, distance = by_bin(self._edges), by_bin(self._travelled)
        figures = {
            "seconds": seconds,
            "distance": distance,
            "mean_speed": distance / np.where(seconds > 0, seconds, np.nan),
            "seconds_moving": seconds_of(steps > moving_above * durations),
        }
        for name, zone in zones.items():
            depths = zone.depth(self.points)
            inside = np.r_[self.times[depths >= 0], np.inf]
            first = inside[np.searchsorted(inside, bins[:-1] - 1e-6)]
            # A target must clearly leave before it can enter again, or jitter would count.
            clear = np.flatnonzero((depths >= 0) | (depths < -self._tolerance))
            entries = self.times[clear[np.diff(1 * (depths[clear] >= 0), prepend=0) > 0]]
            figures[f"seconds_in_{name}"] = seconds_of(depths >= 0)
            figures[f"entries_to_{name}"] = np.diff(np.searchsorted(entries, bins - 1e-6)) * 1.0
            latency = np.maximum(first - bins[:-1], 0)
            figures[f"latency_to_{name}"] = np.where(first < bins[1:] - 1e-6, latency, np.nan)
        return figures | {"seconds_seen": seconds_of(self._is_seen)}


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
            for axis in range(2):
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
    count = int(is_corner.sum())
    before, share = np.divmod(np.interp(times, times[is_corner], np.arange(count)), 1)

    def totals(on_before: Floats | float, on_next: Floats | float) -> Floats:
        current, following = (
            np.bincount(before.astype(int), share * 0 + w, count) for w in (on_before, on_next)
        )
        return np.asarray(current + np.roll(following, 1), float)

    bands = [totals(0, share * (1 - share)), totals((1 - share) ** 2, share**2)]
    sums = np.column_stack(
        [totals((1 - share) * coordinates, share * coordinates) for coordinates in points.T]
    )
    return solveh_banded(bands, sums) if count > 1 else points


def mean_squared_displacement(frames: Indices, times: Floats, points: Floats) -> Floats:
    """Return rows of a lag in seconds, the mean squared displacement over it, and the pairs in it.

    The (N, 2) positions are used as they are, and NaN is skipped. Lags go up to half the track.
    """
    is_known = np.isfinite(points).all(axis=1)
    frames, times, points, rows = frames[is_known], times[is_known], points[is_known], []
    longest = max(int(np.ptp(frames)) // 2, 1) if len(frames) else 1
    for lag in np.unique(
        np.r_[np.arange(1, 11).clip(max=longest), np.geomspace(1, longest, _MSD_LAGS).round()]
    ):
        later = np.searchsorted(frames, frames + lag).clip(max=len(frames) - 1)
        if len(first := np.flatnonzero(frames[later] == frames + lag)):
            squares = np.square(points[later[first]] - points[first]).sum(axis=1)
            rows.append([np.mean(times[later[first]] - times[first]), squares.mean(), len(first)])
    return np.reshape(rows, (-1, 3))


def means_by_bin(times: Floats, values: Floats, bins: Floats) -> Floats:
    """Average the finite (N,) values within each span between rising `bins`, or give NaN."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    spans = pairwise(np.searchsorted(times, bins - 1e-6))
    return np.array([values[a:b].mean() if b > a else np.nan for a, b in spans])
