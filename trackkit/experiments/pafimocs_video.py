"""Tracking a template on pure clutter (Sarkar et al. 2013, §V-B).

The illumination is sparse in a basis of 41 Legendre polynomials.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from trackkit.appearance.illumination import LitTemplate
from trackkit.config.loading import load_config
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.observe.patches import grey
from trackkit.simulate.scenes import texture
from trackkit.sparse.support import flip_support
from trackkit.trackers.papers.pafimocs import PafimocsTracker
from trackkit.trackers.papers.pfmt import PfmtTracker
from trackkit.types import Box, Floats, Image

SETUP = (
    "The text moves a face's template over pure clutter, under a light with 5 of 41 Legendre "
    "coefficients, whose support changes every five frames. Here the template is a texture of 32 "
    "by 32 pixels, with two runs of 30 frames a seed."
)
_FRAMES = 30
_SIDE = 32  # The template's width and height, in pixels.
_START = 32  # The x and y of its corner in the first frame.
_SHARED_CHANGES = {
    "motion.x_sd": 0.5**0.5 / _SIDE,
    "motion.y_sd": 0.5**0.5 / _SIDE,
    "motion.scale_sd": 1e-6,
    "illumination.step_sd": 0.1,
}
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "PaFiMoCS": ("pafimocs", {"illumination.order": 20}),
    "PaFiMoCS, slow change": ("pafimocs_slow", {"illumination.order": 20}),
    **{
        f"{name}, order {order}": ("pfmt", {"sampler": sampler, "illumination.order": order})
        for name, sampler in (
            ("PF-MT", "mt"),
            ("auxiliary", "auxiliary"),
            ("PF-Gordon", "bootstrap"),
        )
        for order in (3, 20)
    },
}


def _simulate_video(rng: Generator) -> tuple[list[Image], Floats]:
    """Simulate the pictures, and their (frames, 43) states: a shift in x and y, then the light."""
    template = LitTemplate(grey(texture(_SIDE, _SIDE, rng)) / 2.0 + 30, 20)
    support, state, pictures, states = rng.permutation(41) < 5, np.zeros(43), [], []
    for frame in range(_FRAMES):
        if frame:
            support = (
                flip_support(support[None], 0.03, 0.216, rng)[0] if frame % 5 == 0 else support
            )
            state = np.r_[rng.normal(state[:2], 0.5**0.5), rng.normal(state[2:], 0.1) * support]
        x, y = np.rint(state[:2]).astype(int).clip(-_START, _START) + _START
        picture = rng.uniform(0, 255, (3 * _SIDE, 3 * _SIDE))
        picture[y : y + _SIDE, x : x + _SIDE] = rng.normal(
            template.relit(state[None, 2:]), 1
        ).reshape(_SIDE, _SIDE)
        pictures.append(np.dstack([np.rint(picture).clip(0, 255).astype(np.uint8)] * 3))
        states.append(state)
    return pictures, np.array(states)


def run(rng: Generator, runs: int = 2) -> Report:
    """Compare the trackers' normalised errors in motion and illumination, over `runs` videos."""
    errors, energy = {name: np.zeros(_FRAMES - 1) for name in _CASES}, np.zeros(_FRAMES - 1)
    for _ in range(runs):
        pictures, states = _simulate_video(rng)
        energy += np.square(states[1:]).sum(axis=1)
        for name, (config, changes) in _CASES.items():
            settings = load_config(config, _SHARED_CHANGES | changes)
            tracker_type: Any = PfmtTracker if settings.tracker == "pfmt" else PafimocsTracker
            tracker = tracker_type(pictures[0], Box(_START, _START, _SIDE, _SIDE), settings, rng)
            for frame, picture in enumerate(pictures[1:]):
                shift = np.subtract(tracker.update(picture).box[:2], _START)
                light = tracker.filter.particles.mean()[3:][:41]
                errors[name][frame] += np.square(
                    np.r_[shift, light, np.zeros(41 - len(light))] - states[frame + 1]
                ).sum()
    figures = [
        Figure(
            name, error.sum() / energy.sum(), "stays in track" if "PaFi" in name else "loses track"
        )
        for name, error in errors.items()
    ]
    finding = verdict(
        figures[0].ours < min(figure.ours for figure in figures[4:]),
        "PaFiMoCS beats the auxiliary and Gordon filters",
    )
    finding += "\n" + verdict(
        figures[0].ours < min(figure.ours for figure in figures[2:4]) / 2,
        "PF-MT loses track where PaFiMoCS does not",
    )
    series = {name: (np.arange(1, _FRAMES), error / energy) for name, error in errors.items()}
    return Report(
        "NMSE of motion and light", figures, finding, [Panel("Frame", "NMSE", series, True)]
    )
