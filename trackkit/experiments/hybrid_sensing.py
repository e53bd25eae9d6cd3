"""Recovering reflectance fields from fewer pictures than lights (Sankaranarayanan 2009, §7.4.1)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.appearance.reflectance import METHODS, CaptureDesign, ReflectanceField, smooth_basis
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.lights import read_lights, read_stack
from trackkit.simulate.ball import dome_lights
from trackkit.types import Array, Floats

_RATIOS = (1.5, 2, 3, 4, 6)
_LIGHTS, _PIXELS, _SMOOTH_DIMS, _HIGHLIGHTS = 256, 1000, 16, 3


def _simulate_field(rng: Generator, lights: Floats) -> Floats:
    """Simulate a field by the thesis's model: smooth shading, and highlights under a few lights."""
    shading = (
        rng.normal(0, 0.2, (_PIXELS, _SMOOTH_DIMS)) @ smooth_basis(lights)[:, :_SMOOTH_DIMS].T + 0.3
    )
    has_highlight = rng.permuted(np.tile(np.arange(_LIGHTS) < _HIGHLIGHTS, (_PIXELS, 1)), axis=1)
    values = rng.normal(shading + has_highlight * rng.uniform(0.2, 0.5, has_highlight.shape), 0.002)
    return values.clip(0, 1)[None, :, None]


def _snr(values: Array, lights: Floats, ratio: float, method: str) -> float:
    """Simulate a compressed capture of a field, and return the SNR of its recovery in dB."""
    return ReflectanceField(values.copy(), lights).simulate_capture(
        CaptureDesign.of(lights, ratio, method)
    )


def run(rng: Generator, data: Path | None = None) -> Report:
    """Compare subspace, hybrid and plain compressive sensing at several compression ratios."""
    if data:
        files, lights = read_lights(data)
        values = read_stack(files, 1)
        values = values[:: len(values) // 150 + 1, :: len(values) // 150 + 1]
    else:
        lights = dome_lights(_LIGHTS)
        values = _simulate_field(rng, lights)
    snr = {
        method: {ratio: _snr(values, lights, ratio, method) for ratio in _RATIOS}
        for method in METHODS
    }
    figures = [
        Figure(f"{method} at {ratio}x", by_ratio[ratio], "the best" if method == "hybrid" else "")
        for ratio in (2, 4)
        for method, by_ratio in snr.items()
    ]
    holds = all(
        snr["hybrid"][ratio] > max(snr["subspace"][ratio], snr["cs"][ratio]) for ratio in (2, 4)
    )
    series = {method: (_RATIOS, list(by_ratio.values())) for method, by_ratio in snr.items()}
    return Report(
        "Signal to noise ratio of the field, in dB",
        figures,
        verdict(holds, "hybrid sensing beats both plain methods"),
        [Panel("Compression ratio", "SNR (dB)", series)],
    )
