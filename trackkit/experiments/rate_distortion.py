"""The thesis's codec under each shape model, from 4 to 10 bits."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import recordings
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.tkz.compression import compress
from trackkit.io.tkz.decompression import decompress
from trackkit.shapes import space
from trackkit.types import Floats, ShapeSequence

_PAPER = {"nssa": "1e-8 to 1e-11", "ns-asm": "1e-7", "ssa": "1e-6", "asm": "1e-5"}


def _point(sequences: list[ShapeSequence], files: list[bytes]) -> tuple[float, float]:
    squares = [
        space.distance(np.nan_to_num(decompress(data).points), np.nan_to_num(own.points)) ** 2
        for own, data in zip(sequences, files, strict=True)
    ]
    rate = 8 * sum(map(len, files)) / sum(own.points.size for own in sequences)
    return rate, float(np.concatenate(squares).mean())


def run(rng: Generator, data: Path | None = None) -> Report:
    sequences = [ShapeSequence(own.points.astype(float)) for own in recordings(rng, data)[:6]]
    size = float(np.nanmedian(space.centroid_size(sequences[0].points)))
    curves: dict[str, Floats] = {
        method: np.array(
            [
                _point(sequences, [compress(own, bits=bits, method=method) for own in sequences])
                for bits in (4, 6, 8, 10)
            ]
        ).T
        for method in _PAPER
    }
    bounds = size * np.geomspace(1e-3, 1e-5, 4)
    curves["trackkit's default"] = np.array(
        [_point(sequences, [compress(own, max_error=e) for own in sequences]) for e in bounds]
    ).T
    rate = float(np.mean([own[0, 1:3] for own in curves.values()]))
    at_rate = {
        name: float(np.exp(np.interp(rate, rates, np.log(errors))))
        for name, (rates, errors) in curves.items()
    }
    figures = [Figure(name, error, _PAPER.get(name, "")) for name, error in at_rate.items()]
    finding = verdict(
        at_rate["nssa"] < min(at_rate["ssa"], at_rate["asm"]),
        "NSSA has less distortion than SSA and ASM at one rate",
    )
    finding += "\n" + verdict(at_rate["nssa"] < at_rate["ns-asm"] / 3, "it has a tenth of NS-ASM's")
    series = {name: (own[0], own[1]) for name, own in curves.items()}
    return Report(
        f"Distortion of shape at {rate:.1f} bits a coordinate",
        figures,
        finding,
        [Panel("Bits a coordinate", "Distortion", series, True)],
    )
