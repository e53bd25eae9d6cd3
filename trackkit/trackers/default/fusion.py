"""Combining the network's candidates and the correlation filters' box into one likelihood.

The filters are precise while the target keeps its appearance, and the network when it does not. So
each counts by its own variance: the network predicts that, and the filters' follows their response.
"""

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.default.model import Evidence, HybridModel
from trackkit.trackers.default.network import Candidates
from trackkit.trackers.default.observer import Observation
from trackkit.types import Floats

_USUAL_RESPONSE = 0.3
_USUAL_ERROR = 0.07  # The network's, of an edge, in box sides.
_FILTER_SD = 0.1  # At that response, in box sides.
_SHARPENING = 0.4  # The errors persist from frame to frame, so smoothing them would only add lag.
_PRIOR_WIDENING = 2.5
_PRESENCE_LOG_ODDS = 1.0  # A target is absent more often in training than in real footage.
_SHAPE_PULL = 0.1  # A share of the change since the first frame.
_OFFSET_FRAMES = 3
# The long-term filter's usual responses to a target that bends and to a rigid one.
_BENDING, _RIGID = 0.25, 0.4
_RIGID_WEIGHT = 0.15  # The share of its weight that the network keeps for a rigid target.
SAME_WITHIN = 0.35  # In box sides: a candidate this near the filters' box is the same thing.


class Fusion(Stateful):
    """Holds the network's offset: how its box differs from the user's way of drawing this target.

    One user boxes a face where the network would box the head, and another leaves a margin. That
    difference is measured in the first frames, while the box is still right, and then taken off.

    Attributes:
        scale_pull: The share of its shrinking that is taken off a candidate.
        scale_rate: How fast a smaller size comes to count as the right one, in a rigid target.
    """

    scale_pull, scale_rate = 0.1, 0.15
    state_fields = {"offset": "_offset", "frames": "_frames", "known_scale": "_known_scale"}

    def __init__(self, first_size: Floats, weight: float) -> None:
        self._weight, self._known_scale = weight, 0.0
        self._first_log_size, self._offset, self._frames = np.log(first_size), np.zeros(4), 0

    def fuse(
        self,
        observation: Observation,
        candidates: Candidates,
        measured: Floats,
        model: HybridModel,
        usual_response: float,
    ) -> Evidence:
        """Make one frame's likelihood.

        Args:
            observation: The window and the filters' responses.
            candidates: The network's boxes.
            measured: The filters' x, y, log width and log height.
            model: It gives the current size and the motion's prior.
            usual_response: The long-term filter's, in the last few frames.
        """
        size, window = model.size, observation.window
        first_response = observation.peak_responses(observation.proposal)[1]
        rigidity = min(max((usual_response - _BENDING) / (_RIGID - _BENDING), 0), 1)
        weight = self._weight * _RIGID_WEIGHT**rigidity
        means = self._corrected(candidates, measured, size, first_response, rigidity)
        sds = np.hstack([candidates.errors * size, 2 * candidates.errors])
        distances = np.abs((means[:, :2] - measured[:2]) / size).max(axis=1)
        if distances[nearest := distances.argmin()] < SAME_WITHIN:
            # The filters' errors have added up since the network last ran.
            variances = _filter_sds(observation.response, size) ** 2 * model.frames_measured
            gain = weight * variances / (weight * variances + sds[nearest] ** 2)
            means[nearest] = measured + gain * (means[nearest] - measured)
            sds[nearest] = np.sqrt((1 - gain) * variances) * _SHARPENING
        # The network's odds already favour the window's middle. A broad prior is divided out of
        # them, so that each particle can apply its own.
        offsets = (means[:, :2] - window.centre) / _PRIOR_WIDENING
        prior = model.step_density(offsets) + 1e-4 / size.prod()
        odds = np.exp(np.minimum(candidates.log_odds + _PRESENCE_LOG_ODDS, 30))
        return Evidence(window, 1.0, odds / prior, means, sds)

    def _corrected(
        self,
        candidates: Candidates,
        measured: Floats,
        size: Floats,
        first_response: float,
        rigidity: float,
    ) -> Floats:
        """Return the candidates' (K, 4) boxes, less the offset and drawn to the first shape."""
        units = np.array([*size, 1, 1])
        if self._frames < _OFFSET_FRAMES:
            self._frames += 1
            offset = (candidates.boxes[0] - measured) / units
            if np.abs(offset[:2]).max() < SAME_WITHIN:
                self._offset = self._offset + (offset - self._offset) / self._frames
        # The offset fades as the target comes to look less like its first frame.
        likeness = min(max((first_response - 0.1) / 0.15, 0.5), 1)
        boxes = candidates.boxes - likeness * self._offset * units
        # A box that has shrunk onto a part looks right from then on. So the less sure the network
        # is of an edge, the more the first size and shape count. A smaller size counts in its place
        # once the long-term filter has known the target at it.
        growth = np.log(size) - self._first_log_size
        scale = growth.sum() / 2
        self._known_scale += self.scale_rate * rigidity * (min(scale, 0) - self._known_scale)
        pull = self.scale_pull * min(scale - self._known_scale, 0) + _SHAPE_PULL * (growth - scale)
        boxes[:, 2:] -= pull * np.minimum((candidates.errors / _USUAL_ERROR) ** 2, 1.3)
        return boxes


def filter_evidence(observation: Observation, measured: Floats) -> Evidence:
    """Make the likelihood of a steady frame, from the filters' x, y, log width and log height."""
    size = np.exp(measured[2:])
    sds = _SHARPENING * _filter_sds(observation.response, size)
    return Evidence(observation.window, 1e-12, np.array([size.prod()]), measured[None], sds[None])


def _filter_sds(response: float, size: Floats) -> Floats:
    """Return the sds of the filters' x, y, log width and log height, given their peak response."""
    weakness = _USUAL_RESPONSE / min(max(response, 0.08), 0.55)
    return min(weakness, weakness**2.5) * _FILTER_SD * np.array([*size, 1, 1])
