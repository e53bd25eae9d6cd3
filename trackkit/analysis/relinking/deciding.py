"""The whole pass: from a run's rows to its links, and from a table to the relinked table."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from trackkit.analysis.relinking.chaining import chain_pieces
from trackkit.analysis.relinking.fragments import cut_fragments
from trackkit.analysis.relinking.identities import assign_identities
from trackkit.analysis.relinking.joining import join_tracks
from trackkit.analysis.relinking.meetings import MEETING, find_meetings
from trackkit.analysis.relinking.swaps import Link, Links
from trackkit.errors import CallError, TrackkitError
from trackkit.track_table import TrackTable
from trackkit.types import Indices

# The log odds that a track stays on its target from one second to the next. On the ground,
# neighbours have no sizes or overlaps to keep them apart.
_BOX_LINK, _GROUND_LINK = 10.0, 4.5

Blocks = Callable[[int], Iterable[TrackTable]]
"""Reads a run in blocks of whole frames. Each repeats that many last rows of the one before."""


def decide_links(
    blocks: Blocks, groups: Indices | None, weight: float = 1.0, are_boxes: bool = True
) -> list[Link]:
    """Work out which identity each stretch of each track has.

    Args:
        blocks: The run's rows, by frame and then by track.
        groups: If every frame has a row for each of the tracks 0 to N - 1, their (N,) arenas.
            None means that targets come and go.
        weight: How much appearance counts.
        are_boxes: Whether the tracks are of boxes, and not of places on the ground.
    """
    if groups is None:
        first = next(iter(blocks(0)), None)
        if first is None or first.appearance is None or "time" not in first or not weight:
            return join_tracks(blocks(0))
        return chain_pieces(blocks(0), weight, _BOX_LINK if are_boxes else _GROUND_LINK)
    count = len(groups)
    found = [find_meetings(block, count, groups) for block in blocks(count)]
    if not len(meetings := np.concatenate([np.zeros(0, MEETING), *found])):
        return []
    fragments = cut_fragments(blocks(0), count, meetings)
    identities, chances = assign_identities(fragments, meetings, groups, weight)
    columns = fragments.first_frames, fragments.tracks, identities, chances
    return [Link(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def relink(table: TrackTable) -> TrackTable:
    """Decide a table's ids again, with all its frames in view, as `relink: true` does for a run.

    If every track has a row in every frame, ids are exchanged where tracks met, by their motion and
    appearance, and a confidence falls to the chance that its id is right. Otherwise tracks that
    seem to be one target's are joined. A table from a file has no appearance but its sizes.

    Returns:
        A table with the same rows, in order of frame and track.
    """
    if not isinstance(table, TrackTable):
        raise CallError("Give a table, from `read_tracks` or `TrackTable.from_estimates`.")
    if "landmark" in table:
        raise TrackkitError(f"{table.source}: it has landmarks, whose names need no relinking.")
    table.check_one_row_a_frame()
    if not len(table):
        return table
    names, numbers = np.unique(table["track"], return_inverse=True)
    numbered = _sorted(replace(table, columns={**table.columns, "track": numbers}))
    has_fixed_count = len(table) == len(names) * len(np.unique(table["frame"]))
    groups = np.zeros(len(names), int) if has_fixed_count else None
    links = Links(decide_links(partial(_whole, numbered), groups, 1, table.boxes is not None))
    rows = zip(numbered["frame"].tolist(), numbered["track"].tolist(), strict=True)
    identities, chances = np.array([links.at(*row)[2:] for row in rows]).T
    columns = {**numbered.columns, "track": names[identities.astype(int)]}
    if "confidence" in table:
        columns["confidence"] = np.minimum(numbered["confidence"], chances)
    return _sorted(replace(numbered, columns=columns))


def _whole(table: TrackTable, repeated: int) -> Iterator[TrackTable]:
    yield table


def _sorted(table: TrackTable) -> TrackTable:
    return table.where(np.lexsort((table["track"], table["frame"])))
