"""Detecting a change of activity by the expected log likelihood, or ELL (Das 2010, §3.7.6)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.landmarks.reading import read_shapes
from trackkit.shapes import change
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import walker


def run(rng: Generator, data: Path | None = None) -> Report:
    """Train on a steady activity, and find the first alarm in a recording where it changes."""
    if data is None:
        training = [walker(np.zeros(200), rng) for _ in range(8)]
        test = walker(np.clip((np.arange(240) - 120) / 10, 0, 1), rng)
    elif path := next((file for file in data.glob("change.*") if file.suffix != ".asf"), None):
        training, test = load_recordings(rng, data / "steady"), read_shapes(path)
    else:
        raise TrackkitError(f"{data}: it needs a folder steady/, and a recording named change.")
    detection = change.detect_change(test, train_nssa(training).model, method="nssa")
    first_alarm = detection.changes[0] if detection.changes else -1
    figures = [
        Figure("first alarm, in frames (-1 is none)", first_alarm, "at the change"),
        Figure("alarms", len(detection.changes), "1"),
    ]
    if data is None:
        figures.append(Figure("true start of the change", 120, ""))
    finding = verdict(
        first_alarm > 0 if data else 110 < first_alarm < 140, "the ELL finds the change"
    )
    series = {
        change.STATISTICS[index]: (
            detection.frames,
            detection.statistics[:, index] / detection.limits[index],
        )
        for index in detection.watched
    }
    series["limit"] = (detection.frames, np.ones(len(detection.frames)))
    return Report(
        "Change detection under NSSA",
        figures,
        finding,
        [Panel("Frame", "Statistic over its limit", series, True)],
    )
