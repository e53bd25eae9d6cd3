"""From the tracker's own measurements to a confidence and an sd that mean what they say.

Both are regressions on running means of the measurements. `training/confidence.py` fits them.
"""

from typing import NamedTuple

import numpy as np

from trackkit.appearance.convolution import Weights
from trackkit.state import Stateful
from trackkit.trackers.default.appearance import GRID
from trackkit.trackers.default.cues import Cues
from trackkit.trackers.default.network import Candidates
from trackkit.trackers.default.observer import Observation
from trackkit.types import Floats, Image

_RATES = np.array([[0.35], [0.05]])  # Of the short and the long running mean.


class Features(NamedTuple):
    """What one frame shows about the chosen candidate.

    Attributes:
        log_odds: The network's, against absence.
        share: The share of the particles that follow it.
        rival_share: The share that follow other candidates.
        edge_error: The network's expected error, in box sides.
        response: The running correlation filter's.
        first_response: That of the first frame's filter.
        long_term_response: That of the long-term filter.
        centre_gap: How far the network and the filters disagree on the centre, in box sides.
        size_gap: The same for the log of the size.
        first_colour: How much more of the first frame's colours is in the box than around it.
        background_contrast: The same for the difference from the background, which is low for a
            box that has stuck to the background.
        inside: The share of the box that is in the frame.
        speed: The square root of its speed against the background, in box sides a frame.
        change_of_shape: How far the log of its aspect is from the first frame's.
        colour_similarity: That of the box to the running histogram, from 0 to 1.
    """

    log_odds: float
    share: float
    rival_share: float
    edge_error: float
    response: float
    first_response: float
    long_term_response: float
    centre_gap: float
    size_gap: float
    first_colour: float
    background_contrast: float
    inside: float
    speed: float
    change_of_shape: float
    colour_similarity: float


def measure_features(
    observation: Observation,
    cues: Cues,
    candidates: Candidates,
    chosen: int,
    shares: Floats,
    measured: Floats,
    state: Floats,
    growth: Floats,
    similarity: float,
) -> Features:
    """Gather one frame's features.

    Args:
        observation: The window and the filters' responses.
        cues: The network's input.
        candidates: Its output.
        chosen: The index of the candidate that is followed.
        shares: The share of the particles on each candidate.
        measured: The filters' x, y, log width and log height.
        state: The mean state of the chosen candidate's particles.
        growth: The logs of the width and height over those of the first frame.
        similarity: The feature `colour_similarity`.
    """
    window, size = observation.window, np.exp(state[2:4])
    gaps = np.abs(candidates.boxes[chosen] - measured).tolist()
    box = window.to_grid(state[:2]), size * GRID / window.extent
    response, first, long_term = observation.peak_responses(state[:2]).clip(0.03, 0.5).tolist()
    first_colour, background_contrast, inside = _contrasts(cues.fine, cues.coarse, *box).tolist()
    return Features(
        log_odds=min(max(candidates.log_odds[chosen], -3), 9),
        share=shares[chosen],
        rival_share=shares.sum() - shares[chosen],
        edge_error=min(candidates.errors[chosen].sum() / 2, 0.25),
        response=response,
        first_response=first,
        long_term_response=long_term,
        centre_gap=min(max(gaps[0] / size[0], gaps[1] / size[1]), 0.5),
        size_gap=min(max(gaps[2:]), 0.5),
        first_colour=first_colour,
        background_contrast=background_contrast,
        inside=inside,
        speed=min(np.abs(state[4:6] / size).max(), 0.1) ** 0.5,
        change_of_shape=min(abs(growth[0] - growth[1]), 1.5),
        colour_similarity=similarity,
    )


class ConfidenceModel(Stateful):
    """Keeps the running means of the features, and applies the regressions to them."""

    state_fields = {"means": "_means", "doubts": "_doubts", "threats": "_threats"}

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._means: Floats = np.zeros((2, 0))
        self._doubts: Floats = np.zeros(3)
        self._threats: Floats = np.zeros((2, 2))

    def update(
        self, features: Features, threats: tuple[float, float], is_new: bool, after_cut: bool
    ) -> None:
        """Take in one frame's features.

        Args:
            features: The chosen candidate's.
            threats: The chance that the box has left its target, and that a rival is the target.
            is_new: Whether the target was found anew.
            after_cut: Whether it was missing only because other footage was shown.
        """
        values = np.array(features)
        values[3:7] = np.log(values[3:7])  # The edge error and the three responses.
        before = self._means if self._means.size else values
        self._means = before + _RATES * (values - before)
        if is_new:
            self._means[0] = values
        # A bad moment may leave the box on something else, which is then learned and looks fine.
        # So weak odds, a rival or a jump count until an older filter knows the target again.
        recognition = min(max(features.first_response, features.long_term_response) / 0.45, 1)
        now = (
            1 / (1 + np.exp(features.log_odds - 1)),
            features.rival_share,
            is_new and not after_cut,
        )
        fading = 0.998 - recognition**4 / 4
        self._doubts = np.maximum(self._doubts * fading, now)
        kept = self._threats * np.array([[0.7], [fading]]) * (not is_new)
        self._threats = np.maximum(kept, np.sqrt(threats) * (not is_new))

    def clear_doubts(self) -> None:
        """Forget the bad moments of the past, now that the box is known to be on the target."""
        self._doubts, self._threats = np.zeros(3), np.zeros((2, 2))

    @property
    def usual_response(self) -> float:
        """The correlation filter's response in the last few frames, or 0 before any."""
        return float(np.exp(self._means[0, 4])) if self._means.size else 0.0

    @property
    def usual_first_response(self) -> float:
        """The same for the first frame's filter, which is high while the target looks the same."""
        return float(np.exp(self._means[0, 5])) if self._means.size else 0.0

    @property
    def usual_long_term_response(self) -> float:
        """The same for the long-term filter, which is high for a rigid target."""
        return float(np.exp(self._means[0, 6])) if self._means.size else 0.0

    @property
    def inputs(self) -> Floats:
        """The regressions' inputs, of which the first is a constant."""
        return np.concatenate([[1], self._means.ravel(), self._doubts, self._threats.ravel()])

    @property
    def confidence(self) -> float:
        """The probability that the box overlaps the target by more than 0.1."""
        return float(1 / (1 + np.exp(-self.inputs @ self._weights["confidence"])))

    def sd(self, size: Floats) -> Floats:
        """Return the (2,) sd of the centre, in pixels, given that the box is on the target."""
        return np.exp(self.inputs @ self._weights["sd"]) * error_unit(size)


def error_unit(size: Floats) -> Floats:
    """Return the lengths along x and y by which the errors of (..., 2) boxes scale.

    They are equal: a standing person's box errs as much across as it does along its height.
    """
    return np.sqrt(size * size[..., ::-1])


def _contrasts(fine: Image, coarse: Image, centre: Floats, size: Floats) -> Floats:
    """Return `first_colour`, `background_contrast` and `inside` for a box on the grid."""
    across, down = np.abs(np.arange(1, GRID, 2) - centre[:, None]) / size[:, None]
    reach = np.maximum(across, down[:, None]).ravel()
    regions = np.array([reach < 0.42, (reach > 0.6) & (reach < 1.1)], np.float32)
    maps = np.array([coarse[5], fine[2, ::2, ::2], coarse[4]], np.float32).reshape(3, -1)
    box, ring = (regions @ maps.T) / (255 * regions.sum(axis=1, keepdims=True) + 1e-6)
    return np.array([box[0] - ring[0], box[1] - ring[1], box[2]])
