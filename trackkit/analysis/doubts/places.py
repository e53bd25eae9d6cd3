"""Doubts about where a marked target is: a box, or a body of landmarks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from trackkit.analysis.doubts.doubt import GAP, Doubt, find_episodes
from trackkit.analysis.mark_value import Stretch
from trackkit.errors import abbreviated_list, counted
from trackkit.evaluate.landmarks import PCK_RADIUS
from trackkit.track_table import DOUBTFUL_BELOW, TrackTable
from trackkit.types import STATUSES, Floats, Indices, Keyframes, Mask

_CANDIDATES = 40
_DIP, _USUAL_ROWS = 0.05, 61
_SIZE_CHANGE = 0.05  # A sure stretch is listed if its log width and height change this much in all.
_CALM = 0.9  # The share of its value that such a stretch keeps, so that a plain fault comes first.
_HARD_TO_MARK = 0.15  # The share that a mark loses where the target may be hidden.
_MARK_REACH = 15  # Rows.
_WORTH_A_MARK = 0.05  # The gain from which a body that is all `tracked` is asked about.


def doubts_of_places(table: TrackTable, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the doubts of every target, each with the gain that its mark may bring."""
    for track in _body(table) if table.boxes is None else _boxes(table, table.boxes):
        yield from _of_track(track, keyframes)


@dataclass(frozen=True)
class _Track:
    """The N rows of one box, or of a body of landmarks.

    Attributes:
        statuses: (N, K) those of the box, or of each of K landmarks.
        is_jump: (N,) whether it has moved by more than its size since the row before.
        is_meeting: (N,) whether its confidence is well below that of the rows around it.
        wrong: (N, K) for a body, roughly the chance that each landmark is off its place.
    """

    number: int
    frames: Indices
    sizes: Floats
    unsure: Floats
    sd: Floats
    statuses: Indices
    is_jump: Mask
    is_meeting: Mask
    names: tuple[str, ...] = ()
    wrong: Floats | None = None

    @property
    def in_doubt(self) -> Mask:
        """Whether each row is not tracked, unsure, a jump or a meeting."""
        is_unsure = self.statuses.any(axis=1) | (self.unsure > 1 - DOUBTFUL_BELOW)
        return is_unsure | self.is_jump | self.is_meeting

    def doubt(self, row: int, first: int, last: int, reason: str) -> Doubt:
        """Make a doubt from row numbers."""
        frame, first_frame, last_frame = self.frames[[row, first, last]].tolist()
        return Doubt(frame, self.number, first_frame, last_frame, reason)

    def reason(self, rows: slice) -> str:
        """Say what is wrong in some rows that are `in_doubt`."""
        statuses = self.statuses[rows]
        frames = counted(int(statuses.any(axis=1).sum()), "frame")
        if self.names:
            counts = (statuses > 0).sum(axis=0)
            worst = [self.names[n] for n in np.argsort(-counts, kind="stable") if counts[n]]
            longest = counted(int(counts.max()), "frame")
            return f"{abbreviated_list(worst, 3)} not tracked in up to {longest}"
        if statuses.any():
            names = (STATUSES[code] for code in np.unique(statuses) if code)
            return f"{' or '.join(names)} for {frames}"
        if self.is_jump[rows].any():
            return "the box jumps"
        cause = ", perhaps at a look-alike or an obstacle" * bool(self.is_meeting[rows].any())
        return f"the confidence falls to {1 - self.unsure[rows].max():.2f}{cause}"


def _boxes(table: TrackTable, boxes: Floats) -> Iterator[_Track]:
    for number, rows in sorted(table.by_track().items()):
        frames, statuses = table["frame"][rows], table.status_codes[rows]
        sizes = np.nan_to_num(boxes[rows, 2:]).clip(1)
        steps = np.abs(np.diff(np.nan_to_num(table.positions[rows]), axis=0))
        is_jump = np.r_[False, (steps / np.diff(frames).clip(1)[:, None] > sizes[1:]).any(axis=1)]
        unsure = np.maximum(1 - np.nan_to_num(table.confidence[rows]).clip(0, 1), 0.15 * statuses)
        sd = np.sqrt((np.nan_to_num(table.sd[rows]) / sizes).clip(0.02, 0.6).prod(axis=1))
        dips = unsure > median_filter(unsure, _USUAL_ROWS, mode="reflect") + _DIP
        yield _Track(number, frames, np.log(sizes), unsure, sd, statuses[:, None], is_jump, dips)


def _body(table: TrackTable) -> Iterator[_Track]:
    by_landmark = table.by_landmark()
    frames, frame_ranks = np.unique(table["frame"], return_inverse=True)
    shape = len(frames), len(by_landmark)
    points, sds, statuses = (
        np.full((*shape, 2), np.nan),
        np.zeros((*shape, 2)),
        np.zeros(shape, int),
    )
    for number, rows in enumerate(by_landmark.values()):
        cells = frame_ranks[rows], number
        points[cells] = table.positions[rows]
        sds[cells] = np.nan_to_num(table.sd[rows])
        statuses[cells] = table.status_codes[rows]
    sides = np.nan_to_num(np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1))
    extent = max(sides[0].max(), 30)
    sd = (sds.mean(axis=(1, 2)) / extent).clip(0.02, 0.6)
    sizes, unsure = np.log(sides + 0.3 * extent), (statuses > 0).mean(axis=1)
    wrong = np.exp(-np.square(PCK_RADIUS * extent / sds.mean(axis=2).clip(1e-3)) / 2)
    wrong = np.maximum(wrong, 0.3 * (statuses > 0))
    never = np.zeros(len(frames), bool)
    yield _Track(0, frames, sizes, unsure, sd, statuses, never, never, tuple(by_landmark), wrong)


def _mended(wrong: Floats) -> Floats:
    """Estimate how many rows of the body a mark in each of N rows would mend, from (N, K) chances.

    A mark mends the landmarks that are wrong in its frame, for some way on both sides.
    """
    nearby = gaussian_filter1d(wrong, _MARK_REACH, axis=0, mode="constant") * _MARK_REACH
    return np.asarray((wrong * nearby).mean(axis=1))


def _of_track(track: _Track, keyframes: Keyframes) -> Iterator[tuple[float, Doubt]]:
    """Yield the doubts between each two marks of a track, with their values."""
    is_marked, is_placed = np.zeros((2, len(track.frames)), bool)
    for frame, marks in keyframes.items():
        if track_marks := [
            values for key, values in marks.items() if track.names or key == track.number
        ]:
            is_marked[track.frames == frame], is_placed[track.frames == frame] = (
                True,
                any(track_marks),
            )
    is_placed[0] |= not is_placed.any()
    is_absent, in_doubt = is_marked & ~is_placed, track.in_doubt & ~is_placed
    for start, end in pairwise(
        sorted({0, *np.flatnonzero(is_placed).tolist(), len(is_placed) - 1})
    ):
        span = slice(start, end + 1)
        marked = tuple(np.flatnonzero(is_placed[span]).tolist())
        stretch = Stretch(track.sizes[span], track.unsure[span], track.sd[span], marked)
        mended = None if track.wrong is None else _mended(track.wrong[span])
        for first, last, is_unsure in _pieces(stretch, in_doubt[span], is_absent[span]):
            # A box is best marked just after it comes out of hiding, and a body while it is wrong.
            reach = min(last + GAP * (is_unsure and mended is None), end - start)
            rows = np.unique(np.linspace(first, reach, _CANDIDATES).round().astype(int))
            if not len(rows := rows[~(is_marked | is_placed)[start + rows]]):
                continue
            if mended is None:
                gains = stretch.gains(rows) * (1 - _HARD_TO_MARK * stretch.unsure[rows])
            else:
                gains = mended[rows]
            for absent in np.flatnonzero(is_absent[span]):  # Near there, it is probably hidden too.
                gains *= 1 - np.exp(-np.abs(rows - absent) / max((last - first) / 4, 2 * GAP))
            if mended is not None and not is_unsure and gains.max() < _WORTH_A_MARK:
                continue
            row, piece_rows = int(rows[gains.argmax()]), slice(start + first, start + last + 1)
            reason = (
                track.reason(piece_rows)
                if is_unsure
                else "its size or shape changes, so it may drift"
            )
            if is_unsure and start + first > 0 and is_absent[start + first - 1]:
                reason = "it was marked as not in view, and may be back"
            doubt = track.doubt(start + row, start + first, start + max(last, row), reason)
            yield float(gains.max()) * (1 if is_unsure else _CALM), doubt


def _pieces(stretch: Stretch, in_doubt: Mask, is_absent: Mask) -> Iterator[tuple[int, int, bool]]:
    """Yield the first and last row of each part that needs a look, and whether it is in doubt."""
    episodes, absent = find_episodes(in_doubt), np.flatnonzero(is_absent)
    for first, last in episodes:
        inside = absent[(absent >= first) & (absent <= last)].tolist()
        if not inside:
            yield first, last, True
            continue
        # The rows between two marks of "not in view" are settled, and so are a few beside them.
        outer = (first, inside[0] - 1), (inside[-1] + 1, last)
        yield from ((low, high, True) for low, high in outer if high - low >= 2 * GAP)
    edges = [edge for first, last in episodes for edge in (first - 1, last + GAP + 1)]
    for first, last in zip([0, *edges[1::2]], [*edges[::2], len(in_doubt) - 1], strict=True):
        changes = np.abs(
            stretch.sizes[first : last + 1, None] - stretch.sizes[list(stretch.marked)]
        )
        if last - first >= GAP and changes.sum(axis=2).min(axis=1).max() > _SIZE_CHANGE:
            yield first, last, False
