"""Fusing a walking person's heights from three views (Sankaranarayanan 2009, §4.2.2)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.fusion import estimate_heights, minimum_variance
from trackkit.simulate.crowds import camera_looking_at

SETUP = (
    "The text fuses the heights that three real cameras give for one person over a minute, and "
    "finds the gain marginal. Here the cameras are simulated, with a noise of 2 pixels."
)
_FRAMES, _HEIGHT, _PIXEL_SD = 1500, 1.75, 2.0
_CAMERAS = ((7, 0, 3), (-5, 6, 2.5), (-6, -11, 4))  # In metres.


def run(rng: Generator) -> Report:
    """Compare each view's heights, their plain mean, and their fusion by inverse variance."""
    phases = np.arange(_FRAMES)[:, None] * rng.uniform(0.01, 0.02, 2) + rng.uniform(0, 7, 2)
    feet, views = np.pad(2 * np.sin(phases), ((0, 0), (0, 1))), []
    for camera in map(camera_looking_at, _CAMERAS):
        ends = (camera.project(feet + np.array([0, 0, z])) for z in (0, _HEIGHT))
        foot, head = (rng.normal(pixels, _PIXEL_SD) for pixels in ends)
        views.append(estimate_heights(camera, foot, head, _PIXEL_SD))
    stacked = Gaussian(*map(np.array, zip(*views, strict=True)))
    heights = {f"camera {n + 1}": view.mean for n, view in enumerate(views)}
    heights |= {"plain mean": stacked.mean.mean(axis=0), "fused": minimum_variance(stacked).mean}
    *single, plain, fused = errors = [
        float(np.sqrt(np.mean((each - _HEIGHT) ** 2))) for each in heights.values()
    ]
    claims = [""] * len(single) + ["", "marginally the best"]
    edges = _HEIGHT + np.linspace(-0.2, 0.2, 41)
    series = {name: (edges[1:] - 0.005, np.histogram(h, edges)[0]) for name, h in heights.items()}
    return Report(
        "RMS error of one frame's height, in metres",
        [Figure(*row) for row in zip(heights, errors, claims, strict=True)],
        verdict(fused < min(plain, *single), "fusion beats each camera and their plain mean"),
        [Panel("Height", "Frames", series)],
    )
