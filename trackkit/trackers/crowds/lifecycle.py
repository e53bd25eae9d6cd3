"""The birth and death of tracks. A tracker with other rules passes subclasses to `TrackManager`."""

import numpy as np

from trackkit.trackers.crowds.settings import LinkingSettings
from trackkit.trackers.crowds.table import Scan
from trackkit.types import Array, Floats, Indices, Mask

MAX_TARGETS = 1000


class Initiator:
    """Starts a tentative track at each unexplained measurement, and confirms those that last.

    Attributes:
        hits_needed: The number of steps with a measurement that confirms a track.
    """

    def __init__(self, settings: LinkingSettings, steps_per_second: float) -> None:
        self.hits_needed = max(settings.confirm * steps_per_second, 3 if settings.confirm else 1)
        self._least_quality = settings.confirm_score

    def unexplained(self, tracks: Array, scan: Scan, weights: Floats) -> Indices:
        """Choose the measurements that start tracks, given their (T, M) association weights."""
        return np.flatnonzero(weights.sum(axis=0) < 0.4)[: MAX_TARGETS - len(tracks)]

    def confirmed(self, tracks: Array) -> Mask:
        """Tell which tentative tracks have now earned an id."""
        is_good = tracks["total_quality"] >= self._least_quality * tracks["hits"]
        return (tracks["id"] < 0) & (tracks["hits"] >= self.hits_needed) & is_good


class Deleter:
    """Ends a track that has gone too long without a measurement."""

    def __init__(self, lag: int, steps_per_second: float) -> None:
        """Let a confirmed track go unseen for `lag` steps, and a tentative one for 0.2 s."""
        self._lag, self._rate = lag, steps_per_second

    def ended(self, tracks: Array, step: int) -> Mask:
        """Tell which tracks to delete after this step."""
        patience = np.where(tracks["id"] >= 0, max(self._lag, 1), max(0.2 * self._rate, 1))
        return step - tracks["last_step"] > patience

    def has_left(self, tracks: Array, step: int, outside: Mask) -> Mask:
        """Tell which of the tracks that are `outside` the views may take no more measurements."""
        return outside & (step - tracks["last_step"] > 0.3 * self._rate)
