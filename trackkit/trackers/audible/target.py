"""One target that is seen and heard: two filters that share its bearing (§5.3 and §5.6.3)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.state import Stateful
from trackkit.trackers.adaptive import AdaptiveSettings, AdaptiveTracker
from trackkit.trackers.audible.acoustic import (
    AcousticSettings,
    AcousticTracker,
    Batch,
    Heard,
    moving,
    wrapped,
)
from trackkit.trackers.audible.link import Link
from trackkit.trackers.base import Belief, BoxTracker
from trackkit.trackers.hybrid.settings import HybridSettings
from trackkit.trackers.hybrid.tracker import HybridTracker
from trackkit.types import Box, Floats, Frame, Status

COLUMNS = ("bearing", "speed_over_range", "heading", "delay")
_REACH = 0.1  # Seconds. Bearings this far on either side of a frame count for it.
_SILENT_AFTER = 0.5
_DISPUTE = 0.3  # Seconds for which sound must contradict the picture before it overrules it.
_SIGHT_SD = 5.0  # In a bearing's sds: a box errs alike from frame to frame.
_TRUSTED_AFTER = 1.0  # Seconds of agreement, before which the sound may be someone else's.
_STEADY_AFTER = 1.0
_GATE = 2.5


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
    changing = (
        "eyes",
        "ears",
        "link",
        "time",
        "unseen",
        "disputed",
        "agreed",
        "steady",
        "last",
        "first_picture",
        "first_box",
    )

    def __init__(
        self,
        frame: Frame,
        time: float,
        box: Box,
        link: Link,
        heard: Heard,
        settings: AudioVideoSettings,
        rng: Generator,
    ) -> None:
        """time: the frame's, on the sound's clock."""
        self.settings, self.link, self.heard, self.time = settings, link, heard, time
        self.eyes: BoxTracker = (
            HybridTracker(frame.image, box, settings.default, rng)
            if settings.video == "default"
            else AdaptiveTracker(frame.image, box, settings.adaptive, rng)
        )
        self.first_picture, self.first_box = frame.image.copy(), np.array(box, float)
        link.see(box, heard, time, 0.1)
        self.ears = AcousticTracker(
            moving(np.array(link.bearing), np.array(0j)), link.doubt + 0.01, 0.2, settings, rng
        )
        self.unseen = self.disputed = self.agreed = 0.0
        self.steady = _STEADY_AFTER
        self.last = np.array([*box, 1.0, 1.0])  # The box and sds of the last row.
        self.belief = replace(self.eyes.first(box), extras=self._extras())

    @property
    def gone(self) -> bool:
        return min(self.unseen, self.ears.unheard) > self.settings.lost_after

    def update(self, frame: Frame, time: float) -> None:
        elapsed, self.time = max(time - self.time, 1e-4), time
        link, heard = self.link, self.heard
        sight = None if frame.damaged else self.eyes.update(frame.image)
        audible = self.ears.unheard < _SILENT_AFTER
        seen = sight is not None and self._believes(sight, audible, elapsed)
        sure = seen and not self.disputed and (link.apart or not audible or self.steady > 0)
        if sight and sure:
            link.see(sight.box, heard, time, elapsed)
        # Sound that left the target at this frame arrives a delay later.
        reach = max(_REACH, heard.interval, elapsed)
        times, angles = heard.between(time + link.delay - 2 * reach, time + link.delay + 2 * reach)
        offsets = times - time - link.delay
        weights = np.exp(-0.5 * np.square(offsets / reach)) * elapsed / (2.4 * reach)
        sight_sd = np.hypot(link.doubt, heard.sd * (_SIGHT_SD if audible else 0.5))
        self.ears.step(
            Batch(
                elapsed,
                offsets,
                angles,
                weights,
                heard.sd,
                (link.bearing, sight_sd) if sure else None,
            )
        )
        if sure and abs(wrapped(link.bearing - self.ears.state[0])) > 3 * min(
            sight_sd, link.doubt + 2 * heard.sd
        ):
            self.ears.restart(moving(np.array(link.bearing), np.array(0j)), link.doubt + 0.01, 0.3)
        self.unseen = 0.0 if seen else self.unseen + elapsed
        belief = sight if sight and seen else self._by_ear(sight, frame, elapsed)
        self.last = np.array([*belief.box, belief.sd_x, belief.sd_y])
        self.belief = replace(belief, extras=self._extras())

    def _believes(self, sight: Belief, audible: bool, elapsed: float) -> bool:
        """The picture is taken unless it is blind, or has faltered and a trusted
        sound disagrees."""
        sure, link = sight.status == "tracked", self.link
        spread = np.sqrt(
            self.ears.sd**2 + link.doubt**2 + (self.heard.sd * (1 if link.apart else 0.4)) ** 2
        )
        width = sight.box.w / link.focal * (0.5 if link.apart else 0.25 * sure)
        agrees = (
            abs(wrapped(link.bearing_of(sight.box) - self.ears.state[0])) < _GATE * spread + width
        )
        self.steady = self.steady + elapsed if sure else 0.0
        self.agreed += elapsed * (agrees and audible and sure)
        recent = audible or (self.unseen and self.ears.unheard < self.settings.lost_after)
        trusted = recent and (self.agreed > _TRUSTED_AFTER or not self.link.apart)
        # With the array apart a bearing is explained by some depth, so only a stumble gives a slip
        # away.
        faltered = (
            not self.link.apart or self.steady < _STEADY_AFTER or self.disputed or self.unseen
        )
        self.disputed = self.disputed + elapsed if trusted and faltered and not agrees else 0.0
        if self.disputed and (self.unseen or not sure):
            return False
        # A tracker that is in doubt but still has something in sight is right if the sound agrees.
        return self.disputed < _DISPUTE and (sure or (audible and self.eyes.has_something))

    def _by_ear(self, sight: Belief | None, frame: Frame, elapsed: float) -> Belief:
        state, link, size = self.ears.state, self.link, self.last[2:4]
        audible = self.ears.unheard < _SILENT_AFTER
        # A target that was silent when it went out of sight is the picture's alone to find.
        if sight and not (audible or self.disputed) and self.ears.unheard > self.unseen:
            return sight
        growth = np.exp(np.exp(state[1]) * np.cos(state[2] - state[0]) * elapsed)
        link.delay = min(link.delay * growth, self.settings.max_delay)  # Eq. 5.26.
        spread, bounds = (
            np.hypot(self.ears.sd, self.heard.sd / 3),
            np.array(frame.image.shape[1::-1]),
        )
        centre, before, after = link.pixels(state[0] + np.array([0, -spread, spread]))
        drift = size * 0.8 * np.sqrt(self.unseen)  # Sound says nothing of height or range.
        sds: Floats = np.hypot(np.abs(after - before) / 2, drift * (link.apart, 1))
        if not np.isfinite([centre, sds]).all() or self.ears.unheard > self.settings.lost_after:
            centre, sds = self.last[:2] + size / 2, np.hypot(self.last[4:], 0.25 * size)
        centre = np.clip(centre, -bounds, 2 * bounds)
        if audible or self.disputed:
            self.eyes.steer(np.clip(centre, 0, bounds))
        status: Status = "lost" if self.gone else "occluded"
        sd_x, sd_y = np.minimum(sds, bounds).tolist()
        # The chance of an overlap, were the errors as stated.
        confidence = float(np.prod(1 - np.exp(-0.8 * size / sds))) * (1 if audible else 0.5)
        cloud = link.pixels(self.ears.filter.particles.states[::4, 0])
        return Belief(
            status,
            confidence,
            Box.around(*centre, *size),
            sd_x,
            sd_y,
            particles=cloud[np.isfinite(cloud[:, 0])] if audible else None,
        )

    def _extras(self) -> dict[str, float]:
        state = self.ears.state
        bearing = self.link.bearing if self.steady and not self.unseen else state[0]
        angles = np.degrees(wrapped(np.array([bearing, state[2]]))).tolist()
        return dict(
            zip(
                COLUMNS,
                (angles[0], float(np.exp(state[1])), angles[1], self.link.delay),
                strict=True,
            )
        )
