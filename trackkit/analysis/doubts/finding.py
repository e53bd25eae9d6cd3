"""Listing the doubts of a run, the most useful first."""

from collections.abc import Iterable
from typing import Any

from trackkit.analysis.doubts.doubt import Doubt
from trackkit.analysis.doubts.ids import doubts_of_ids
from trackkit.analysis.doubts.places import doubts_of_places
from trackkit.io.tracks.results import (
    Results,
)
from trackkit.trackers.marks import as_keyframes
from trackkit.types import Keyframes


def find_doubts(
    estimates: Iterable[Any], keyframes: Keyframes | None = None, *, swaps: bool = False
) -> list[Doubt]:
    """List the stretches of a result that need a look, the most useful first.

    Args:
        estimates: A run's `Estimate`s or `LandmarkEstimate`s.
        keyframes: The marks that it was given. No marked frame is asked about again.
        swaps: Whether the tracker found its own targets, as `animals` and `blobs` do. The doubts
            are then about ids.

    Returns:
        A list of `Doubt`s, which is empty if nothing gives cause for one.
    """
    return doubts_in(Results.of(estimates), as_keyframes(keyframes or {}), swaps)


def doubts_in(results: Results, marks: Keyframes, swaps: bool) -> list[Doubt]:
    """Do the same for a run's rows."""
    found = (doubts_of_ids if swaps else doubts_of_places)(results, marks)
    return [doubt for _, doubt in sorted(found, key=lambda pair: -pair[0])]
