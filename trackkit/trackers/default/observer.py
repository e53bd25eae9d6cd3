"""Everything that the default tracker has learned of its target, and what that shows in a frame."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.default.appearance import GRID, AppearanceModel, Preparation, Window
from trackkit.trackers.default.cues import CueHistory, Cues
from trackkit.trackers.default.settings import HybridSettings
from trackkit.types import Floats, Image

WEAK_RESPONSE = 0.2  # Below it, the target is changing fast.
STRONG_RESPONSE = 0.35  # Above it, the target hardly changes.
_SHARPNESS = 16  # The power of a window's score that serves as its likelihood.
_HELD_ABOVE = 0.22  # The response near the prediction that counts as the target still being there.
_FIRST_WEIGHT, _LONGEST_MEMORY = 5.0, 60.0  # In updates of the long-term filter.
_SURE_RESPONSE = 0.35  # The long-term filter's response from which an update counts in full.
_INNER = np.arange(1, GRID - 1) + 0.5 - GRID / 2  # The grid without its rim, from its middle.


@dataclass(frozen=True)
class Observation:
    """One window of a frame, with the correlation filters' view of it.

    Attributes:
        window: The resampled picture, and its running response and colour.
        proposal: The centre that response, colour and nearness favour, in the frame's pixels.
        response: The running filter's response there: about 0.1 on background, 0.4 on a target.
        older_response: Gives the response to the window of the first (0) or long-term filter (1).
    """

    window: Window
    proposal: Floats
    response: float
    older_response: Callable[[int], Floats]

    @cached_property
    def responses(self) -> tuple[Floats, Floats, Floats]:
        """The (GRID, GRID) responses of the running, the first and the long-term filter."""
        return self.window.response, self.older_response(0), self.older_response(1)

    def peak_responses(self, centre: Floats) -> Floats:
        """Return the highest value of each of `responses` near a point in the frame."""
        x, y = self.window.to_grid(centre).tolist()
        return np.array([_highest_near(response, x, y) for response in self.responses])


class Observer(Stateful):
    """Holds the running appearance, the first frame's, and a long-term mean of sure frames."""

    state_fields = {
        "appearance": "appearance",
        "history": "history",
        "long_term": "long_term",
        "long_term_weight": "_long_term_weight",
    }

    def __init__(
        self,
        image: Image,
        centre: Floats,
        size: Floats,
        settings: HybridSettings,
        prepare: Preparation | None = None,
    ) -> None:
        self._settings, self._frame_size = settings, np.array(image.shape[1::-1], float)
        self.appearance = appearance = AppearanceModel(image, centre, size, settings, prepare)
        self._first = self.long_term = appearance.correlation.weights
        self._long_term_weight = _FIRST_WEIGHT
        self.first_window = appearance.evaluate(image, centre, size)
        self.history = CueHistory(self.first_window, appearance.share, appearance.colour.posterior)

    def observe(
        self, image: Image, centre: Floats, size: Floats, appearance: AppearanceModel | None = None
    ) -> Observation:
        """Look at the window around a predicted box, by default with the running appearance."""
        window = (appearance or self.appearance).evaluate(image, centre, size)
        is_held = _highest_near(window.response, GRID / 2, GRID / 2) > _HELD_ABOVE
        step_sd = self._settings.held_step_sd if is_held else self._settings.step_sd
        peak = _find_peak(
            window.log_score, step_sd * (size[0] * size[1]) ** 0.5 * GRID / window.extent
        )
        respond, older = self.appearance.correlation.respond, (self._first, self.long_term)
        return Observation(
            window,
            window.to_frame(peak),
            _highest_near(window.response, peak[0], peak[1]),
            lambda which: respond(window.spectrum, older[which]),
        )

    def cues(
        self, observation: Observation, camera: Floats | None = None, expected: Floats | None = None
    ) -> Cues:
        """Draw the network's input. The last two arguments are as for `CueHistory.measure`."""
        window, others, place = observation.window, observation.responses[1:], observation.proposal
        return self.history.measure(window, others, place, self._frame_size, camera, expected)

    def learn(self, observation: Observation, centre: Floats, is_sure: bool) -> None:
        """Learn the target at `centre`. Only a sure frame enters the long-term filter."""
        self.appearance.learn(observation.window, centre)
        if is_sure:
            weight = min(max(observation.peak_responses(centre)[2], 0) / _SURE_RESPONSE, 1) ** 4
            self._long_term_weight = min(self._long_term_weight + float(weight), _LONGEST_MEMORY)
            change = self.appearance.correlation.weights - self.long_term
            self.long_term = self.long_term + np.float32(weight / self._long_term_weight) * change


def _highest_near(plane: Floats, x: float, y: float) -> float:
    column, row = int(min(max(x, 2), GRID - 3)), int(min(max(y, 2), GRID - 3))
    return cv2.minMaxLoc(plane[row - 2 : row + 3, column - 2 : column + 3])[1]


def _find_peak(log_score: Floats, step_sd: Floats) -> Floats:
    """Return the x and y of the best score under a Gaussian prior, to a fraction of the grid."""
    across, down = (np.square(_INNER / step_sd[:, None]) / (2 * _SHARPNESS)).astype(np.float32)
    row, column = divmod(int((log_score[1:-1, 1:-1] - across - down[:, None]).argmax()), GRID - 2)
    around = log_score[row : row + 3, column : column + 3]
    peak = np.array([column + 1.5, row + 1.5])
    for axis, (before, top, after) in enumerate((around[1].tolist(), around[:, 1].tolist())):
        if (curvature := 2 * top - before - after) > 1e-6:
            peak[axis] += min(max((after - before) / (2 * curvature), -0.5), 0.5)
    return peak
