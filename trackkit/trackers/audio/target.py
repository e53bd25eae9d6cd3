"""One target that is seen and heard: two filters that share its bearing (§5.3 and §5.6.3)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.state import Stateful
from trackkit.trackers.audio.acoustic import (
    AcousticSettings,
    AcousticTracker,
    Batch,
    still,
    wrapped,
)
from trackkit.trackers.audio.coupling import Link
from trackkit.trackers.audio.interference import InterferenceMap
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.box.adaptive import AdaptiveSettings, AdaptiveTracker
from trackkit.trackers.box.hybrid.settings import HybridSettings
from trackkit.trackers.box.hybrid.tracker import HybridTracker
from trackkit.types import Box, Floats, Frame, Status

COLUMNS = ("bearing", "speed_over_range", "heading", "delay")
_REACH = 0.1  # Seconds. Bearings this far on either side of a frame count for it.
_SILENT_AFTER = 0.5
_DISPUTE = 0.3  # Seconds for which sound must contradict the picture before it overrules it.
_SIGHT_SD = 5.0  # In a bearing's sds: a box errs alike from frame to frame.
_TRUSTED_AFTER = 1.0  # Seconds of agreement, before which the sound may be someone else's.
_STEADY_AFTER = 1.0
_ROOM_INTERVAL = 0.08  # In a room, bearings closer in time than this hardly add to each other.


class AudioVideoSettings(AcousticSettings):
    video: Literal["default", "adaptive"] = Field(
        "default", description="The picture's tracker; adaptive is the thesis's W/S/F model."
    )
    field_of_view: float = Field(
        60.0, ge=1, le=170, description="Horizontal, in degrees, where there is no calibration."
    )
    max_delay: float = Field(
        1.5, ge=0, le=30, description="The longest that sound takes to arrive, in seconds."
    )
    lost_after: float = Field(
        2.0, ge=0, description="Seconds neither seen nor heard after which a target is `lost`."
    )
    default: HybridSettings = HybridSettings()
    adaptive: AdaptiveSettings = AdaptiveSettings()


class AudibleTarget(Stateful):
    state_fields = {
        "eyes": "eyes",
        "ears": "ears",
        "link": "link",
        "rivals": "rivals",
        "time": "time",
        "unseen": "unseen",
        "disputed": "disputed",
        "agreed": "agreed",
        "steady": "steady",
        "last": "last",
        "first_picture": "first_picture",
        "first_box": "first_box",
    }

    def __init__(
        self,
        frame: Frame,
        time: float,
        box: Box,
        link: Link,
        settings: AudioVideoSettings,
        rng: Generator,
    ) -> None:
        """time: the frame's, on the sound's clock."""
        self.settings, self.link, self.heard, self.time = settings, link, link.heard, time
        self.eyes: BoxTracker = (
            HybridTracker(frame.image, box, settings.default, rng)
            if settings.video == "default"
            else AdaptiveTracker(frame.image, box, settings.adaptive, rng)
        )
        self.first_picture, self.first_box = frame.image.copy(), np.array(box, float)
        link.see(box, time, 0.1, None)
        self.ears = AcousticTracker(still(link.bearing), link.doubt + 0.01, 0.2, settings, rng)
        self.rivals = InterferenceMap(self.heard.sd)
        self.unseen = self.disputed = self.agreed = 0.0
        self.steady = _STEADY_AFTER
        self.last = np.array([*box, 1.0, 1.0])  # The box and sds of the last row.
        self.belief = replace(self.eyes.first(box), extras=self._extras())

    @property
    def gone(self) -> bool:
        return min(self.unseen, self.ears.unheard) > self.settings.lost_after

    @property
    def _audible(self) -> bool:
        return self.ears.unheard < _SILENT_AFTER

    @property
    def _trusted(self) -> bool:
        """Whether the sound that is followed is known to be this target's.

        With the array apart, anyone's sound fits a box at some depth, until they have moved.
        """
        recent = self._audible or (self.unseen > 0 and self.ears.unheard < self.settings.lost_after)
        return recent and (self.agreed > _TRUSTED_AFTER or not self.link.apart)

    def update(self, frame: Frame, time: float) -> None:
        elapsed, self.time = max(time - self.time, 1e-4), time
        sight = None if frame.damaged else self.eyes.update(frame.image)
        seen = sight is not None and self._believes(sight, elapsed)
        sure = seen and not self.disputed
        sure &= self.link.apart or not self._audible or self.steady > 0
        if sight and sure:
            self.link.see(sight.box, time, elapsed, self.ears if self._trusted else None)
        self._listen(time, elapsed, sure)
        if seen and self._trusted and not self.disputed:
            self.eyes.confine()
        self.unseen = 0.0 if seen else self.unseen + elapsed
        belief = sight if sight and seen else self._by_ear(sight, frame, elapsed)
        self.last = np.array([*belief.box, belief.sd_x, belief.sd_y])
        self.belief = replace(belief, extras=self._extras())

    def _listen(self, time: float, elapsed: float, in_sight: bool) -> None:
        link, heard = self.link, self.heard
        reach, arrival = max(_REACH, heard.interval, elapsed), time + link.delay
        times, angles = heard.between(arrival - 2 * reach, arrival + 2 * reach)
        placed = link.apart or not self.ears.unheard
        taken = self.rivals.claim(angles, self.ears.state[0], elapsed, placed) & self._trusted
        times, angles = times[~taken], angles[~taken]
        offsets = times - arrival
        weights = np.exp(-0.5 * np.square(offsets / reach)) * elapsed / (2.4 * reach)
        if link.apart:
            weights *= min(heard.interval / _ROOM_INTERVAL, 1)
        sight_sd = np.hypot(link.doubt, heard.sd * (_SIGHT_SD if self._audible else 0.5))
        seen = (link.bearing, sight_sd) if in_sight else None
        self.ears.step(Batch(elapsed, offsets, angles, weights, heard.sd, seen))
        miss = abs(wrapped(link.bearing - self.ears.state[0]))
        limit = 3 * (heard.sd if link.apart else min(sight_sd, 2 * heard.sd))
        if in_sight and miss > limit and not (link.apart and self._trusted):
            self.ears.restart(still(link.bearing), link.doubt + 0.01, 0.3)
            self.agreed = 0.0

    def _believes(self, sight: BoxEstimate, elapsed: float) -> bool:
        """The picture is taken unless it is blind, or a trusted sound disagrees."""
        sure, audible = sight.status == "tracked", self._audible
        agrees = self.link.agrees(sight.box, sure, self.ears, self.unseen)
        self.steady = self.steady + elapsed if sure else 0.0
        self.agreed += elapsed * (
            agrees and audible and sure and self.link.doubt < 2 * self.heard.sd
        )
        self.disputed = self.disputed + elapsed if self._trusted and not agrees else 0.0
        if self.disputed and (self.unseen or not sure):
            return False
        # A tracker that is in doubt but still has something in sight is right if the sound agrees.
        return self.disputed < _DISPUTE and (sure or (audible and self.eyes.has_something))

    def _by_ear(self, sight: BoxEstimate | None, frame: Frame, elapsed: float) -> BoxEstimate:
        state, link, audible = self.ears.state, self.link, self._audible
        # A target that was silent when it went out of sight is the picture's alone to find.
        if sight and not (audible or self.disputed) and self.ears.unheard > self.unseen:
            return sight
        growth = np.exp(np.exp(state[1]) * np.cos(state[2] - state[0]) * elapsed)
        link.delay = min(link.delay * growth, self.settings.max_delay)  # Eq. 5.26.
        spread = np.hypot(self.ears.sd, self.heard.sd / 3)
        bounds = np.array(frame.image.shape[1::-1])
        here, before, after = link.boxes(state[0] + np.array([0, -spread, spread]), self.last[2:4])
        centre, size = here[:2], here[2:] * min(bounds.max() / here[2:].max(), 1)
        drift = size * 0.8 * np.sqrt(self.unseen)  # Sound says nothing of height or range.
        sds: Floats = np.hypot(np.abs(after - before)[:2] / 2, drift * (link.apart, 1))
        if not np.isfinite([centre, sds]).all() or self.ears.unheard > self.settings.lost_after:
            size = self.last[2:4]
            centre, sds = self.last[:2] + size / 2, np.hypot(self.last[4:], 0.25 * size)
        centre = np.clip(centre, -bounds, 2 * bounds)
        if audible or self.disputed:
            self.eyes.steer(np.clip(centre, 0, bounds), size)
        status: Status = "lost" if self.gone else "occluded"
        sd_x, sd_y = np.minimum(sds, bounds).tolist()
        # The chance of an overlap, were the errors as stated.
        confidence = float(np.prod(1 - np.exp(-0.8 * size / sds))) * (1 if audible else 0.5)
        cloud = link.boxes(self.ears.filter.particles.states[::4, 0], size)[:, :2]
        particles = cloud[np.isfinite(cloud[:, 0])] if audible else None
        return BoxEstimate(
            status, confidence, Box.around(*centre, *size), sd_x, sd_y, {}, particles
        )

    def _extras(self) -> dict[str, float]:
        state = self.ears.state
        bearing = self.link.bearing if self.steady and not self.unseen else state[0]
        angles = np.degrees(wrapped(np.array([bearing, state[2]]))).tolist()
        values = angles[0], float(np.exp(state[1])), angles[1], self.link.delay
        return dict(zip(COLUMNS, values, strict=True))
