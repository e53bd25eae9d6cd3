"""Targets from bearings alone, a batch at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, check_method
from trackkit.trackers.audio.acoustic import AcousticSettings, AcousticTracker, Batch, wrapped
from trackkit.trackers.audio.series import BearingSeries

_STEP = 0.25  # Seconds to a batch.
_NEWCOMER_SPAN = 1.0
_PATIENCE = 1.5
_MAX_TARGETS = 20


class SoundEstimate(NamedTuple):
    """Angles in degrees; `speed_over_range` in 1/s."""

    time: float
    track: int
    status: str
    bearing: float
    sd_bearing: float
    speed_over_range: float
    heading: float


def track_bearings(
    bearings: ArrayLike, *, motion: str = "default", seed: int = 0
) -> Iterator[SoundEstimate]:
    """Follow every source in rows of seconds and degrees, with clutter and misses.

    motion: `default`, or `thesis` for targets that hold their speed and heading.
    """
    check_method(motion, ("default", "thesis"))
    rows = np.asarray(bearings, float)
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise CallError("Bearings are rows of time and bearing.")
    return _follow(
        BearingSeries(rows[:, :2], None),
        AcousticSettings.model_validate({"motion": motion, "agility": 0.02, "swerves": 0}),
        seed,
    )


def _follow(heard: BearingSeries, settings: AcousticSettings, seed: int) -> Iterator[SoundEstimate]:
    rng, targets, born = np.random.default_rng(seed), dict[int, AcousticTracker](), 0
    step, time = max(_STEP, heard.interval), heard.times[0] if len(heard.times) else 0.0
    while len(heard.times) and time <= heard.times[-1]:
        times, angles = heard.between(time - step / 2, time + step / 2)
        for target in targets.values():
            target.step(Batch(step, times - time, angles, np.ones(len(times)), heard.sd))
        targets = {n: own for n, own in targets.items() if own.unheard < _PATIENCE}
        span = max(_NEWCOMER_SPAN, 6 * heard.interval)
        while (
            len(targets) < _MAX_TARGETS
            and (new := heard.newcomer(time, span, [t.state for t in targets.values()])) is not None
        ):
            targets[born], born = AcousticTracker(new, heard.sd, 0.08, settings, rng), born + 1
        for n, target in targets.items():
            bearing, _, heading = np.degrees(wrapped(state := target.state)).tolist()
            status = "occluded" if target.unheard else "tracked"
            yield SoundEstimate(
                float(time),
                n,
                status,
                bearing,
                float(np.degrees(target.sd)),
                float(np.exp(state[1])),
                heading,
            )
        later = heard.times[min(np.searchsorted(heard.times, time), len(heard.times) - 1)]
        time = time + step if targets else max(time + step, later)
