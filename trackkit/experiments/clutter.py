"""Filtering a side view of a runner's landmarks, in noise and clutter (Das 2010, §3.7.3)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.filtering import filter_shapes
from trackkit.shapes.model import as_2d
from trackkit.shapes.training import train_nssa

# Each case has its shape dynamics, its filter, and what the thesis reports for it.
_CASES = {
    "NSSA, PF-Gordon 1000": ("nssa", "gordon", "the best"),
    "NSSA, PF-EIS 50": ("nssa", "eis", "about the same"),
    "SSA, PF-Gordon 1000": ("ssa", "gordon", "much worse"),
    "ASM, PF-Gordon 1000": ("asm", "gordon", "much worse"),
    "trackkit's default": ("nssa", "default", ""),
}


def run(rng: Generator, data: Path | None = None) -> Report:
    """Corrupt a held-out recording, and measure each filter's distance from the true shape."""
    held_out, *training = map(as_2d, load_recordings(rng, data))
    true_points = held_out.points[:100].astype(float)
    noise_sd = 0.01 * float(np.nanmedian(space.centroid_size(true_points)))
    observed = replace(
        held_out,
        points=rng.normal(
            true_points, noise_sd * np.where(rng.random((*true_points.shape[:2], 1)) < 0.2, 10, 1)
        ),
        frames=None,
        confidence=None,
        sd=None,
    )
    errors = {}
    for name, (dynamics, method, _) in _CASES.items():
        filtered = filter_shapes(
            observed, train_nssa(training, method=dynamics).model, method=method, noise_sd=noise_sd
        )
        errors[name] = space.distance(
            filtered.points, np.where(np.isnan(true_points), filtered.points, true_points)
        )
    figures = [
        Figure(name, distances.mean(), _CASES[name][2]) for name, distances in errors.items()
    ]
    finding = verdict(
        figures[0].ours < min(figures[2].ours, figures[3].ours),
        "NSSA filters better than SSA and ASM",
    )
    finding += "\n" + verdict(
        figures[1].ours < 1.3 * figures[0].ours,
        "EIS with 50 particles does about as well as Gordon with 1,000",
    )
    series = {name: (np.arange(len(distances)), distances) for name, distances in errors.items()}
    return Report(
        "Procrustes distance from the true shape",
        figures,
        finding,
        [Panel("Frame", "Distance", series, True)],
    )
