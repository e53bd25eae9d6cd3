"""The rows that the page draws, which change frame by frame as a result arrives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trackkit.loop.values import (
    CONFIDENCE,
    CORNER,
    EXTRAS,
    SD,
    SIZE,
    STATUS,
    as_values,
    table_values,
)
from trackkit.track_table import TrackTable
from trackkit.types import PARENT, Floats

_TRAIL, _MOST_TRAILS, _BINS = 25, 50, 1000


class Display:
    """Each frame's rows: a target's number, and then its values.

    Attributes:
        names: The landmarks' names, which their numbers index. There are none for boxes.
        divisions: The first frame of each cell that has a parent, the cell, and that parent.
        version: A number that rises with each change.
    """

    def __init__(self, length: int) -> None:
        self._rows: dict[int, Floats] = {}
        self._worst = np.full((length, 2), np.nan)  # Each frame's status and confidence.
        self.names: tuple[str, ...] = ()
        self.divisions: list[tuple[int, int, int]] = []
        self._labels: dict[int, str] = {}  # Each track's class, or its parent.
        self.version = 0

    def __bool__(self) -> bool:
        return bool(self._rows)

    def show(self, table: TrackTable) -> None:
        """Replace all the rows."""
        names: tuple[str, ...] = ()
        targets = table["track"].copy()
        if "landmark" in table:
            names = tuple(by_landmark := table.by_landmark())
            for number, landmark_rows in enumerate(by_landmark.values()):
                targets[landmark_rows] = number
        order = np.argsort(table["frame"], kind="stable")
        rows = np.c_[targets, table_values(table)[0][:, : EXTRAS.start]][order]
        frames, starts = np.unique(table["frame"][order], return_index=True)
        worst = np.full(self._worst.shape, np.nan)
        if len(rows):
            is_inside = (frames >= 0) & (frames < len(worst))
            worst[frames[is_inside]] = _worst_of(rows, starts, bool(names))[is_inside]
        by_frame = dict(zip(frames.tolist(), np.split(rows, starts[1:]), strict=False))
        self._rows, self._worst, self.names = by_frame, worst, names
        self._read_labels(table)
        self.version += 1

    def _read_labels(self, table: TrackTable) -> None:
        labels, divisions = {}, []
        for track, rows in table.by_track().items():
            if "label" in table:
                labels[track] = str(table["label"][rows[-1]])
            if PARENT in table and (parent := table[PARENT][rows[0]]) >= 0:
                labels[track] = f"from {parent:g}"
                divisions.append((int(table["frame"][rows[0]]), int(track), int(parent)))
        self._labels, self.divisions = labels, sorted(divisions)

    def update(self, frame: int, estimates: Sequence[Any], is_whole: bool) -> None:
        """Replace some targets' rows in a frame, or with `is_whole` all of them."""
        rows = {} if is_whole else {int(row[0]): row for row in self._rows.get(frame, ())}
        for estimate in estimates:
            if (names := getattr(estimate, "names", ())) != self.names:
                self._rows, self.names, rows = {}, names, {}
            if label := getattr(estimate, "label", None):
                self._labels[estimate.track] = label
            targets = range(len(names)) if names else [estimate.track]
            rows |= dict(zip(targets, np.c_[targets, as_values(estimate)], strict=True))
        self._rows[frame] = table = np.array(list(rows.values())).reshape(-1, 1 + EXTRAS.start)
        if rows and frame < len(self._worst):
            self._worst[frame] = _worst_of(table, [0], bool(self.names))
        self.version += 1

    def at(self, frame: int) -> list[dict[str, Any]]:
        """Describe a frame's rows for the page, each with the centres that led up to it."""
        names, by_frame, described = self.names, self._rows, []
        rows = np.nan_to_num(by_frame.get(frame, np.zeros((0, 1)))).round(3)
        earlier = [by_frame[n] for n in range(frame - _TRAIL, frame + 1) if n in by_frame]
        trails = np.nan_to_num(np.vstack(earlier)) if len(rows) else rows
        for target, values in zip(rows[:, 0].astype(int).tolist(), rows[:, 1:], strict=True):
            has_trail = not names and len(rows) <= _MOST_TRAILS
            trail = trails[(trails[:, 0] == target) & has_trail, 1:]
            described.append(
                {
                    "key": names[target] if target < len(names) else target,
                    "label": "" if names else self._labels.get(target, ""),
                    "status": int(values[STATUS]),
                    "confidence": values[CONFIDENCE],
                    "values": [*values[CORNER], *(() if names else values[SIZE])],
                    "sd": values[SD].tolist(),
                    "trail": (trail[:, CORNER] + trail[:, SIZE] / 2).round(1).tolist(),
                }
            )
        return described

    def timeline(self) -> list[list[float]]:
        """Return the worst status and confidence in each of some equal bins, with -1 for no row."""
        worst = self._worst
        starts = np.unique(np.linspace(0, len(worst), _BINS, endpoint=False).astype(int))
        bins = np.fmax.reduceat(worst[:, 0], starts), np.fmin.reduceat(worst[:, 1], starts)
        return np.nan_to_num(np.column_stack(bins), nan=-1).round(2).tolist()


def _worst_of(rows: Floats, starts: Any, are_points: bool) -> Floats:
    """Summarise the frames that begin at some rows. Points count by the share that is tracked."""
    statuses, counts = rows[:, 1 + STATUS], np.diff(starts, append=len(rows))
    if are_points:
        shares = np.add.reduceat(statuses == 0, starts) / counts
        return np.column_stack([np.round(np.add.reduceat(statuses, starts) / counts), shares])
    lowest = np.fmin.reduceat(rows[:, 1 + CONFIDENCE], starts)
    return np.column_stack([np.maximum.reduceat(statuses, starts), lowest])
