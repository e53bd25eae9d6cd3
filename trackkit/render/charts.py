"""The parts of a figure for a paper: panels, legends, scale bars, and saving with real text."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from trackkit.errors import CallError
from trackkit.types import Floats

INK = "#3a444a"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A user's `$` is a dollar.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "trackkit",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_MOST_IN_LEGEND, _LONGEST_NAME = 12, 40


@contextmanager
def styled() -> Iterator[None]:
    """Use our style for the figures that are made or saved inside."""
    with matplotlib.rc_context(_STYLE):
        yield


def shortened(name: str) -> str:
    """Keep the end of a long name."""
    return name if len(name) <= _LONGEST_NAME else f"\u2026{name[1 - _LONGEST_NAME :]}"


def panels(
    titles: Sequence[str], size: tuple[float, float], columns: int, is_shared: bool = True
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a titled panel of `size` inches for each title."""
    columns = min(columns, len(titles))
    rows = -(-len(titles) // columns)
    figure = Figure((size[0] * columns + 1.1, size[1] * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharex=is_shared, sharey=is_shared).ravel()
    for axes in grid[len(titles) :]:
        axes.remove()
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(shortened(title))
        axes.tick_params(labelbottom=True, labelleft=True)
    return figure, list(grid[: len(titles)])


def add_legend(figure: Figure, title: str, colours: Mapping[str, str]) -> None:
    """Name the first few colours, to the right of the panels."""
    names = list(colours)[:_MOST_IN_LEGEND]
    title += f" ({len(names)} of {len(colours)})" * (len(names) < len(colours))
    handles = [Line2D([], [], color=colours[name], linewidth=2) for name in names]
    legend = figure.legend(
        handles, ["-"] * len(names), title=title, loc="outside right upper", frameon=False
    )
    for text, name in zip(legend.get_texts(), names, strict=True):  # It would hide `_name`.
        text.set_text("\n".join(map(shortened, name.splitlines())))


def add_outline(axes: Axes, name: str, corners: Floats) -> None:
    """Draw and name a region of (K, 2) corners, or a line of two."""
    if not len(corners := corners[np.isfinite(corners).all(axis=1)]):
        return
    axes.add_patch(Polygon(corners, fill=False, edgecolor=INK, linewidth=0.8, zorder=3))
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    if name:
        is_down = axes.yaxis_inverted()
        top = corners[:, 1].min() if is_down else corners[:, 1].max()
        x = corners[np.abs(corners[:, 1] - top) <= 0.02 * np.ptp(corners[:, 1]), 0].mean()
        axes.annotate(
            shortened(name),
            (x, top),
            (0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            size=8,
            color=INK,
            bbox=box,
        )


def set_plan(axes: Axes, bounds: Floats, units: str, is_y_down: bool) -> None:
    """Show a (2, 2) least and greatest x and y at equal scales, with a scale bar below them."""
    side = max(float(np.ptp(bounds, axis=0).max()), 1e-9)
    padding = np.maximum(0.03 * side, (side / 3 - np.ptp(bounds, axis=0)) / 2)
    (left, low), (right, high) = bounds[0] - padding, bounds[1] + padding
    limits = (high + 0.09 * side, low) if is_y_down else (low - 0.09 * side, high)
    axes.set(
        xlim=(left, right), ylim=limits, xlabel=f"x ({units})", ylabel=f"y ({units})", aspect=1
    )
    power = 10 ** np.floor(np.log10((right - left) / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= (right - left) / 3.99)
    bar = AnchoredSizeBar(
        axes.transData,
        length,
        f"{length:g} {units}",
        "lower right",
        frameon=False,
        size_vertical=side / 150,
        borderpad=0.1,
        color=INK,
    )
    axes.add_artist(bar)


def check_format(path: Path) -> str:
    """Return the format that a figure's file name asks for."""
    if (kind := path.suffix.lower()[1:]) not in _UNDATED:
        raise CallError(f"{path}: a figure is a .png, an .svg or a .pdf file.")
    return kind


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """Encode a figure as `png`, `svg` or `pdf`. The same figure gives the same bytes."""
    with styled(), io.BytesIO() as file:
        figure.savefig(file, format=kind, dpi=200, metadata=_UNDATED[kind], bbox_inches="tight")
        return file.getvalue()
