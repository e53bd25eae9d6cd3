"""`Rows`: a table of results, and the statistics of its groups."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from trackkit.analysis.results.trials import Trial
from trackkit.errors import CallError, TrackkitError, suggest

Row = dict[str, Any]
_RESERVED = {
    *("input", "track", "units", "speed_units", "video", "landmark", "arena", "trial_start"),
    *("bin_start", "bin_end", "measure", "mean", "sd", "n", "total"),
}
_KEPT_APART = "label", "landmark", "units", "speed_units", "bin_start", "bin_end"


def note_columns(notes: Mapping[str, str], ours: Iterable[str]) -> dict[str, str]:
    """Return a trial's notes by their columns. One that has a name of ours begins `manifest_`."""
    taken = {*_RESERVED, *ours}
    return {f"manifest_{n}" if n.lower() in taken else n: value for n, value in notes.items()}


class Rows(list[Row]):
    """A list of dicts, which `pandas.DataFrame` takes. An empty cell is NaN, or has no key."""

    def __init__(self, columns: Iterable[str] = ()) -> None:
        super().__init__()
        self._ours = dict.fromkeys(columns)
        self._notes: dict[str, None] = {}
        self._shared: Row = {}

    @property
    def columns(self) -> list[str]:
        """The names of all its columns, with the user's own last."""
        return list(self._ours | self._notes)

    def expect(self, columns: Iterable[str], trial: Trial) -> None:
        """Prepare for a trial's rows, which may have further columns."""
        self._ours |= dict.fromkeys(columns)
        notes = note_columns(trial.notes, [*self._ours, *["label"] * ("label" in trial.table)])
        self._notes |= dict.fromkeys(notes)
        self._shared = {"video": trial.video} | notes

    def add(self, rows: Iterable[Row], keys: Row) -> None:
        """Append rows of that trial, which all have the cells `keys`."""
        self._ours |= dict.fromkeys(keys)
        self.extend(keys | row | self._shared for row in rows)

    def by_group(self, *by: str) -> "Rows":
        """Give the `mean`, `sd`, `n` and `total` of each figure, over the tracks of each group.

        Args:
            by: The columns that make a group. Classes, landmarks, bins and units stay apart too.
        """
        names = [find_column(name, self.columns) for name in by]
        names += [name for name in _KEPT_APART if name in self.columns and name not in names]
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for row in self:
            groups.setdefault(tuple(row.get(name, "") for name in names), []).append(row)
        summary = Rows([*names, "measure", "mean", "sd", "n", "total"])
        for key, rows in groups.items():
            for figure in (name for name in self._ours if name not in (*names, "trial_start")):
                if cells := [row[figure] for row in rows if isinstance(row.get(figure), float)]:
                    keys = dict(zip(names, key, strict=True))
                    summary.append(keys | {"measure": figure} | statistics(cells))
        return summary


def statistics(cells: Sequence[float]) -> Row:
    """Return the mean, the sample's sd, the number and the total of the cells that are not NaN."""
    values = np.array(cells)[np.isfinite(cells)]
    count = len(values)
    mean, sd = values.mean() if count else np.nan, values.std(ddof=1) if count > 1 else np.nan
    return {"mean": float(mean), "sd": float(sd), "n": count, "total": float(values.sum())}


def find_column(name: str, columns: Sequence[str]) -> str:
    """Find a column that the user has named, in any case."""
    if not isinstance(name, str):
        raise CallError("Name each column as an argument of its own.")
    for wanted in (name, f"manifest_{name}"):
        if found := next((each for each in columns if each.lower() == wanted.lower()), None):
            return found
    raise TrackkitError(f"No input has a column '{name}' to group by. {suggest(name, columns)}")
