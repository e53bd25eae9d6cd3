"""Filtering a side view of a run, in noise and clutter."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.filtering import filter_shapes
from trackkit.shapes.model import flattened
from trackkit.shapes.training import train_nssa

_CASES = {
    "NSSA, PF-Gordon 1000": ("nssa", "gordon", "the best"),
    "NSSA, PF-EIS 50": ("nssa", "eis", "about the same"),
    "SSA, PF-Gordon 1000": ("ssa", "gordon", "much worse"),
    "ASM, PF-Gordon 1000": ("asm", "gordon", "much worse"),
    "trackkit's default": ("nssa", "default", ""),
}


def run(rng: Generator, data: Path | None = None) -> Report:
    unseen, *known = map(flattened, recordings(rng, data))
    true = unseen.points[:100].astype(float)
    noise = 0.01 * float(np.nanmedian(space.centroid_size(true)))
    seen = replace(
        unseen,
        points=rng.normal(true, noise * np.where(rng.random((*true.shape[:2], 1)) < 0.2, 10, 1)),
        frames=None,
        confidence=None,
        sd=None,
    )
    errors = {}
    for name, (dynamics, method, _) in _CASES.items():
        found = filter_shapes(
            seen, train_nssa(known, method=dynamics).model, method=method, noise_sd=noise
        )
        errors[name] = space.distance(found.points, np.where(np.isnan(true), found.points, true))
    figures = [Figure(name, own.mean(), _CASES[name][2]) for name, own in errors.items()]
    finding = verdict(
        figures[0].ours < min(figures[2].ours, figures[3].ours),
        "NSSA filters better than SSA and ASM",
    )
    finding += "\n" + verdict(
        figures[1].ours < 1.3 * figures[0].ours,
        "EIS with 50 particles does about as well as Gordon with 1,000",
    )
    series = {name: (np.arange(len(own)), own) for name, own in errors.items()}
    return Report(
        "Procrustes distance from the true shape",
        figures,
        finding,
        [Panel("Frame", "Distance", series, True)],
    )
