"""`Trial`: one table of tracks, with all else that its results depend on."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from trackkit.analysis.results.paths import TargetPath, bodies_of, paths_of
from trackkit.analysis.results.units import Scale
from trackkit.errors import CallError, TrackkitError, abbreviated_list, option, suggest
from trackkit.geometry.cameras import Camera
from trackkit.geometry.regions import Layout
from trackkit.io.tracks.arena import as_layout, read_layout
from trackkit.render.colours import colour_numbers
from trackkit.track_table import TrackTable
from trackkit.types import Floats, Mask

ASSUMED_FPS = 30.0
_OUT_OF_SCALE = 8.0  # A zone so many times farther or wider than the positions is in other units.

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Trial:
    """A table of tracks, and how it is to be measured.

    Attributes:
        table: From `read_tracks` or `TrackTable.from_estimates`.
        arena: An arena file, or a mapping with its keys.
        camera: A calibration, which puts each box's feet on the ground, in metres.
        pixel_size: A pixel's width, its height and their unit, for want of any other scale.
        units: The results' unit of length, if not that of the scale.
        speed_units: Such as `km/h`. By default it is the unit of length in a second.
        fps: The frame rate, which overrides the table's times.
        begin: The time at which the trial begins, or `seen` for when a target first is in its
            arena. The results' times then count from there.
        duration: Its length in seconds.
        landmarks: Those to measure, in place of the mean of all.
        least_score: A pose estimator's point with a lower score is a gap.
        first_frame: The frame from which latencies and bins count, if the table's rows begin later.
        video: The path of the footage.
        notes: The user's own columns, such as `group`, which are copied to every result.
    """

    table: TrackTable
    _: KW_ONLY
    arena: Layout | Mapping[str, Any] | str | os.PathLike[str] | None = None
    camera: Camera | None = None
    pixel_size: tuple[float, float, str] | None = None
    units: str | None = None
    speed_units: str | None = None
    fps: float | None = None
    begin: float | Literal["seen"] | None = None
    duration: float | None = None
    landmarks: Sequence[str] = ()
    least_score: float = 0.3
    first_frame: int | None = None
    video: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.table, TrackTable):
            raise CallError("Give a table, from `read_tracks` or `TrackTable.from_estimates`.")
        if isinstance(self.landmarks, str):
            object.__setattr__(self, "landmarks", [self.landmarks])
        if isinstance(self.begin, str) and self.begin != "seen":
            raise CallError(f"{option('begin')} is a time in seconds, or `seen`.")
        if not all(number is None or number > 0 for number in (self.fps, self.duration)):
            raise CallError(f"{option('fps')} and {option('duration')} must be above 0.")

    @property
    def name(self) -> str:
        """What the results and the messages call it."""
        return self.table.source

    @cached_property
    def layout(self) -> Layout:
        """The arenas, zones and lines, which are in the units of the table's own positions."""
        if isinstance(self.arena, str | os.PathLike):
            return read_layout(Path(self.arena))
        return as_layout(self.arena or {})

    @property
    def is_y_down(self) -> bool:
        """Whether y grows downwards in the table's positions, as it does in a picture."""
        return self.table.units != "m" and not self.table.has_depth

    @cached_property
    def scale(self) -> Scale:
        """The map to the results' units."""
        layout, units = self.layout, self.table.units
        scale = Scale(layout.units, (layout.units_per_pixel,) * 2)
        if units != "px":
            scale = Scale(units)
            if self.camera or layout.units != "px":
                message = (
                    "%s: it is in %s, so no scale or calibration is used, and zones are in %s."
                )
                log.warning(message, self.name, *["metres" if units == "m" else units] * 2)
        elif self.camera:
            scale = Scale("m", camera=self.camera)
        elif self.pixel_size and layout.units == "px":
            scale = Scale(self.pixel_size[2], self.pixel_size[:2])
        return scale.converted(self.units, self.name)

    @cached_property
    def speed_factor(self) -> float:
        """What a speed in the scale's units a second is multiplied by, in the results."""
        return self.scale.speed_factor(self.speed_units, self.name)

    @property
    def speed_name(self) -> str:
        """The unit of the results' speeds."""
        return self.speed_units or f"{self.scale.units}/s"

    @cached_property
    def point_paths(self) -> list[TargetPath]:
        """The path of each track, or of each of its landmarks, within the trial."""
        table, times = self.table, self._times()
        is_seen = table.is_measured
        if "landmark" in table:
            is_seen = is_seen & ~(table.confidence < self.least_score)
        points = self._places()
        if self.scale.camera:
            is_seen = self._on_the_ground(points, is_seen)
        paths = paths_of(table, times, np.where(is_seen[:, None], points, np.nan))
        self._check_regions(points[is_seen])
        if self.layout.arenas:
            paths = [replace(path, arena=self.layout.arena_of(path.seen)) for path in paths]
        return self._within_trial(paths)

    @cached_property
    def paths(self) -> list[TargetPath]:
        """The paths to measure: each track's, or those of its chosen `landmarks`."""
        if not self.landmarks:
            return bodies_of(self.point_paths) if "landmark" in self.table else self.point_paths
        self.check_landmarks(self.landmarks)
        return [path for path in self.point_paths if path.landmark in self.landmarks]

    @cached_property
    def track_numbers(self) -> dict[str, int]:
        """The number that gives each track its colour, by its id as text."""
        ids = np.unique(self.table["track"])
        return dict(zip(map(str, ids.tolist()), colour_numbers(ids).tolist(), strict=True))

    def check_landmarks(self, names: Iterable[str]) -> None:
        """Refuse a name that is not among the table's landmarks."""
        known = dict.fromkeys(path.landmark for path in self.point_paths if path.landmark)
        for name in names:
            if name not in known:
                raise TrackkitError(f"{self.name}: no landmark '{name}'. {suggest(name, known)}")

    def keys_of(self, path: TargetPath) -> dict[str, Any]:
        """Return the cells that say whose a row of results is."""
        keys = {"input": self.name, "track": path.track, "units": self.scale.units}
        further = {"landmark": path.landmark, "label": path.label, "arena": path.arena}
        return keys | {name: value for name, value in further.items() if value}

    def first_time(self, paths: Sequence[TargetPath]) -> float:
        """Return the time from which some paths' bins and latencies count."""
        first = min(paths, key=lambda path: path.times[0])
        if first.begin is not None:
            return 0.0
        known = 0 if self.first_frame is None and "time" not in self.table else self.first_frame
        longest = max(paths, key=lambda path: len(path.frames))
        period = np.ptp(longest.times) / max(int(np.ptp(longest.frames)), 1)
        earlier = 0 if known is None else max(int(first.frames[0]) - known, 0)
        time = float(first.times[0] - earlier * period)
        return 0.0 if earlier and abs(time) < period / 2 else time

    def _times(self) -> Floats:
        if "time" in self.table and not self.fps:
            return self.table["time"]
        if not self.fps and len(self.table):
            message = "%s: it states no frame rate, so its times assume %g a second. Give %s."
            log.warning(message, self.name, ASSUMED_FPS, option("fps"))
        return self.table["frame"] / (self.fps or ASSUMED_FPS)

    def _places(self) -> Floats:
        """Return each row's (N, 2 or 3) place: in the scene if it is known, and by its feet."""
        table, points = self.table, self.table.positions
        if "scene_x" in table and "scene_y" in table:
            points = np.column_stack([table["scene_x"], table["scene_y"]])
        if self.scale.camera and table.boxes is not None:
            feet = table.boxes[:, :2] + table.boxes[:, 2:] * (0.5, 1)
            return points + feet - table.positions
        return np.column_stack([points, table["z"]]) if table.has_depth else points

    def _on_the_ground(self, points: Floats, is_seen: Mask) -> Mask:
        is_in_sky = is_seen & np.isnan(self.scale(np.nan_to_num(points))).any(axis=1)
        if count := int(is_in_sky.sum()):
            message = "%s: %d rows are above the calibration's horizon, and are taken for gaps."
            log.warning(message, self.name, count)
        return is_seen & ~is_in_sky

    def _check_regions(self, points: Floats) -> None:
        """Warn of zones and lines that seem to be in pixels, for a table that is not."""
        outlines = {name: zone.outline for name, zone in self.layout.zones.items()}
        if self.table.units == "px" or not len(points := points[np.isfinite(points[:, 0]), :2]):
            return
        reach = _OUT_OF_SCALE * max(np.abs(points).max(), 1e-9)
        named = (outlines | dict(self.layout.lines)).items()
        if far := [name for name, corners in named if np.abs(corners).max() > reach]:
            log.warning(
                "%s: it is in %s, and these reach far beyond its positions: %s. If they were drawn "
                "in pixels, measure the table in pixels, with %s.",
                *(self.name, "metres" if self.table.units == "m" else self.table.units),
                *(abbreviated_list(far), option("calibration", python="camera")),
            )

    def _within_trial(self, paths: list[TargetPath]) -> list[TargetPath]:
        """Cut the paths to the trial, and count their times from its beginning."""
        if not paths or (self.begin is None and self.duration is None):
            return paths
        first_row = self.first_time(paths)
        begins: dict[str, float] = {}
        for path in paths if self.begin == "seen" else ():
            times, arena = path.times[path.is_seen], self.layout.arenas.get(path.arena)
            is_inside = arena.depth(path.seen[:, :2]) >= 0 if arena else True
            first_seen = times.min(initial=np.inf, where=is_inside)
            begins[path.arena] = min(begins.get(path.arena, np.inf), first_seen)
        kept = []
        for path in paths:
            begin = begins.get(path.arena, first_row if self.begin is None else self.begin)
            begin = float(begin if np.isfinite(begin) else first_row)
            times = path.times - begin
            is_within = (times > -1e-6) & (times < (self.duration or np.inf) - 1e-6)
            if is_within.any():
                kept.append(replace(path, times=times, begin=begin).where(is_within))
        last = max((path.times[-1] + path.period for path in kept), default=0)
        if last < 0.98 * (self.duration or 1e-9):
            log.warning("%s: its rows end %.3g s after the trial begins.", self.name, last)
        return kept


Trials = Trial | TrackTable | Iterable[Trial | TrackTable]


def each_trial(given: Trials) -> Iterator[Trial]:
    """Yield one or several trials. A bare table is a trial with no arena."""
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        yield each if isinstance(each, Trial) else Trial(each)
