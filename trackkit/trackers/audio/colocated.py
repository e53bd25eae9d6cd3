"""An array at the camera. What is unknown is the sound's delay, and a small misalignment."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from trackkit.geometry.cameras import Camera
from trackkit.trackers.audio.acoustic import CLUTTER, AcousticTracker, wrapped
from trackkit.trackers.audio.coupling import Link
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats

_OFFSETS = np.radians(np.linspace(-2, 2, 7))
_OFFSET_PRIOR = -0.5 * np.square(_OFFSETS / np.radians(0.4))
_USUAL_DELAY = 0.3
_DRIFT = 0.6  # Steps of the grid of delays, in a second.
_MEMORY = 6.0  # Seconds.
_GATE = 2.5


class ColocatedArray(Link):
    """`scores` is the log likelihood over a grid of delays and offsets."""

    state_fields = {**Link.state_fields, "scores": "scores", "offset": "offset", "rise": "rise"}
    apart = False

    def __init__(self, camera: Camera, heard: BearingSeries, max_delay: float) -> None:
        super().__init__(camera, heard)
        self._delays = np.linspace(0, max_delay, 61)
        self._prior = _OFFSET_PRIOR - self._delays[:, None] / _USUAL_DELAY
        self.scores = np.zeros(self._prior.shape)
        self.offset = self.rise = 0.0

    def bearings_of(self, box: Box) -> Floats:
        x, y, _ = self.ray(box)
        return np.array([np.arctan2(y, x)])

    def see(self, box: Box, time: float, elapsed: float, ears: AcousticTracker | None) -> None:
        (bearing,), (x, y, z) = self.bearings_of(box), self.ray(box)
        chances = np.exp(self.scores * np.exp(-elapsed / _MEMORY))
        spread = _DRIFT * np.sqrt(elapsed) + 0.3
        chances = gaussian_filter1d(chances, spread, axis=0, mode="nearest")
        share = min(elapsed / self.heard.interval, 0.5)
        self.scores = np.log(chances + 1e-30) + share * self._fits(bearing, time, elapsed)
        self.scores -= self.scores.max()
        weights = self._weights()
        # Slowly, or a box that sticks while the sound moves on would pass for a misalignment.
        offset = float(weights.sum(axis=0) @ _OFFSETS)
        self.offset += min(elapsed / _MEMORY, 1) * (offset - self.offset)
        self.bearing = float(bearing + self.offset)
        self.delay = float(weights.sum(axis=1) @ self._delays)
        self.rise = float(z / np.hypot(x, y))

    def _fits(self, bearing: float, time: float, elapsed: float) -> Floats:
        """(delays, offsets) log likelihood of what is heard after a box has this bearing."""
        heard = self.heard
        reach, sd = 0.7 * max(elapsed, heard.interval), np.hypot(heard.sd, 0.005)
        times, angles = heard.between(time - 3 * reach, time + self._delays[-1] + 3 * reach)
        nearness = np.exp(-0.5 * np.square((times - time - self._delays[:, None]) / reach))
        misses = wrapped(angles - bearing)[:, None] - _OFFSETS
        densities = np.exp(-0.5 * np.square(misses / sd)) / (2.5 * sd * CLUTTER)
        counts = nearness.sum(axis=1, keepdims=True)
        return np.log(0.3 + 0.7 * nearness @ densities / (counts + 1e-9)) * np.minimum(counts, 1)

    def _weights(self) -> Floats:
        """Around the likeliest delay only: a mean over two peaks would lie between them."""
        total = self.scores + self._prior
        best = np.unravel_index(total.argmax(), total.shape)[0]
        weights = np.exp(total - total.max()) * (np.abs(np.arange(len(total)) - best) < 6)[:, None]
        return weights / weights.sum()

    def agrees(self, box: Box, sure: bool, ears: AcousticTracker, unseen: float) -> bool:
        miss = wrapped(self.bearings_of(box)[0] + self.offset - ears.state[0])
        leeway = 0.25 * sure * box.w / self.focal
        return bool(abs(miss) < _GATE * np.hypot(ears.sd, 0.4 * self.heard.sd) + leeway)

    def boxes(self, bearings: Floats, size: Floats) -> Floats:
        turned = bearings - self.offset
        rays = np.column_stack([np.cos(turned), np.sin(turned), np.full(len(turned), self.rise)])
        centres = self.camera.project(self.camera.centre + rays)
        return np.hstack([centres, np.tile(size, (len(centres), 1))])
