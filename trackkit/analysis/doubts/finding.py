"""Listing the doubts of a run, the most useful first."""

from collections.abc import Iterable
from typing import Any

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.ids import doubts_of_ids
from trackkit.analysis.doubts.places import doubts_of_places
from trackkit.errors import TrackkitError
from trackkit.track_table import TrackTable
from trackkit.trackers.marks import as_keyframes
from trackkit.types import Keyframes


def find_doubts(
    estimates: Iterable[Any] | TrackTable,
    keyframes: Keyframes | None = None,
    *,
    swaps: bool = False,
) -> list[Doubt]:
    """List the stretches of a result that need a look, the most useful first.

    Args:
        estimates: A run's `Estimate`s or `LandmarkEstimate`s, or its `TrackTable`.
        keyframes: The marks that it was given. No marked frame is asked about again.
        swaps: Whether the tracker found its own targets, as `animals` and `blobs` do. The doubts
            are then about ids.

    Returns:
        A list of `Doubt`s, which is empty if nothing gives cause for one.
    """
    table = estimates if isinstance(estimates, TrackTable) else TrackTable.from_estimates(estimates)
    return doubts_in(table, as_keyframes(keyframes or {}), swaps)


def doubts_in(table: TrackTable, marks: Keyframes, swaps: bool) -> list[Doubt]:
    """Do as `find_doubts` does, with marks that have been checked."""
    check_can_be_marked(table)
    if not len(table):
        return []
    found = (doubts_of_ids if swaps else doubts_of_places)(table, marks)
    return [doubt for _, doubt in sorted(found, key=lambda pair: -pair[0])]


def check_can_be_marked(table: TrackTable) -> None:
    """Refuse a table that keyframes could not correct."""
    if "status" not in table or (table.boxes is None and "landmark" not in table):
        raise TrackkitError(f"{table.source}: it is not a run's tracks.csv or landmarks.csv.")
    if table["track"].dtype.kind != "i":
        raise TrackkitError(
            f"{table.source}: its ids are not whole numbers. Use the table as it was written."
        )
    if "landmark" in table and len(table.by_track()) > 1:
        raise TrackkitError(
            f"{table.source}: it has the landmarks of several bodies. Keep one track."
        )
