"""Extracting a runner's landmarks from video, under each shape model (Das 2010, §3.7.4)."""

import numpy as np
from numpy.random import Generator

from trackkit.evaluate.landmarks import PCK_RADIUS
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.loop.functions import track_landmarks
from trackkit.shapes.model import ShapeModel
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import NAMES, filmed_runner
from trackkit.types import Floats, ShapeSequence

SETUP = (
    "The text follows 13 landmarks through 50 frames of a real runner by Algorithm 7, and judges "
    "by eye. Here the runner is rendered, so that the truth is known. The colour checks are off."
)
_CLAIMS = {"nssa": "keeps track", "ssa": "much worse", "asm": "much worse"}
_FLOW = "flow alone"


def run(rng: Generator, frames: int = 50) -> Report:
    """Compare Algorithm 7, and its Rao-Blackwellised form, under three shape models."""
    training = [ShapeSequence(filmed_runner(100, rng)[1], NAMES, 30) for _ in range(6)]
    pictures, truth = filmed_runner(frames, rng)
    images, start = list(pictures), dict(zip(NAMES, truth[0], strict=True))

    def shares_kept(method: str, model: ShapeModel | None) -> Floats:
        changes, seed = {"method": method, "colour": False}, int(rng.integers(2**31))
        estimates = track_landmarks(images, start, model=model, changes=changes, seed=seed)
        errors = np.linalg.norm([each.points for each in estimates] - truth, axis=2)
        return (errors < PCK_RADIUS * np.ptp(truth[0], axis=0).max()).mean(axis=1)

    models = {name: train_nssa(training, method=name).model for name in _CLAIMS}
    kept = {
        f"{name}, {method}": shares_kept(method, model)
        for method in ("gordon", "marginal")
        for name, model in models.items()
    } | {_FLOW: shares_kept("flow", None)}
    mean = {case: float(shares.mean()) for case, shares in kept.items()}
    claims = {f"{name}, gordon": claim for name, claim in _CLAIMS.items()} | {_FLOW: "sticks"}

    def is_best(method: str) -> bool:
        return mean[f"nssa, {method}"] > max(mean[f"ssa, {method}"], mean[f"asm, {method}"])

    finding = [
        verdict(is_best("gordon"), "under PF-Gordon, NSSA keeps more landmarks than SSA and ASM"),
        verdict(is_best("marginal"), "it does so once the shape is not sampled"),
        verdict(mean["nssa, gordon"] > mean[_FLOW], "it keeps more than optical flow alone"),
    ]
    return Report(
        "Share of the landmarks within a tenth of the body's size",
        [Figure(case, share, claims.get(case, "")) for case, share in mean.items()],
        "\n".join(finding),
        [Panel("Frame", "Share", {name: (np.arange(frames), each) for name, each in kept.items()})],
    )
