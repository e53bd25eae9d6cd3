"""A run's rows as arrays, from its table or from its estimates."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.tables.cells import unescape_cell
from trackkit.io.tables.table import read_frame_numbers, read_table
from trackkit.types import STATUSES, Estimate, Floats, Indices, LandmarkEstimate

TRACKED, OCCLUDED, LOST = range(3)
# A row of values has these columns, and then the tracker's own. A point has no size or confidence.
STATUS, CONFIDENCE, BOX, SD, EXTRAS = 0, 1, slice(2, 6), slice(6, 8), slice(8, None)
CORNER, SIZE = slice(2, 4), slice(4, 6)
_NUMBERS = ("confidence", "x", "y", "w", "h", "sd_x", "sd_y")


def as_values(estimate: Estimate | LandmarkEstimate, extras: Iterable[str] = ()) -> Floats:
    """Return an estimate's (targets, columns) values: one row for a box, or one for each point."""
    statuses = list(map(STATUSES.index, estimate.statuses))
    if isinstance(estimate, LandmarkEstimate):
        ones, sizes = np.ones(len(statuses)), np.zeros_like(estimate.points)
        return np.column_stack([statuses, ones, estimate.points, sizes, estimate.sd])
    own = [estimate.extras.get(name, np.nan) for name in extras]
    sd = estimate.sd_x, estimate.sd_y
    return np.array([[*statuses, estimate.confidence, *estimate.box, *sd, *own]])


@dataclass(frozen=True, eq=False)
class Results:
    """The rows of a `tracks.csv` or a `landmarks.csv`.

    Attributes:
        frames: (N,) frame numbers.
        times: (N,) in seconds.
        targets: (N,) track ids, or indices of `names`.
        values: (N, columns) values.
        names: The landmarks' names. There are none for boxes.
        extras: The names of the tracker's own columns.
    """

    frames: Indices
    times: Floats
    targets: Indices
    values: Floats
    names: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()

    @classmethod
    def of(cls, estimates: Iterable[Any]) -> "Results":
        """Gather the rows of some `Estimate`s or `LandmarkEstimate`s."""
        rows, names = [np.zeros((0, 3 + EXTRAS.start))], ()
        for estimate in estimates:
            values, names = as_values(estimate), getattr(estimate, "names", ())
            targets = range(len(names)) if names else [estimate.track]
            rows.append(np.c_[[(estimate.frame, estimate.time, own) for own in targets], values])
        table = np.vstack(rows)
        return cls(
            table[:, 0].astype(int), table[:, 1], table[:, 2].astype(int), table[:, 3:], names
        )

    def by_target(self) -> dict[int, Indices]:
        """Return each target's row numbers, by rising frame."""
        order = np.lexsort((self.frames, self.targets))
        targets, starts = np.unique(self.targets[order], return_index=True)
        return dict(zip(targets.tolist(), np.split(order, starts[1:]), strict=False))


def read_results(path: Path) -> Results:
    """Read a run's `tracks.csv` or `landmarks.csv`."""
    needed = ("frame", "track", "status", "x", "y")
    table = read_table(path, needed)
    if not table.has(*needed) or not (table.has("landmark") or table.has("w", "h")):
        raise TrackkitError(f"{path}: it is not a run's tracks.csv or landmarks.csv.")
    words, indices = table.codes("status")
    if unknown := [word for word in words if word.lower() not in STATUSES]:
        raise TrackkitError(
            f"{path}: the status {unknown[0][:20]!r} is not tracked, occluded or lost."
        )
    extras = (
        tuple(table.header[table.header.index("sd_y") + 1 :]) if table.has("time", "sd_y") else ()
    )
    values = np.zeros((len(indices), EXTRAS.start + len(extras)))
    values[:, STATUS] = np.array([STATUSES.index(word.lower()) for word in words])[indices]
    values[:, CONFIDENCE] = 1
    for column, name in enumerate((*_NUMBERS, *extras), 1):
        if table.has(name):
            values[:, column] = table.numbers(name)[:, 0]
    if not (np.abs(np.nan_to_num(values[:, : EXTRAS.start])) < 1e12).all():
        raise TrackkitError(f"{path}: some of its numbers are out of range.")
    frames, targets = read_frame_numbers(table, "frame"), read_frame_numbers(table, "track")
    names: list[str] = []
    if table.has("landmark"):
        if len(targets) and np.ptp(targets):
            raise TrackkitError(f"{path}: it has the landmarks of several bodies. Keep one track.")
        names, targets = table.codes("landmark")
    times = table.numbers("time")[:, 0] if table.has("time") else frames / 30
    return Results(frames, times, targets, values, tuple(map(unescape_cell, names)), extras)
