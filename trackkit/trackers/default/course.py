"""The target's course: its steady motion against the background, and its usual size."""

import numpy as np

from trackkit.state import Stateful
from trackkit.types import Floats

# An alpha-beta filter's least gains, which remember about ten frames.
_PLACE_GAIN = 0.3
_VELOCITY_GAIN = _PLACE_GAIN**2 / (2 - _PLACE_GAIN)
_SIZE_GAIN = 0.06
_ERROR_GAIN = 0.05
_FIRST_ERROR, _STEADY_ERROR = 0.2, 0.12  # In sizes.


class Course(Stateful):
    """Follows the box slowly, and so still knows the target's ways when something disturbs it.

    Attributes:
        centre: (2,) x and y, in pixels.
        velocity: (2,) in pixels a frame.
        log_size: (2,) the logs of the usual width and height.
        error: The usual distance from the predicted centre to the box's, in sizes.
        frames: The number of boxes that it has taken in since it began.
    """

    changing = ("centre", "velocity", "log_size", "error", "frames")

    def __init__(self, centre: Floats, size: Floats) -> None:
        self.error = _FIRST_ERROR
        self.restart(centre, size)

    def restart(self, centre: Floats, size: Floats, velocity: Floats | None = None) -> None:
        """Begin again from a box. A `velocity` counts as if a few frames had shown it."""
        self.centre, self.log_size = np.array(centre, float), np.log(size)
        self.velocity = np.zeros(2) if velocity is None else velocity
        self.frames = 0 if velocity is None else 5

    @property
    def steadiness(self) -> float:
        """How far it can be trusted while the target is hidden, from 0 to 1."""
        return float(np.exp(-((self.error / _STEADY_ERROR) ** 2))) * min(self.frames / 10, 1)

    def predict(self, camera: Floats) -> Floats:
        """Return the next centre, given the (3, 3) map from this background to the next."""
        return camera[:2, :2] @ self.centre + camera[:2, 2] + self.velocity

    def expected_box(self, camera: Floats) -> Floats:
        """Return the next x, y, width and height, and the centre's usual error in pixels."""
        size = np.exp(self.log_size)
        return np.r_[self.predict(camera), size, self.error * np.sqrt(size[0] * size[1])]

    def discount(self, drift: Floats, frames: int) -> None:
        """Take out what it has followed of the camera's (2,) `drift` in each of some frames."""
        place = speed = 0.0  # Its response to a drift of one.
        for frame in range(1, frames + 1):
            gap = frame - place - speed
            place, speed = place + speed + _PLACE_GAIN * gap, speed + _VELOCITY_GAIN * gap
        self.centre, self.velocity = self.centre - place * drift, self.velocity - speed * drift

    def update(self, camera: Floats, centre: Floats | None, size: Floats) -> None:
        """Take in the next frame's box. With no `centre` the target is hidden, and goes on."""
        self.centre = self.predict(camera)
        if centre is None:
            return
        self.frames += 1
        gap, count = centre - self.centre, self.frames + 1
        # While the frames are few, these gains give the least-squares line through them all.
        self.centre = self.centre + gap * max((4 * count - 2) / (count**2 + count), _PLACE_GAIN)
        self.velocity = self.velocity + gap * max(6 / (count**2 + count), _VELOCITY_GAIN)
        self.log_size = self.log_size + _SIZE_GAIN * (np.log(size) - self.log_size)
        if self.frames > 1:
            distance = min(float(gap @ gap / (size[0] * size[1])) ** 0.5, 1)
            self.error += (distance - self.error) * max(1 / self.frames, _ERROR_GAIN)
