"""How one target's place in the picture and its bearing go together (§5.5)."""

from abc import ABC, abstractmethod

import numpy as np

from trackkit.geometry.cameras import Camera
from trackkit.geometry.projective import homogeneous
from trackkit.state import Stateful
from trackkit.trackers.audio.acoustic import AcousticTracker
from trackkit.trackers.audio.series import BearingSeries
from trackkit.types import Box, Floats


class Link(Stateful, ABC):
    """What is learned while both senses have a target, so that either can stand in for the other.

    `bearing`, its sd `doubt`, and the sound's `delay` are of the last box that it was shown.
    """

    state_fields = {"bearing": "bearing", "doubt": "doubt", "delay": "delay"}
    apart: bool
    """Whether a box's bearing depends on its depth."""

    def __init__(self, camera: Camera, heard: BearingSeries) -> None:
        self.camera, self.heard = camera, heard
        matrix = camera.projection[:, :3] / np.linalg.norm(camera.projection[2, :3])
        self._to_ray, self.focal = np.linalg.inv(matrix), np.sqrt(abs(np.linalg.det(matrix)))
        self.bearing = self.doubt = self.delay = 0.0

    def ray(self, box: Box) -> Floats:
        """(3,) from the camera through the box's centre, to a depth of one."""
        return self._to_ray @ homogeneous(np.nan_to_num(self.camera.ideal(np.array(box.centre))))

    @abstractmethod
    def bearings_of(self, box: Box) -> Floats:
        """Every bearing that a box of which nothing is known could have."""

    @abstractmethod
    def see(self, box: Box, time: float, elapsed: float, ears: AcousticTracker | None) -> None:
        """Learn from the target's box. ears: its sound, once that is known to be its own."""

    @abstractmethod
    def agrees(self, box: Box, sure: bool, ears: AcousticTracker, unseen: float) -> bool:
        """Whether a box could be where the sound is. unseen: seconds since the last box."""

    @abstractmethod
    def boxes(self, bearings: Floats, size: Floats) -> Floats:
        """(N, 4) centres and sizes that a hidden target would have. size: its last."""
