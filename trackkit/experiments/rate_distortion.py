"""The codec of Das 2010, §3.7.9, under each shape model, from 4 to 10 bits."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.tkz.compression import compress
from trackkit.io.tkz.decompression import decompress
from trackkit.shapes import space
from trackkit.types import Floats, ShapeSequence

SETUP = (
    "The text codes 80 CMU recordings with 4 to 10 bits, and compares the distortions at equal "
    "coded rates. Here each seed codes six recordings, of simulated runners unless data is given."
)
_PAPER_DISTORTIONS = {"nssa": "1e-8 to 1e-11", "ns-asm": "1e-7", "ssa": "1e-6", "asm": "1e-5"}
_PAPER_RATIOS = {"ns-asm": 10, "ssa": 100, "asm": 1000}


def _rate_and_distortion(sequences: list[ShapeSequence], files: list[bytes]) -> tuple[float, float]:
    """Return the rate in bits a coordinate, and the mean squared Procrustes distance."""
    squared_distances = [
        space.distance(np.nan_to_num(decompress(data).points), np.nan_to_num(sequence.points)) ** 2
        for sequence, data in zip(sequences, files, strict=True)
    ]
    rate = 8 * sum(map(len, files)) / sum(sequence.points.size for sequence in sequences)
    return rate, float(np.concatenate(squared_distances).mean())


def run(rng: Generator, data: Path | None = None) -> Report:
    """Trace each method's rate-distortion curve, and compare the methods at one common rate."""
    recordings = load_recordings(rng, data)
    chosen = rng.permutation(len(recordings))[:6]
    sequences = [ShapeSequence(recordings[n].points.astype(float)) for n in chosen]
    size = float(np.nanmedian(space.centroid_size(sequences[0].points)))
    curves: dict[str, Floats] = {
        method: np.array(
            [
                _rate_and_distortion(
                    sequences,
                    [compress(sequence, bits=bits, method=method) for sequence in sequences],
                )
                for bits in (4, 6, 8, 10)
            ]
        ).T
        for method in _PAPER_DISTORTIONS
    }
    bounds = size * np.geomspace(1e-3, 1e-5, 4)
    curves["trackkit's default"] = np.array(
        [
            _rate_and_distortion(
                sequences, [compress(sequence, max_error=bound) for sequence in sequences]
            )
            for bound in bounds
        ]
    ).T
    rate = float(np.mean([curve[0, 1:3] for curve in curves.values()]))
    at_rate = {
        name: float(np.exp(np.interp(rate, rates, np.log(errors))))
        for name, (rates, errors) in curves.items()
    }
    figures = [
        Figure(name, error, _PAPER_DISTORTIONS.get(name, "")) for name, error in at_rate.items()
    ]
    figures.append(Figure("that rate, in bits a coordinate", rate, ""))
    ratios = {name: at_rate[name] / at_rate["nssa"] for name in _PAPER_RATIOS}
    figures += [Figure(f"{n} over nssa", ratios[n], f"{_PAPER_RATIOS[n]} or more") for n in ratios]
    finding = "\n".join(
        [
            verdict(
                min(ratios["ssa"], ratios["asm"]) > 1,
                "NSSA has less distortion than SSA and ASM at one rate",
            ),
            verdict(min(ratios["ssa"], ratios["asm"]) > 100, "it has a hundredth of theirs"),
            verdict(ratios["ns-asm"] > 10, "it has a tenth of NS-ASM's"),
        ]
    )
    series = {name: (curve[0], curve[1]) for name, curve in curves.items()}
    return Report(
        "Distortion of shape at one coded rate",
        figures,
        finding,
        [Panel("Bits a coordinate", "Distortion", series, True)],
    )
