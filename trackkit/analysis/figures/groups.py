"""Sorting some trials' paths into the groups of a figure."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from trackkit.analysis.results.paths import TargetPath
from trackkit.analysis.results.rows import find_column
from trackkit.analysis.results.trials import Trial
from trackkit.errors import TrackkitError, abbreviated_list, option
from trackkit.render.colours import hex_colour

MOST_PANELS = 36
_OF_A_TRACK = "label", "arena", "landmark"


class Member(NamedTuple):
    """One path of one trial."""

    trial: Trial
    path: TargetPath

    @property
    def name(self) -> str:
        """What a legend calls it."""
        return f"{self.path.track} {self.path.landmark}".strip()

    @property
    def colour(self) -> str:
        """Its track's colour, or its landmark's if several were chosen."""
        chosen = list(self.trial.landmarks)
        return hex_colour(
            chosen.index(self.path.landmark)
            if len(chosen) > 1
            else self.trial.track_numbers[self.path.track]
        )


def by_trial(members: Sequence[Member]) -> Iterator[tuple[Trial, list[TargetPath]]]:
    """Yield each trial with its paths among some members."""
    for trial, grouped in groupby(members, lambda member: member.trial):
        yield trial, [member.path for member in grouped]


class Groups:
    """The paths that were seen, by the value of a column, or else by trial.

    Attributes:
        by: That column's name.
        members: Each group's paths, under its name.
        units: The unit of length, which all share.
        speed_name: That of speed.
    """

    def __init__(self, trials: Sequence[Trial], by: str | None) -> None:
        members = [Member(t, path) for t in trials for path in t.paths if path.is_seen.any()]
        if not members:
            raise TrackkitError(
                f"{abbreviated_list([t.name for t in trials])}: no target is seen to plot."
            )
        self._check_units(members)
        self.units, self.speed_name = members[0].trial.scale.units, members[0].trial.speed_name
        known = [name for trial in trials for name in trial.notes]
        known += [name for name in _OF_A_TRACK if any(getattr(m.path, name) for m in members)]
        self.by, self.members = by and find_column(by, known), dict[str, list[Member]]()
        titles = titles_of(trials)
        for member in members:
            self.members.setdefault(
                self._value(member) if self.by else titles[member.trial], []
            ).append(member)
        if len(self.members) > MOST_PANELS:
            raise TrackkitError(
                f"A figure shows up to {MOST_PANELS} runs or groups, and here are "
                f"{len(self.members)}. Name fewer, or group them with {option('by')}."
            )

    @staticmethod
    def _check_units(members: Sequence[Member]) -> None:
        first = members[0].trial
        for trial, _ in members:
            if (trial.scale.units, trial.speed_name) != (first.scale.units, first.speed_name):
                raise TrackkitError(
                    f"{trial.name}: it is in {trial.scale.units}, and {first.name} is in "
                    f"{first.scale.units}. Give each a scale, and {option('units')}."
                )

    def _value(self, member: Member) -> str:
        by = str(self.by)
        notes = {name.lower(): value for name, value in member.trial.notes.items()}
        return (
            notes.get(by.lower()) or (by in _OF_A_TRACK and getattr(member.path, by)) or f"no {by}"
        )

    @property
    def all(self) -> list[Member]:
        """The members of all the groups."""
        return [member for members in self.members.values() for member in members]

    @property
    def colours(self) -> dict[str, str]:
        """Each group's colour, under its name and its number of tracks."""
        return {
            f"{name} (n = {len(members)})": hex_colour(n + 1)
            for n, (name, members) in enumerate(self.members.items())
        }

    @property
    def track_colours(self) -> dict[str, str]:
        """Each track's colour, under its name."""
        return {member.name: member.colour for member in self.all}


def titles_of(trials: Sequence[Trial]) -> dict[Trial, str]:
    """Name each trial by as much of the end of its video's path as tells it from the others."""
    paths = [Path(trial.video or trial.name).parts for trial in trials]
    for length in range(1, max(map(len, paths)) + 1):
        if len(set(titles := ["/".join(parts[-length:]) for parts in paths])) == len(trials):
            return dict(zip(trials, titles, strict=True))
    return {trial: f"{n}: {Path(trial.name).name}" for n, trial in enumerate(trials, 1)}
