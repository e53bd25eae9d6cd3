"""`TrackTable`: the rows of a run, and the one definition of what they mean."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trackkit.errors import CallError, TrackkitError, suggest
from trackkit.types import (
    STATUSES,
    Array,
    Estimate,
    Floats,
    GroundEstimate,
    Indices,
    LandmarkEstimate,
    Mask,
)

TRACKED, OCCLUDED, LOST = range(len(STATUSES))
DOUBTFUL_BELOW = 0.8
"""The confidence below which a row needs a look."""

BOX_COLUMNS = ("frame", "time", "track", "status", "confidence", "x", "y", "w", "h", "sd_x", "sd_y")
_COLUMN_TYPES = {"frame": int, "track": int, "status": str, "landmark": str, "label": str}
_GROUND_COLUMNS = ("frame", "time", "track", "status", "x", "y", "sd_x", "sd_y", "corr", "height")
_SPLIT_SD = 0.11  # In lengths. The place of a hidden animal is less certain.
_SPLIT_ABOVE = 0.5  # The confidence of an animal that touches another, and is not guessed.


@dataclass(frozen=True, eq=False)
class TrackTable:
    """The N rows of a run: one for each target, or each landmark, in each frame.

    `table["x"]` gives a column, `"x" in table` tells whether there is one, and `len(table)` is N.
    Get a table from `read_tracks` or `TrackTable.from_estimates`.

    Attributes:
        columns: The CSV's columns in its order, each an (N,) array. An empty cell is NaN.
        units: Those of `x` and `y`: `px`, `m` on the ground, or what another tool's file states.
        source: What messages call it, such as its file's path.
        lines: (N,) the line of that file on which each row is, if it came from one.
        appearance: (N, K) what each target looked like, if the tracker said. See `Estimate`.
    """

    columns: Mapping[str, Array]
    units: str = "px"
    source: str = "tracks"
    lines: Indices | None = field(default=None, repr=False)
    appearance: Floats | None = field(default=None, repr=False)

    @classmethod
    def from_estimates(cls, estimates: Iterable[Any]) -> "TrackTable":
        """Gather what `track`, `track_landmarks`, `track_ground` or an `OnlineTracker` gave."""
        rows: list[dict[str, Any]] = []
        kinds: set[type] = set()
        appearances = []
        for estimate in estimates:
            rows += _rows_of(estimate)
            kinds.add(type(estimate))
            appearances.append(getattr(estimate, "appearance", None))
        if len(kinds) > 1:
            raise CallError("A table holds one kind of estimate: boxes, landmarks or places.")
        names = dict.fromkeys(name for row in rows for name in row) or dict.fromkeys(BOX_COLUMNS)
        columns: dict[str, Array] = {
            name: np.array([row.get(name, np.nan) for row in rows], _COLUMN_TYPES.get(name, float))
            for name in names
        }
        has_appearance = appearances and all(row is not None for row in appearances)
        appearance = np.array(appearances) if has_appearance else None
        return cls(columns, "m" if GroundEstimate in kinds else "px", appearance=appearance)

    def __len__(self) -> int:
        return len(self.columns["frame"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        if not isinstance(name, str):
            raise CallError("A table is indexed by a column's name. To select rows, use `where`.")
        if name not in self.columns:
            raise TrackkitError(
                f"{self.source}: it has no column '{name}'. {suggest(name, self.columns)}"
            )
        return self.columns[name]

    def to_pandas(self) -> Any:
        """Copy it into a `pandas.DataFrame` with the CSV's columns. pandas must be installed."""
        try:
            import pandas as pd
        except ImportError as error:
            raise TrackkitError("`to_pandas` needs pandas. Run `pip install pandas`.") from error
        return pd.DataFrame(dict(self.columns))

    def where(self, kept: Mask | Indices) -> "TrackTable":
        """Select the rows that an (N,) mask marks, or that some indices list."""
        return replace(
            self,
            columns={name: column[kept] for name, column in self.columns.items()},
            lines=None if self.lines is None else self.lines[kept],
            appearance=None if self.appearance is None else self.appearance[kept],
        )

    def by_track(self) -> dict[Any, Indices]:
        """Return the numbers of each track's rows, by rising frame, under the track's id."""
        return self._grouped("track")

    def by_landmark(self) -> dict[str, Indices]:
        """Return the numbers of each landmark's rows, by rising frame, under its name."""
        return self._grouped("landmark")

    @cached_property
    def positions(self) -> Floats:
        """Where each row's target is, as (N, 2): its centroid, else its box's centre, or x, y."""
        if "cx" in self and "cy" in self:
            return self._stacked("cx", "cy")
        corners = self._stacked("x", "y")
        return corners if self.boxes is None else corners + self.boxes[:, 2:] / 2

    @cached_property
    def has_depth(self) -> bool:
        """Whether its points have a `z` that varies."""
        depths = self["z"] if "z" in self and self["z"].dtype.kind == "f" else np.zeros(0)
        return len(depths) > 0 and bool(np.fmax.reduce(depths) > np.fmin.reduce(depths))

    @cached_property
    def boxes(self) -> Floats | None:
        """The (N, 4) x, y, w and h in pixels, or None for a table of points."""
        return self._stacked("x", "y", "w", "h") if "w" in self and "h" in self else None

    @cached_property
    def sizes(self) -> Floats:
        """Each target's length, as (N,): its body's, else its box's longer side, or else 1."""
        sides = np.ones(len(self)) if self.boxes is None else np.maximum(self["w"], self["h"])
        return (
            np.where(np.isnan(self["length"]), sides, self["length"]) if "length" in self else sides
        )

    @cached_property
    def sd(self) -> Floats:
        """The (N, 2) standard deviations of `positions`, which are 0 if the table has none."""
        return np.column_stack([self._column_or(name, 0) for name in ("sd_x", "sd_y")])

    @property
    def confidence(self) -> Floats:
        """The (N,) confidences, which are 1 if the table has none."""
        return self._column_or("confidence", 1)

    @cached_property
    def status_codes(self) -> Indices:
        """The (N,) statuses as 0 for `tracked`, 1 for `occluded` and 2 for `lost`."""
        if "status" not in self:
            return np.full(len(self), TRACKED)
        return OCCLUDED * (self["status"] == "occluded") + LOST * (self["status"] == "lost")

    @cached_property
    def is_measured(self) -> Mask:
        """Which of the N positions were seen, and are not guesses.

        Those are the `tracked` rows, and the rows of touching animals that could be told apart.
        """
        is_seen = self.status_codes == TRACKED
        if "heading" in self and "confidence" in self:
            is_seen |= (self.status_codes == OCCLUDED) & (self.confidence > _SPLIT_ABOVE)
        if all(name in self for name in ("heading", "length", "sd_x")):
            # A doubt about a touching animal's id does not make its place a guess.
            is_placed = self["sd_x"] < _SPLIT_SD * self["length"]
            is_seen |= (self.status_codes == OCCLUDED) & is_placed
        return is_seen & np.isfinite(self.positions).all(axis=1)

    @cached_property
    def is_doubtful(self) -> Mask:
        """Which of the N rows need a look: those not `tracked`, or with a confidence below 0.8."""
        return (self.status_codes != TRACKED) | (self.confidence < DOUBTFUL_BELOW)

    def _place_of(self, row: int) -> str:
        return self.source if self.lines is None else f"{self.source}, line {self.lines[row]}"

    def check_one_row_a_frame(self) -> None:
        """Raise `TrackkitError` if a track, or a track's landmark, has two rows in one frame."""
        keys = [self[name] for name in ("frame", "landmark", "track") if name in self]
        order = np.lexsort(keys)
        is_repeat = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
        if is_repeat.any():
            row = int(order[is_repeat.argmax() + 1])
            part = f"'{self['landmark'][row]}' of " if "landmark" in self else ""
            raise TrackkitError(
                f"{self._place_of(row)}: a second row of {part}track {self['track'][row]} in one "
                "frame."
            )

    def _stacked(self, *names: str) -> Floats:
        return np.column_stack([self[name] for name in names]).astype(float, copy=False)

    def _column_or(self, name: str, default: float) -> Floats:
        return self[name] if name in self else np.full(len(self), float(default))

    def _grouped(self, name: str) -> dict[Any, Indices]:
        """Group the rows by a column's values, in the order in which those first appear."""
        values, first_rows, groups = np.unique(self[name], return_index=True, return_inverse=True)
        rows = np.split(np.lexsort((self["frame"], groups)), np.cumsum(np.bincount(groups))[:-1])
        return {values[group].item(): rows[group] for group in np.argsort(first_rows)}


def _rows_of(estimate: Any) -> Iterator[dict[str, Any]]:
    """Yield an estimate's rows, with the columns of its CSV."""
    if isinstance(estimate, Estimate):
        fields = vars(estimate) | estimate.box._asdict()
        names = *BOX_COLUMNS, *["label"] * (estimate.label is not None)
        yield {name: fields[name] for name in names} | dict(estimate.extras)
    elif isinstance(estimate, GroundEstimate):
        yield {name: getattr(estimate, name) for name in _GROUND_COLUMNS}
    elif isinstance(estimate, LandmarkEstimate):
        body = {"frame": estimate.frame, "time": estimate.time, "track": estimate.track}
        for n, (name, status) in enumerate(zip(estimate.names, estimate.statuses, strict=True)):
            (x, y), (sd_x, sd_y) = estimate.points[n], estimate.sd[n]
            point = {"x": x, "y": y, "sd_x": sd_x, "sd_y": sd_y}
            point |= {key: values[n] for key, values in estimate.extras.items()}
            yield body | {"landmark": name, "status": status} | point
    else:
        raise CallError(f"A table is made of a tracker's estimates, and not of {estimate!r:.60}.")
