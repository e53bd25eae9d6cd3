"""Recovering reflectance fields from fewer pictures than lights (Sankaranarayanan 2009, §7.4.1)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.appearance.reflectance import METHODS, CaptureDesign, ReflectanceField, unit_lights
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.io.lights import read_lights, read_stack
from trackkit.types import Array, Floats

SETUP = (
    "The text senses measured fields of 64 by 64 lights, with a subspace of cosines and a sparse "
    "part in the Haar basis. Here the fields are rendered under 32 by 32 lights, in the same "
    "bases, and the plain compressive method is CoSaMP. Data with scattered lights has no Haar "
    "basis."
)
_RATIOS, _JUDGED_RATIO = (2, 4, 8), 4
_PIXELS = 40
_SURFACES = {"sharp highlights": 3000, "matte surfaces": 0}  # Blinn-Phong exponents.


def _grid_lights(side: int) -> Floats:
    """Return the (side², 3) directions of a square of lights on a wall behind the camera."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    return unit_lights(np.column_stack([x.ravel(), y.ravel(), np.ones(side**2)]))


def _rendered(lights: Floats, exponent: float, rng: Generator) -> Floats:
    """Render the (1, pixels, 1, lights) field of some points of a surface, with a little noise."""
    normals = unit_lights(
        np.column_stack([rng.uniform(-0.35, 0.35, (_PIXELS, 2)), np.ones(_PIXELS)])
    )
    values = (normals @ lights.T).clip(0)
    if exponent:
        halfway = unit_lights(lights + np.array([0, 0, 1]))
        values = 0.02 * values + 0.95 * (normals @ halfway.T).clip(0) ** exponent
    return rng.normal(values, 1e-4).clip(0, 1)[None, :, None]


def _snr(values: Array, lights: Floats, ratio: float, method: str, seed: int, grid: bool) -> float:
    """Simulate a compressed capture of a field, and return the SNR of its recovery in dB."""
    design = CaptureDesign.of(lights, ratio, method, seed, grid)
    return ReflectanceField(values.copy(), lights).simulate_capture(design)


def run(rng: Generator, data: Path | None = None, side: int = 32) -> Report:
    """Compare subspace, hybrid and plain compressive sensing, on each kind of surface."""
    if data:
        files, lights = read_lights(data)
        values = read_stack(files, 1)
        step = len(values) // 150 + 1
        fields = {"scattered lights, which the text does not claim": values[::step, ::step]}
    else:
        lights = _grid_lights(side)
        fields = {name: _rendered(lights, power, rng) for name, power in _SURFACES.items()}
    figures, finding, panels, seed = [], [], [], int(rng.integers(2**31))
    for name, values in fields.items():
        snr = {
            method: [_snr(values, lights, ratio, method, seed, not data) for ratio in _RATIOS]
            for method in METHODS
        }
        judged = {method: row[_RATIOS.index(_JUDGED_RATIO)] for method, row in snr.items()}
        figures += [
            Figure(f"{method}, {name}", value, "the best" if method == "hybrid" else "")
            for method, value in judged.items()
        ]
        is_best = judged.pop("hybrid") > max(judged.values())
        finding.append(verdict(is_best, f"hybrid sensing beats both plain methods on {name}"))
        series = {method: (_RATIOS, row) for method, row in snr.items()}
        panels.append(Panel(f"Compression ratio, {name}", "SNR (dB)", series))
    title = f"Signal to noise ratio of the field at a ratio of {_JUDGED_RATIO}, in dB"
    return Report(title, figures, "\n".join(finding), panels)
