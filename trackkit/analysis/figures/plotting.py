"""Choosing a figure, and the groups that it compares."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from trackkit.analysis.figures import curves, plans, trees
from trackkit.analysis.figures.groups import Groups
from trackkit.analysis.results.trials import Trials, each_trial
from trackkit.errors import CallError, option, suggest
from trackkit.io.files import atomic_write
from trackkit.render.charts import check_format, figure_bytes, styled

KINDS = {
    "paths": plans.plot_paths,
    "heatmap": plans.plot_heat_maps,
    "speed": curves.plot_speeds,
    "zones": curves.plot_zones,
    "msd": curves.plot_msd,
    "lineage": trees.plot_lineage,
}


def plot_tracks(
    trials: Trials,
    kind: str,
    *,
    by: str | None = None,
    angles: Mapping[str, Sequence[str]] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a figure, as `trackkit plot` does, and return it as matplotlib's.

    Args:
        trials: A `Trial` or a `TrackTable`, or several.
        kind: `paths`, `heatmap`, `speed`, `zones`, `msd`, `lineage` or `angles`.
        by: One of the trials' notes, or `label`, `arena` or `landmark`, whose groups are compared.
        angles: For that figure, as `kinematics` takes them.
        output: A PNG, SVG or PDF file to write it to, with its text as text.
    """
    if kind not in (kinds := [*KINDS, "angles"]):
        raise CallError(f"There is no figure '{kind}'. {suggest(kind, kinds)}")
    if bool(angles) != (kind == "angles") or (angles and by):
        named = option("angle", python="angles")
        raise CallError(f"{named} goes with the figure `angles`, which takes no {option('by')}.")
    file_format, given = check_format(Path(output)) if output else "", list(each_trial(trials))
    with styled():
        figure = curves.plot_angles(given, angles) if angles else KINDS[kind](Groups(given, by))
    if output:
        data = figure_bytes(figure, file_format)
        with atomic_write(Path(output)) as draft:
            draft.write_bytes(data)
    return figure
