"""From the tracker's own signs to a confidence and an sd that mean what they say.

The weights come from `python -m benchmarks.calibrate`. They steer the very runs that they are
fitted on, so each refit differs: keep one only if `benchmarks.honesty` and `benchmarks.peers` hold.
"""

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.box.hybrid.model import Localisation
from trackkit.types import Floats

# For: a constant, and the signs in the order of `Trust.update`.
CONFIDENCE_WEIGHTS = (6.33, 0.5, 0.66, 0.3, -0.2, 0.55, 0.42, -2.85)
SD_WEIGHTS = (-3.79, -0.48, -0.5, -0.12, 0.15, -0.18, -0.53, 0.44)

_SETTLING = 0.25  # Share of the way that the running signs move in a frame.
_RIVAL_RADIUS = 9  # Grid points around the peak that belong to it.


class ConfidenceModel(Stateful):
    state_fields = {"signs": "signs"}

    def __init__(self) -> None:
        self.signs: Floats = np.zeros(0)

    def update(
        self,
        sighting: Localisation,
        recognition: float,
        first: float,
        likeness: float,
        afresh: bool,
    ) -> None:
        """Take in one frame. afresh: the target was found anew, so the past says nothing."""
        rivals = sighting.window.response.copy()
        rows, columns = (
            slice(max(at - _RIVAL_RADIUS, 0), at + _RIVAL_RADIUS + 1) for at in sighting.peak
        )
        rivals[rows, columns] = 0
        strength, recognition, first = np.clip([sighting.strength, recognition, first], 0.03, 0.5)
        rivalry = min(rivals.max() / strength, 1.5)
        contrast = sighting.colour - sighting.window.colour.mean()
        now = np.array([1, *np.log([strength, recognition, first]), rivalry, likeness, contrast, 0])
        before = now if afresh or not len(self.signs) else self.signs
        self.signs = before + _SETTLING * (now - before)
        # A bad patch may have left the box on something else, which is then learned and looks
        # fine. So doubt lingers until the memory or the first frame knows the target again.
        doubt = max(before[-1] * (1 - min(max(recognition, first) / 0.5, 1) ** 4 / 4), rivalry)
        self.signs[-1] = doubt

    @property
    def confidence(self) -> float:
        """The probability that the box overlaps the target by more than 0.1."""
        return float(1 / (1 + np.exp(-self.signs @ CONFIDENCE_WEIGHTS)))

    def sd(self, size: Floats) -> Floats:
        """(2,) the centre's error that the particles do not show: the box's drift on the target."""
        return np.exp(self.signs @ SD_WEIGHTS) * np.sqrt(size * np.sqrt(size.prod()))
