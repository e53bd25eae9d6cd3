"""The figures that a lab publishes, from the paths of one run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from trackkit.analysis.movement import Movement, mean_squared_displacement, means_by_bin
from trackkit.analysis.paths import TargetPath
from trackkit.analysis.track_measures import TRACK_MEASURES, Span
from trackkit.errors import CallError, TrackkitError, counted, option
from trackkit.geometry.regions import Layout
from trackkit.io.tracks.arena import as_layout, read_layout
from trackkit.types import Floats

_MOVING_SIZES = 0.2  # In a second.
_LEAST_ERROR_SDS = 0.5
_MAX_ROWS = 10**7

Row = dict[str, Any]


def measure(
    times: ArrayLike,
    points: ArrayLike,
    *,
    arena: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    moving: float = 0.0,
    jitter: float | None = None,
) -> dict[str, float]:
    """Measure one target's distance, speed and time in each zone.

    `trackkit measure` gives nearly the same, but knows the rows' sds and the target's size too.

    Args:
        times: (N,) rising times, in seconds.
        points: (N, 2) positions in pixels, with NaN where the target was not seen.
        arena: An arena file, or a mapping with the same keys. Its `scale` gives the results' units.
        moving: The speed above which the target counts as moving, in those units a second.
        jitter: The sd of the positions' noise, in those units. By default it is measured.

    Returns:
        `seconds`, `distance`, `mean_speed`, `seconds_moving`, `seconds_seen` and `displacement`,
        and for each zone `seconds_in_NAME`, `entries_to_NAME` and `latency_to_NAME`.
    """
    clock, places = np.asarray(times, float), np.asarray(points, float)
    is_valid = clock.ndim == 1 and places.shape == (len(clock), 2) and np.isfinite(clock).all()
    if not (is_valid and (np.diff(clock) > 0).all() and np.isfinite(places).all(axis=1).any()):
        raise CallError("Give (N,) rising times, and (N, 2) positions of which some are finite.")
    layout = (
        read_layout(Path(arena)) if isinstance(arena, str | os.PathLike) else as_layout(arena or {})
    )
    path = TargetPath("", np.arange(len(clock)), clock, places, 0, 0)
    (row,) = measure_paths([path], layout, moving=moving, jitter=jitter)
    return {key: value for key, value in row.items() if isinstance(value, float)}


def layout_for(layout: Layout, unit: str) -> Layout:
    """Return the layout as it applies to a table in `unit`. One in metres needs no scale."""
    return layout if unit == "px" else Layout(layout.arenas, layout.zones, unit)


def measure_paths(
    paths: Sequence[TargetPath],
    layout: Layout,
    bin_seconds: float | None = None,
    moving: float | None = None,
    jitter: float | None = None,
    neighbours: bool = False,
) -> Iterator[Row]:
    """Yield the figures of each track, or of each time bin in which it has rows.

    Args:
        paths: One run's tracks.
        layout: The scale, the arenas and the zones.
        bin_seconds: The length of a bin. Bins count from the run's first row.
        moving: The least speed of a moving target, in the layout's units a second. By default it is
            a fifth of the targets' usual length.
        jitter: The sd of the positions' noise in those units, if it is not to be measured.
        neighbours: Whether to add the mean distance to the nearest target in the same arena.
    """
    if not paths:
        return
    scale, start = layout.units_per_pixel, min(path.times[0] for path in paths)
    usual_size = np.median([path.size for path in paths if path.size] or 0)
    least_speed = _MOVING_SIZES * usual_size if moving is None else moving / scale
    if bin_seconds and sum(np.ptp(path.times) for path in paths) / bin_seconds > _MAX_ROWS:
        raise TrackkitError(
            f"{option('bin')} would give over {_MAX_ROWS:,} rows. Choose a longer one."
        )
    arenas = [_arena_of(path, layout) for path in paths]
    nearest = _nearest_distances(paths, arenas) if neighbours else []
    for index, path in enumerate(paths):
        bins = np.array([start, np.inf])
        if bin_seconds:
            first, last = (path.times[[0, -1]] - start + 1e-6) // bin_seconds
            bins = start + bin_seconds * np.arange(first, last + 2)
        figures: dict[str, Floats] = {"seconds": np.zeros(len(bins) - 1)}
        if movement := movement_of(path, jitter and jitter / scale):
            figures = movement.figures(bins, layout.zones, float(least_speed))
            figures |= {key: scale * figures[key] for key in ("distance", "mean_speed")}
            figures |= _further_figures(movement, bins, scale, figures["distance"])
        if neighbours:
            figures["nearest_neighbour"] = scale * means_by_bin(path.times, nearest[index], bins)
        if bin_seconds:
            figures |= {"bin_start": bins[:-1], "bin_end": bins[1:]}
        for values in zip(*(column.tolist() for column in figures.values()), strict=True):
            row = {
                "track": path.track,
                "units": layout.units,
                **dict(zip(figures, values, strict=True)),
            }
            yield row | ({"arena": arenas[index]} if layout.arenas else {})


def _further_figures(
    movement: Movement, bins: Floats, scale: float, distances: Floats
) -> dict[str, Floats]:
    """Apply each of `TRACK_MEASURES` to each bin. A bin with no row gives NaN."""
    figures: dict[str, Floats] = {name: np.full(len(distances), np.nan) for name in TRACK_MEASURES}
    edges = np.searchsorted(movement.times, bins - 1e-6)
    for number in np.flatnonzero(np.diff(edges)):
        rows = slice(edges[number], edges[number + 1] + 1)
        span = Span(movement.times[rows], scale * movement.points[rows], distances[number])
        for name, function in TRACK_MEASURES.items():
            try:
                figures[name][number] = function(span)
            except Exception as error:
                rows_of_span = counted(len(span.times), "row")
                raise TrackkitError(
                    f"The measure `{name}` failed on {rows_of_span}: {error}"
                ) from error
    return figures


def movement_of(path: TargetPath, jitter: float | None = None) -> Movement | None:
    """Take the noise out of a path, or return None if the target was never seen."""
    if not np.isfinite(path.points).any():
        return None
    least_error = _LEAST_ERROR_SDS * path.sd if jitter is None else 0
    return Movement(path.times, path.points, least_error, jitter)


def columns(layout: Layout, has_bins: bool, neighbours: bool) -> list[str]:
    """List the keys that the rows of `measure_paths` may have, in the order of the table."""
    names = ["track", "units", "seconds", "distance", "mean_speed", "seconds_moving"]
    names += [
        f"{figure}_{zone}"
        for zone in layout.zones
        for figure in ("seconds_in", "entries_to", "latency_to")
    ]
    names += ["seconds_seen"] + ["arena"] * bool(layout.arenas) + ["nearest_neighbour"] * neighbours
    if taken := TRACK_MEASURES.keys() & {*names, "input", "bin_start", "bin_end"}:
        raise TrackkitError(f"The measure `{min(taken)}` has the name of a column. Rename it.")
    return names + ["bin_start", "bin_end"] * has_bins + list(TRACK_MEASURES)


def displacement_rows(paths: Sequence[TargetPath], layout: Layout) -> Iterator[Row]:
    """Yield each track's mean squared displacement at each lag, in the layout's units squared."""
    for path in paths:
        points = layout.units_per_pixel * path.points
        for lag, msd, pairs in mean_squared_displacement(path.frames, path.times, points).tolist():
            yield {
                "track": path.track,
                "units": layout.units,
                "lag_seconds": lag,
                "msd": msd,
                "pairs": pairs,
            }


def _arena_of(path: TargetPath, layout: Layout) -> str:
    """Name the arena in which a target spends most of its time, if there is one."""
    points = path.points[np.isfinite(path.points).all(axis=1)]
    points = points[:: len(points) // 100 + 1]
    counts = {name: np.sum(arena.depth(points) >= 0) for name, arena in layout.arenas.items()}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ""


def _nearest_distances(paths: Sequence[TargetPath], arenas: Sequence[str]) -> list[Floats]:
    """Return, for each path, the (N,) distance in each row to the nearest other in its arena."""
    lengths, points = (
        [len(path.frames) for path in paths],
        np.vstack([path.points for path in paths]),
    )
    known, distances = np.isfinite(points).all(axis=1), np.full(len(points), np.inf)
    if known.any():
        # Other frames and other arenas are put farther away than any two positions are.
        reach = 2 * np.ptp(points[known]) + 1
        numbers = np.repeat(np.unique_inverse(np.array(arenas)).inverse_indices, lengths)
        frames = np.concatenate([path.frames for path in paths])
        places = np.column_stack([points, 2 * reach * frames, 2 * reach * numbers])[known]
        distances[known] = KDTree(places).query(places, 2, distance_upper_bound=reach)[0][:, 1]
    return np.split(distances, np.cumsum(lengths)[:-1])
