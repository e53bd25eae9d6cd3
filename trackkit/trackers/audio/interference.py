"""Where other sources have lately been heard."""

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.audio.acoustic import wrapped
from trackkit.types import Floats, Mask

_DIRECTIONS = np.radians(np.arange(0, 360, 4))
_OWN = 5.0  # In a bearing's sds: nearer than this to the target is nobody else's.
_MEMORY = 1.0  # Seconds.
_STEADY = 0.3  # The share of that time for which a rival has sounded.


class InterferenceMap(Stateful):
    """A target that pauses must not pass to someone who has been talking all along."""

    state_fields = {"levels": "levels"}

    def __init__(self, sd: float) -> None:
        self._sd, self.levels = sd, np.zeros(len(_DIRECTIONS))

    def claim(self, angles: Floats, own: float, elapsed: float, placed: bool) -> Mask:
        """Which of one moment's bearings are theirs. own: the target's bearing.

        placed: whether that is certain. If not, a new sound may be the target's, after a swerve.
        """
        others = np.abs(wrapped(angles - own)) > _OWN * self._sd
        apart = np.abs(wrapped(angles[:, None] - _DIRECTIONS))
        claimed = others & (self.levels[apart.argmin(axis=1)] > _STEADY)
        sounding = (apart[others] < 3 * self._sd).any(axis=0)
        change = min(elapsed / _MEMORY, 1) * (sounding - self.levels)
        self.levels = self.levels + (change if placed else np.minimum(change, 0))
        return claimed
