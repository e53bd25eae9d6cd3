"""Recovering reflectance fields from fewer pictures than lights."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.appearance.reflectance import METHODS, Design, ReflectanceField, smooth_basis
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.lights import read_lights, read_stack
from trackkit.simulate.ball import dome

_RATIOS = (1.5, 2, 3, 4, 6)


def run(rng: Generator, data: Path | None = None) -> Report:
    if data:
        files, lights = read_lights(data)
        values = read_stack(files, 1)
        values = values[:: len(values) // 150 + 1, :: len(values) // 150 + 1]
    else:  # The thesis's own model: smooth shading, and a highlight under three of the lights.
        lights = dome(256)
        shading = rng.normal(0, 0.2, (1000, 16)) @ smooth_basis(lights)[:, :16].T + 0.3
        highlights = rng.permuted(np.tile(np.arange(256) < 3, (1000, 1)), axis=1) * rng.uniform(
            0.2, 0.5, (1000, 256)
        )
        values = rng.normal(shading + highlights, 0.002).clip(0, 1)[None, :, None]
    snr = {
        method: [
            ReflectanceField(values.copy(), lights).through(Design.of(lights, r, method))
            for r in _RATIOS
        ]
        for method in METHODS
    }
    figures = [
        Figure(f"{method} at {r}x", own[_RATIOS.index(r)], "the best" if method == "hybrid" else "")
        for r in (2, 4)
        for method, own in snr.items()
    ]
    holds = all(snr["hybrid"][n] > max(snr["subspace"][n], snr["cs"][n]) for n in (1, 3))
    panel = Panel(
        "Compression ratio", "SNR (dB)", {method: (_RATIOS, own) for method, own in snr.items()}
    )
    return Report(
        "Signal to noise ratio of the field, in dB",
        figures,
        verdict(holds, "hybrid sensing beats both plain methods"),
        [panel],
    )
