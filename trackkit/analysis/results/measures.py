"""The figures that a lab publishes, and the events behind them, for each track of some trials."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from trackkit.analysis.results import events
from trackkit.analysis.results.lineage import has_lineage, lineage_of
from trackkit.analysis.results.movement import Movement
from trackkit.analysis.results.paths import TargetPath, usual
from trackkit.analysis.results.rows import Rows
from trackkit.analysis.results.shelters import with_hidden_rows
from trackkit.analysis.results.trials import Trial, Trials, each_trial
from trackkit.analysis.track_measures import TRACK_MEASURES, Span
from trackkit.errors import CallError, TrackkitError, counted, option
from trackkit.track_table import TrackTable
from trackkit.types import Floats

_MOVING_SIZES = 0.2  # In a second. A target of unknown size counts as one unit long, or one metre.
_TIME_LAPSE_SIZES = 0.05  # In a frame, where frames are over a second apart.
_WANDERING_SIZES, _WANDERING_PIXELS = 0.04, 1.5  # Slow jitter's sd is at most the larger of these.
_MAX_ROWS = 10**7
_MOSTLY_SEEN = 0.8
_MOST_WARNED_OF = 100  # Tracks. Among more, some are always seen only briefly.
_FIRST_COLUMNS = "input", "track", "units", "seconds", "distance", "mean_speed", "seconds_moving"
_FAMILY_COLUMNS = "parent", "generation", "cycle_seconds"
_EVENT_COLUMNS = "input", "track", "event", "name", "start", "end"

log = logging.getLogger(__name__)


class Measures(NamedTuple):
    """What `measure_tracks` gives, with the columns that `docs/measuring.md` lists.

    Attributes:
        tracks: A row for each track, or for each of its bins.
        events: A row for each visit, crossing and bout of stillness.
    """

    tracks: Rows
    events: Rows


def measure_tracks(
    trials: Trials,
    *,
    bin_seconds: float | None = None,
    moving: float | None = None,
    jitter: float | None = None,
    least_visit: float = 0.0,
    least_still: float = 1.0,
    neighbours: bool = False,
) -> Measures:
    """Measure each track's distance, speed, zones and lines, as `trackkit measure` does.

    Args:
        trials: A `Trial` or a `TrackTable`, or several.
        bin_seconds: The length of the spans of time that each get a row.
        moving: The least speed of a moving target, in the results' units. By default it is a fifth
            of the targets' length in a second, or in time-lapse a twentieth in a frame.
        jitter: The sd of the positions' noise in the results' units, if it is not to be measured.
        least_visit: A shorter visit to a zone counts for nothing, in seconds.
        least_still: The same for a bout of stillness.
        neighbours: Whether to add the mean distance to the nearest target in the same arena.
    """
    if not all(value >= 0 for value in (moving or 0, jitter or 0, least_visit, least_still)):
        raise CallError("A speed, an sd or a least duration must be a number from 0.")
    if bin_seconds is not None and not bin_seconds > 0:
        raise CallError(f"{option('bin', python='bin_seconds')} must be above 0.")
    result = Measures(Rows(_FIRST_COLUMNS), Rows(_EVENT_COLUMNS))
    options = bin_seconds, moving, jitter, least_visit, least_still, neighbours
    for trial in each_trial(trials):
        _Measurer(trial, *options).add_to(result)
    return result


def measure(
    times: ArrayLike,
    points: ArrayLike,
    *,
    arena: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    moving: float = 0.0,
    jitter: float | None = None,
) -> dict[str, float]:
    """Measure one target's distance, speed and time in each zone.

    `measure_tracks` gives nearly the same, but knows the rows' sds and the target's size too.

    Args:
        times: (N,) rising times, in seconds.
        points: (N, 2) positions in pixels, with NaN where the target was not seen.
        arena: An arena file, or a mapping with the same keys. Its `scale` gives the results' units.
        moving: The speed above which the target counts as moving, in those units a second.
        jitter: The sd of the positions' noise, in those units. By default it is measured.

    Returns:
        `seconds`, `distance`, `mean_speed`, `seconds_moving`, `seconds_seen` and `displacement`,
        for each zone `seconds_in_NAME`, `entries_to_NAME` and `latency_to_NAME`, and for each line
        `forward_over_NAME` and `back_over_NAME`.
    """
    clock, places = np.asarray(times, float), np.asarray(points, float)
    is_valid = clock.ndim == 1 and places.shape == (len(clock), 2) and np.isfinite(clock).all()
    if not (is_valid and (np.diff(clock) > 0).all() and np.isfinite(places).all(axis=1).any()):
        raise CallError("Give (N,) rising times, and (N, 2) positions of which some are finite.")
    frames = np.arange(len(clock))
    columns = {"frame": frames, "time": clock, "track": 0 * frames, "x": places[:, 0]}
    trial = Trial(TrackTable(columns | {"y": places[:, 1]}), arena=arena)
    (row,) = measure_tracks(trial, moving=moving, jitter=jitter).tracks
    return {key: value for key, value in row.items() if isinstance(value, float)}


@dataclass
class _Measurer:
    """Measures one trial. The fields are the arguments of `measure_tracks`."""

    trial: Trial
    bin_seconds: float | None
    moving: float | None
    jitter: float | None
    least_visit: float
    least_still: float
    neighbours: bool
    _factor: float = field(init=False, default=1.0)  # The results' units in one of the table's.

    def add_to(self, result: Measures) -> None:
        trial, paths = self.trial, self.trial.paths
        result.tracks.expect(self._columns(), trial)
        result.events.expect(["video"], trial)
        if not paths:
            log.warning("%s: it has no tracks, so it gets no row.", trial.name)
            return
        if self.bin_seconds and sum(np.ptp(p.times) for p in paths) / self.bin_seconds > _MAX_ROWS:
            raise TrackkitError(
                f"{option('bin')} would give over {_MAX_ROWS:,} rows. Choose a longer one."
            )
        some = np.vstack([path.seen[:1] for path in paths[:: len(paths) // 50 + 1]])
        self._factor = trial.scale.usual_factor(some) if len(some) else 1.0
        start, families = trial.first_time(paths), self._families()
        nearest, least_speed = (
            _nearest_distances(trial) if self.neighbours else [],
            self._least_speed(),
        )
        for number, path in enumerate(paths):
            bins, keys = self._bins(path, start), trial.keys_of(path)
            figures: dict[str, Floats] = {"seconds": np.zeros(len(bins) - 1)}
            if movement := self._movement(path):
                happened = list(self._events(movement, least_speed))
                figures = self._figures(movement, happened, bins, least_speed)
                result.events.add(_event_rows(happened), {n: keys[n] for n in keys if n != "units"})
            if self.neighbours:
                figures["nearest_neighbour"] = _means_by_bin(path.times, nearest[number], bins)
            if self.bin_seconds:
                figures |= {"bin_start": bins[:-1], "bin_end": bins[1:]}
            keys |= families.get(path.track, {})
            keys |= {} if path.begin is None else {"trial_start": path.begin}
            keys |= {"speed_units": trial.speed_units} if trial.speed_units else {}
            by_bin = zip(*(column.tolist() for column in figures.values()), strict=True)
            result.tracks.add((dict(zip(figures, row, strict=True)) for row in by_bin), keys)

    def _families(self) -> dict[str, dict[str, Any]]:
        """Give each cell's mother, its generation, and the time from its birth to its division."""
        if not has_lineage(self.trial.table):
            return {}
        cells, starts = (
            lineage_of(self.trial.table),
            {p.track: p.times[0] for p in self.trial.paths},
        )
        families: dict[str, dict[str, Any]] = {}
        for track, cell in cells.items():
            ends = [starts[name] for name in cell.daughters if name in starts]
            cycle = (
                min(ends) - starts[track] if cell.parent and ends and track in starts else np.nan
            )
            families[track] = dict(
                zip(_FAMILY_COLUMNS, (cell.parent, cell.generation, cycle), strict=True)
            )
        return families

    def _columns(self) -> list[str]:
        layout = self.trial.layout
        names = [
            f"{n}_{zone}"
            for zone in layout.zones
            for n in ("seconds_in", "entries_to", "latency_to")
        ]
        names += [f"{way}_over_{line}" for line in layout.lines for way in ("forward", "back")]
        names += ["seconds_seen", *["arena"] * bool(layout.arenas)]
        names += ["nearest_neighbour"] * self.neighbours + ["bin_start", "bin_end"] * bool(
            self.bin_seconds
        )
        names += _FAMILY_COLUMNS * has_lineage(self.trial.table)
        if taken := TRACK_MEASURES.keys() & {*_FIRST_COLUMNS, *names, "video"}:
            raise TrackkitError(f"The measure `{min(taken)}` has the name of a column. Rename it.")
        return [*names, *TRACK_MEASURES, "video"]

    def _least_speed(self) -> float:
        """Return the speed above which a target is moving, in the scale's units a second."""
        trial = self.trial
        if self.moving is not None:
            return self.moving / trial.speed_factor
        if trial.scale.camera:
            return _MOVING_SIZES * trial.scale.factors[0]
        size = usual(np.array([path.size for path in trial.paths if path.size]))
        period = usual(np.array([path.period for path in trial.paths if path.period]))
        sizes = _TIME_LAPSE_SIZES / period if period > 1 else _MOVING_SIZES
        return sizes * (size or 1) * self._factor

    def _bins(self, path: TargetPath, start: float) -> Floats:
        if not self.bin_seconds:
            return np.array([start, np.inf])
        first, last = (path.times[[0, -1]] - start + 1e-6) // self.bin_seconds
        return start + self.bin_seconds * np.arange(first, last + 2)

    def _movement(self, path: TargetPath) -> Movement | None:
        trial = self.trial
        filled = with_hidden_rows(path, trial.layout.zones, trial.name)
        if len(trial.paths) <= _MOST_WARNED_OF and (share := filled.is_seen.mean()) < _MOSTLY_SEEN:
            message = (
                "%s: track %s was seen in only %.0f%% of its rows, so it may have gone farther."
            )
            log.warning(message, trial.name, path.track, 100 * share)
        if not len(known := np.flatnonzero(filled.is_seen)):
            return None
        least = _WANDERING_PIXELS if trial.table.units == "px" else usual(path.sds)
        jitter = self.jitter and self.jitter / self._factor
        movement = Movement(filled, trial.scale, max(_WANDERING_SIZES * path.size, least), jitter)
        movement.is_seen = path.is_seen[known[0] : known[-1] + 1]
        return movement

    def _events(self, movement: Movement, least_speed: float) -> Iterator[tuple[str, str, Floats]]:
        """Yield each kind of event with its name and its spans."""
        for name, zone in self.trial.layout.zones.items():
            yield "zone", name, events.lasting(events.visits(movement, zone), self.least_visit)
        for name, ends in self.trial.layout.lines.items():
            both_ways = events.crossings(movement, ends, self.trial.is_y_down)
            for way, times in zip(("forward", "back"), both_ways, strict=True):
                yield way, name, np.column_stack([times, times])
        yield (
            "still",
            "",
            events.lasting(events.still_bouts(movement, least_speed), self.least_still),
        )

    def _figures(
        self,
        movement: Movement,
        happened: Sequence[tuple[str, str, Floats]],
        bins: Floats,
        least_speed: float,
    ) -> dict[str, Floats]:
        """Return each figure for the B spans between (B + 1,) times."""
        durations = movement.durations

        def by_bin(running_total: Floats) -> Floats:
            totals = np.interp(bins, movement.edges, running_total)
            return totals[1:] - totals[:-1]

        seconds, distance = by_bin(movement.edges), by_bin(movement.travelled)
        figures = {
            "seconds": seconds,
            "distance": distance,
            "mean_speed": self.trial.speed_factor
            * distance
            / np.where(seconds > 0, seconds, np.nan),
            "seconds_moving": by_bin(
                np.append(0, np.cumsum(durations * movement.is_moving(least_speed)))
            ),
            "seconds_seen": by_bin(np.append(0, np.cumsum(durations * movement.is_seen))),
        }
        for event, name, spans in happened:
            if event == "zone":
                figures[f"seconds_in_{name}"] = events.seconds_within(spans, bins)
                figures[f"entries_to_{name}"] = events.counts_within(spans[:, 0], bins)
                figures[f"latency_to_{name}"] = events.latencies(spans, bins)
            elif event != "still":
                figures[f"{event}_over_{name}"] = events.counts_within(spans[:, 0], bins)
        return figures | _further_figures(
            movement.times, self.trial.scale(movement.points), bins, distance
        )


def _event_rows(happened: Sequence[tuple[str, str, Floats]]) -> list[dict[str, Any]]:
    rows = [
        {"event": event, "name": name, "start": start, "end": end}
        for event, name, spans in happened
        for start, end in spans.tolist()
    ]
    return sorted(rows, key=lambda row: row["start"])


def _further_figures(
    times: Floats, points: Floats, bins: Floats, distances: Floats
) -> dict[str, Floats]:
    """Apply each of `TRACK_MEASURES` to each bin. A bin with no row gives NaN."""
    figures: dict[str, Floats] = {name: np.full(len(distances), np.nan) for name in TRACK_MEASURES}
    edges = np.searchsorted(times, bins - 1e-6)
    for number in np.flatnonzero(np.diff(edges)):
        rows = slice(edges[number], edges[number + 1] + 1)
        span = Span(times[rows], points[rows], distances[number])
        for name, function in TRACK_MEASURES.items():
            try:
                figures[name][number] = function(span)
            except Exception as error:
                rows_of_span = counted(len(span.times), "row")
                raise TrackkitError(
                    f"The measure `{name}` failed on {rows_of_span}: {error}"
                ) from error
    return figures


def _nearest_distances(trial: Trial) -> list[Floats]:
    """Return, for each path, the (N,) distance in each row to the nearest other in its arena."""
    paths = trial.paths
    lengths, points = (
        [len(p.frames) for p in paths],
        trial.scale(np.vstack([p.points for p in paths])),
    )
    known, distances = np.isfinite(points).all(axis=1), np.full(len(points), np.inf)
    if known.any():
        # Other frames, arenas and landmarks are put farther away than any two positions are.
        reach = 2 * np.ptp(points[known]) + 1
        groups = np.array([repr((path.arena, path.landmark)) for path in paths])
        numbers = np.repeat(np.unique_inverse(groups).inverse_indices, lengths)
        frames = np.concatenate([path.frames for path in paths])
        places = np.column_stack([points, 2 * reach * frames, 2 * reach * numbers])[known]
        distances[known] = KDTree(places).query(places, 2, distance_upper_bound=reach)[0][:, 1]
    return np.split(distances, np.cumsum(lengths)[:-1])


def _means_by_bin(times: Floats, values: Floats, bins: Floats) -> Floats:
    """Average the finite (N,) values within each span between rising `bins`, or give NaN."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    spans = pairwise(np.searchsorted(times, bins - 1e-6))
    return np.array([values[a:b].mean() if b > a else np.nan for a, b in spans])
