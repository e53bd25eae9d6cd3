"""Listing the doubts of a run's table, given the marks and the record beside it."""

from os.path import getmtime
from pathlib import Path

import numpy as np

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.finding import doubts_in
from trackkit.config.loading import load_config
from trackkit.io.files import is_file
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.io.tracks.results import (
    BOX,
    CONFIDENCE,
    SD,
    read_results,
)
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.registry import tracker_class
from trackkit.workflows.finished_runs import RunOfTable


def doubts_of_table(path: Path) -> list[Doubt]:
    """List the doubts of a run's table, whose marks are found through the record beside it."""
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
