"""The coupling between a target's box and its bearing (Sankaranarayanan 2009, §5.5)."""

from abc import ABC, abstractmethod

import numpy as np

from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.state import Stateful
from trackkit.trackers.audio.acoustic import AcousticTracker
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats


class Coupling(Stateful, ABC):
    """The relation between one target's box and its sound.

    It is learned while both video and audio have the target, so that either can stand in for the
    other.

    Attributes:
        is_remote: Whether the array is away from the camera, so that a box's bearing depends on its
            depth.
        focal: The camera's focal length, in pixels.
        bearing: The bearing of the last box that `update` was given.
        bearing_sd: The sd of that bearing.
        delay: The time that sound takes from that box to the array, in seconds.
    """

    state_fields = {"bearing": "bearing", "doubt": "bearing_sd", "delay": "delay"}
    is_remote: bool

    def __init__(self, camera: Camera, series: BearingSeries) -> None:
        self.camera, self.series = camera, series
        matrix = camera.projection[:, :3] / np.linalg.norm(camera.projection[2, :3])
        self._to_ray, self.focal = np.linalg.inv(matrix), np.sqrt(abs(np.linalg.det(matrix)))
        self.bearing = self.bearing_sd = self.delay = 0.0

    def ray(self, box: Box) -> Floats:
        """Return the (3,) vector from the camera through a box's centre, to a depth of one."""
        return self._to_ray @ homogeneous(np.nan_to_num(self.camera.ideal(np.array(box.centre))))

    @abstractmethod
    def possible_bearings(self, box: Box) -> Floats:
        """Return every bearing that a box could have, if nothing else is known of it."""

    @abstractmethod
    def update(
        self, box: Box, time: float, elapsed: float, acoustic: AcousticTracker | None
    ) -> None:
        """Learn from the target's box, and set `bearing`, `bearing_sd` and `delay`.

        Args:
            box: The box in the current frame.
            time: The frame's time on the sound's clock, in seconds.
            elapsed: Seconds since the last frame.
            acoustic: The acoustic tracker, once its sound is known to be this target's.
        """

    @abstractmethod
    def is_consistent(
        self, box: Box, is_confident: bool, acoustic: AcousticTracker, unseen_seconds: float
    ) -> bool:
        """Tell whether a box could be where the sound is.

        Args:
            box: The visual tracker's box.
            is_confident: Whether the visual tracker reports it as `tracked`.
            acoustic: The acoustic tracker.
            unseen_seconds: The time since a box was last accepted.
        """

    @abstractmethod
    def predict_boxes(self, bearings: Floats, size: Floats) -> Floats:
        """Predict the (N, 4) centres and sizes, in pixels, of a hidden target at (N,) bearings.

        `size` is the target's last width and height.
        """
