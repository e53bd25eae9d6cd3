"""The figure of the cells' family trees."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trackkit.analysis.figures.groups import Groups, Member, by_trial
from trackkit.analysis.results.lineage import lineage_of
from trackkit.analysis.results.trials import Trial
from trackkit.render import charts

_MOST_NAMED = 120  # Cells in a panel.
_HOURS_FROM = 3 * 3600  # Seconds.


def plot_lineage(groups: Groups) -> Figure:
    """Draw a line for each cell's life, which forks where it divides."""
    most = max(len(members) for members in groups.members.values())
    figure, panels = charts.panels(list(groups.members), (6.4, min(2.5 + most / 12, 12)), 2, False)
    is_long = max(member.path.times[-1] for member in groups.all) > _HOURS_FROM
    for axes, members in zip(panels, groups.members.values(), strict=True):
        row = 0
        for trial, paths in by_trial(members):
            shown = {path.track: Member(trial, path) for path in paths}
            row = _draw_trees(axes, trial, shown, row, 3600 if is_long else 1)
        axes.set(xlabel=f"Time ({'h' if is_long else 's'})", yticks=[], ylim=(row, -1))
        axes.spines["left"].set_visible(False)
    return figure


def _draw_trees(axes: Axes, trial: Trial, shown: dict[str, Member], row: int, unit: float) -> int:
    """Draw one trial's trees from `row` down, with `unit` seconds a unit. Return the next row."""
    cells = {name: cell for name, cell in lineage_of(trial.table).items() if name in shown}
    daughters = {name: [d for d in cell.daughters if d in cells] for name, cell in cells.items()}
    children = {daughter for names in daughters.values() for daughter in names}
    rows: dict[str, float] = {}
    pending = [name for name in reversed(cells) if name not in children]
    while pending:  # Each family's last cells get neighbouring rows.
        if not daughters[name := pending.pop()]:
            rows[name], row = row, row + 1
        pending += reversed(daughters[name])
    for name in reversed(cells):
        times, forks = shown[name].path.times / unit, [rows[d] for d in daughters[name]]
        rows.setdefault(name, sum(forks) / max(len(forks), 1))
        end = min((shown[d].path.times[0] / unit for d in daughters[name]), default=times[-1])
        axes.plot([times[0], end], [rows[name]] * 2, color=shown[name].colour, linewidth=1.5)
        if forks:
            axes.plot([end] * 2, [min(forks), max(forks)], color=charts.INK, linewidth=0.7)
        if len(cells) <= _MOST_NAMED:
            axes.annotate(
                name, (times[0], rows[name]), (2, 1.5), textcoords="offset points", size=6
            )
    return row
