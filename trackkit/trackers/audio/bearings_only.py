"""Tracking sources from their bearings alone (Sankaranarayanan 2009, §5.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, check_method
from trackkit.trackers.audio.acoustic import (
    AcousticSettings,
    AcousticTracker,
    BearingBatch,
    wrap_angle,
)
from trackkit.trackers.audio.series import BearingSeries

_BATCH_SECONDS = 0.25
_NEW_SOURCE_SECONDS = 1.0  # A new source is looked for in this span of bearings.
_MAX_SILENT_SECONDS = 1.5
_MAX_TARGETS = 20


class SoundEstimate(NamedTuple):
    """One source of sound at one time. Angles are counter-clockwise from +x, seen from above.

    Attributes:
        time: The time on the bearings' clock, in seconds.
        track: The source's id, from 0.
        status: `tracked`, or `occluded` while no bearing fits it.
        bearing: Its direction from the array, in degrees from -180 to 180.
        sd_bearing: The standard deviation of the bearing, in degrees.
        speed_over_range: Its speed divided by its distance from the array, in 1/s.
        heading: The direction in which it moves, in degrees. Bearings alone hardly fix it.
    """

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
    """Follow every source of sound in a table of bearings, through clutter and missed detections.

    Args:
        bearings: (N, 2) rows of a time in seconds and a bearing in degrees, in any order. Further
            columns are ignored, so the result of `find_bearings` will do.
        motion: `default`, or `thesis` for targets that hold their speed and heading, as in
            Sankaranarayanan 2009, Table 5.3.
        seed: The seed of all random numbers.

    Returns:
        An iterator with an estimate of each source every 0.25 s, or at the bearings' interval if
        that is longer. A source ends after 1.5 s without a bearing.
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


def _follow(
    series: BearingSeries, settings: AcousticSettings, seed: int
) -> Iterator[SoundEstimate]:
    rng, targets, next_id = np.random.default_rng(seed), dict[int, AcousticTracker](), 0
    step, time = max(_BATCH_SECONDS, series.interval), series.times[0] if len(series.times) else 0.0
    while len(series.times) and time <= series.times[-1]:
        times, angles = series.between(time - step / 2, time + step / 2)
        for target in targets.values():
            target.step(BearingBatch(step, times - time, angles, np.ones(len(times)), series.sd))
        targets = {
            track: target
            for track, target in targets.items()
            if target.silent_seconds < _MAX_SILENT_SECONDS
        }
        span = max(_NEW_SOURCE_SECONDS, 6 * series.interval)
        while (
            len(targets) < _MAX_TARGETS
            and (
                new_state := series.find_new_source(
                    time, span, [target.state for target in targets.values()]
                )
            )
            is not None
        ):
            targets[next_id], next_id = (
                AcousticTracker(new_state, series.sd, 0.08, settings, rng),
                next_id + 1,
            )
        for track, target in targets.items():
            bearing, _, heading = np.degrees(wrap_angle(state := target.state)).tolist()
            status = "occluded" if target.silent_seconds else "tracked"
            yield SoundEstimate(
                float(time),
                track,
                status,
                bearing,
                float(np.degrees(target.sd)),
                float(np.exp(state[1])),
                heading,
            )
        next_time = series.times[min(np.searchsorted(series.times, time), len(series.times) - 1)]
        time = time + step if targets else max(time + step, next_time)
