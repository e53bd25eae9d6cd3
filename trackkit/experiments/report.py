"""What an experiment gives: figures beside the paper's, a finding, and a plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from trackkit.io.files import replacing


class Figure(NamedTuple):
    name: str
    ours: float
    paper: str


class Panel(NamedTuple):
    """series: each line's x and y. Where x is a list of names, they are drawn as points."""

    x_label: str
    y_label: str
    series: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log: bool = False


@dataclass(frozen=True)
class Report:
    title: str
    figures: Sequence[Figure]
    finding: str
    panels: Sequence[Panel]

    def plot(self, path: Path) -> None:
        import numpy as np
        from matplotlib.figure import Figure as Sheet

        sheet = Sheet(figsize=(2 + 5.5 * len(self.panels), 4.8), layout="constrained")
        sheet.suptitle(self.title)
        for axes, panel in zip(
            sheet.subplots(1, len(self.panels), squeeze=False)[0], self.panels, strict=True
        ):
            for name, (x, y) in panel.series.items():
                named = np.asarray(x).dtype.kind == "U"
                axes.plot(x, y, "o" if named else "o-" if np.size(x) < 13 else "-", label=name)
                if named:
                    axes.tick_params("x", labelrotation=25, labelsize=8)
            axes.set(
                xlabel=panel.x_label, ylabel=panel.y_label, yscale="log" if panel.log else "linear"
            )
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8)
        with replacing(path) as draft:
            sheet.savefig(draft, format="png", dpi=100)


def verdict(holds: object, claim: str) -> str:
    return f"{'Reproduces' if holds else 'Does not reproduce'}: {claim}."
