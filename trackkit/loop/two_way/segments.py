"""Dividing a run at its marks, and working out the rows of each part.

A group is the targets that one tracker follows: a box, or all the landmarks. Its tracker starts
afresh in each frame that marks the whole group, so the segment between two such frames depends on
no mark outside it.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from trackkit.loop.two_way.combining import combine_boxes, combine_points
from trackkit.loop.two_way.passes import Origin, Pass, Passes
from trackkit.loop.two_way.rows import Rows
from trackkit.loop.values import CONFIDENCE, CORNER, SD, SIZE, STATUS
from trackkit.track_table import DOUBTFUL_BELOW, LOST, TRACKED
from trackkit.trackers.marks import places
from trackkit.types import Floats, Marks

_BLOCK = 16  # Past its last mark, a segment gives its rows this many at a time.


class Need(NamedTuple):
    """A pass, and the number of rows that it must have unless the video ends first."""

    wanted: Pass
    length: int


class Segment(NamedTuple):
    """The frames from a mark of a whole group to the next one, or to either end of the run.

    Attributes:
        origin: That mark, and the direction in which the segment lies.
        length: Its number of frames, with the origin's. It is infinite up to the video's end.
        marks: Each later frame's marks, as pairs, up to those of the next segment's origin.
    """

    origin: Origin
    length: float
    marks: tuple[tuple[int, tuple[tuple[Any, tuple[float, ...]], ...]], ...]


def divide(
    targets: tuple[Any, ...], marks: Mapping[int, Marks], start: int, end: int | None
) -> list[Segment]:
    """Divide the frames from `start` up to `end` at a group's `marks`."""

    def segment(frame: int, step: int, length: float) -> Segment:
        origin = Origin(frame, step, tuple((key, marks[frame][key]) for key in targets))
        later = sorted((step * (marked - frame), marked) for marked in marks)
        listed = (marked for distance, marked in later if 0 < distance <= length)
        return Segment(origin, length, tuple((n, tuple(marks[n].items())) for n in listed))

    whole = sorted(
        frame for frame, frame_marks in marks.items() if len(places(frame_marks)) == len(targets)
    )
    stops = [*whole[1:], math.inf if end is None else end]
    forward = [segment(frame, 1, stop - frame) for frame, stop in zip(whole, stops, strict=True)]
    return [segment(whole[0], -1, whole[0] - start + 1)] * (whole[0] > start) + forward


def work_out(segment: Segment, passes: Passes, reach: int) -> Iterator[list[Need] | Rows]:
    """Yield a segment's rows in the order of time, and before them the passes that they need.

    Each pass is smoothed with `reach` of its rows on either side, as far as the segment goes.
    """
    if segment in passes.final:
        yield passes.final[segment]
        return
    origin, length = segment.origin, segment.length
    marks = {abs(frame - origin.frame): dict(frame_marks) for frame, frame_marks in segment.marks}
    placed = {
        distance: places(frame_marks)
        for distance, frame_marks in marks.items()
        if places(frame_marks)
    }
    main = passes.get(origin)
    main.use_corrections(
        {
            origin.frame + origin.step * n: frame_marks
            for n, frame_marks in placed.items()
            if n < length
        },
        length,
    )
    done = int(length if origin.step < 0 else min(max(marks, default=0) + 1, length))
    opposites: dict[int, Pass] = {}
    needs = [Need(main, int(min(done + reach, length)))]
    for distance in placed:
        # The pass back from a mark of some points starts from the main pass's other points.
        if distance < length:
            yield [Need(main, distance + 1)]
        if need := _pass_back(main, distance, placed, passes):
            opposites[distance] = need.wanted
            yield [need] if distance < length else [need, *needs]
            need.wanted.tracker = None
    yield needs
    rows = _combined(main, main.rows.smoothed(0, done, length, reach), opposites, marks, reach)
    yield rows[:0:-1] if origin.step < 0 else rows
    while done < length and (len(main.rows) > done or not main.has_ended):
        count = int(min(max(done + _BLOCK, len(main.rows) - reach), length))
        yield [Need(main, int(min(count + reach, length)))]
        rows = main.rows.smoothed(done, count, length, reach)
        _hide(rows, _hidden_spans(main, marks, len(main.rows)), done)
        yield rows
        done = count
    main.tracker = None


def _pass_back(
    main: Pass, distance: int, placed: Mapping[int, Marks], passes: Passes
) -> Need | None:
    """Ask for the pass from a later mark back to the previous marks of its targets."""
    origin, marks = main.origin, dict(placed[distance])
    earliest = min(_previous_mark(placed, key, distance) for key in marks)
    if len(marks) < len(origin.marks):
        if distance >= len(main.rows):
            return None
        points = map(tuple, main.rows.values[distance, :, CORNER].tolist())
        marks = dict(zip(dict(origin.marks), points, strict=True))
    pairs = tuple((key, marks[key]) for key, _ in origin.marks)
    back = Origin(origin.frame + origin.step * distance, -origin.step, pairs)
    return Need(passes.get(back), distance - earliest) if distance - earliest > 1 else None


def _previous_mark(marks: Mapping[int, Marks], key: Any, distance: int) -> int:
    return max(
        (n for n, frame_marks in marks.items() if n < distance and frame_marks.get(key)), default=0
    )


def _combined(
    main: Pass, rows: Rows, opposites: dict[int, Pass], marks: Mapping[int, Marks], reach: int
) -> Rows:
    """Merge the first `rows` of a segment's main pass with the passes that come back."""
    targets = list(dict(main.origin.marks))
    if not len(rows):
        return rows
    _hide(rows, _hidden_spans(main, marks, len(rows)))
    extent = max(np.ptp(rows.values[0, :, CORNER], axis=0).max(), 30.0)
    for distance, opposite in opposites.items():
        for key in places(marks[distance]):
            first = _previous_mark(marks, key, distance) + 1
            reaches_mark = distance <= len(rows) and distance - first < len(opposite.rows)
            if first < distance and reaches_mark:  # The video may end before the mark.
                back = _rows_coming_back(opposite, marks, first, distance, reach)
                _merge(
                    rows, back, first, targets.index(key), extent if isinstance(key, str) else None
                )
    # Whichever pass prevails, a target stays out of view until it is found anew.
    in_time = slice(None, None, main.origin.step)
    numbered = {
        (n if main.origin.step > 0 else len(rows) - 1 - n): frame_marks
        for n, frame_marks in marks.items()
    }
    if main.origin.step < 0:
        numbered[len(rows) - 1] = dict(main.origin.marks)
    rows = rows[in_time]
    _hide(rows, _spans(rows.values, targets, numbered))
    return rows[in_time]


def _rows_coming_back(
    opposite: Pass, marks: Mapping[int, Marks], first: int, stop: int, reach: int
) -> Rows:
    """Return what the pass from the mark in row `stop` found in the rows from `first` up to it."""
    back = opposite.rows.smoothed(0, stop - first + 1, stop - first + 1, reach)
    mirrored = {stop - n: frame_marks for n, frame_marks in marks.items() if first <= n < stop}
    # A row marked "not in view" keeps its status, which shows whether the pass goes on unbroken.
    spans = _hidden_spans(opposite, mirrored, len(back))
    _hide(back, [(target, row + 1, end) for target, row, end in spans])
    return back[:0:-1]


def _merge(rows: Rows, back: Rows, first: int, target: int, extent: float | None) -> None:
    """Merge one target's rows from `first` on with `back`. A landmark needs its body's `extent`."""
    span = slice(first, first + len(back))
    pair = rows.values[span, target], back.values[:, target]
    merged, is_back = combine_boxes(*pair) if extent is None else combine_points(*pair, extent)
    rows.values[span, target] = merged
    for row in np.flatnonzero(is_back):
        rows.masks[first + row] = back.masks[row]


def _hidden_spans(
    tracked_pass: Pass, marks: Mapping[int, Marks], count: int
) -> list[tuple[int, int, int]]:
    return _spans(tracked_pass.rows.values[:count], list(dict(tracked_pass.origin.marks)), marks)


def _spans(
    values: Floats, targets: list[Any], marks: Mapping[int, Marks]
) -> list[tuple[int, int, int]]:
    """Find the rows from each "not in view" until the target is marked, or found anew.

    Returns:
        Each span's target, its first row, and the row after its last.
    """
    spans = []
    for first, frame_marks in marks.items():
        for key in (
            key for key in frame_marks if not frame_marks[key] and 0 <= first < len(values)
        ):
            target = targets.index(key)
            stop = min((n for n in marks if n > first and marks[n].get(key)), default=len(values))
            is_tracked = values[first:stop, target, STATUS] == TRACKED
            if not isinstance(key, str):  # A box that only wavers has not let go.
                is_tracked |= values[first:stop, target, CONFIDENCE] >= DOUBTFUL_BELOW
            finds = np.flatnonzero(is_tracked[1:] & ~is_tracked[:-1])
            spans.append((target, first, first + (finds[0] + 1 if len(finds) else len(is_tracked))))
    return spans


def _hide(rows: Rows, spans: list[tuple[int, int, int]], offset: int = 0) -> None:
    """Make some spans `lost`, in rows whose first is number `offset`."""
    for target, first, stop in spans:
        span = slice(max(first - offset, 0), max(stop - offset, 0))
        values = rows.values[span, target]
        values[:, STATUS], values[:, CONFIDENCE] = LOST, 0
        values[:, SD] = np.maximum(values[:, SD], values[:, SIZE])
        rows.masks[span] = [b""] * len(values)
