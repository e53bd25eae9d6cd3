"""Figures, drawn without a screen."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnnotationBbox, OffsetImage
from matplotlib.ticker import LogLocator, MaxNLocator

from trackkit.shapes.change import STATISTICS, Changes
from trackkit.types import Floats, Indices, Mask

if TYPE_CHECKING:
    from trackkit.appearance.heads import PoseModel


def plot_sparsity(path: Path, frames: Indices, supports: Mask, title: str) -> None:
    """The light's (T, coefficients) supports over time, as in Sarkar et al. 2013, fig. 3."""
    figure = Figure(figsize=(8, 7), layout="constrained")
    size, change, entries = figure.subplots(3, sharex=True, height_ratios=[1, 1, 2])
    counts = supports.sum(axis=1)
    size.plot(frames, counts / supports.shape[1])
    size.set(ylabel="Support, as a share\nof all coefficients", ylim=(0, 1))
    size.set_title(title, parse_math=False)
    before, after = supports[:-1], supports[1:]
    for label, changed in (("added", after & ~before), ("removed", before & ~after)):
        change.plot(frames[1:], changed.sum(axis=1) / np.maximum(counts[1:], 1), label=label)
    change.set(ylabel="Change, as a share\nof the support", ylim=(0, None))
    change.legend(frameon=False, ncols=2)
    entries.pcolormesh(frames, range(supports.shape[1]), supports.T, cmap="Greys", vmin=0, vmax=1.2)
    entries.set(xlabel="Frame", ylabel="Legendre coefficient (dark: in the support)")
    entries.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.savefig(path, format="png", dpi=110)


def plot_changes(path: Path, found: Changes) -> None:
    """Each watched statistic against its limit, with the changes marked."""
    figure = Figure(figsize=(8, 1 + 1.8 * len(found.watched)), layout="constrained")
    panels = figure.subplots(len(found.watched), sharex=True)
    for panel, index in zip(panels, found.watched, strict=True):
        panel.semilogy(found.frames, np.maximum(found.statistics[:, index], 1e-12))
        panel.axhline(found.limits[index], color="grey", linestyle="--", label="limit")
        for frame in found.changes:
            panel.axvline(
                frame, color="tab:red", label="change" if frame == found.changes[0] else None
            )
        panel.set_ylabel(STATISTICS[index])
    panels[0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    panels[-1].set_xlabel("Frame")
    figure.savefig(path, format="png", dpi=110)


def plot_variance(
    path: Path, places: Floats, errors: Floats, centres: Floats, names: list[str], noise_sd: float
) -> None:
    """places: (columns, rows, 2).

    errors: (cameras + 1, columns, rows), in metres; the last is of all.
    """
    across = int(np.ceil(np.sqrt(len(names))))
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    left, right = np.ravel(figure.subfigures(1, 2, width_ratios=[1.3, 1]))  # type: ignore[arg-type]
    whole = left.subplots()
    panels = right.subplots(
        -(-len(names) // across), across, squeeze=False, sharex=True, sharey=True
    ).ravel()
    low, high = float(np.nanmin(errors)), float(np.nanquantile(errors[:-1], 0.98))
    scale = LogNorm(low, max(high, 2 * low))
    for panel, error in zip([*panels[: len(names)], whole], errors, strict=True):
        mesh = panel.pcolormesh(places[..., 0], places[..., 1], error, norm=scale, cmap="viridis_r")
        panel.set_aspect("equal")
    for n, (name, (x, y)) in enumerate(zip(names, centres, strict=True)):
        panels[n].set_title(f"{n}: {name}", fontsize=9, parse_math=False)
        for panel in (panels[n], whole):
            panel.plot(x, y, "^", color="tab:red", markeredgecolor="white", markersize=9)
        whole.annotate(str(n), (x, y), (5, 5), textcoords="offset points")
    for panel in panels[len(names) :]:
        panel.set_visible(False)
    whole.set(title="All cameras, fused", xlabel="x (m)", ylabel="y (m)")
    label = f"RMS error on the ground (m), for {noise_sd:g} px of noise"
    left.colorbar(
        mesh, ax=whole, label=label, format="%g", ticks=LogLocator(subs=(1, 2, 5)), shrink=0.8
    ).minorticks_off()
    figure.savefig(path, format="png", dpi=100)


def plot_manifold(path: Path, model: "PoseModel") -> None:
    """The first two coordinates, with as many thumbnails as fit, and the residual variance."""
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    sheet, elbow = figure.subplots(1, 2, width_ratios=[3, 1])
    count, dims = model.embedding.coordinates.shape
    points = np.column_stack([model.embedding.coordinates, np.arange(count)])[:, :2]
    sheet.plot(*points.T, ".", color="tab:blue", markersize=4)
    scaled, shown = points / (np.ptp(points, axis=0) + 1e-12), list[int]()
    for n in range(count):
        if all(np.abs(scaled[n] - scaled[other]).max() > 0.09 for other in shown):
            shown.append(n)
            thumbnail = OffsetImage(
                model.pictures[n], zoom=0.55, cmap="gray", norm=Normalize(0, 255)
            )
            sheet.add_artist(AnnotationBbox(thumbnail, tuple(points[n]), frameon=False))
    sheet.margins(0.08)
    sheet.set(
        title=f"{model.embedding.method}, {count} images",
        xlabel="m1",
        ylabel="m2" if dims > 1 else "Image",
    )
    elbow.plot(np.arange(len(model.residuals)) + 1, model.residuals, "o-")
    elbow.axvline(dims, color="grey", linestyle="--")
    elbow.set(xlabel="Dimensions", ylabel="Residual variance", ylim=(0, None), box_aspect=1)
    figure.savefig(path, format="png", dpi=100)
