"""Choosing the frames that the detector sees, from the frames alone, so that a run repeats."""

from trackkit.state import Stateful
from trackkit.trackers.objects.settings import ObjectsSettings

# As multiples of the mean gap between calls.
_SHORTEST, _LONGEST = 0.6, 1.25
_MOST_SAVED = 3.0  # Calls.


class Schedule(Stateful):
    """Earns calls at a steady rate, saves some while all is calm, and spends them on events."""

    changing = ("waited", "saved")

    def __init__(self, settings: ObjectsSettings, fps: float) -> None:
        self._gap = max(fps / settings.rate, min(1 / settings.most_calls, fps), 1.0)  # Frames.
        self.waited, self.saved = float("inf"), 2.0

    def is_due(self, is_eventful: bool) -> bool:
        """Count a frame, and tell whether the detector sees it."""
        self.waited += 1
        self.saved = min(self.saved + 1 / self._gap, _MOST_SAVED)
        is_early = is_eventful and self.saved >= 1 and self.waited >= _SHORTEST * self._gap
        if not (is_early or self.waited + 0.5 >= _LONGEST * self._gap):
            return False
        self.waited, self.saved = 0.0, self.saved - 1
        return True
