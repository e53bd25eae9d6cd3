"""How one target's place in the picture and its bearing go together (§5.5).

With the array at the camera, what is unknown is the sound's delay. With the array apart, it is the
target's true size, which gives its depth. Either is kept as a posterior over a grid, together with
a small misalignment of the array, and is learned while both senses have the target.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.observe.beamforming import SPEED_OF_SOUND
from trackkit.state import Stateful
from trackkit.trackers.audible.acoustic import CLUTTER, Heard, wrapped
from trackkit.types import Box, Floats

_BESIDE = 0.15  # Metres within which an array counts as at the camera.
_OFFSETS = np.radians(np.linspace(-2, 2, 7))
_OFFSET_PRIOR = -0.5 * np.square(_OFFSETS / np.radians(0.4))
_SIZES = np.geomspace(0.05, 12, 110)
_DRIFT = 0.6  # Steps of the grid, in a second.
_SETTLING = 0.4
_RANGE_SD = 0.4
_MEMORY = 6.0  # Seconds.


class Link(Stateful):
    """Its `bearing`, `delay`, `range` and `height` are of the last box that it was shown."""

    changing = ("scores", "bearing", "doubt", "delay", "offset", "range", "height")

    def __init__(self, camera: Camera, array: Floats, max_delay: float) -> None:
        self.camera, self.array = camera, array
        self.apart = bool(np.linalg.norm(camera.centre - array) > _BESIDE)
        matrix = camera.projection[:, :3] / np.linalg.norm(camera.projection[2, :3])
        self._to_ray, self.focal = np.linalg.inv(matrix), np.sqrt(abs(np.linalg.det(matrix)))
        self._delays = np.linspace(0, max_delay, 61)
        self._prior = (np.zeros(len(_SIZES)) if self.apart else -self._delays / 0.3)[
            :, None
        ] + _OFFSET_PRIOR
        self.scores = np.zeros(self._prior.shape)
        self.bearing = self.doubt = self.delay = self.offset = self.range = self.height = 0.0

    def _places(self, box: Box) -> Floats:
        """(hypotheses, 3), from the array."""
        ray = self._to_ray @ homogeneous(
            np.nan_to_num(self.camera.ideal(np.array(box.centre)), nan=0.0)
        )
        if not self.apart:
            return np.tile(100 * ray, (len(self._delays), 1))
        return (
            self.camera.centre
            - self.array
            + np.outer(_SIZES * self.focal / np.sqrt(box.w * box.h), ray)
        )

    def bearing_of(self, box: Box) -> float:
        """On the present hypotheses, without taking the box for the target's."""
        return (
            float(np.angle(self._weights().sum(axis=1) @ np.exp(1j * self.bearings_of(box))))
            + self.offset
        )

    def bearings_of(self, box: Box) -> Floats:
        places = self._places(box)
        return np.arctan2(places[:, 1], places[:, 0])

    def _weights(self) -> Floats:
        """Around the likeliest hypothesis only: a mean over two sources would lie between them."""
        total = self.scores + self._prior
        best = np.unravel_index(total.argmax(), total.shape)[0]
        weights = np.exp(total - total.max()) * (np.abs(np.arange(len(total)) - best) < 6)[:, None]
        return weights / weights.sum()

    def see(self, box: Box, heard: Heard, time: float, elapsed: float) -> None:
        places = self._places(box)
        bearings, ranges = (
            np.arctan2(places[:, 1], places[:, 0]),
            np.hypot(places[:, 0], places[:, 1]),
        )
        delays = (
            np.minimum(ranges / SPEED_OF_SOUND, self._delays[-1]) if self.apart else self._delays
        )
        if self.apart and not self.range:  # At first, about as far from the array as the camera is.
            baseline = np.linalg.norm(self.camera.centre - self.array)
            self.scores = (
                self.scores - 0.5 * np.square(np.log(ranges / baseline + 1e-9) / _RANGE_SD)[:, None]
            )
        reach = 0.7 * max(elapsed, heard.interval)
        times, angles = heard.between(time - 3 * reach, time + delays.max() + 3 * reach)
        nearness = np.exp(-0.5 * np.square((times - time - delays[:, None]) / reach))
        sd = np.hypot(heard.sd, 0.005)
        misses = wrapped(angles - bearings[:, None])[:, None] - _OFFSETS[:, None]
        densities = np.exp(-0.5 * np.square(misses / sd)) / (2.5 * sd * CLUTTER)
        counts = nearness.sum(axis=1, keepdims=True)
        fits = np.log(
            0.3 + 0.7 * np.vecdot(densities, nearness[:, None]) / (counts + 1e-9)
        ) * np.minimum(counts, 1)
        # The unknown drifts: a box's size is a poor measure of depth, and a range changes.
        chances = np.exp(self.scores * np.exp(-elapsed / _MEMORY))
        chances = gaussian_filter1d(
            chances, _DRIFT * np.sqrt(elapsed) + 0.3, axis=0, mode="nearest"
        )
        self.scores = np.log(chances + 1e-30) + fits * min(elapsed / heard.interval, 0.5)
        self.scores -= self.scores.max()
        weights = self._weights()
        # Slowly, or a box that sticks while the sound moves on would pass for a misalignment.
        self.offset += min(elapsed / _MEMORY, 1) * (
            float(weights.sum(axis=0) @ _OFFSETS) - self.offset
        )
        weights = weights.sum(axis=1)
        self.bearing = self.bearing_of(box)
        # A size that is off for a moment must not throw the place far.
        rate = min(elapsed / _SETTLING, 1) if self.range and self.apart else 1
        self.delay = float(weights @ delays)
        self.range += rate * (float(weights @ ranges) - self.range)
        self.height += rate * (float(weights @ places[:, 2]) - self.height)
        everything = np.exp(self.scores + self._prior).sum(axis=1)
        self.doubt = float(
            np.sqrt(
                everything @ wrapped(bearings + self.offset - self.bearing) ** 2 / everything.sum()
            )
        )

    def pixels(self, bearings: Floats) -> Floats:
        """(N, 2): where the target would be at these bearings, at its last range and height."""
        turned = bearings - self.offset
        around = np.column_stack(
            [
                self.range * np.cos(turned),
                self.range * np.sin(turned),
                np.full(len(turned), self.height),
            ]
        )
        return self.camera.project((self.array if self.apart else self.camera.centre) + around)
