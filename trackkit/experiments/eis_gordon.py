"""A pentagon that deforms and turns in clutter, followed with 50 particles."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.dynamics import Chart, Dynamics
from trackkit.shapes.particles import ClutterModel, ShapeParticles
from trackkit.shapes.training import train_nssa

_STEPS, _RUNS, _NOISE = 20, 80, 0.04


def run(rng: Generator) -> Report:
    corners = 2 * np.pi * np.arange(5) / 5
    pentagon = space.preshape(np.column_stack([np.cos(corners), np.sin(corners)]))
    dynamics = Dynamics(
        Chart.at("nssa", pentagon), 0.6 * np.eye(6), 0.0025 * np.eye(6), 0.0039 * np.eye(6)
    )
    blank = train_nssa(recordings(rng, None)[:2]).model  # Only what is replaced here is used.
    model = ClutterModel(
        replace(blank, dynamics=dynamics, rigid_sd=np.array([0.01, 0.5]), fps=1), 1, _NOISE
    )
    errors = {name: np.zeros(_STEPS) for name in ("eis", "gordon")}
    for _ in range(_RUNS):
        state = model.start(pentagon)[None]
        filters = [ShapeParticles(model, pentagon, name, 50, rng) for name in errors]
        for step in range(_STEPS):
            true = model.configurations(state := model.sample_transition(state, rng))[0]
            seen = rng.normal(true, _NOISE * np.where(rng.random((5, 1)) < 0.2, 10, 1))
            for own, total in zip(filters, errors.values(), strict=True):
                total[step] += np.square(own.step(seen)[0] - true).sum() / _RUNS
    figures = [
        Figure("PF-EIS", errors["eis"].mean(), "the smallest"),
        Figure("PF-Gordon", errors["gordon"].mean(), "often loses track"),
    ]
    finding = verdict(
        figures[0].ours < figures[1].ours, "with few particles, EIS has the smaller error"
    )
    series = {name: (np.arange(_STEPS) + 1, own) for name, own in errors.items()}
    return Report(
        "Mean squared error of the configuration",
        figures,
        finding,
        [Panel("Step", "Error", series, True)],
    )
