"""Noticing, by the expected log likelihood, that an activity has changed."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.experiments.inputs import recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.landmarks.reading import read_shapes
from trackkit.shapes import change
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import walker


def run(rng: Generator, data: Path | None = None) -> Report:
    if data is None:
        known = [walker(np.zeros(200), rng) for _ in range(8)]
        watched = walker(np.clip((np.arange(240) - 120) / 10, 0, 1), rng)
    elif path := next((own for own in data.glob("change.*") if own.suffix != ".asf"), None):
        known, watched = recordings(rng, data / "steady"), read_shapes(path)
    else:
        raise TrackkitError(f"{data}: it needs a folder steady/, and a recording named change.")
    found = change.detect_change(watched, train_nssa(known).model, method="nssa")
    first = found.changes[0] if found.changes else -1
    figures = [
        Figure("first alarm, in frames (-1 is none)", first, "at the change"),
        Figure("alarms", len(found.changes), "1"),
    ]
    if data is None:
        figures.append(Figure("true start of the change", 120, ""))
    finding = verdict(first > 0 if data else 110 < first < 140, "the ELL finds the change")
    series = {
        change.STATISTICS[n]: (found.frames, found.statistics[:, n] / found.limits[n])
        for n in found.watched
    }
    series["limit"] = (found.frames, np.ones(len(found.frames)))
    return Report(
        "Change detection under NSSA",
        figures,
        finding,
        [Panel("Frame", "Statistic over its limit", series, True)],
    )
