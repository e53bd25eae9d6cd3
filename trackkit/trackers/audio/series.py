"""A recording's bearings: those near a time, their scatter, and new sources among them."""

import numpy as np

from trackkit.trackers.audio.acoustic import advanced, moving, wrapped
from trackkit.types import Floats

_NEWCOMER_RATES = np.linspace(-0.9, 0.9, 37)  # Radians a second.
_MOST_IN_A_BATCH = 200


class BearingSeries:
    """All of a recording's bearings, in order of time."""

    def __init__(self, rows: Floats, sd: float | None, least_sd: float = 0.5) -> None:
        """rows: (N, 2) seconds and degrees. sd: degrees; None measures it, from `least_sd` up."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self.times, self.angles = rows[:, 0], np.radians(rows[:, 1])
        gaps = np.diff(np.unique(self.times))
        self.interval = float(np.median(gaps)) if len(gaps) else 0.1
        self.sd = np.radians(sd) if sd else max(self._measured_sd(), np.radians(least_sd))

    def _measured_sd(self) -> float:
        """From how far each bearing is from the nearest one at about the next time."""
        misses = []
        for n in range(0, len(self.times), len(self.times) // 500 + 1):
            start = self.times[n] + max(self.interval, 0.03) / 2
            if len(later := self.between(start, start + 1.2 * max(self.interval, 0.03))[1]):
                misses.append(np.abs(wrapped(later - self.angles[n])).min())
        return (
            float(min(1.7 * np.quantile(misses, 0.4), np.radians(6))) if misses else np.radians(2)
        )

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(self.times, (start, end))
        part = slice(first, last, (last - first) // _MOST_IN_A_BATCH + 1)
        return self.times[part], self.angles[part]

    def newcomer(self, time: float, span: float, known: list[Floats]) -> Floats | None:
        """The state at `time` of the steadiest line of bearings that none explains (§5.6.1)."""
        times, angles = self.between(time, time + span)
        for state in known:
            free = (
                np.abs(wrapped(angles - advanced(state, times - time)[:, 0])) > 3 * self.sd + 0.05
            )
            times, angles = times[free], angles[free]
        if len(times) < 4:
            return None
        starts = angles - _NEWCOMER_RATES[:, None] * (times - time)
        fits = np.exp(
            -0.5 * np.square(wrapped(starts[:, :, None] - starts[:, None]) / (1.5 * self.sd))
        ).sum(axis=2)
        rate, which = np.unravel_index(np.argmax(fits), fits.shape)
        if fits[rate, which] < max(0.4 * span / max(self.interval, 0.04), 3.5):
            return None
        return moving(np.array(starts[rate, which]), np.array(1j * _NEWCOMER_RATES[rate]))
