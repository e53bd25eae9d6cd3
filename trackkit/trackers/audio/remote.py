"""The coupling for an array away from the camera, where the target's position is unknown.

A state is the bearing, the log of the range, the height above the array, and the log of the
target's true size, with lengths in metres. Any sound along a box's ray could be the target's, so
there is a Kalman filter for each depth, and the one that goes on fitting a sound wins.
"""

import numpy as np

from trackkit.filters import kalman
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.cameras import Camera
from trackkit.observe.beamforming import SPEED_OF_SOUND
from trackkit.trackers.audio.acoustic import CLUTTER_DENSITY, AcousticTracker, wrap_angle
from trackkit.trackers.audio.coupling import Coupling
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats

# The target's true size under each filter, in metres.
_CANDIDATE_SIZES = np.geomspace(0.05, 12, 70)
_RANGE_SD = 0.5  # The prior sd of the log range, about the camera's distance from the array.
# A range below this share of that distance is penalised, since rays that pass near the array fit
# any sound.
_MIN_RANGE_RATIO = 0.3
# The sd of a second's change in the state. The height's is in target sizes.
_RANDOM_WALK_SD = np.array([0.3, 0.2, 0.1, 0.05])
_BOX_SD = np.array([0.2, 0.2, 0.15])  # The error of a box's centre, in sizes, and of its log size.
_ERROR_CORRELATION_SECONDS = 0.4  # Errors in sizes and in bearings persist for this long.
_MEMORY_SECONDS, _SMOOTHING_SECONDS = 6.0, 0.6
# The sd of a consistent box's state about the smoothed one.
_STATE_TOLERANCE = np.array([0.0, 0.12, 0.4, 0.25])
_GATE = 3.0  # In sds.
# Seconds on either side of a frame in which a sound counts, about a syllable.
_BEARING_WINDOW = 0.15


class RemoteArray(Coupling):
    """A bank of extended Kalman filters over the target's position in the room.

    Attributes:
        states: (filters, 4) their means.
        covariances: (filters, 4, 4) their covariances.
        scores: (filters,) their log weights.
        smoothed_state: A state that trails the best one, so that a box which slips off the target
            does not take it along.
    """

    state_fields = {
        **Coupling.state_fields,
        "places": "states",
        "covariances": "covariances",
        "scores": "scores",
        "settled": "smoothed_state",
    }
    is_remote = True

    def __init__(self, camera: Camera, series: BearingSeries, array: Floats) -> None:
        super().__init__(camera, series)
        self.array, self._baseline = array, np.linalg.norm(camera.centre - array)
        self.states: Floats = np.zeros((0, 4))
        self.covariances: Floats = np.zeros((0, 4, 4))
        self.scores, self.smoothed_state = np.zeros(0), np.zeros(4)

    def _states_on_ray(self, box: Box) -> Floats:
        """Return the (filters, 4) states on a box's ray, one for each candidate size."""
        depths = _CANDIDATE_SIZES * self.focal / np.sqrt(box.w * box.h)
        x, y, z = (self.camera.centre - self.array + np.outer(depths, self.ray(box))).T
        return np.column_stack(
            [np.arctan2(y, x), np.log(np.hypot(x, y) + 1e-3), z, np.log(_CANDIDATE_SIZES)]
        )

    def possible_bearings(self, box: Box) -> Floats:
        """Return a bearing for each depth along the box's ray."""
        return self._states_on_ray(box)[:, 0]

    def _world_points(self, states: Floats) -> Floats:
        horizontal = np.exp(states[..., 1] + 1j * states[..., 0])
        return self.array + np.stack([horizontal.real, horizontal.imag, states[..., 2]], axis=-1)

    def _project(self, states: Floats) -> Floats:
        """Project states to (..., 3) measurements: the centre in ideal pixels, and the log size."""
        rays = (self._world_points(states) - self.camera.centre) @ np.linalg.inv(self._to_ray).T
        depths = np.maximum(rays[..., 2:], 0.01)
        return np.concatenate(
            [rays[..., :2] / depths, states[..., 3:] + np.log(self.focal / depths)], axis=-1
        )

    def _jacobians(self, states: Floats) -> Floats:
        """Differentiate `_project` numerically, giving (..., 3, 4) matrices."""
        step = 1e-5
        moved = self._project(states[..., None, :] + step * np.eye(4))
        return (moved - self._project(states)[..., None, :]).mT / step

    def _measurement(self, box: Box) -> tuple[Floats, Floats]:
        """Convert a box into a measurement like those of `_project`, with its variances."""
        size = np.sqrt(box.w * box.h)
        centre = np.nan_to_num(self.camera.ideal(np.array(box.centre)))
        return np.r_[centre, np.log(size)], np.square(_BOX_SD * (size, size, 1))

    def update(
        self, box: Box, time: float, elapsed: float, acoustic: AcousticTracker | None
    ) -> None:
        """Update every filter with the box and the nearby bearings, and report the best one."""
        if not len(self.states):
            self._start(box)
        steps = np.square(_RANDOM_WALK_SD * _state_units(self.states)) * elapsed
        gaussians = Gaussian(self.states, self.covariances + steps[..., None] * np.eye(4))
        measured, variances = self._measurement(box)
        correlated_frames = max(_ERROR_CORRELATION_SECONDS / elapsed, 1)
        noise = np.diag(variances * (1, 1, correlated_frames))
        gaussians = kalman.update_extended(
            gaussians, measured, self._project, self._jacobians, noise
        )
        self.states, self.covariances = self._update_with_bearings(
            gaussians, time, elapsed, acoustic
        )
        self.states[:, 1] = self.states[:, 1].clip(-5, 10)
        self.states[:, 3] = self.states[:, 3].clip(-5, 5)

        best = self.states[self.scores.argmax()]
        rate = min(elapsed / _SMOOTHING_SECONDS, 1) if acoustic else 1
        self.smoothed_state = self.smoothed_state + rate * (best - self.smoothed_state)
        self.bearing = float(wrap_angle(best[0]))
        self.delay = float(np.exp(best[1]) / SPEED_OF_SOUND)
        weights = np.exp(self.scores)
        squares = wrap_angle(self.states[:, 0] - best[0]) ** 2 + self.covariances[:, 0, 0]
        self.bearing_sd = float(np.sqrt(weights @ squares / weights.sum()))

    def _start(self, box: Box) -> None:
        self.states = self._states_on_ray(box)
        self.covariances = np.square(0.05 * _state_units(self.states))[..., None] * np.eye(4)
        self.scores = -0.5 * np.square((self.states[:, 1] - np.log(self._baseline)) / _RANGE_SD)

    def _update_with_bearings(
        self, gaussians: Gaussian, time: float, elapsed: float, acoustic: AcousticTracker | None
    ) -> Gaussian:
        """Update each filter with the bearings near its prediction, and score it by them."""
        series, predicted = self.series, gaussians.mean[:, :1]
        window, arrival = max(_BEARING_WINDOW, 1.5 * series.interval), time + self.delay
        angles = series.between(arrival - window, arrival + window)[1]
        if acoustic:
            angles = angles[np.abs(wrap_angle(angles - acoustic.state[0])) < 3 * series.sd]
        if not len(angles):
            return gaussians
        residuals = wrap_angle(angles - predicted)
        variances = gaussians.covariance[:, :1, 0] + series.sd**2
        densities = np.exp(-0.5 * residuals**2 / variances) / np.sqrt(2 * np.pi * variances)
        residual = np.vecdot(densities, residuals) / (densities.sum(axis=1) + 1e-300)
        # The odds saturate after a few bearings, or whoever talks most would win.
        expected_count = max(0.5 * window / series.interval, 1)
        odds = (
            np.minimum(densities.sum(axis=1) / expected_count, densities.max(axis=1))
            / CLUTTER_DENSITY
            + 1e-9
        )
        correlated_frames = max(_ERROR_CORRELATION_SECONDS / elapsed, 1)
        if not acoustic:
            self.scores = self.scores * np.exp(-elapsed / _MEMORY_SECONDS)
            self.scores += 2 * np.log(0.3 + 0.7 * odds) / correlated_frames
            range_shortfall = np.maximum(
                np.log(_MIN_RANGE_RATIO * self._baseline) - gaussians.mean[:, 1], 0
            )
            self.scores -= 20 * elapsed * range_shortfall**2
            self.scores -= self.scores.max()
        noise = series.sd**2 * correlated_frames * (1 + 0.4 / odds)
        return kalman.update(
            gaussians, predicted + residual[:, None], np.eye(1, 4), noise[:, None, None]
        )

    def is_consistent(
        self, box: Box, is_confident: bool, acoustic: AcousticTracker, unseen_seconds: float
    ) -> bool:
        """Gate the box against the sound's bearing, at the smoothed range, height and size."""
        state = np.r_[acoustic.state[0], self.smoothed_state[1:]]
        sds = (
            _STATE_TOLERANCE * _state_units(state[None])[0] * min(np.sqrt(1 + unseen_seconds), 1.5)
        )
        sds[0] = np.hypot(acoustic.sd, self.series.sd)
        (measured, variances), jacobian = self._measurement(box), self._jacobians(state) * sds
        residual = measured - self._project(state)
        return bool(
            residual @ np.linalg.solve(jacobian @ jacobian.T + np.diag(variances), residual)
            < _GATE**2
        )

    def predict_boxes(self, bearings: Floats, size: Floats) -> Floats:
        """Project the target at the smoothed range and height."""
        states = np.column_stack([bearings, np.tile(self.smoothed_state[1:], (len(bearings), 1))])
        growth = np.exp(self._project(states)[:, 2:]) / np.sqrt(size.prod())
        return np.hstack([self.camera.project(self._world_points(states)), size * growth])


def _state_units(states: Floats) -> Floats:
    units = np.ones_like(states)
    units[:, 2] = np.exp(states[:, 3])
    return units
