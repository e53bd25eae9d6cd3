"""Correcting one box's rows with the rows after them.

A row depends only on those within a fixed reach of it, so a run may be smoothed in any blocks.
"""

import numpy as np

from trackkit.compiled import kernel
from trackkit.geometry.boxes import centres
from trackkit.loop.values import BOX, CONFIDENCE, CORNER, EXTRAS, SD, SIZE, STATUS
from trackkit.track_table import LOST, OCCLUDED
from trackkit.types import Floats, Indices, Mask

SIZE_DELAY = 6.0
"""The rows by which the default tracker's width and height trail those of a target that bends."""

_DELAYED_SDS = (0.045, 0.07)  # In sizes. The first is a rigid target's, which is not trailed.
_RADIUS = 12  # Rows on either side that are averaged.
_VELOCITY_ROWS = 5
_WIDTHS = np.array([2.0, 2, 5, 5])  # In rows: the averages' sds for x, y, log w and log h.
_NOISE = np.array([0.05, 0.05, 0.15, 0.15])  # In box sides. A larger correction is a real change.
_ACCELERATION = 0.02  # In sizes a frame, in a frame.
_DOUBT_COST, _ROW_COST = 1.0, 0.15  # In nats: of keeping a wrong row, and of replacing any.
_CARRIED = 0.5  # The share of its velocity that a target keeps into a gap.
_GAP_SD = 0.12  # In sizes: a hidden target's wandering in a frame.
_MOST_BRIDGED = 0.8  # The highest confidence of a row that is filled in.
# A logistic regression of whether the curve overlaps the truth more than the rows that it would
# replace. Its inputs are 1, their mean confidence, and the log of the curve's sd in box sides.
_CURVE_WINS = np.array([0.9, -2.9, -1.45])
_LEAST_LOG_ODDS = -0.9


def smooth_boxes(values: Floats, reach: int, size_delay: float = 0) -> Floats:
    """Bridge the gaps in (N, columns) values, whose last column is `GAP`, and then average them.

    Each size becomes the one that its trend leads to, up to `size_delay` rows later.
    """
    result, radius = values.copy(), min(_RADIUS, reach // 2)
    raw = np.hstack([centres(values[:, BOX]), np.log(values[:, SIZE])])
    states, gaps = raw.copy(), np.nan_to_num(values[:, EXTRAS.start]).astype(int)
    for end in np.flatnonzero((gaps > 0) & (gaps + _VELOCITY_ROWS + radius < reach)).tolist():
        if (earliest := end - gaps[end] - 1) >= 0:
            _bridge(raw, values, _departure(raw, values, earliest, end), end, states, result)
    is_marked = values[:, CONFIDENCE] == 1
    states = _averaged(states, result, radius, size_delay * _trailing(values, is_marked, radius))
    result[:, SIZE] = np.exp(states[:, 2:])
    result[:, CORNER] = states[:, :2] - result[:, SIZE] / 2
    result[is_marked] = values[is_marked]
    return result


def _velocities(raw: Floats, firsts: Indices, lasts: Indices) -> Floats:
    """Return the centre's (K, 2) mean step between pairs of rows, as far as there are any."""
    firsts, lasts = np.maximum(firsts, 0), np.minimum(lasts, len(raw) - 1)
    return (raw[lasts, :2] - raw[firsts, :2]) / np.maximum(lasts - firsts, 1)[:, None]


def _departure(raw: Floats, values: Floats, earliest: int, end: int) -> int:
    """Choose the last row that was on the target: the one from which `end` is best reached."""
    rows, unit = np.arange(earliest, end), np.exp(raw[end, 2:].mean())
    lengths = (end - rows)[:, None]
    leaving = _velocities(raw, rows - _VELOCITY_ROWS, rows)
    arriving = _velocities(raw, np.array([end]), np.array([end + _VELOCITY_ROWS]))
    misses = raw[end, :2] - raw[rows, :2] - lengths * (leaving + arriving) / 2
    errors = np.hstack([misses / unit, (arriving - leaving) / unit, raw[end, 2:] - raw[rows, 2:]])
    # The velocity is a random walk, and so is the size.
    wandering = _ACCELERATION**2 * lengths
    variances = np.hstack(
        [0.01 + wandering * lengths**2 / 12, 1e-3 + wandering, 0.01 + 4e-4 * lengths]
    ).repeat(2, axis=1)
    costs = (np.log(variances) / 2 + 3 * np.log1p(errors**2 / variances / 4)).sum(axis=1)
    costs += _DOUBT_COST * np.cumsum(1 - values[rows, CONFIDENCE]) + _ROW_COST * lengths[:, 0]
    return int(rows[costs.argmin()])


def _bridge(
    raw: Floats, values: Floats, start: int, end: int, states: Floats, result: Floats
) -> None:
    """Fill in the rows between two with a curve that leaves and arrives as the box did.

    Rows that are clearly likelier than that curve keep their boxes, and are only put in doubt.
    """
    length, inside = end - start, slice(start + 1, end)
    before, after = max(start - _VELOCITY_ROWS, 0), min(end + _VELOCITY_ROWS, len(raw) - 1)
    if length < 2:
        return
    shares = (np.arange(1, length) / length)[:, None]
    curve = raw[start] + shares * (raw[end] - raw[start])
    mean_step = (raw[end, :2] - raw[start, :2]) / length
    surprise = np.zeros(2)  # How far it is from where either end's velocity would have put it.
    for first, last, bend in ((before, start, 1 - shares), (end, after, -shares)):
        if last > first:  # A cubic Hermite curve's terms.
            excess = (raw[last, :2] - raw[first, :2]) / (last - first) - mean_step
            curve[:, :2] += _CARRIED * excess * length * shares * (1 - shares) * bend
            surprise = np.maximum(surprise, np.abs(excess) * length)
    sizes = np.exp(curve[:, 2:])
    variances = _GAP_SD**2 * length * sizes.prod(axis=1, keepdims=True) + (surprise / 3) ** 2
    wandering = np.sqrt(variances * shares * (1 - shares))
    sd = np.hypot(wandering, values[start, SD])
    result[inside, STATUS] = np.maximum(values[inside, STATUS], OCCLUDED)
    log_odds = _CURVE_WINS @ (1, values[inside, CONFIDENCE].mean(), np.log(np.mean(sd / sizes)))
    if log_odds < _LEAST_LOG_ODDS:
        result[inside, CONFIDENCE] = np.minimum(values[inside, CONFIDENCE], _MOST_BRIDGED)
        return
    states[inside], result[inside, SD] = curve, sd
    is_near = 1 - np.exp(-np.square(0.8 * sizes / sd).min(axis=1) / 2)
    chances = np.minimum(is_near * values[[start, end], CONFIDENCE].min(), _MOST_BRIDGED)
    is_lost = values[inside, STATUS] == LOST  # It may not have been in view at all.
    result[inside, CONFIDENCE] = np.minimum(
        chances, np.where(is_lost, values[inside, CONFIDENCE], 1)
    )


def _trailing(values: Floats, is_marked: Mask, radius: int) -> Floats:
    """Return the (N,) share of the longest delay that each size has. A mark starts it from none."""
    rows = np.arange(len(values))
    since_mark = rows - np.maximum.accumulate(np.where(is_marked, rows, -radius))
    sds = np.sqrt((values[:, SD] / values[:, SIZE]).prod(axis=1))
    return np.interp(sds, _DELAYED_SDS, (0, 1)) * (since_mark.clip(0, radius) / max(radius, 1)) ** 2


def _averaged(states: Floats, values: Floats, radius: int, size_delays: Floats) -> Floats:
    """Move (N, 4) states towards a weighted straight line through their neighbours."""
    sizes = np.exp(states[:, 2:])
    precisions = 1 / (np.square(values[:, SD] / sizes).sum(axis=1) + 1e-3)
    bells = np.exp(-np.square(np.arange(radius + 1.0) / _WIDTHS[:, None]) / 2)
    corrections = np.empty_like(states)
    _fit_lines(states, precisions, bells, np.outer(size_delays, (0, 0, 1, 1)), corrections)
    scales = _NOISE * np.hstack([sizes, np.ones_like(sizes)])
    return states + corrections / (1 + np.square(corrections / scales))


@kernel
def _fit_lines(
    states: Floats, precisions: Floats, bells: Floats, delays: Floats, corrections: Floats
) -> None:
    """Fill in the (N, 4) steps to each state's line, as it is (N, 4) `delays` later.

    `bells` are (4, radius + 1) weights.
    """
    radius = bells.shape[1] - 1
    for n in range(len(states)):
        for d in range(4):
            total = time = time_squared = value = product = 0.0
            for offset in range(max(-radius, -n), min(radius + 1, len(states) - n)):
                weight = precisions[n + offset] * bells[d, abs(offset)]
                difference = states[n + offset, d] - states[n, d]
                total += weight
                time += weight * offset
                time_squared += weight * offset * offset
                value += weight * difference
                product += weight * offset * difference
            middle, mean = time / total, value / total
            spread = time_squared / total - middle * middle + 0.01
            slope = (product / total - middle * mean) / spread
            corrections[n, d] = mean + slope * (delays[n, d] - middle)
