"""An array apart from the camera. What is unknown is the target's place in the room.

A place is the bearing, the log of the range, the height over the array, and the log of the
target's true size. Any sound along a box's ray could be its own, so there is a Kalman filter for
each depth, and the one that goes on fitting a sound wins.
"""

import numpy as np

from trackkit.filters import kalman
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.cameras import Camera
from trackkit.observe.beamforming import SPEED_OF_SOUND
from trackkit.trackers.audio.acoustic import CLUTTER, AcousticTracker, wrapped
from trackkit.trackers.audio.coupling import Link
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats

_SIZES = np.geomspace(0.05, 12, 70)  # Metres.
_RANGE_SD = 0.5  # Of the log range at first, about the camera's own distance from the array.
_NEAREST = 0.3  # Of that distance. Rays near the array fit any sound, so less counts against.
_WALK = np.array([0.3, 0.2, 0.1, 0.05])  # The sd of a second's change; the height's is in sizes.
_BOX_SD = np.array([0.2, 0.2, 0.15])  # Of the centre, in sizes, and of the log size.
_ALIKE_FOR = 0.4  # Seconds over which sizes, and bearings, err alike.
_MEMORY, _SETTLING = 6.0, 0.6  # Seconds.
_LEEWAY = np.array([0.0, 0.12, 0.4, 0.25])  # How far a place may be from the settled one.
_GATE = 3.0
_SYLLABLE = 0.15  # Seconds on either side of a frame in which a sound counts as there.


class RemoteArray(Link):
    """`settled` trails the best place, so that a box which slips away does not take it along."""

    state_fields = {
        **Link.state_fields,
        "places": "places",
        "covariances": "covariances",
        "scores": "scores",
        "settled": "settled",
    }
    apart = True

    def __init__(self, camera: Camera, heard: BearingSeries, array: Floats) -> None:
        super().__init__(camera, heard)
        self.array, self._baseline = array, np.linalg.norm(camera.centre - array)
        self.places: Floats = np.zeros((0, 4))
        self.covariances: Floats = np.zeros((0, 4, 4))
        self.scores, self.settled = np.zeros(0), np.zeros(4)

    def _along(self, box: Box) -> Floats:
        """(sizes, 4) places on a box's ray."""
        depths = _SIZES * self.focal / np.sqrt(box.w * box.h)
        x, y, z = (self.camera.centre - self.array + np.outer(depths, self.ray(box))).T
        return np.column_stack([np.arctan2(y, x), np.log(np.hypot(x, y) + 1e-3), z, np.log(_SIZES)])

    def bearings_of(self, box: Box) -> Floats:
        return self._along(box)[:, 0]

    def _points(self, places: Floats) -> Floats:
        flat = np.exp(places[..., 1] + 1j * places[..., 0])
        return self.array + np.stack([flat.real, flat.imag, places[..., 2]], axis=-1)

    def _seen(self, places: Floats) -> Floats:
        """(..., 3) the centre in ideal pixels, and the log of the size in pixels."""
        rays = (self._points(places) - self.camera.centre) @ np.linalg.inv(self._to_ray).T
        depths = np.maximum(rays[..., 2:], 0.01)
        return np.concatenate(
            [rays[..., :2] / depths, places[..., 3:] + np.log(self.focal / depths)], axis=-1
        )

    def _slopes(self, places: Floats) -> Floats:
        step = 1e-5
        moved = self._seen(places[..., None, :] + step * np.eye(4))
        return (moved - self._seen(places)[..., None, :]).mT / step

    def _measured(self, box: Box) -> tuple[Floats, Floats]:
        """A box as `_seen` has it, and the variances of that."""
        size = np.sqrt(box.w * box.h)
        centre = np.nan_to_num(self.camera.ideal(np.array(box.centre)))
        return np.r_[centre, np.log(size)], np.square(_BOX_SD * (size, size, 1))

    def see(self, box: Box, time: float, elapsed: float, ears: AcousticTracker | None) -> None:
        if not len(self.places):
            self._start(box)
        steps = np.square(_WALK * _units(self.places)) * elapsed
        belief = Gaussian(self.places, self.covariances + steps[..., None] * np.eye(4))
        measured, variances = self._measured(box)
        repeats = max(_ALIKE_FOR / elapsed, 1)
        noise = np.diag(variances * (1, 1, repeats))
        belief = kalman.update_extended(belief, measured, self._seen, self._slopes, noise)
        self.places, self.covariances = self._hear(belief, time, elapsed, ears)
        self.places[:, 1] = self.places[:, 1].clip(-5, 10)
        self.places[:, 3] = self.places[:, 3].clip(-5, 5)

        best = self.places[self.scores.argmax()]
        rate = min(elapsed / _SETTLING, 1) if ears else 1
        self.settled = self.settled + rate * (best - self.settled)
        self.bearing, self.delay = float(wrapped(best[0])), float(np.exp(best[1]) / SPEED_OF_SOUND)
        weights = np.exp(self.scores)
        squares = wrapped(self.places[:, 0] - best[0]) ** 2 + self.covariances[:, 0, 0]
        self.doubt = float(np.sqrt(weights @ squares / weights.sum()))

    def _start(self, box: Box) -> None:
        self.places = self._along(box)
        self.covariances = np.square(0.05 * _units(self.places))[..., None] * np.eye(4)
        self.scores = -0.5 * np.square((self.places[:, 1] - np.log(self._baseline)) / _RANGE_SD)

    def _hear(
        self, belief: Gaussian, time: float, elapsed: float, ears: AcousticTracker | None
    ) -> Gaussian:
        """Each filter takes the bearings near its own, and is scored by how many there are."""
        heard, own = self.heard, belief.mean[:, :1]
        reach, now = max(_SYLLABLE, 1.5 * heard.interval), time + self.delay
        angles = heard.between(now - reach, now + reach)[1]
        if ears:
            angles = angles[np.abs(wrapped(angles - ears.state[0])) < 3 * heard.sd]
        if not len(angles):
            return belief
        misses = wrapped(angles - own)
        variances = belief.covariance[:, :1, 0] + heard.sd**2
        densities = np.exp(-0.5 * misses**2 / variances) / np.sqrt(2 * np.pi * variances)
        miss = np.vecdot(densities, misses) / (densities.sum(axis=1) + 1e-300)
        # By whether it is heard and not by how much, or the one who talks most would win.
        few = max(0.5 * reach / heard.interval, 1)
        odds = np.minimum(densities.sum(axis=1) / few, densities.max(axis=1)) / CLUTTER + 1e-9
        repeats = max(_ALIKE_FOR / elapsed, 1)
        if not ears:
            self.scores = self.scores * np.exp(-elapsed / _MEMORY)
            self.scores += 2 * np.log(0.3 + 0.7 * odds) / repeats
            cramped = np.maximum(np.log(_NEAREST * self._baseline) - belief.mean[:, 1], 0)
            self.scores -= 20 * elapsed * cramped**2
            self.scores -= self.scores.max()
        noise = heard.sd**2 * repeats * (1 + 0.4 / odds)
        return kalman.update(belief, own + miss[:, None], np.eye(1, 4), noise[:, None, None])

    def agrees(self, box: Box, sure: bool, ears: AcousticTracker, unseen: float) -> bool:
        place = np.r_[ears.state[0], self.settled[1:]]
        sds = _LEEWAY * _units(place[None])[0] * min(np.sqrt(1 + unseen), 1.5)
        sds[0] = np.hypot(ears.sd, self.heard.sd)
        (measured, variances), slopes = self._measured(box), self._slopes(place) * sds
        miss = measured - self._seen(place)
        return bool(miss @ np.linalg.solve(slopes @ slopes.T + np.diag(variances), miss) < _GATE**2)

    def boxes(self, bearings: Floats, size: Floats) -> Floats:
        """At the settled range and height."""
        places = np.column_stack([bearings, np.tile(self.settled[1:], (len(bearings), 1))])
        growth = np.exp(self._seen(places)[:, 2:]) / np.sqrt(size.prod())
        return np.hstack([self.camera.project(self._points(places)), size * growth])


def _units(places: Floats) -> Floats:
    units = np.ones_like(places)
    units[:, 2] = np.exp(places[:, 3])
    return units
