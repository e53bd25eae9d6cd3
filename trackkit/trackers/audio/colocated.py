"""The coupling for an array at the camera, where the delay and a misalignment are unknown."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from trackkit.geometry.cameras import Camera
from trackkit.trackers.audio.acoustic import CLUTTER_DENSITY, AcousticTracker, wrap_angle
from trackkit.trackers.audio.coupling import Coupling
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats

_OFFSETS = np.radians(np.linspace(-2, 2, 7))  # The misalignments that are considered.
_OFFSET_PRIOR = -0.5 * np.square(_OFFSETS / np.radians(0.4))
_MEAN_DELAY = 0.3  # The mean of the delay's exponential prior, in seconds.
_DELAY_DRIFT = 0.6  # The sd of a second's change in the delay, in steps of its grid.
_MEMORY_SECONDS = 6.0
_GATE = 2.5  # In sds.


class ColocatedArray(Coupling):
    """A grid filter over the sound's delay and the array's misalignment.

    Attributes:
        scores: (delays, offsets) log likelihoods.
        offset: The estimated angle from a box's bearing to its sound's.
        elevation_slope: The tangent of the last box's elevation.
    """

    state_fields = {
        **Coupling.state_fields,
        "scores": "scores",
        "offset": "offset",
        "rise": "elevation_slope",
    }
    is_remote = False

    def __init__(self, camera: Camera, series: BearingSeries, max_delay: float) -> None:
        super().__init__(camera, series)
        self._delays = np.linspace(0, max_delay, 61)
        self._prior = _OFFSET_PRIOR - self._delays[:, None] / _MEAN_DELAY
        self.scores = np.zeros(self._prior.shape)
        self.offset = self.elevation_slope = 0.0

    def possible_bearings(self, box: Box) -> Floats:
        """Return the one bearing of the box's ray."""
        x, y, _ = self.ray(box)
        return np.array([np.arctan2(y, x)])

    def update(
        self, box: Box, time: float, elapsed: float, acoustic: AcousticTracker | None
    ) -> None:
        """Diffuse the grid, and weigh it by the bearings that arrive after this frame."""
        (bearing,), (x, y, z) = self.possible_bearings(box), self.ray(box)
        likelihoods = np.exp(self.scores * np.exp(-elapsed / _MEMORY_SECONDS))
        drift_sd = _DELAY_DRIFT * np.sqrt(elapsed) + 0.3
        likelihoods = gaussian_filter1d(likelihoods, drift_sd, axis=0, mode="nearest")
        share = min(elapsed / self.series.interval, 0.5)
        self.scores = np.log(likelihoods + 1e-30) + share * self._log_likelihoods(
            bearing, time, elapsed
        )
        self.scores -= self.scores.max()
        weights = self._posterior()
        # The offset adapts slowly, or a box that sticks while the sound moves on would pass for a
        # misalignment.
        offset = float(weights.sum(axis=0) @ _OFFSETS)
        self.offset += min(elapsed / _MEMORY_SECONDS, 1) * (offset - self.offset)
        self.bearing = float(bearing + self.offset)
        self.delay = float(weights.sum(axis=1) @ self._delays)
        self.elevation_slope = float(z / np.hypot(x, y))

    def _log_likelihoods(self, bearing: float, time: float, elapsed: float) -> Floats:
        """Return the (delays, offsets) log likelihood of the sound that follows a box's bearing."""
        series = self.series
        window, sd = 0.7 * max(elapsed, series.interval), np.hypot(series.sd, 0.005)
        times, angles = series.between(time - 3 * window, time + self._delays[-1] + 3 * window)
        time_weights = np.exp(-0.5 * np.square((times - time - self._delays[:, None]) / window))
        residuals = wrap_angle(angles - bearing)[:, None] - _OFFSETS
        densities = np.exp(-0.5 * np.square(residuals / sd)) / (2.5 * sd * CLUTTER_DENSITY)
        counts = time_weights.sum(axis=1, keepdims=True)
        return np.log(0.3 + 0.7 * time_weights @ densities / (counts + 1e-9)) * np.minimum(
            counts, 1
        )

    def _posterior(self) -> Floats:
        """Return the grid's weights near its best delay, since a mean of two peaks fits neither."""
        total = self.scores + self._prior
        best = np.unravel_index(total.argmax(), total.shape)[0]
        weights = np.exp(total - total.max()) * (np.abs(np.arange(len(total)) - best) < 6)[:, None]
        return weights / weights.sum()

    def is_consistent(
        self, box: Box, is_confident: bool, acoustic: AcousticTracker, unseen_seconds: float
    ) -> bool:
        """Gate the box's bearing against the sound's, more loosely for a confident box."""
        residual = wrap_angle(self.possible_bearings(box)[0] + self.offset - acoustic.state[0])
        tolerance = 0.25 * is_confident * box.w / self.focal
        return bool(abs(residual) < _GATE * np.hypot(acoustic.sd, 0.4 * self.series.sd) + tolerance)

    def predict_boxes(self, bearings: Floats, size: Floats) -> Floats:
        """Project the target at its last elevation and size."""
        azimuths = bearings - self.offset
        rays = np.column_stack(
            [np.cos(azimuths), np.sin(azimuths), np.full(len(azimuths), self.elevation_slope)]
        )
        centres = self.camera.project(self.camera.centre + rays)
        return np.hstack([centres, np.tile(size, (len(centres), 1))])
