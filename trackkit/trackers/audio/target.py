"""One target that is followed by a visual and an acoustic filter, which share its bearing.

The method is that of Sankaranarayanan 2009, §5.3 and §5.6.3.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.state import Stateful, require_keys
from trackkit.trackers.audio.acoustic import (
    AcousticSettings,
    AcousticTracker,
    BearingBatch,
    stationary_state,
    wrap_angle,
)
from trackkit.trackers.audio.coupling import Coupling
from trackkit.trackers.audio.interference import InterferenceMap
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.default.settings import HybridSettings, NetworkSettings, SearchSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.trackers.papers.adaptive import AdaptiveSettings, AdaptiveTracker
from trackkit.types import Array, Box, Floats, Frame, Status

COLUMNS = ("bearing", "speed_over_range", "heading", "delay")
_BEARING_WINDOW = 0.1  # In seconds. Bearings this far on either side of a frame count for it.
_SILENT_AFTER = 0.5  # Seconds without a bearing after which the target is not audible.
_OVERRULE_AFTER = 0.3  # Seconds for which sound must contradict the picture before it overrules it.
# In sds of a bearing. It is large since a box's errors persist from frame to frame.
_VISUAL_SD = 5.0
_TRUSTED_AFTER = 1.0  # Seconds of agreement, before which the sound may be someone else's.
_START_TRACKED_SECONDS = 1.0
_FASTEST_SHRINKING = 0.1  # In a second. A box that shrinks faster is going behind something.
# In seconds. In a room, bearings closer in time than this share their errors.
_ROOM_INTERVAL = 0.08


class AudioVideoSettings(AcousticSettings):
    """The config keys of `audio_video`."""

    video: Literal["default", "adaptive"] = Field(
        "default",
        description="The visual tracker; adaptive is the W/S/F model of Sankaranarayanan 2009.",
    )
    field_of_view: float = Field(
        60.0,
        ge=1,
        le=170,
        description="The camera's horizontal field of view in degrees, if it has no calibration.",
    )
    max_delay: float = Field(
        1.5, ge=0, le=30, description="The longest that sound takes to arrive, in seconds."
    )
    lost_after: float = Field(
        2.0, ge=0, description="Seconds neither seen nor heard after which a target is `lost`."
    )
    # A box that the network moves about on its target would disturb the target's bearing.
    default: HybridSettings = HybridSettings(
        look_back=0,
        search=SearchSettings(doubt_after_loss=1),
        network=NetworkSettings(every=1, weight=0.05, steady_above=0.25),
    )
    adaptive: AdaptiveSettings = AdaptiveSettings()

    def unused_keys(self) -> dict[str, str]:
        """Name the section of the other visual tracker too."""
        other = "adaptive" if self.video == "default" else "default"
        return {other: f"with `video: {self.video}`"} | super().unused_keys()


class AudibleTarget(Stateful):
    """One target, which either video or sound can carry while the other fails.

    Attributes:
        visual: The tracker of its box.
        acoustic: The tracker of its bearing.
        coupling: The learned relation between the two.
        interference: The directions of other sources.
        estimate: The result for the latest frame.
        unseen_seconds: The time since a visual box was last accepted.
        conflict_seconds: How long a trusted sound has been contradicting the box.
        agreement_seconds: The total time for which the sound and the box have agreed.
        tracked_seconds: How long the visual tracker has reported `tracked` without a break.
        last_row: The latest estimate's x, y, w, h, sd_x and sd_y.
        whole_size: Its width and height before anything began to cover it.
        first_picture: The start frame, from which a resumed run rebuilds the visual tracker.
        first_box: The target's box in that frame.
    """

    state_fields = {
        "eyes": "visual",
        "ears": "acoustic",
        "link": "coupling",
        "rivals": "interference",
        "time": "time",
        "unseen": "unseen_seconds",
        "disputed": "conflict_seconds",
        "agreed": "agreement_seconds",
        "steady": "tracked_seconds",
        "last": "last_row",
        "whole_size": "whole_size",
        "first_picture": "first_picture",
        "first_box": "first_box",
    }

    def __init__(
        self,
        frame: Frame,
        time: float,
        box: Box,
        coupling: Coupling,
        settings: AudioVideoSettings,
        rng: Generator,
    ) -> None:
        """Start from a box in `frame`, whose `time` is in seconds on the sound's clock."""
        self.settings = settings
        self.coupling = coupling
        self.series = coupling.series
        self.time = time
        self.visual: BoxTracker = (
            HybridTracker(frame.image, box, settings.default, rng)
            if settings.video == "default"
            else AdaptiveTracker(frame.image, box, settings.adaptive, rng)
        )
        self.first_picture, self.first_box = frame.image.copy(), np.array(box, float)
        coupling.update(box, time, 0.1, None)
        self.acoustic = AcousticTracker(
            stationary_state(coupling.bearing), coupling.bearing_sd + 0.01, 0.2, settings, rng
        )
        self.interference = InterferenceMap(self.series.sd)
        self.unseen_seconds = self.conflict_seconds = self.agreement_seconds = 0.0
        self.tracked_seconds = _START_TRACKED_SECONDS
        self.last_row = np.array([*box, 1.0, 1.0])
        self.whole_size = self.last_row[2:4]
        self.estimate = replace(self.visual.first(box), extras=self._extras())

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on saved state. That of version 2 or earlier has only the last size."""
        require_keys(arrays, f"{prefix}last")
        super().restore({f"{prefix}whole_size": arrays[f"{prefix}last"][2:4], **arrays}, prefix)

    @property
    def is_lost(self) -> bool:
        """Whether it has been both unseen and silent for longer than `lost_after`."""
        return min(self.unseen_seconds, self.acoustic.silent_seconds) > self.settings.lost_after

    @property
    def _is_audible(self) -> bool:
        return self.acoustic.silent_seconds < _SILENT_AFTER

    @property
    def _is_sound_trusted(self) -> bool:
        """Whether the sound that is followed is known to be this target's.

        With a remote array, anyone's sound fits a box at some depth, until they have moved.
        """
        is_recent = self._is_audible or (
            self.unseen_seconds > 0 and self.acoustic.silent_seconds < self.settings.lost_after
        )
        return is_recent and (
            self.agreement_seconds > _TRUSTED_AFTER or not self.coupling.is_remote
        )

    def update(self, frame: Frame, time: float) -> None:
        """Update both trackers with a frame, whose `time` is on the sound's clock."""
        elapsed, self.time = max(time - self.time, 1e-4), time
        visual_estimate = None if frame.damaged else self.visual.update(frame.image)
        is_seen = visual_estimate is not None and self._accept_visual(visual_estimate, elapsed)
        is_reliable = is_seen and not self.conflict_seconds
        is_reliable &= self.coupling.is_remote or not self._is_audible or self.tracked_seconds > 0
        if visual_estimate and is_reliable:
            self.coupling.update(
                visual_estimate.box,
                time,
                elapsed,
                self.acoustic if self._is_sound_trusted else None,
            )
        self._update_acoustic(time, elapsed, is_reliable)
        if is_seen and self._is_sound_trusted and not self.conflict_seconds:
            self.visual.confine()
        self.unseen_seconds = 0.0 if is_seen else self.unseen_seconds + elapsed
        estimate = (
            visual_estimate
            if visual_estimate and is_seen
            else self._estimate_from_sound(visual_estimate, frame, elapsed)
        )
        self.last_row = np.array([*estimate.box, estimate.sd_x, estimate.sd_y])
        remembered = self.whole_size * np.exp(-_FASTEST_SHRINKING * elapsed)
        may_be_covered = is_seen and not self.coupling.is_remote
        self.whole_size = np.maximum(self.last_row[2:4], remembered * may_be_covered)
        self.estimate = replace(estimate, extras=self._extras())

    def _update_acoustic(self, time: float, elapsed: float, has_visual_bearing: bool) -> None:
        """Step the acoustic filter, and restart it at the box's bearing if it has strayed."""
        coupling, series = self.coupling, self.series
        window, arrival = max(_BEARING_WINDOW, series.interval, elapsed), time + coupling.delay
        times, angles = series.between(arrival - 2 * window, arrival + 2 * window)
        is_certain = coupling.is_remote or not self.acoustic.silent_seconds
        is_interference = (
            self.interference.update(angles, self.acoustic.state[0], elapsed, is_certain)
            & self._is_sound_trusted
        )
        times, angles = times[~is_interference], angles[~is_interference]
        offsets = times - arrival
        weights = np.exp(-0.5 * np.square(offsets / window)) * elapsed / (2.4 * window)
        if coupling.is_remote:
            weights *= min(series.interval / _ROOM_INTERVAL, 1)
        visual_sd = np.hypot(
            coupling.bearing_sd, series.sd * (_VISUAL_SD if self._is_audible else 0.5)
        )
        visual_bearing = (coupling.bearing, visual_sd) if has_visual_bearing else None
        self.acoustic.step(
            BearingBatch(elapsed, offsets, angles, weights, series.sd, visual_bearing)
        )
        residual = abs(wrap_angle(coupling.bearing - self.acoustic.state[0]))
        limit = 3 * (series.sd if coupling.is_remote else min(visual_sd, 2 * series.sd))
        if (
            has_visual_bearing
            and residual > limit
            and not (coupling.is_remote and self._is_sound_trusted)
        ):
            self.acoustic.restart(
                stationary_state(coupling.bearing), coupling.bearing_sd + 0.01, 0.3
            )
            self.agreement_seconds = 0.0

    def _accept_visual(self, visual_estimate: BoxEstimate, elapsed: float) -> bool:
        """Accept the visual box, unless its tracker has lost it or a trusted sound disagrees.

        It also advances the timers of tracking, agreement and conflict.
        """
        is_confident, is_audible = visual_estimate.status == "tracked", self._is_audible
        is_consistent = self.coupling.is_consistent(
            visual_estimate.box, is_confident, self.acoustic, self.unseen_seconds
        )
        self.tracked_seconds = self.tracked_seconds + elapsed if is_confident else 0.0
        self.agreement_seconds += elapsed * (
            is_consistent
            and is_audible
            and is_confident
            and self.coupling.bearing_sd < 2 * self.series.sd
        )
        self.conflict_seconds = (
            self.conflict_seconds + elapsed if self._is_sound_trusted and not is_consistent else 0.0
        )
        if self.conflict_seconds and (self.unseen_seconds or not is_confident):
            return False
        # An unsure visual tracker that still follows something is accepted if the sound agrees.
        # Sound says nothing of height, so that must agree with the last row.
        _, top, _, height, _, sd_y = self.last_row
        is_level = abs(visual_estimate.box.centre[1] - top - height / 2) < height + 3 * sd_y
        return self.conflict_seconds < _OVERRULE_AFTER and (
            is_confident or (is_audible and self.visual.has_something and bool(is_level))
        )

    def _estimate_from_sound(
        self, visual_estimate: BoxEstimate | None, frame: Frame, elapsed: float
    ) -> BoxEstimate:
        """Estimate a hidden target's box from its bearing, and steer the visual tracker there."""
        state, coupling, is_audible = self.acoustic.state, self.coupling, self._is_audible
        # Only the visual tracker can find a target that was already silent when it was hidden.
        if (
            visual_estimate
            and not (is_audible or self.conflict_seconds)
            and self.acoustic.silent_seconds > self.unseen_seconds
        ):
            return visual_estimate
        growth = np.exp(np.exp(state[1]) * np.cos(state[2] - state[0]) * elapsed)
        # The delay grows with the range (eq. 5.26).
        coupling.delay = min(coupling.delay * growth, self.settings.max_delay)
        angle_sd = np.hypot(self.acoustic.sd, self.series.sd / 3)
        bounds = np.array(frame.image.shape[1::-1])
        predicted, low, high = coupling.predict_boxes(
            state[0] + np.array([0, -angle_sd, angle_sd]), self.whole_size
        )
        centre, size = predicted[:2], predicted[2:] * min(bounds.max() / predicted[2:].max(), 1)
        # Sound says nothing of height or range, so their errors grow as a random walk's.
        drift = size * 0.8 * np.sqrt(self.unseen_seconds)
        sds: Floats = np.hypot(np.abs(high - low)[:2] / 2, drift * (coupling.is_remote, 1))
        if (
            not np.isfinite([centre, sds]).all()
            or self.acoustic.silent_seconds > self.settings.lost_after
        ):
            size = self.last_row[2:4]
            centre, sds = self.last_row[:2] + size / 2, np.hypot(self.last_row[4:], 0.25 * size)
        centre = np.clip(centre, -bounds, 2 * bounds)
        if is_audible or self.conflict_seconds:
            self.visual.steer(np.clip(centre, 0, bounds), size)
        status: Status = "lost" if self.is_lost else "occluded"
        sd_x, sd_y = np.minimum(sds, bounds).tolist()
        # The confidence is the probability of overlapping the target, given these sds.
        confidence = float(np.prod(1 - np.exp(-0.8 * size / sds))) * (1 if is_audible else 0.5)
        centres = coupling.predict_boxes(self.acoustic.filter.particles.states[::4, 0], size)[:, :2]
        particles = centres[np.isfinite(centres[:, 0])] if is_audible else None
        return BoxEstimate(
            status, confidence, Box.around(*centre, *size), sd_x, sd_y, {}, particles
        )

    def _extras(self) -> dict[str, float]:
        state = self.acoustic.state
        bearing = (
            self.coupling.bearing if self.tracked_seconds and not self.unseen_seconds else state[0]
        )
        angles = np.degrees(wrap_angle(np.array([bearing, state[2]]))).tolist()
        values = angles[0], float(np.exp(state[1])), angles[1], self.coupling.delay
        return dict(zip(COLUMNS, values, strict=True))
