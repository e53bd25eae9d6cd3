"""Changes of ids from some frame on: the user's swaps, and those that relinking decides."""

from collections.abc import Iterable
from typing import NamedTuple

from trackkit.types import Keyframes, Marks


def swap_ids(shown: dict[int, int], marks: Marks) -> None:
    """Update the id that is `shown` for each of a tracker's own, with one frame's swaps."""
    pairs = [(int(key), int(values[0])) for key, values in marks.items() if len(values) == 1]
    # Two rows that name one pair in either order mean one swap.
    for first, second in dict.fromkeys(tuple(sorted(pair)) for pair in pairs):
        owners = {label: track for track, label in shown.items()}
        shown[owners.get(first, first)], shown[owners.get(second, second)] = second, first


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
