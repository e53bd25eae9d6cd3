"""Tracking a target that passes into shade (Das 2010, fig. 4.9)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_clip
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.geometry.boxes import overlap
from trackkit.loop.functions import track
from trackkit.simulate.scenes import looping_boxes, render_frames, texture

SETUP = (
    "The text follows a real car from sun into shade with 100 particles, and lets the light's "
    "variance grow without bound while gELL is high. Here a rendered texture passes into shade, "
    "unless data is given."
)


def run(rng: Generator, data: Path | None = None) -> Report:
    """Compare PF-MT with and without the switch of illumination model that gELL triggers."""
    if data:
        pictures, boxes = load_clip(data, 300)
    else:
        boxes, shade = (
            looping_boxes(90, (240, 160), (36, 44)),
            np.clip((np.arange(90) - 30) / 4, 0, 1),
        )
        light = np.column_stack([1.1 - 0.8 * shade, 0.7 * shade])
        pictures = list(
            render_frames(texture(240, 160, rng, finest=6), texture(36, 44, rng), boxes, rng, light)
        )
    # The illumination's usual step is as small as it would be if learned under steady light.
    runs = {
        name: list(
            track(
                pictures,
                boxes[0],
                config="pfmt_gell",
                changes={"gell.enabled": is_enabled, "illumination.step_sd": 0.001},
                seed=int(rng.integers(2**31)),
            )
        )
        for name, is_enabled in (("with gELL", True), ("without", False))
    }
    overlaps = {
        name: overlap(np.array([estimate.box for estimate in estimates]), boxes)
        for name, estimates in runs.items()
    }
    frames = np.arange(len(boxes))
    gell = np.array([estimate.extras["gell"] for estimate in runs["with gELL"]])
    figures = [
        Figure(f"mean overlap {name}", ious.mean(), claim)
        for (name, ious), claim in zip(overlaps.items(), ("keeps track", "loses it"), strict=True)
    ]
    figures.append(Figure("frame of the highest gELL", int(gell.argmax()), "as the shade begins"))
    finding = verdict(
        figures[0].ours > figures[1].ours + 0.05, "the switch keeps a target that is otherwise lost"
    )
    panels = [
        Panel("Frame", "Overlap", {name: (frames, ious) for name, ious in overlaps.items()}),
        Panel("Frame", "gELL", {"gELL": (frames, gell)}),
    ]
    return Report("Tracking through a sudden change of light", figures, finding, panels)
