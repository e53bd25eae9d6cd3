"""How well each shape model predicts one frame ahead."""

from pathlib import Path

from numpy.random import Generator

from trackkit.experiments.inputs import recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.shapes.training import train_nssa


def run(rng: Generator, data: Path | None = None) -> Report:
    sequences = recordings(rng, data)
    errors = {
        f"{dims}D": train_nssa(sequences, dims=dims).errors
        for dims in range(2, sequences[0].points.shape[2] + 1)
    }
    said = {"nssa": "lowest by far", "ns-asm": "not plotted"}
    figures = [
        Figure(f"{name}, {dims}", error, said.get(name, "much higher"))
        for dims, own in errors.items()
        for name, error in own.items()
    ]
    holds = all(
        own["nssa"] < min(own["ssa"], own["asm"], own["nssa-unaligned"]) for own in errors.values()
    )
    series = {dims: (list(own), list(own.values())) for dims, own in errors.items()}
    finding = verdict(holds, "NSSA predicts better than SSA, ASM and itself without alignment")
    return Report(
        "Squared shape error, one frame ahead", figures, finding, [Panel("", "Error", series, True)]
    )
