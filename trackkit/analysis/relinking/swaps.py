"""Changes of ids from some frame on: the user's swaps, and those that relinking decides."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from trackkit.types import Keyframes, Marks

REMOVED = -1
"""A swap with this id removes a track. It is then shown under an id below 0, and has no rows."""


def swap_ids(shown: dict[int, int], marks: Marks) -> None:
    """Update the id that is `shown` for each of a tracker's own, with one frame's swaps."""
    pairs = [(int(key), int(values[0])) for key, values in marks.items() if len(values) == 1]
    # Two rows that name one pair in either order mean one swap. Removals come first.
    ordered = sorted((tuple(sorted(pair)) for pair in pairs), key=lambda pair: pair[0] >= 0)
    for first, second in dict.fromkeys(ordered):
        owners = {label: track for track, label in shown.items()}
        if first == REMOVED:
            first = min([0, *shown.values()]) - 1
        shown[owners.get(first, first)], shown[owners.get(second, second)] = second, first


def not_removed(estimates: Sequence[Any]) -> Sequence[Any]:
    """Leave out the rows of the tracks that the user has removed."""
    return [estimate for estimate in estimates if estimate.track >= 0]


class Swaps:
    """Follows the user's swaps through a run, frame by rising frame."""

    def __init__(self, keyframes: Keyframes) -> None:
        self._keyframes, self._pending = keyframes, sorted(keyframes, reverse=True)
        self._shown: dict[int, int] = {}
        self._owners: dict[int, int] = {}

    def advance_to(self, frame: int) -> None:
        """Apply the swaps of all frames up to this one."""
        while self._pending and self._pending[-1] <= frame:
            swap_ids(self._shown, self._keyframes[self._pending.pop()])
            self._owners = {label: track for track, label in self._shown.items()}

    def apply(self, track: int) -> int:
        """Return the id that is shown for one of the tracker's."""
        return self._shown.get(track, track)

    @property
    def removed(self) -> set[int]:
        """The tracker's ids that are removed by now."""
        return {track for track, label in self._shown.items() if label < 0 <= track}

    def undo(self, label: int) -> int:
        """Return the tracker's id for one that is shown."""
        return self._owners.get(label, label)


class Link(NamedTuple):
    """From `frame` on, the rows of `track` are of `identity`, with the probability `chance`."""

    frame: int
    track: int
    identity: int
    chance: float


class Links:
    """Follows the links of a relinked run, frame by rising frame."""

    def __init__(self, links: Iterable[Link]) -> None:
        self._pending = sorted(links, key=lambda link: link.frame)[::-1]
        self._latest: dict[int, Link] = {}

    def at(self, frame: int, track: int) -> Link:
        """Return the link that holds for a row."""
        while self._pending and self._pending[-1].frame <= frame:
            link = self._pending.pop()
            self._latest[link.track] = link
        return self._latest.get(track) or Link(frame, track, track, 1.0)
