"""Estimating the noise in a path's positions, from their third differences at several lags.

White noise adds the same to those at any lag. Noise that wanders adds up to twice as much at twice
the lag, until it levels off. Smooth motion adds 64 times as much.
"""

import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Floats

_LEAST_ROWS, _MOST_ROWS = 9, 4000
_MOTION_GROWTH = 3.0  # A variance that grows by more than this with twice the lag is motion's.
_LONGEST_LAG = 128
_CLEARLY_WHITE = 0.6  # A smaller share of the variance may be only the estimate's error.
_LEAST_STRAYING = 0.05  # A random walk gives 0.14 on average.
_REST_ROWS, _LEAST_RESTS = 16, 4
_REST_REACH = (
    2.0  # In the greatest sds of the noise: how far a resting target may get in those rows.
)


def white_sd(points: Floats) -> float:
    """Estimate the sd of the noise that is new in each of (N, D) rows, which are NaN if unknown."""
    variances = []
    for lag in (1, 2):
        if (sizes := _third_differences(points, lag)) is None:
            return 0.0
        clipped = np.minimum(sizes, 4 * sizes[3 * len(sizes) // 4])
        variances.append(clipped @ clipped / len(sizes))
    white = 2 * variances[0] - variances[1]
    if 0 < white < _CLEARLY_WHITE * variances[0] and _is_random_walk(points, 0):
        return 0.0
    # The margin keeps the estimate's own error from leaving some jitter in.
    return float(np.sqrt(min(max(1.3 * white, 0), variances[0])))


def wandering_sd(points: Floats, most: float) -> float:
    """Estimate the sd of noise that wanders slowly. If it passes `most`, it is motion: return 0.

    A target's rests are looked at by themselves too, since its motion may hide the noise elsewhere.
    """
    whole, count = _levelled_sd(points, most), len(points) // _REST_ROWS
    windows = points[: count * _REST_ROWS].reshape(count, _REST_ROWS, points.shape[1])
    is_rest = np.abs(windows[:, -1] - windows[:, 0]).max(axis=1) < _REST_REACH * most
    is_rest &= np.abs(windows[:, _REST_ROWS // 2] - windows[:, 0]).max(axis=1) < _REST_REACH * most
    if _LEAST_RESTS <= is_rest.sum() < count:
        rests = np.where(is_rest[:, None, None], windows, np.nan).reshape(-1, points.shape[1])
        whole = max(whole, _levelled_sd(rests, most))
    if whole and (spread := float(np.nanstd(points, axis=0).max())) <= most:
        return max(whole, spread)  # It never goes anywhere, so all of its spread is noise.
    return 0.0 if whole and _is_random_walk(points, most) else whole


def _is_random_walk(points: Floats, sd: float) -> bool:
    """Tell whether a path is smooth at no lag, and yet strays farther than noise of that sd."""
    lags = (2**power for power in range((len(points) // 6).bit_length()))
    found = (_third_differences(points, lag) for lag in lags)
    variances = np.array([sizes @ sizes / len(sizes) for sizes in found if sizes is not None])
    steps = variances[0] * 2.0 ** np.arange(len(variances))  # As a random walk's would be.
    rows = np.flatnonzero(~np.isnan(points[:, 0]))
    powers = np.vander(rows / len(points), 3)
    residuals = points[rows] - powers @ np.linalg.lstsq(powers, points[rows])[0]
    strays = residuals.var() > _LEAST_STRAYING * variances[0] * len(points)
    return bool(strays and residuals.std() > sd and (variances < _MOTION_GROWTH * steps).all())


def _levelled_sd(points: Floats, most: float) -> float:
    sds: list[float] = []
    for lag in (2**power for power in range(_LONGEST_LAG.bit_length())):
        if 8 * lag > len(points) or (sizes := _third_differences(points, lag)) is None:
            break
        sd = sizes[len(sizes) // 2] / 0.6745  # The median of a normal variable's size.
        if sds and sd**2 > _MOTION_GROWTH * sds[-1] ** 2:
            break
        if sd > most:
            # Past a level stretch, it is the motion that has begun to show.
            if len(sds) < 3 or min(np.divide(sds[1:], sds[:-1])) ** 2 > 1.5:
                return 0.0
            break
        sds.append(float(sd))
    is_wandering = len(sds) > 2 and max(sds) > 1.4 * sds[0]
    return max(sds) if is_wandering else 0.0


def _third_differences(points: Floats, lag: int) -> Floats | None:
    """Return the rising sizes of some of them, scaled as the noise's sd, or None if too few."""
    every = len(points) // _MOST_ROWS + 1
    sizes = np.empty((len(points) // every + 1) * points.shape[1])
    count = _fill_sizes(points, lag, every, sizes)
    return np.sort(sizes[:count]) if count >= _LEAST_ROWS * points.shape[1] else None


@kernel
def _fill_sizes(points: Floats, lag: int, every: int, sizes: Floats) -> int:
    count = 0
    for n in range(0, len(points) - 3 * lag, every):
        for axis in range(points.shape[1]):
            outer = points[n + 3 * lag, axis] - points[n, axis]
            size = abs(outer - 3 * (points[n + 2 * lag, axis] - points[n + lag, axis]))
            if not np.isnan(size):
                sizes[count], count = size / np.sqrt(20.0), count + 1
    return count
