"""A recording's bearings, with their noise level and the search for new sources among them."""

import numpy as np

from trackkit.trackers.audio.acoustic import advance, states_from_velocities, wrap_angle
from trackkit.types import Floats

# The rates tried for a new source, in radians a second.
_BEARING_RATES = np.linspace(-0.9, 0.9, 37)
_MAX_BATCH_SIZE = 200


class BearingSeries:
    """All of a recording's bearings, in order of time.

    Attributes:
        times: (N,) in seconds.
        angles: (N,) in radians.
        interval: The median time between measurements, in seconds.
        sd: The sd of a bearing's error, in radians.
    """

    def __init__(self, rows: Floats, sd: float | None, min_sd: float = 0.5) -> None:
        """Sort the bearings, and drop those that are not finite.

        Args:
            rows: (N, 2) seconds and degrees.
            sd: The sd of a bearing in degrees, or None to measure it.
            min_sd: The lower limit of a measured sd, in degrees.
        """
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self.times, self.angles = rows[:, 0], np.radians(rows[:, 1])
        gaps = np.diff(np.unique(self.times))
        self.interval = float(np.median(gaps)) if len(gaps) else 0.1
        self.sd = np.radians(sd) if sd else max(self._measured_sd(), np.radians(min_sd))

    def _measured_sd(self) -> float:
        """Estimate the sd from how far each bearing is from the nearest at about the next time."""
        differences = []
        for n in range(0, len(self.times), len(self.times) // 500 + 1):
            start = self.times[n] + max(self.interval, 0.03) / 2
            if len(later := self.between(start, start + 1.2 * max(self.interval, 0.03))[1]):
                differences.append(np.abs(wrap_angle(later - self.angles[n])).min())
        return (
            float(min(1.7 * np.quantile(differences, 0.4), np.radians(6)))
            if differences
            else np.radians(2)
        )

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Return the times and angles from `start` up to `end`, thinned if there are very many."""
        first, last = np.searchsorted(self.times, (start, end))
        part = slice(first, last, (last - first) // _MAX_BATCH_SIZE + 1)
        return self.times[part], self.angles[part]

    def find_new_source(self, time: float, span: float, known: list[Floats]) -> Floats | None:
        """Find the best-supported line of bearings that no known source explains.

        This is the initialisation of Sankaranarayanan 2009, §5.6.1.

        Args:
            time: The start of the search, in seconds.
            span: Its length, in seconds.
            known: The (3,) states of the known sources at `time`.

        Returns:
            The new source's state at `time`, or None if no line has enough bearings.
        """
        times, angles = self.between(time, time + span)
        for state in known:
            is_unexplained = (
                np.abs(wrap_angle(angles - advance(state, times - time)[:, 0])) > 3 * self.sd + 0.05
            )
            times, angles = times[is_unexplained], angles[is_unexplained]
        if len(times) < 4:
            return None
        starts = angles - _BEARING_RATES[:, None] * (times - time)
        votes = np.exp(
            -0.5 * np.square(wrap_angle(starts[:, :, None] - starts[:, None]) / (1.5 * self.sd))
        ).sum(axis=2)
        rate_index, bearing_index = np.unravel_index(np.argmax(votes), votes.shape)
        if votes[rate_index, bearing_index] < max(0.4 * span / max(self.interval, 0.04), 3.5):
            return None
        return states_from_velocities(
            np.array(starts[rate_index, bearing_index]), np.array(1j * _BEARING_RATES[rate_index])
        )
