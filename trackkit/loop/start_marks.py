"""Taking a run's start boxes or start points from its keyframes."""

import math
from typing import Any, NamedTuple

from trackkit.config.loading import Config
from trackkit.errors import TrackkitError, option
from trackkit.trackers.marks import places
from trackkit.trackers.registry import tracker_specs
from trackkit.types import Keyframes


class StartMarks(NamedTuple):
    """How a run begins.

    Attributes:
        given: `boxes` or `points`, as the tracker takes them. It is empty for swaps.
        start: The first frame to track.
        marked_at: For a run that also goes backward, the frame of each box or of the points.
    """

    given: dict[str, Any]
    start: int
    marked_at: tuple[int, ...] = ()


def takes_start_marks(config: Config) -> bool:
    """Tell whether a config's tracker starts from boxes or points."""
    return bool({"boxes", "points"} & tracker_specs()[config.tracker].inputs.keys())


def start_marks(keyframes: Keyframes, start: int, end: int | None, backward: bool) -> StartMarks:
    """Find the first keyframe from `start` on, which must mark every target.

    With `backward`, each track has a first mark of its own, and landmarks start from the first
    frame that has them all.
    """
    if any(len(values) == 1 for marks in keyframes.values() for values in marks.values()):
        return StartMarks({}, start)
    frames = [n for n in sorted(keyframes) if start <= n < (math.inf if end is None else end)]
    if not (placed := {n: places(keyframes[n]) for n in frames if places(keyframes[n])}):
        raise TrackkitError(f"it marks no frame between {option('start')} and {option('end')}.")
    first = min(placed)
    if any(isinstance(key, str) for key in placed[first]):
        if not backward:
            return StartMarks({"points": placed[first]}, first)
        first = max(placed, key=lambda frame: len(placed[frame]))
        return StartMarks({"points": placed[first]}, start, (first,))
    firsts = {track: n for n in reversed([*placed] if backward else [first]) for track in placed[n]}
    if sorted(firsts) != list(range(len(firsts))):
        raise TrackkitError(f"frame {first} starts the run, so its tracks must count from 0.")
    tracks = sorted(firsts)
    given = {"boxes": [placed[firsts[track]][track] for track in tracks]}
    return (
        StartMarks(given, start, tuple(map(firsts.__getitem__, tracks)))
        if backward
        else StartMarks(given, first)
    )
