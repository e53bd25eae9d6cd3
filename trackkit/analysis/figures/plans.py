"""The figures of places: paths and heat maps, with a panel for each run or group."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from scipy.ndimage import gaussian_filter

from trackkit.analysis.figures.groups import Groups, Member, by_trial
from trackkit.analysis.results.shelters import with_hidden_rows
from trackkit.geometry.regions import forward_arrow
from trackkit.render import charts
from trackkit.types import Floats

_MOST_POINTS = 60_000  # In all of a figure's paths.
_CELLS = 60  # Along the longer side of a heat map.
_MOST_NAMED = 12  # Regions.


class _Plan:
    """Lays out the panels. By group, each path counts from its own arena's corner."""

    def __init__(self, groups: Groups) -> None:
        self._is_aligned = bool(groups.by)
        titles = list(groups.colours if groups.by else groups.members)
        self.figure, self.axes = charts.panels(titles, (3.6, 3.5), 2 if len(titles) == 4 else 3)
        outlines = [self._outlines(members) for members in groups.members.values()]
        points = np.vstack(
            [
                *(self.points(m) for m in groups.all),
                *(corners for each in outlines for _, corners in each),
            ]
        )
        self.bounds = np.array([np.fmin.reduce(points), np.fmax.reduce(points)])
        trial = groups.all[0].trial
        for axes, regions in zip(self.axes, outlines, strict=True):
            charts.set_plan(
                axes, self.bounds, groups.units, trial.is_y_down and not trial.scale.camera
            )
            for name, corners in regions:
                charts.add_outline(axes, name * (len(regions) <= _MOST_NAMED), corners)

    def _origin(self, member: Member) -> Floats:
        trial, layout = member.trial, member.trial.layout
        if not self._is_aligned or trial.scale.camera or trial.table.units != "px":
            return np.zeros(2)
        regions = [layout.arenas[member.path.arena]] if member.path.arena else layout.zones.values()
        corners = [region.outline.min(axis=0) for region in regions] or [np.zeros(2)]
        return trial.scale(np.min(corners, axis=0)[None])[0]

    def points(self, member: Member) -> Floats:
        """Return a path's (N, 2) places in the figure, which are NaN in its gaps."""
        return member.trial.scale(member.path.points)[:, :2] - self._origin(member)

    def _outlines(self, members: Sequence[Member]) -> list[tuple[str, Floats]]:
        """Return the first member's regions and lines. An arena has no name here."""
        first, layout = members[0], members[0].trial.layout
        own = layout.arenas.get(first.path.arena) if self._is_aligned else None
        named = [("", arena.outline) for arena in ([own] if own else layout.arenas.values())]
        named += [
            (name, zone.outline)
            for name, zone in layout.zones.items()
            if not own or own.depth(zone.outline).max() > -1
        ]
        named += [*layout.lines.items(), *(("", forward_arrow(n)) for n in layout.lines.values())]
        return [(name, first.trial.scale(corners) - self._origin(first)) for name, corners in named]


def plot_paths(groups: Groups) -> Figure:
    """Draw each track's measured positions as a line, which breaks at its gaps."""
    plan = _Plan(groups)
    every = sum(len(member.path.frames) for member in groups.all) // _MOST_POINTS + 1
    for axes, members, shared in zip(
        plan.axes, groups.members.values(), groups.colours.values(), strict=True
    ):
        for member in members:
            points = plan.points(member)
            colour, start = (
                shared if groups.by else member.colour,
                points[~np.isnan(points[:, 0])][0],
            )
            gid = f"track-{member.trial.track_numbers[member.path.track]}"
            axes.plot(*points[::every].T, color=colour, linewidth=0.9, alpha=0.85, gid=gid)
            axes.plot(*start, "o", color=colour, markersize=3.5, gid=f"{gid}-start")
    charts.add_legend(
        plan.figure, groups.by or "Track", groups.colours if groups.by else groups.track_colours
    )
    return plan.figure


def plot_heat_maps(groups: Groups) -> Figure:
    """Shade each place by the share of a track's time that it took, averaged over the tracks."""
    plan = _Plan(groups)
    side = max(float(np.ptp(plan.bounds, axis=0).max()), 1e-6) / _CELLS
    edges = [np.arange(low - 2 * side, high + 3 * side, side) for low, high in plan.bounds.T]
    maps = [_shares(plan, members, edges) for members in groups.members.values()]
    norm = PowerNorm(0.5, 0, max(shares.max() for shares in maps))
    for axes, shares in zip(plan.axes, maps, strict=True):
        image = _show(axes, shares, edges, norm)
    label = f"Time (%) in each square of {side:.2g} {groups.units}"
    plan.figure.colorbar(image, ax=plan.axes, label=label, shrink=0.75)
    return plan.figure


def _shares(plan: _Plan, members: Sequence[Member], edges: Sequence[Floats]) -> Floats:
    total = np.zeros([len(each) - 1 for each in edges])
    for trial, paths in by_trial(members):
        for path in paths:
            filled = with_hidden_rows(path, trial.layout.zones, trial.name)
            points = plan.points(Member(trial, filled))[filled.is_seen]
            total += np.histogram2d(points[:, 0], points[:, 1], edges)[0] / len(points)
    return gaussian_filter(100 * total / len(members), 1, mode="constant")


def _show(axes: Axes, shares: Floats, edges: Sequence[Floats], norm: PowerNorm) -> AxesImage:
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    extent = edges[0][0], edges[0][-1], edges[1][0], edges[1][-1]
    colours = LinearSegmentedColormap.from_list("heat", ["white", "#fdd27a", "#ee6a32", "#7a0a2a"])
    image = axes.imshow(
        shares.T, colours, norm, origin="lower", extent=extent, interpolation="bilinear"
    )
    axes.set(**limits)
    return image
