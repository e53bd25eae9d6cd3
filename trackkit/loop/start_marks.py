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
        marked_at: The frame of each box or of the points, unless that is `start` for all.
        track_ids: The id of each box, unless they count from 0.
    """

    given: dict[str, Any]
    start: int
    marked_at: tuple[int, ...] = ()
    track_ids: tuple[int, ...] = ()


def takes_start_marks(config: Config) -> bool:
    """Tell whether a config's tracker starts from boxes or points."""
    return bool({"boxes", "points"} & tracker_specs()[config.tracker].inputs.keys())


def start_marks(keyframes: Keyframes, start: int, end: int | None, backward: bool) -> StartMarks:
    """Find each box's first mark from `start` on, or the first frame that marks landmarks.

    With `backward`, landmarks start from the first frame that has them all.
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
    firsts = {track: n for n in reversed(placed) for track in placed[n]}
    if (tracks := sorted(firsts))[0] < 0:
        raise TrackkitError(f"frame {firsts[tracks[0]]} has the track {tracks[0]}. Ids start at 0.")
    marked_at = tuple(firsts[track] for track in tracks)
    return StartMarks(
        {"boxes": [placed[firsts[track]][track] for track in tracks]},
        start if backward else first,
        marked_at if backward or max(marked_at) > first else (),
        tuple(tracks) if tracks[-1] >= len(tracks) else (),
    )
