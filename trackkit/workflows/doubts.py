"""Listing the doubts of a run's table, given the marks and the record beside it."""

from os.path import getmtime
from pathlib import Path

import numpy as np

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.finding import check_can_be_marked, doubts_in
from trackkit.config.loading import load_config
from trackkit.io.files import is_file
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.io.tracks.reading import read_run_table
from trackkit.trackers.base import PIXEL_SD
from trackkit.trackers.registry import tracker_class
from trackkit.workflows.finished_runs import RunOfTable


def doubts_of_table(path: Path) -> list[Doubt]:
    """List the doubts of a run's table, whose marks are found through the record beside it."""
    table, run = read_run_table(path), RunOfTable(path)
    check_can_be_marked(table)
    run.warn_if_unreliable()
    marks, swaps = run.marks(), "heading" in table
    if is_file(run.outputs.record):
        tracker_type = tracker_class(load_config(run.outputs.record).tracker)
        swaps = tracker_type.mark_kind == "swaps" or tracker_type.multi_view
    elif not swaps and table.boxes is not None:  # A marked box is certain, and exact to the pixel.
        is_exact = (np.abs(table.sd - PIXEL_SD) < 0.01).all(axis=1) & (table.confidence == 1)
        for row in np.flatnonzero(is_exact):
            frame_marks = marks.setdefault(int(table["frame"][row]), {})
            frame_marks[int(table["track"][row])] = tuple(table.boxes[row])
    outputs = run.outputs
    latest = max(filter(is_file, (outputs.keyframes, outputs.record)), key=getmtime, default=None)
    if latest == outputs.keyframes:  # `review` has saved marks since the run.
        for frame, saved in read_keyframes(run.outputs.keyframes).items():
            marks.setdefault(frame, {}).update(saved)
    return doubts_in(table, marks, swaps)
