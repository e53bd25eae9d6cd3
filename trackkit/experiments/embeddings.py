"""Embedding pictures of a head that pans and tilts (the Isomap tracking thesis, ch. 3 and 5)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.appearance.manifold import METHODS
from trackkit.appearance.poses import train_pose
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.simulate.heads import on_grey, render_head
from trackkit.workflows.heads import train_pose_files

SETUP = (
    "The text embeds pictures of a real head that pans and tilts. Here the head is drawn in 400 "
    "poses, unless data is given."
)


def run(rng: Generator, data: Path | None = None) -> Report:
    """Compare the residual variance of four embeddings, at the dimension that Isomap chooses."""
    if data:
        models = {method: train_pose_files(data, None, None, method=method) for method in METHODS}
    else:
        heads = [
            on_grey(render_head(pan, tilt, 64))
            for pan, tilt in rng.uniform((-60, -30), (60, 30), (400, 2))
        ]
        models = {method: train_pose(heads, method=method) for method in METHODS}
    dims = {method: model.embedding.coordinates.shape[1] for method, model in models.items()}
    isomap_dims = dims["isomap"]
    figures = [
        Figure(
            f"{method} in {isomap_dims} dimensions",
            model.residuals[isomap_dims - 1],
            "the least" if method == "isomap" else "",
        )
        for method, model in models.items()
    ]
    figures.append(Figure("Isomap levels off at", isomap_dims, "2 or 3 for pan and tilt"))
    finding = verdict(
        figures[0].ours == min(figure.ours for figure in figures[:4]),
        "Isomap leaves the least at the head's own dimension",
    )
    series = {
        method: (np.arange(len(model.residuals)) + 1, model.residuals)
        for method, model in models.items()
    }
    return Report(
        "Residual variance", figures, finding, [Panel("Dimensions", "Residual variance", series)]
    )
