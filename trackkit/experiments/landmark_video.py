"""Extracting a runner's landmarks from video, under each shape model (Das 2010, §3.7.4)."""

import numpy as np
from numpy.random import Generator

from trackkit.evaluate.landmarks import PCK_RADIUS
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.loop.functions import track_landmarks
from trackkit.shapes.training import train_nssa
from trackkit.simulate.walkers import NAMES, filmed_runner
from trackkit.types import ShapeSequence

SETUP = (
    "The text follows 13 landmarks through 50 frames of a real runner by Algorithm 7, and judges "
    "by eye. Here the runner is rendered, so that the truth is known. The colour checks are off."
)
_CLAIMS = {"nssa": "keeps track", "ssa": "much worse", "asm": "much worse", "": "sticks"}


def run(rng: Generator, frames: int = 50) -> Report:
    """Compare Algorithm 7 under three shape models with optical flow alone."""
    training = [ShapeSequence(filmed_runner(100, rng)[1], NAMES, 30) for _ in range(6)]
    pictures, truth = filmed_runner(frames, rng)
    images, start, kept = list(pictures), dict(zip(NAMES, truth[0], strict=True)), {}
    for name in _CLAIMS:
        estimates = track_landmarks(
            images,
            start,
            model=train_nssa(training, method=name).model if name else None,
            changes={"method": "gordon", "colour": False, "flow_sd": 0.01}
            if name
            else {"method": "flow", "colour": False},
            seed=int(rng.integers(2**31)),
        )
        errors = np.linalg.norm([each.points for each in estimates] - truth, axis=2)
        kept[name or "flow alone"] = (errors < PCK_RADIUS * np.ptp(truth[0], axis=0).max()).mean(1)
    nssa, ssa, asm, flow = means = [float(shares.mean()) for shares in kept.values()]
    finding = [
        verdict(nssa > max(ssa, asm), "NSSA keeps more landmarks than SSA and ASM"),
        verdict(nssa > flow, "it keeps more than optical flow alone"),
    ]
    return Report(
        "Share of the landmarks within a tenth of the body's size",
        [Figure(*row) for row in zip(kept, means, _CLAIMS.values(), strict=True)],
        "\n".join(finding),
        [Panel("Frame", "Share", {name: (np.arange(frames), each) for name, each in kept.items()})],
    )
