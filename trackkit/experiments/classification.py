"""Classifying activities by the likelihood of their shape dynamics (Das 2010, §3.7.10)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.experiments.inputs import load_recordings, thesis_view
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes.classification import classify
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import walker
from trackkit.types import ShapeSequence

SETUP = (
    "The text picks the likeliest model among CMU runs, sits, jumps and dances, in 2D. Here three "
    "simulated gaits stand for those, unless data is given."
)
_PAPER = {"nssa": "0.04", "ssa": "0.025", "asm": "0.02"}
_GAITS = (0.4, 0.5, 0.6)  # Between a walk and a run, and so hard to tell apart.


def _activities(rng: Generator, data: Path | None) -> list[list[ShapeSequence]]:
    if data is None:
        return [[walker(np.full(100, gait), rng) for _ in range(8)] for gait in _GAITS]
    if len(folders := sorted(path for path in data.glob("*") if path.is_dir())) < 2:
        raise TrackkitError(f"{data}: it needs a folder of recordings for each of some activities.")
    return [load_recordings(rng, folder) for folder in folders]


def run(rng: Generator, data: Path | None = None) -> Report:
    """Train on a random half of each activity's recordings, and classify the other half."""
    shuffled = [
        [thesis_view(each[n]) for n in rng.permutation(len(each))]
        for each in _activities(rng, data)
    ]
    tests = [(str(n), trial) for n, each in enumerate(shuffled) for trial in each[1::2]]
    errors = {}
    for name in (*_PAPER, "trackkit's default"):
        if name in _PAPER:
            trained = (train_nssa(each[::2], method=name).model for each in shuffled)
            models = {str(n): model for n, model in enumerate(trained)}
        method = "dynamics" if name in _PAPER else "default"
        errors[name] = np.mean([classify(each, models, method=method) != n for n, each in tests])
    return Report(
        "Share of the recordings that are misclassified",
        [Figure(name, float(error), _PAPER.get(name, "")) for name, error in errors.items()],
        verdict(
            errors["nssa"] >= max(errors["ssa"], errors["asm"]),
            "NSSA classifies no better than SSA and ASM",
        ),
        [Panel("", "Share", {"misclassified": (list(errors), list(errors.values()))})],
    )
