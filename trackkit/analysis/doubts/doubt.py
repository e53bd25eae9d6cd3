"""A doubt, and the episodes of unsure rows that most doubts are made from."""

from dataclasses import dataclass

import numpy as np

from trackkit.types import Mask

GAP = 5  # Doubts this few frames apart are one. The frame to mark may be as far after one.


@dataclass(frozen=True)
class Doubt:
    """A stretch of one track that needs a look.

    Attributes:
        frame: The one frame to mark.
        track: The target's id. It is 0 for landmarks.
        first: The stretch's first frame.
        last: Its last frame.
        reason: Why it is in doubt, in words.
    """

    frame: int
    track: int
    first: int
    last: int
    reason: str


def find_episodes(is_marked: Mask) -> list[tuple[int, int]]:
    """Return the first and the last row of each group of marked rows."""
    rows = np.flatnonzero(is_marked)
    groups = np.split(rows, np.flatnonzero(np.diff(rows) > GAP) + 1)
    return [(int(group[0]), int(group[-1])) for group in groups if len(group)]
