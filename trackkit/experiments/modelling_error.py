"""How well each shape model predicts one frame ahead (Das 2010, §3.7.1)."""

from pathlib import Path

from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes.training import train_nssa

SETUP = (
    "The text takes the trace of the innovation's covariance on CMU motions, in 2D and 3D. It "
    "does not compare NS-ASM. Here the error is that on held-out frames, of simulated runners "
    "unless data is given."
)


def run(rng: Generator, data: Path | None = None) -> Report:
    """Compare the shape models' errors on held-out frames, in 2D and, if the data allows, 3D."""
    sequences = load_recordings(rng, data)
    errors = {
        f"{dims}D": train_nssa(sequences, dims=dims).errors
        for dims in range(2, sequences[0].points.shape[2] + 1)
    }
    claims = {"nssa": "lowest by far", "ns-asm": "not plotted"}
    figures = [
        Figure(f"{name}, {dims}", error, claims.get(name, "much higher"))
        for dims, by_method in errors.items()
        for name, error in by_method.items()
    ]
    holds = all(
        by_method["nssa"] < min(by_method["ssa"], by_method["asm"], by_method["nssa-unaligned"])
        for by_method in errors.values()
    )
    series = {
        dims: (list(by_method), list(by_method.values())) for dims, by_method in errors.items()
    }
    finding = verdict(holds, "NSSA predicts better than SSA, ASM and itself without alignment")
    return Report(
        "Squared shape error, one frame ahead", figures, finding, [Panel("", "Error", series, True)]
    )
