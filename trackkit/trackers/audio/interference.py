"""A map of the directions in which other sources have lately been active."""

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.audio.acoustic import wrap_angle
from trackkit.types import Floats, Mask

_DIRECTIONS = np.radians(np.arange(0, 360, 4))
_TARGET_GATE = 5.0  # In sds of a bearing. One this near to the target's is never interference.
_MEMORY_SECONDS = 1.0
_MIN_ACTIVITY = 0.3  # A direction interferes once it has been active for this share of the memory.


class InterferenceMap(Stateful):
    """Keeps a target that pauses from passing to someone who has been talking all along.

    Attributes:
        activity: For each direction, the recent share of time in which another source sounded.
    """

    state_fields = {"levels": "activity"}

    def __init__(self, sd: float) -> None:
        self._sd, self.activity = sd, np.zeros(len(_DIRECTIONS))

    def update(
        self, angles: Floats, target_bearing: float, elapsed: float, is_certain: bool
    ) -> Mask:
        """Take in one moment's bearings, and return a mask of those from other sources.

        Args:
            angles: (M,) the measured bearings.
            target_bearing: The target's estimated bearing.
            elapsed: Seconds since the last call.
            is_certain: Whether the target's bearing is certain. If not, no activity rises, since a
                new sound may be the target's after a swerve.
        """
        is_off_target = np.abs(wrap_angle(angles - target_bearing)) > _TARGET_GATE * self._sd
        separations = np.abs(wrap_angle(angles[:, None] - _DIRECTIONS))
        is_interference = is_off_target & (
            self.activity[separations.argmin(axis=1)] > _MIN_ACTIVITY
        )
        is_active = (separations[is_off_target] < 3 * self._sd).any(axis=0)
        change = min(elapsed / _MEMORY_SECONDS, 1) * (is_active - self.activity)
        self.activity = self.activity + (change if is_certain else np.minimum(change, 0))
        return is_interference
