"""Tracking a pentagon that deforms and turns in clutter (Das 2010, §3.7.2)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.dynamics import Chart, Dynamics
from trackkit.shapes.particles import ClutterModel, ShapeParticleFilter
from trackkit.shapes.training import train_nssa

_STEPS, _RUNS, _NOISE_SD = 20, 80, 0.04


def run(rng: Generator) -> Report:
    """Compare the errors of PF-EIS and PF-Gordon, with 50 particles each."""
    corners = 2 * np.pi * np.arange(5) / 5
    pentagon = space.preshape(np.column_stack([np.cos(corners), np.sin(corners)]))
    dynamics = Dynamics(
        Chart.at("nssa", pentagon), 0.6 * np.eye(6), 0.0025 * np.eye(6), 0.0039 * np.eye(6)
    )
    # The filters use only the fields of this model that are replaced below.
    placeholder = train_nssa(load_recordings(rng, None)[:2]).model
    model = ClutterModel(
        replace(placeholder, dynamics=dynamics, rigid_sd=np.array([0.01, 0.5]), fps=1), 1, _NOISE_SD
    )
    errors = {name: np.zeros(_STEPS) for name in ("eis", "gordon")}
    for _ in range(_RUNS):
        state = model.start(pentagon)[None]
        filters = [ShapeParticleFilter(model, pentagon, name, 50, rng) for name in errors]
        for step in range(_STEPS):
            true_points = model.configurations(state := model.sample_transition(state, rng))[0]
            observed = rng.normal(
                true_points, _NOISE_SD * np.where(rng.random((5, 1)) < 0.2, 10, 1)
            )
            for shape_filter, total in zip(filters, errors.values(), strict=True):
                total[step] += np.square(shape_filter.step(observed)[0] - true_points).sum() / _RUNS
    figures = [
        Figure("PF-EIS", errors["eis"].mean(), "the smallest"),
        Figure("PF-Gordon", errors["gordon"].mean(), "often loses track"),
    ]
    finding = verdict(
        figures[0].ours < figures[1].ours, "with few particles, EIS has the smaller error"
    )
    series = {name: (np.arange(_STEPS) + 1, error) for name, error in errors.items()}
    return Report(
        "Mean squared error of the configuration",
        figures,
        finding,
        [Panel("Step", "Error", series, True)],
    )
