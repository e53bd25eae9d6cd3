"""Choosing the recordings and markers that belong together, among all that a lab has kept."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from trackkit.errors import abbreviated_list
from trackkit.shapes import gaps
from trackkit.types import ShapeSequence

# How Vicon, Motive, Cortex and Qualisys name the reflections that nobody has labelled.
_UNLABELLED = re.compile(
    r"(?i)(.*:)?(\*\d+|(unlabell?ed|unnamed)[ _:-]*\d*|U_\d+|New \d{4})(#\d+)?"
)
_STANDING_MOTION = 0.015  # Of the body's extent. That is about 25 mm on a person.
_SHARED_MARKERS = 2 / 3  # A recording with fewer of the usual markers is of something else.

log = logging.getLogger(__name__)


def labelled_columns(sequence: ShapeSequence) -> list[int]:
    """List the landmarks that are not stray reflections. If none has a label, list them all."""
    columns = [n for n, name in enumerate(sequence.labels) if not _UNLABELLED.fullmatch(name)]
    return columns or list(range(len(sequence.labels)))


def belonging_together(
    sequences: Sequence[ShapeSequence], may_skip_others: bool
) -> list[ShapeSequence]:
    """Keep the recordings that move and the markers that they share, and say what is left out.

    Args:
        sequences: The recordings.
        may_skip_others: Whether to leave out the recordings of other markers altogether. If not,
            they stay, for training to refuse.
    """
    kept = _moving([_labelled(sequence) for sequence in sequences])
    names = [_names(sequence) for sequence in kept]
    votes = Counter(names)
    usual = max(votes, key=lambda markers: (votes[markers], len(markers)), default=frozenset())
    fits = [len(markers & usual) >= max(_SHARED_MARKERS * len(usual), 3) for markers in names]
    # Landmarks that have only numbers are matched by their order, which a choice would upset.
    if not any(fits) or any(all(map(str.isdecimal, sequence.labels)) for sequence in kept):
        return kept
    if not all(fits) and not may_skip_others:
        return kept
    for sequence, is_fit in zip(kept, fits, strict=True):
        if not is_fit:
            log.warning("%s: left out, as its markers are not the others'.", sequence.source)
    kept = [sequence for sequence, is_fit in zip(kept, fits, strict=True) if is_fit]
    shared = usual.intersection(*map(_names, kept))
    if others := {name for s in kept for name in s.labels if _key(name) not in shared}:
        log.warning("Left out, as some recordings lack them: %s.", abbreviated_list(sorted(others)))
    return [s.landmarks([n for n, x in enumerate(s.labels) if _key(x) in shared]) for s in kept]


def _key(name: str) -> str:
    return name.rpartition(":")[2].casefold()


def _names(sequence: ShapeSequence) -> frozenset[str]:
    return frozenset(map(_key, sequence.labels))


def _labelled(sequence: ShapeSequence) -> ShapeSequence:
    columns = labelled_columns(sequence)
    if strays := [name for n, name in enumerate(sequence.labels) if n not in columns]:
        message = "%s: its unlabelled markers are left out: %s."
        log.warning(message, sequence.source, abbreviated_list(strays))
    return sequence.landmarks(columns) if strays else sequence


def _moving(sequences: list[ShapeSequence]) -> list[ShapeSequence]:
    """Leave out the standing trials, if other recordings move far more."""
    motions = list(map(_motion, sequences))
    limit = min(_STANDING_MOTION, max(motions, default=0) / 10)
    for sequence, motion in zip(sequences, motions, strict=True):
        if motion < limit:
            log.warning("%s: left out, as it hardly moves, like a standing trial.", sequence.source)
    return [
        sequence for sequence, motion in zip(sequences, motions, strict=True) if motion >= limit
    ]


def _motion(sequence: ShapeSequence) -> float:
    """Measure how far the livelier landmarks stray from their places, in extents of the body."""
    points = sequence.points[:: len(sequence.points) // 500 + 1].astype(float)
    points[~gaps.present(points)] = np.nan
    spans = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
    extent = float(gaps.nanmedian(spans.max(axis=1)))
    offsets = np.linalg.norm(points - gaps.nanmedian(points, 0), axis=2)
    offsets = offsets[np.isfinite(offsets)]
    return float(np.quantile(offsets, 0.97)) / extent if len(offsets) and extent > 0 else 0.0
