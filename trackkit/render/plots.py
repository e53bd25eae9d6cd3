"""Plots, which are written as PNG files and need no display."""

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
    """Plot the support of the illumination over time, as in Sarkar et al. 2013, fig. 3.

    Args:
        path: The PNG file to write.
        frames: (T,) frame numbers.
        supports: (T, coefficients) masks of the coefficients in each frame's support.
        title: The plot's title.
    """
    figure = Figure(figsize=(8, 7), layout="constrained")
    size_axes, change_axes, support_axes = figure.subplots(3, sharex=True, height_ratios=[1, 1, 2])
    counts = supports.sum(axis=1)
    size_axes.plot(frames, counts / supports.shape[1])
    size_axes.set(ylabel="Support, as a share\nof all coefficients", ylim=(0, 1))
    size_axes.set_title(title, parse_math=False)
    before, after = supports[:-1], supports[1:]
    for label, changed in (("added", after & ~before), ("removed", before & ~after)):
        change_axes.plot(frames[1:], changed.sum(axis=1) / np.maximum(counts[1:], 1), label=label)
    change_axes.set(ylabel="Change, as a share\nof the support", ylim=(0, None))
    change_axes.legend(frameon=False, ncols=2)
    support_axes.pcolormesh(
        frames, range(supports.shape[1]), supports.T, cmap="Greys", vmin=0, vmax=1.2
    )
    support_axes.set(xlabel="Frame", ylabel="Legendre coefficient (dark: in the support)")
    support_axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.savefig(path, format="png", dpi=110)


def plot_changes(path: Path, detection: Changes) -> None:
    """Plot each watched statistic against its limit, and mark the detected changes."""
    figure = Figure(figsize=(8, 1 + 1.8 * len(detection.watched)), layout="constrained")
    panels = figure.subplots(len(detection.watched), sharex=True)
    for panel, index in zip(panels, detection.watched, strict=True):
        panel.semilogy(detection.frames, np.maximum(detection.statistics[:, index], 1e-12))
        panel.axhline(detection.limits[index], color="grey", linestyle="--", label="limit")
        for frame in detection.changes:
            panel.axvline(
                frame, color="tab:red", label="change" if frame == detection.changes[0] else None
            )
        panel.set_ylabel(STATISTICS[index])
    panels[0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    panels[-1].set_xlabel("Frame")
    figure.savefig(path, format="png", dpi=110)


def plot_variance(
    path: Path, grid: Floats, errors: Floats, centres: Floats, names: list[str], noise_sd: float
) -> None:
    """Plot maps of the RMS error on the ground, for each camera and for all of them fused.

    Args:
        path: The PNG file to write.
        grid: (columns, rows, 2) ground positions, in metres.
        errors: (cameras + 1, columns, rows) errors in metres. The last map is the fused one.
        centres: The (cameras, 2) ground positions of the cameras.
        names: The cameras' names.
        noise_sd: The noise that the errors assume, in pixels.
    """
    columns = int(np.ceil(np.sqrt(len(names))))
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    left, right = np.ravel(figure.subfigures(1, 2, width_ratios=[1.3, 1]))  # type: ignore[arg-type]
    fused_panel = left.subplots()
    panels = right.subplots(
        -(-len(names) // columns), columns, squeeze=False, sharex=True, sharey=True
    ).ravel()
    low, high = float(np.nanmin(errors)), float(np.nanquantile(errors[:-1], 0.98))
    norm = LogNorm(low, max(high, 2 * low))
    for panel, error in zip([*panels[: len(names)], fused_panel], errors, strict=True):
        mesh = panel.pcolormesh(grid[..., 0], grid[..., 1], error, norm=norm, cmap="viridis_r")
        panel.set_aspect("equal")
    for index, (name, (x, y)) in enumerate(zip(names, centres, strict=True)):
        panels[index].set_title(f"{index}: {name}", fontsize=9, parse_math=False)
        for panel in (panels[index], fused_panel):
            panel.plot(x, y, "^", color="tab:red", markeredgecolor="white", markersize=9)
        fused_panel.annotate(str(index), (x, y), (5, 5), textcoords="offset points")
    for panel in panels[len(names) :]:
        panel.set_visible(False)
    fused_panel.set(title="All cameras, fused", xlabel="x (m)", ylabel="y (m)")
    label = f"RMS error on the ground (m), for {noise_sd:g} px of noise"
    left.colorbar(
        mesh, ax=fused_panel, label=label, format="%g", ticks=LogLocator(subs=(1, 2, 5)), shrink=0.8
    ).minorticks_off()
    figure.savefig(path, format="png", dpi=100)


def plot_manifold(path: Path, model: "PoseModel") -> None:
    """Plot a pose model's first two coordinates with thumbnails, and its residual variance."""
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    embedding_axes, residual_axes = figure.subplots(1, 2, width_ratios=[3, 1])
    count, dims = model.embedding.coordinates.shape
    points = np.column_stack([model.embedding.coordinates, np.arange(count)])[:, :2]
    embedding_axes.plot(*points.T, ".", color="tab:blue", markersize=4)
    scaled, shown = points / (np.ptp(points, axis=0) + 1e-12), list[int]()
    for index in range(count):
        if all(np.abs(scaled[index] - scaled[other]).max() > 0.09 for other in shown):
            shown.append(index)
            thumbnail = OffsetImage(
                model.pictures[index], zoom=0.55, cmap="gray", norm=Normalize(0, 255)
            )
            embedding_axes.add_artist(
                AnnotationBbox(thumbnail, tuple(points[index]), frameon=False)
            )
    embedding_axes.margins(0.08)
    embedding_axes.set(
        title=f"{model.embedding.method}, {count} images",
        xlabel="m1",
        ylabel="m2" if dims > 1 else "Image",
    )
    residual_axes.plot(np.arange(len(model.residuals)) + 1, model.residuals, "o-")
    residual_axes.axvline(dims, color="grey", linestyle="--")
    residual_axes.set(xlabel="Dimensions", ylabel="Residual variance", ylim=(0, None), box_aspect=1)
    figure.savefig(path, format="png", dpi=100)
