"""Filtering a side view of a runner's landmarks, in noise and clutter (Das 2010, §3.7.3)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings, thesis_view
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes import space
from trackkit.shapes.clutter import CLUTTER_WIDTH
from trackkit.shapes.filtering import filter_shapes
from trackkit.shapes.training import train_nssa
from trackkit.types import ShapeSequence

SETUP = (
    "The text filters 16 landmarks of CMU runs and jumps in 2D, with 1,000 particles for PF- "
    "Gordon and 50 for PF-EIS. It adds changes of scale, noise and clutter, of no stated size. "
    "Here the noise is 1% of the centroid size, the chance of clutter is 0.2, and the scale is "
    "left as recorded. The runners are simulated unless data is given."
)
_CLUTTER = 0.2
# Each case is its shape dynamics and its filter, with what the thesis reports for it.
_CASES = {
    ("nssa", "gordon"): "the best",
    ("nssa", "eis"): "about the same",
    ("ssa", "gordon"): "much worse",
    ("asm", "gordon"): "much worse",
    ("nssa", "marginal"): "",
    ("ssa", "marginal"): "",
    ("asm", "marginal"): "",
    ("nssa", "default"): "",
}


def run(rng: Generator, data: Path | None = None, frames: int = 100) -> Report:
    """Corrupt a held-out recording, and measure each filter's distance from the true shape."""
    training = list(map(thesis_view, load_recordings(rng, data)))
    held_out = training.pop(rng.integers(len(training)))
    truth = held_out.points[:frames].astype(float)
    noise_sd = 0.01 * float(np.nanmedian(space.centroid_size(truth)))
    widths = np.where(rng.random((*truth.shape[:2], 1)) < _CLUTTER, CLUTTER_WIDTH, 1)
    observed = ShapeSequence(rng.normal(truth, noise_sd * widths), held_out.names, held_out.fps)
    models = {name: train_nssa(training, method=name).model for name in ("nssa", "ssa", "asm")}
    errors, seed = {}, int(rng.integers(2**31))
    for dynamics, method in _CASES:
        found = filter_shapes(
            observed,
            models[dynamics],
            method=method,
            noise_sd=noise_sd,
            clutter=_CLUTTER,
            seed=seed,
        ).points
        errors[dynamics, method] = space.distance(found, np.where(np.isnan(truth), found, truth))
    mean = {case: float(distances.mean()) for case, distances in errors.items()}

    def is_best(method: str) -> bool:
        return mean["nssa", method] < min(mean["ssa", method], mean["asm", method])

    finding = [
        verdict(is_best("gordon"), "under PF-Gordon, NSSA filters better than SSA and ASM"),
        verdict(is_best("marginal"), "it does so once the shape is not sampled"),
        verdict(
            mean["nssa", "eis"] < 1.3 * mean["nssa", "gordon"],
            "EIS with 50 particles does about as well as Gordon with 1,000",
        ),
    ]
    series = {", ".join(case): (np.arange(len(each)), each) for case, each in errors.items()}
    return Report(
        "Procrustes distance from the true shape",
        [Figure(", ".join(case), mean[case], claim) for case, claim in _CASES.items()],
        "\n".join(finding),
        [Panel("Frame", "Distance", series, True)],
    )
