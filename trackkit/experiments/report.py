"""The result of an experiment: its figures beside the paper's, a finding, and a plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from numpy.typing import ArrayLike

from trackkit.io.files import atomic_write

_HOLDS = "Reproduces"


class Figure(NamedTuple):
    """One number that an experiment measured.

    Attributes:
        name: What was measured.
        ours: The value that trackkit gave.
        paper: What the paper reports for it, as a number or in words. It may be empty.
    """

    name: str
    ours: float
    paper: str


class Panel(NamedTuple):
    """One panel of an experiment's plot.

    Attributes:
        x_label: The label of the x axis.
        y_label: The label of the y axis.
        series: Each line's x and y values, by its name. Where x is a list of names, the values are
            drawn as separate points.
        log: Whether the y axis is logarithmic.
    """

    x_label: str
    y_label: str
    series: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log: bool = False


@dataclass(frozen=True)
class Report:
    """The result of `reproduce`.

    Attributes:
        title: What the experiment measures.
        figures: The measured numbers. Each has a `name`, trackkit's value in `ours`, and what the
            paper reports, as text, in `paper`.
        finding: A line for each of the paper's claims, which says whether it reproduces.
        panels: The data of the plots. Each has an `x_label`, a `y_label`, `series` of x and y
            values by name, and `log`, which is true for a logarithmic y axis. The method
            `plot(path)` draws them in a PNG file, given its `pathlib.Path`.
        setup: The text's own setup, and where the experiment differs from it.
        spreads: Each figure's standard deviation over the seeds, by its name, if there are several.
    """

    title: str
    figures: Sequence[Figure]
    finding: str
    panels: Sequence[Panel]
    setup: str = ""
    spreads: Mapping[str, float] = field(default_factory=dict)

    def plot(self, path: Path) -> None:
        """Draw the panels side by side, and write them to the PNG file `path`."""
        import numpy as np
        from matplotlib.figure import Figure as PlotFigure

        figure = PlotFigure(figsize=(2 + 5.5 * len(self.panels), 4.8), layout="constrained")
        figure.suptitle(self.title)
        for axes, panel in zip(
            figure.subplots(1, len(self.panels), squeeze=False)[0], self.panels, strict=True
        ):
            for name, (x, y) in panel.series.items():
                is_categorical = np.asarray(x).dtype.kind == "U"
                axes.plot(
                    x, y, "o" if is_categorical else "o-" if np.size(x) < 13 else "-", label=name
                )
                if is_categorical:
                    axes.tick_params("x", labelrotation=25, labelsize=8)
            axes.set(
                xlabel=panel.x_label, ylabel=panel.y_label, yscale="log" if panel.log else "linear"
            )
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8)
        with atomic_write(path) as draft:
            figure.savefig(draft, format="png", dpi=100)


def verdict(holds: object, claim: str) -> str:
    """Write the sentence that says whether a paper's claim holds."""
    return f"{_HOLDS if holds else 'Does not reproduce'}: {claim}."


def over_seeds(reports: Sequence[Report]) -> Report:
    """Average some seeds' figures. A claim holds if it does for most. The plots are the first's."""
    if len(reports) == 1:
        return reports[0]
    by_figure = list(zip(*(report.figures for report in reports), strict=True))
    figures = [rows[0]._replace(ours=fmean(row.ours for row in rows)) for rows in by_figure]
    spreads = {rows[0].name: stdev(float(row.ours) for row in rows) for rows in by_figure}
    finding = []
    for lines in zip(*(report.finding.splitlines() for report in reports), strict=True):
        count, claim = sum(line.startswith(_HOLDS) for line in lines), lines[0].partition(": ")[2]
        share = f"(in {count} of {len(lines)} seeds)"
        finding.append(verdict(2 * count > len(lines), f"{claim.removesuffix('.')} {share}"))
    return replace(reports[0], figures=figures, finding="\n".join(finding), spreads=spreads)
