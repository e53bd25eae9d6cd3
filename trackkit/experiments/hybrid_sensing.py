"""Recovering reflectance fields from fewer pictures than lights."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.appearance.reflectance import METHODS, Design, ReflectanceField, smooth_basis
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.lights import read_lights, read_stack
from trackkit.simulate.ball import dome
from trackkit.types import Array, Floats

_RATIOS = (1.5, 2, 3, 4, 6)
_LIGHTS, _PIXELS, _SMOOTH, _HIGHLIGHTS = 256, 1000, 16, 3


def _simulated(rng: Generator, lights: Floats) -> Floats:
    """The thesis's own model: smooth shading, and a highlight under a few of the lights."""
    shading = rng.normal(0, 0.2, (_PIXELS, _SMOOTH)) @ smooth_basis(lights)[:, :_SMOOTH].T + 0.3
    lit = rng.permuted(np.tile(np.arange(_LIGHTS) < _HIGHLIGHTS, (_PIXELS, 1)), axis=1)
    values = rng.normal(shading + lit * rng.uniform(0.2, 0.5, lit.shape), 0.002)
    return values.clip(0, 1)[None, :, None]


def _snr(values: Array, lights: Floats, ratio: float, method: str) -> float:
    return ReflectanceField(values.copy(), lights).through(Design.of(lights, ratio, method))


def run(rng: Generator, data: Path | None = None) -> Report:
    if data:
        files, lights = read_lights(data)
        values = read_stack(files, 1)
        values = values[:: len(values) // 150 + 1, :: len(values) // 150 + 1]
    else:
        lights = dome(_LIGHTS)
        values = _simulated(rng, lights)
    snr = {method: {r: _snr(values, lights, r, method) for r in _RATIOS} for method in METHODS}
    figures = [
        Figure(f"{method} at {r}x", own[r], "the best" if method == "hybrid" else "")
        for r in (2, 4)
        for method, own in snr.items()
    ]
    holds = all(snr["hybrid"][r] > max(snr["subspace"][r], snr["cs"][r]) for r in (2, 4))
    series = {method: (_RATIOS, list(own.values())) for method, own in snr.items()}
    return Report(
        "Signal to noise ratio of the field, in dB",
        figures,
        verdict(holds, "hybrid sensing beats both plain methods"),
        [Panel("Compression ratio", "SNR (dB)", series)],
    )
