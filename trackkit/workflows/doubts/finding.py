"""Listing the doubts of a run, from its estimates or from its table."""

from collections.abc import Iterable
from os.path import getmtime
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.config.loading import load_config
from trackkit.io.files import is_file
from trackkit.io.keyframes import read_keyframes
from trackkit.io.results import (
    BOX,
    CONFIDENCE,
    SD,
    Results,
    read_results,
)
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.marks import as_keyframes
from trackkit.trackers.registry import tracker_class
from trackkit.types import Keyframes
from trackkit.workflows.doubts.doubt import Doubt
from trackkit.workflows.doubts.ids import doubts_of_ids
from trackkit.workflows.doubts.places import doubts_of_places
from trackkit.workflows.finished_runs import RunOfTable


def find_doubts(
    estimates: Iterable[Any], keyframes: Keyframes | None = None, *, swaps: bool = False
) -> list[Doubt]:
    """List the stretches of a result that need a look, the most useful first.

    Args:
        estimates: A run's `Estimate`s or `LandmarkEstimate`s.
        keyframes: The marks that it was given. No marked frame is asked about again.
        swaps: Whether the tracker found its own targets, as `animals` and `blobs` do. The doubts
            are then about ids.

    Returns:
        A list of `Doubt`s, which is empty if nothing gives cause for one.
    """
    return doubts_in(Results.of(estimates), as_keyframes(keyframes or {}), swaps)


def doubts_of_table(path: Path) -> list[Doubt]:
    """Do the same for a run's table, whose marks are found through the record beside it."""
    results, run = read_results(path), RunOfTable(path)
    marks, swaps = run.marks(), "heading" in results.extras
    if is_file(run.outputs.record):
        kind = tracker_class(tracker := load_config(run.outputs.record).tracker).mark_kind
        swaps = kind == "swaps" or tracker == "multicam"
    elif not (swaps or results.names):  # A marked box is certain, and exact to the pixel.
        values = results.values
        is_exact = (np.abs(values[:, SD] - PIXEL_SD) < 0.01).all(axis=1) & (
            values[:, CONFIDENCE] == 1
        )
        for row in np.flatnonzero(is_exact):
            own = marks.setdefault(int(results.frames[row]), {})
            own[int(results.targets[row])] = tuple(values[row, BOX])
    outputs = run.outputs
    latest = max(filter(is_file, (outputs.keyframes, outputs.record)), key=getmtime, default=None)
    if latest == outputs.keyframes:  # `review` has saved marks since the run.
        for frame, saved in read_keyframes(run.outputs.keyframes).items():
            marks.setdefault(frame, {}).update(saved)
    return doubts_in(results, marks, swaps)


def doubts_in(results: Results, marks: Keyframes, swaps: bool) -> list[Doubt]:
    """Do the same for a run's rows."""
    found = (doubts_of_ids if swaps else doubts_of_places)(results, marks)
    return [doubt for _, doubt in sorted(found, key=lambda pair: -pair[0])]
