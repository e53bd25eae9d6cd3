"""Tracking a pentagon that deforms and turns in clutter (Das 2010, §3.7.2)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.clutter import CLUTTER_WIDTH, ClutterModel
from trackkit.shapes.dynamics import Chart, Dynamics
from trackkit.shapes.model import ShapeModel
from trackkit.shapes.particles import MODELS, ShapeParticleFilter
from trackkit.shapes.training import train_nssa
from trackkit.types import Floats

SETUP = (
    "The text has a regular pentagon, 50 particles and 80 runs. The noise has a variance of 0.04, "
    "the chance of clutter is 0.2, and the log scale decays by 0.9. This follows it, with 16 runs "
    "a seed. The text gives no size for the pentagon, so three are tried."
)
_STEPS, _NOISE_SD, _CLUTTER, _SCALE_DECAY = 20, 0.04**0.5, 0.2, 0.9
_SIZES = (1, 3, 10)  # Centroid sizes. The text gives none.
_FILTERS = {"eis": "the smallest", "doucet": "loses track", "gordon": "often loses track"}


def _errors(model: ShapeModel, size: float, rng: Generator) -> Floats:
    """Return each filter's mean squared error over one run, in squared centroid sizes."""
    pentagon, arguments = model.dynamics.chart.mean, (1, _NOISE_SD / size, _CLUTTER, _SCALE_DECAY)
    truth, totals = ClutterModel(model, *arguments), np.zeros(len(_FILTERS))
    state = truth.start(pentagon)[None]
    filters = [
        ShapeParticleFilter(MODELS[name](model, *arguments), pentagon, name, 50, rng)
        for name in _FILTERS
    ]
    for _ in range(_STEPS):
        points = truth.configurations(state := truth.sample_transition(state, rng))[0]
        widths = np.where(rng.random((5, 1)) < _CLUTTER, CLUTTER_WIDTH, 1)
        observed = rng.normal(points, truth.noise_sd * widths)
        totals += [np.square(f.step(observed, translates=False)[0] - points).sum() for f in filters]
    return totals / _STEPS


def run(rng: Generator, runs: int = 16) -> Report:
    """Compare the errors of PF-EIS, PF-Doucet and PF-Gordon, on pentagons of several sizes."""
    corners = 2 * np.pi * np.arange(5) / 5
    chart = Chart.at("nssa", space.preshape(np.column_stack([np.cos(corners), np.sin(corners)])))
    dynamics = Dynamics(chart, 0.6 * np.eye(6), 0.0025 * np.eye(6), 0.0039 * np.eye(6))
    # The filters use only the fields of this model that are replaced.
    model = train_nssa(load_recordings(rng, None)[:2]).model
    model = replace(model, dynamics=dynamics, rigid_sd=np.array([0.01, 0.5]), fps=1)
    errors = np.array([np.mean([_errors(model, n, rng) for _ in range(runs)], 0) for n in _SIZES])
    figures = [
        Figure(f"{name}, size {size}", error, claim)
        for size, row in zip(_SIZES, errors, strict=True)
        for (name, claim), error in zip(_FILTERS.items(), row, strict=True)
    ]
    finding = [
        verdict(
            row[0] < 0.9 * row[column], f"at size {size}, EIS has a tenth less error than {name}"
        )
        for size, row in zip(_SIZES, errors, strict=True)
        for column, name in ((2, "Gordon"), (1, "Doucet"))
    ]
    series = {name: (_SIZES, column) for name, column in zip(_FILTERS, errors.T, strict=True)}
    return Report(
        "Mean squared error of the configuration, over its squared size",
        figures,
        "\n".join(finding),
        [Panel("Centroid size", "Error", series, True)],
    )
