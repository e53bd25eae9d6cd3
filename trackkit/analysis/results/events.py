"""One target's visits to zones, crossings of lines and bouts of stillness.

Spans are (M, 2) arrays of rising starts and ends, in seconds.
"""

import numpy as np

from trackkit.analysis.results.movement import Movement
from trackkit.geometry.regions import Region
from trackkit.types import Floats, Indices, Mask

_NUDGE = np.array([1e-7, 3e-8])  # A point on the border between two zones is then in only one.
_CLEAR_DEPTH = 0.6  # Of a thin zone's greatest depth.
_LONGEST_UNSEEN = 0.5  # Seconds. A longer gap ends a bout of stillness.


def runs_of(is_in: Mask) -> Indices:
    """Return the (M, 2) first row of each run of true values, and the row after its last."""
    padded = np.concatenate([[False], is_in, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def lasting(spans: Floats, seconds: float) -> Floats:
    """Keep the spans that last at least so long."""
    return spans[spans[:, 1] - spans[:, 0] >= seconds - 1e-6]


def visits(movement: Movement, zone: Region) -> Floats:
    """Return the spans that a target spends in a zone.

    It must clearly leave before it can enter again. A stay at the edge is a visit only if it is
    inside on average, so jitter there counts for nothing.
    """
    points, tolerance = movement.points[:, :2] + _NUDGE, movement.tolerance
    if not zone.is_near(points):
        return np.zeros((0, 2))
    depths, spans = zone.depth(points), []
    clear_depth = min(tolerance, _CLEAR_DEPTH * zone.greatest_depth)
    for first, end in runs_of(depths >= -tolerance).tolist():
        near = depths[first:end]
        if near.max() >= clear_depth or near.mean() >= 0:
            inside = first + np.flatnonzero(near >= 0)
            spans.append(movement.edges[[inside[0], inside[-1] + 1]])
    found = np.reshape(spans, (-1, 2))
    passes = _passes(movement, zone, depths)
    if len(found) and len(passes):  # A pass during a visit is part of it.
        latest = found[np.searchsorted(found[:, 0], passes[:, 0], "right") - 1]
        passes = passes[(passes[:, 0] >= latest[:, 1]) | (passes[:, 0] < latest[:, 0])]
    both = np.vstack([found, passes])
    return both[np.argsort(both[:, 0], kind="stable")]


def _passes(movement: Movement, zone: Region, depths: Floats) -> Floats:
    """Return the spans in which it goes through a zone between two rows that are outside it."""
    points, times = movement.points[:, :2] + _NUDGE, movement.times
    across, down = (axis[1:] - axis[:-1] for axis in points.T)
    lengths = np.sqrt(across * across + down * down)
    may_pass = (np.maximum(depths[1:], depths[:-1]) < 0) & (lengths > -depths[1:] - depths[:-1])
    if not len(steps := np.flatnonzero(may_pass & (lengths > movement.tolerance))):
        return np.zeros((0, 2))
    starts, ends = points[steps], points[steps + 1]
    shares = zone.crossings(starts, ends)
    rows, columns = np.nonzero(np.diff(shares, axis=1) > 1e-9)
    pairs = np.column_stack([shares[rows, columns], shares[rows, columns + 1]])
    middles = starts[rows] + pairs.mean(axis=1, keepdims=True) * (ends - starts)[rows]
    spans = times[steps[rows], None] + pairs * np.diff(times)[steps[rows], None]
    return spans[zone.depth(middles) > 0]


def crossings(movement: Movement, ends: Floats, is_y_down: bool) -> tuple[Floats, Floats]:
    """Return the times at which it crosses a line forward, and those at which it crosses back.

    Forward is from left to right, for someone who walks between the (2, 2) `ends`. It must get
    clear of the line on the other side, so jitter on it counts for nothing.
    """
    length = np.linalg.norm(ends[1] - ends[0])
    along, points = (ends[1] - ends[0]) / length, movement.points[:, :2]
    to_right = np.array([-along[1], along[0]]) * (1 if is_y_down else -1)
    sides = points @ to_right - ends[0] @ to_right
    tolerance = max(movement.tolerance, _NUDGE[0])
    if min(sides.max(), -sides.min()) <= tolerance:
        return np.zeros(0), np.zeros(0)
    clear = np.flatnonzero(np.abs(sides) > tolerance)
    changes = np.flatnonzero(np.diff(sides[clear] > 0))
    before, after = clear[changes], clear[changes + 1]
    # It crosses in the middle one of the steps that change sides.
    steps = np.flatnonzero(np.diff(sides > 0))
    rows = steps[(np.searchsorted(steps, before) + np.searchsorted(steps, after) - 1) // 2]
    shares = sides[rows] / (sides[rows] - sides[rows + 1])
    places = (points[rows] - ends[0] + shares[:, None] * (points[rows + 1] - points[rows])) @ along
    times = movement.times[rows] + shares * (movement.times[rows + 1] - movement.times[rows])
    is_on_line, is_forward = (places >= 0) & (places <= length), sides[after] > 0
    return times[is_on_line & is_forward], times[is_on_line & ~is_forward]


def still_bouts(movement: Movement, least_speed: float) -> Floats:
    """Return the spans in which it is seen, and is no faster than that."""
    is_still = ~movement.is_moving(least_speed)
    for first, end in runs_of(~movement.is_seen).tolist():
        is_still[first:end] &= movement.edges[end] - movement.edges[first] <= _LONGEST_UNSEEN
    is_still &= movement.durations <= _LONGEST_UNSEEN + movement.durations[-1]
    return movement.edges[runs_of(is_still)]


def seconds_within(spans: Floats, bins: Floats) -> Floats:
    """Return how much of each of B bins, between (B + 1,) times, some spans cover."""
    if not len(spans):
        return np.zeros(len(bins) - 1)
    totals = np.cumsum(spans[:, 1] - spans[:, 0])
    return np.diff(np.interp(bins, spans.ravel(), np.append(0, totals.repeat(2))[:-1]))


def counts_within(times: Floats, bins: Floats) -> Floats:
    """Count the rising times that fall in each bin."""
    before = times.searchsorted(bins - 1e-6) * 1.0
    return before[1:] - before[:-1]


def latencies(spans: Floats, bins: Floats) -> Floats:
    """Return the time from each bin's start until some span is on, or NaN if none is in it."""
    starts = np.append(spans[:, 0], np.inf)
    is_over = np.maximum(spans[:, 1] - 1e-6, spans[:, 0] + 1e-6)
    first = starts[np.searchsorted(is_over, bins[:-1], "right")]
    return np.where(first < bins[1:] - 1e-6, np.maximum(first - bins[:-1], 0), np.nan)
