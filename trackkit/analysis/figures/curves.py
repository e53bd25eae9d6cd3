"""The figures of speeds, angles, time in zones and mean squared displacement."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from trackkit.analysis.figures.groups import MOST_PANELS, Groups, Member, by_trial, titles_of
from trackkit.analysis.results.diffusion import Displacements, displacements_of, fit
from trackkit.analysis.results.kinematics import kinematics, motion_of
from trackkit.analysis.results.measures import measure_tracks
from trackkit.analysis.results.paths import usual
from trackkit.analysis.results.rows import statistics
from trackkit.analysis.results.trials import Trial
from trackkit.errors import TrackkitError, option
from trackkit.render import charts
from trackkit.render.colours import hex_colour
from trackkit.types import Floats

_MOST_POINTS, _MOST_CURVES = 2000, 60  # In one curve, and in one panel.
_TIME_BINS = 60


def _speeds(members: Sequence[Member]) -> Iterator[tuple[Member, Floats, Floats]]:
    """Yield each member with its rows' speeds and their sds."""
    for trial, paths in by_trial(members):
        motion, ends = motion_of(trial, paths), np.cumsum([len(path.frames) for path in paths])
        parts = (np.split(values, ends[:-1]) for values in (motion.speed, motion.sd_speed))
        for path, speeds, sds in zip(paths, *parts, strict=True):
            yield Member(trial, path), speeds, sds


def plot_speeds(groups: Groups) -> Figure:
    """Draw each track's speed with two sds, or each group's mean with its standard error."""
    titles = ["Mean and its standard error"] if groups.by else list(groups.members)
    figure, panels = charts.panels(titles, (6.4, 2.8), 1 + (len(titles) > 4))
    if groups.by:
        first = min(member.path.times[0] for member in groups.all)
        last = max(member.path.times[-1] for member in groups.all)
        count = min(_TIME_BINS, max(len(member.path.times) for member in groups.all) // 2 + 1)
        bins = np.linspace(first, last + 1e-6, count + 1)
        for members, colour in zip(groups.members.values(), groups.colours.values(), strict=True):
            _draw_mean_speed(panels[0], members, bins, colour)
    for axes, members in zip(panels, () if groups.by else groups.members.values(), strict=False):
        for member, speeds, sds in _speeds(members[:_MOST_CURVES]):
            shown = slice(None, None, len(speeds) // _MOST_POINTS + 1)
            _draw_band(axes, member.path.times[shown], speeds[shown], 2 * sds[shown], member.colour)
    for axes in panels:
        axes.set(xlabel="Time (s)", ylabel=f"Speed ({groups.speed_name})")
    panels[0].set_ylim(bottom=0)
    title = groups.by or "Track, with 2 sd"
    charts.add_legend(figure, title, groups.colours if groups.by else groups.track_colours)
    return figure


def plot_angles(trials: Sequence[Trial], angles: Mapping[str, Sequence[str]]) -> Figure:
    """Draw each joint's angle over time with two sds, in a panel for each track."""
    tracks = []
    for trial, title in titles_of(trials).items():
        table = kinematics(replace(trial, landmarks=[next(iter(angles.values()))[1]]), angles)
        by_track = table.by_track() if len(table) else {}
        for track, rows in by_track.items():
            tracks.append((title + f", track {track}" * (len(by_track) > 1), table.where(rows)))
    if not 0 < len(tracks) <= MOST_PANELS:
        raise TrackkitError(
            f"A figure shows 1 to {MOST_PANELS} tracks, and here are {len(tracks)}."
        )
    figure, panels = charts.panels(
        [title for title, _ in tracks], (6.4, 2.8), 1 + (len(tracks) > 4)
    )
    colours = {name: hex_colour(number + 1) for number, name in enumerate(angles)}
    for axes, (_, table) in zip(panels, tracks, strict=True):
        shown = table.where(np.arange(0, len(table), len(table) // _MOST_POINTS + 1))
        for name, colour in colours.items():
            _draw_band(
                axes, shown["time"], shown[f"angle_{name}"], 2 * shown[f"sd_angle_{name}"], colour
            )
        axes.set(xlabel="Time (s)", ylabel="Angle (degrees)")
    charts.add_legend(figure, "Joint, with 2 sd", colours)
    return figure


def _draw_band(axes: Axes, times: Floats, values: Floats, margins: Floats, colour: str) -> None:
    gaps = np.flatnonzero(np.diff(times) > 2.5 * usual(np.diff(times))) + 1
    times, values, margins = (np.insert(each, gaps, np.nan) for each in (times, values, margins))
    axes.fill_between(
        times, values - margins, values + margins, color=colour, alpha=0.2, linewidth=0
    )
    axes.plot(times, values, color=colour, linewidth=1.1)


def _draw_mean_speed(axes: Axes, members: Sequence[Member], bins: Floats, colour: str) -> None:
    means = []
    for member, speeds, _ in _speeds(members):
        times, speeds = member.path.times[np.isfinite(speeds)], speeds[np.isfinite(speeds)]
        counts = np.histogram(times, bins)[0]
        means.append(
            np.histogram(times, bins, weights=speeds)[0] / np.where(counts, counts, np.nan)
        )
    found = [statistics(column) for column in np.transpose(means)]
    mean, sd, count = (np.array([row[key] for row in found]) for key in ("mean", "sd", "n"))
    _draw_band(axes, (bins[1:] + bins[:-1]) / 2, mean, sd / np.sqrt(count.clip(1)), colour)


def plot_zones(groups: Groups) -> Figure:
    """Draw the mean time in each zone as a bar with its sd, and each track's as a dot."""
    trials = list(dict.fromkeys(member.trial for member in groups.all))
    if not (zones := list(dict.fromkeys(name for trial in trials for name in trial.layout.zones))):
        raise TrackkitError(f"{trials[0].name}: it has no zones. Give some with {option('arena')}.")
    rows = {
        (trial, row["track"], row.get("landmark", "")): row
        for trial in trials
        for row in measure_tracks(trial).tracks
    }
    width = max(3.2, len(zones) * (0.4 + 0.45 * len(groups.members)))
    figure, (axes,) = charts.panels(["Mean, sd and each track"], (min(width, 14), 3.2), 1)
    step, is_one_run = 0.8 / len(groups.members), len(trials) == 1 and not groups.by
    for number, (members, colour) in enumerate(
        zip(groups.members.values(), groups.colours.values(), strict=True)
    ):
        found = [rows[trial, path.track, path.landmark] for trial, path in members]
        dots = [member.colour for member in members] if is_one_run else charts.INK
        for place, zone in enumerate(zones):
            seconds = [row.get(f"seconds_in_{zone}", np.nan) for row in found]
            x, summary = place + step * (number + 0.5) - 0.4, statistics(seconds)
            bar: Any = {
                "color": "#d9dee1" if is_one_run else colour,
                "ecolor": charts.INK,
                "capsize": 3,
            }
            axes.bar(
                x,
                summary["mean"],
                0.9 * step,
                yerr=summary["sd"] if summary["n"] > 1 else None,
                **bar,
            )
            spread = np.linspace(-0.3, 0.3, len(seconds) + 2)[1:-1]
            axes.scatter(x + step * spread, seconds, 14, dots, zorder=3, clip_on=False)
    axes.set_xticks(range(len(zones)), map(charts.shortened, zones))
    axes.set(
        xlabel="Zone", ylabel="Time in the zone (s)", ylim=(0, None), xlim=(-0.6, len(zones) - 0.4)
    )
    legend = ("Track", groups.track_colours) if is_one_run else (groups.by or "Run", groups.colours)
    charts.add_legend(figure, *legend)
    return figure


def plot_msd(groups: Groups) -> Figure:
    """Draw each track's mean squared displacement faintly, and each group's pooled with its fit."""
    figure, (axes,) = charts.panels(["Each track, and pooled"], (5.2, 3.6), 1)
    is_one_run, legend = len(groups.members) == 1 and not groups.by, {}
    for number, (name, members) in enumerate(groups.members.items()):
        found, colour = _pooled(members), charts.INK if is_one_run else hex_colour(number + 1)
        for track, member in enumerate(members[:_MOST_CURVES]):
            lags, squares, _ = found.curve(track)
            faint = member.colour if is_one_run else colour
            axes.plot(
                lags * found.period,
                np.where(squares > 0, squares, np.nan),
                color=faint,
                linewidth=0.6,
                alpha=0.45,
            )
        lags, squares, pairs = found.curve()
        axes.plot(
            lags * found.period,
            np.where(squares > 0, squares, np.nan),
            color=colour,
            linewidth=2.2,
            zorder=3,
        )
        fitted = fit(lags, squares, pairs, found.period, found.dims)
        diffusion, exponent = (fitted.get(key, np.nan) for key in ("diffusion", "exponent"))
        legend[f"{name}\nD = {diffusion:.3g} {groups.units}\u00b2/s\nexponent {exponent:.2f}"] = (
            colour
        )
    if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        raise TrackkitError(
            f"{groups.all[0].trial.name}: no target moves, so there is no displacement to plot."
        )
    axes.set(xscale="log", yscale="log", xlabel="Lag (s)", ylabel=f"MSD ({groups.units}\u00b2)")
    for axis, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1,) if limits[1] > 50 * limits[0] else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    charts.add_legend(figure, groups.by or "Pooled", legend)
    return figure


def _pooled(members: Sequence[Member]) -> Displacements:
    """Put the displacements of several trials together. Their frames must be equally far apart."""
    parts = [(trial, displacements_of(trial, paths)) for trial, paths in by_trial(members)]
    first_trial, first = parts[0]
    for trial, part in parts:
        if not np.isclose(part.period, first.period, rtol=0.01, atol=0):
            raise TrackkitError(
                f"{trial.name}: its frame rate is not that of {first_trial.name}, so "
                "their lags cannot be pooled."
            )
    sums, pairs = (np.vstack([part[n] for _, part in parts]) for n in (0, 1))
    return first._replace(sums=sums, pairs=pairs)
