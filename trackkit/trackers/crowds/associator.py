"""Deciding which measurement belongs to which track, by motion and by colour."""

import numpy as np

from trackkit.filters import association
from trackkit.filters.kalman import Gaussian
from trackkit.trackers.crowds.motion import Motion
from trackkit.trackers.crowds.settings import LinkingSettings
from trackkit.trackers.crowds.table import Scan, states_of
from trackkit.types import Array, Floats

_METHODS = {"jpda": association.jpda, "likeliest": association.likeliest}
# New and false measurements on a square of a target's size, over the odds of a hit.
_CLUTTER = 0.005
_MANOEUVRE_ODDS = 0.01
_NEUTRAL_SIMILARITY = 0.75  # Colours that are this similar say nothing either way.


class Associator:
    """Weighs each pairing of T tracks with M measurements."""

    def __init__(self, motion: Motion, settings: LinkingSettings) -> None:
        self._motion, self._settings = motion, settings

    def associate(self, tracks: Array, scan: Scan, manoeuvre: Floats) -> tuple[Floats, Floats]:
        """Share a scan's measurements among the tracks.

        Args:
            tracks: The table, after prediction.
            scan: The measurements.
            manoeuvre: The covariance that a sudden start, stop or turn adds to each state.

        Returns:
            The (T, M) probability of each pairing, and the (T,) probability of a manoeuvre.
        """
        states = states_of(tracks)
        steady = self._motion_odds(tracks, states, scan.measured)
        widened = Gaussian(states.mean, states.covariance + manoeuvre)
        sudden = _MANOEUVRE_ODDS * self._motion_odds(tracks, widened, scan.measured)
        odds = (steady + sudden) * self._colour_odds(tracks, scan.colours, scan.visibility)
        odds *= np.where(tracks["id"] >= 0, 1, 0.1)[:, None] * self._plausibility(tracks, scan)
        weights = _METHODS[self._settings.association](np.minimum(odds, 1e9))
        return weights, (weights * sudden / (steady + sudden + 1e-300)).sum(axis=1)

    def _plausibility(self, tracks: Array, scan: Scan) -> Floats:
        """Return (T, M) factors on the odds, for a subclass that knows more."""
        return np.ones((len(tracks), len(scan.quality)))

    def same_target_odds(self, tracks: Array, index: int) -> Floats:
        """Return the (T,) odds that each track follows the same target as the one at `index`."""
        size, other = self._motion.measurement_size, tracks[index : index + 1]
        found = Gaussian(other["mean"][:, :size], other["covariance"][:, :size, :size])
        colour_odds = self._colour_odds(tracks, other["colours"], other["colour_weight"])
        return (self._motion_odds(tracks, states_of(tracks), found) * colour_odds)[:, 0]

    def _motion_odds(self, tracks: Array, states: Gaussian, measured: Gaussian) -> Floats:
        """Return (T, M) likelihood ratios against clutter. A size can only lower a ratio."""
        size = self._motion.measurement_size
        sizes = self._motion.sizes(states.mean)[:, None]
        residuals = measured.mean - states.mean[:, None, :size]
        covariance = states.covariance[:, None, :size, :size] + measured.covariance
        log_density = Gaussian(np.zeros(2), covariance[..., :2, :2]).log_density(residuals[..., :2])
        variances = np.diagonal(covariance, axis1=2, axis2=3)
        size_error = (residuals[..., 2:] ** 2 / variances[..., 2:]).sum(axis=2)
        present = 1 - tracks["has_left"][:, None]
        return present * np.exp(log_density) * sizes**2 / _CLUTTER / (1 + size_error / 8) ** 4

    def _colour_odds(self, tracks: Array, colours: Floats, visibility: Floats) -> Floats:
        """Return (T, M) odds from the Bhattacharyya similarity of colours within each view."""
        similarity = np.einsum("tvb,mvb->tmv", np.sqrt(tracks["colours"]), np.sqrt(colours))
        reliability = np.minimum(tracks["colour_weight"], 1)[:, None] * np.minimum(visibility, 1)
        evidence = np.minimum(reliability * (similarity - _NEUTRAL_SIMILARITY), 0.2).sum(axis=2)
        return np.exp(self._settings.appearance * evidence.clip(-1, 0.3))
