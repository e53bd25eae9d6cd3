"""When the network is called. That depends on the frames alone, and never on a clock."""

from trackkit.state import Stateful

_SAVED_CALLS = 16  # A run starts with this many calls in hand, and can save up no more.


class Schedule(Stateful):
    """Earns one call in each `every` frames, and spends them sooner when there is more need.

    Attributes:
        age: The number of frames since the start.
    """

    state_fields = {"age": "age", "calls": "_calls"}

    def __init__(self, every: float) -> None:
        self._every, self._calls, self.age = every, float(_SAVED_CALLS), 0

    def is_due(self, urgency: int) -> bool:
        """Count one more frame, and tell whether to call the network in it.

        Args:
            urgency: 0 for the usual interval. A step up halves it, and a step down doubles it.
        """
        self.age += 1
        self._calls = min(self._calls + 1 / self._every, _SAVED_CALLS)
        if self._calls < _SAVED_CALLS / 2:  # The last calls in hand are kept for a crisis.
            urgency -= urgency > 0
        interval = max(round(self._every / 2**urgency), 1) if self._every > 1 else 1
        is_due = self.age % interval == 0 and self._calls >= 1
        self._calls -= is_due
        return is_due
