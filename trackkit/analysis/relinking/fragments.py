"""Cutting the tracks at their meetings, into fragments that are each of one target."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trackkit.track_table import TRACKED, TrackTable
from trackkit.types import Array, Floats, Indices

_SHAPE_COLUMNS = ("length", "width", "area")


@dataclass(frozen=True, eq=False)
class Fragments:
    """The F fragments of N tracks that have E meetings.

    The first N are those with which the tracks begin. Meeting `e` begins `N + 2e` and the next.

    Attributes:
        tracks: (F,) each one's track, from 0.
        first_frames: (F,) the frame at which it begins.
        ended_by: (E, 2) the fragments that each meeting ends.
        counts: (F,) the number of its rows that show the target alone.
        means: (F, K) the mean appearance in those.
        scatter: (K, K) the covariance of a row's appearance about its fragment's mean.
    """

    tracks: Indices
    first_frames: Indices
    ended_by: Indices
    counts: Floats
    means: Floats
    scatter: Floats

    @property
    def begun_by(self) -> Indices:
        """The (E, 2) fragments that each meeting begins."""
        return np.arange(len(self.tracks) - self.ended_by.size, len(self.tracks)).reshape(-1, 2)


def appearance_of(table: TrackTable) -> Floats:
    """Return (N, K) features of each row, which are NaN unless its target is seen alone.

    A table that has no `appearance` is described by the logs of its bodies' or boxes' sizes.
    """
    if (features := table.appearance) is None:
        names = [name for name in _SHAPE_COLUMNS if name in table] or ["w", "h"]
        sizes = [table[name] for name in names if name in table] or [np.ones(len(table))]
        features = np.log(np.column_stack(sizes).clip(1e-3))
    return np.where((table.status_codes == TRACKED)[:, None], features, np.nan)


def cut_fragments(blocks: Iterable[TrackTable], count: int, meetings: Array) -> Fragments:
    """Sum up the appearance in the fragments of `count` tracks. `meetings` rise by frame."""
    tracks = np.r_[np.arange(count), meetings["tracks"].ravel()]
    first_frames = np.r_[np.full(count, -1), meetings["frame"].repeat(2)]
    by_track = np.argsort(tracks, kind="stable")
    previous = np.empty(len(tracks), int)
    previous[by_track] = np.roll(by_track, 1)
    last_frame = first_frames.max() + 1
    keys = (tracks * (last_frame + 2) + first_frames)[by_track]
    counts: Floats = np.zeros(len(tracks))
    sums = products = origin = None
    for block in blocks:
        features = appearance_of(block)
        is_alone = np.isfinite(features).all(axis=1)
        if sums is None or products is None:
            size = features.shape[1]
            sums, products = np.zeros((len(tracks), size)), np.zeros((size, size))
        if origin is None and is_alone.any():  # Sums of squares about it lose no precision.
            origin = features[is_alone][0].astype(float)
        row_keys = np.arange(len(block)) % count * (last_frame + 2) + block["frame"].clip(
            0, last_frame
        )
        owners = by_track[np.searchsorted(keys, row_keys[is_alone], "right") - 1]
        centred = features[is_alone] - (0.0 if origin is None else origin)
        counts = counts + np.bincount(owners, minlength=len(tracks))
        np.add.at(sums, owners, centred)
        products += centred.T @ centred
    assert sums is not None and products is not None
    means = sums / np.maximum(counts, 1)[:, None]
    scatter = (products - means.T @ sums) / max(counts.sum() - np.count_nonzero(counts), 1)
    ended_by = previous[count:].reshape(-1, 2)
    return Fragments(tracks, first_frames, ended_by, counts, means, scatter)
