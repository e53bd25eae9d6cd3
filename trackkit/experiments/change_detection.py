"""Detecting a change of activity by the expected log likelihood, or ELL (Das 2010, §3.7.6)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.landmarks.reading import read_shapes
from trackkit.shapes import change, gaps
from trackkit.shapes.guided import MarginalModel
from trackkit.shapes.model import ShapeModel, normalise_to_model
from trackkit.shapes.particles import ShapeParticleFilter
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import walker
from trackkit.types import Floats, ShapeSequence

SETUP = (
    "The text tracks a run that turns into a jump, under a model of running, and takes the ELL "
    "over the particles. Here a simulated walk turns into a run, unless data is given."
)
_NOISE_SD = 0.003  # In centroid sizes.
_AVERAGED, _MARGIN = 6, 1.5


def _particle_ell(sequence: ShapeSequence, model: ShapeModel, rng: Generator) -> Floats:
    """Track a noisy copy of a recording, and return each frame's ELL (eq. 3.32).

    It is averaged over the last few frames. The filter is the Rao-Blackwellised one, since the
    drift of the others raises the ELL by itself.
    """
    body = normalise_to_model(sequence, model)
    first = gaps.filled(body.points, model.prior.shape)[0]
    tracker = ShapeParticleFilter(
        MarginalModel(model, body.fps, _NOISE_SD), first, "marginal", None, rng
    )
    values = []
    for points in rng.normal(body.points, _NOISE_SD):
        tracker.step(points)
        values.append(tracker.ell())
    return np.convolve(values, np.full(_AVERAGED, 1 / _AVERAGED))[: len(values)]


def run(rng: Generator, data: Path | None = None) -> Report:
    """Train on a steady activity, and find the first alarm in a recording where it changes."""
    if data is None:
        training = [walker(np.zeros(200), rng) for _ in range(8)]
        test = walker(np.clip((np.arange(240) - 120) / 10, 0, 1), rng)
    elif path := next((file for file in data.glob("change.*") if file.suffix != ".asf"), None):
        training, test = load_recordings(rng, data / "steady"), read_shapes(path)
    else:
        raise TrackkitError(f"{data}: it needs a folder steady/, and a recording named change.")
    model = train_nssa(training[1:]).model
    detection = change.detect_change(test, model, method="nssa")
    # The particles' limit is set on a recording that the model has not seen.
    online = (
        _particle_ell(test, model, rng) / _particle_ell(training[0], model, rng).max() / _MARGIN
    )
    online_alarm = int(np.argmax(online > 1)) if online.max() > 1 else -1
    first_alarm = detection.changes[0] if detection.changes else -1
    figures = [
        Figure("first alarm, in frames (-1 is none)", first_alarm, "at the change"),
        Figure("the same, by the ELL over the particles", online_alarm, "at the change"),
        Figure("alarms", len(detection.changes), "1"),
    ]
    if data is None:
        figures.append(Figure("true start of the change", 120, ""))
    finding = "\n".join(
        verdict(alarm > 0 if data else 110 < alarm < 140, f"the ELL {source} finds the change")
        for source, alarm in (
            ("of a smoothed recording", first_alarm),
            ("over the particles", online_alarm),
        )
    )
    series = {
        change.STATISTICS[index]: (
            detection.frames,
            detection.statistics[:, index] / detection.limits[index],
        )
        for index in detection.watched
    }
    series["ELL over the particles"] = (detection.frames, online)
    series["limit"] = (detection.frames, np.ones(len(detection.frames)))
    return Report(
        "Change detection under NSSA",
        figures,
        finding,
        [Panel("Frame", "Statistic over its limit", series, True)],
    )
