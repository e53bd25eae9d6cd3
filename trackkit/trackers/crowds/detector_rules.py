"""The rules for a detector's boxes, whose scores say how far each can be trusted.

As in ByteTrack (Zhang et al. 2022), a weak box may only extend a track that no strong one fits.
"""

import numpy as np

from trackkit.geometry.boxes import overlap
from trackkit.trackers.crowds.associator import Associator
from trackkit.trackers.crowds.lifecycle import Initiator
from trackkit.trackers.crowds.motion import Motion
from trackkit.trackers.crowds.settings import LinkingSettings
from trackkit.trackers.crowds.table import Scan, boxes_of
from trackkit.types import Array, Floats, Indices

# As shares of `confirm_score`.
_STRONG, _IGNORED = 0.8, 0.13
# The overlaps with the predicted box that a strong and a weak box need.
_STRONG_OVERLAP, _WEAK_OVERLAP = 0.05, 0.5
_DUPLICATE_OVERLAP = 0.7
_WEAK_ODDS, _OTHER_CLASS_ODDS = 0.02, 0.05
_USUAL_OVERLAP, _OVERLAP_WEIGHT = 0.7, 4.0


def worth_using(boxes: Floats, scores: Floats, settings: LinkingSettings) -> Indices:
    """Choose among (N, 4) boxes by falling score those that are neither noise nor a second copy."""
    kept = np.flatnonzero(scores >= _IGNORED * settings.confirm_score)
    is_copy = np.triu(overlap(boxes[kept, None], boxes[kept]) > _DUPLICATE_OVERLAP, 1).any(axis=0)
    return kept[~is_copy | (scores[kept] >= _STRONG * settings.confirm_score)]


class DetectorAssociator(Associator):
    """Pairs a track only with a box that overlaps its own, and with a weak one as a last resort."""

    def __init__(self, motion: Motion, settings: LinkingSettings, has_pictures: bool) -> None:
        """Without pictures, no colours keep apart the tracks that share boxes, so none may."""
        changes = {} if has_pictures else {"association": "likeliest"}
        super().__init__(motion, settings.model_copy(update=changes))

    def _plausibility(self, tracks: Array, scan: Scan) -> Floats:
        overlaps = overlap(boxes_of(tracks["mean"])[:, None], boxes_of(scan.measured.mean))
        is_strong = scan.quality >= _STRONG * self._settings.confirm_score
        factors = np.where(
            is_strong, overlaps > _STRONG_OVERLAP, _WEAK_ODDS * (overlaps > _WEAK_OVERLAP)
        )
        factors *= np.exp(_OVERLAP_WEIGHT * (overlaps - _USUAL_OVERLAP))
        # A new track's velocity is unknown, so its predicted box says little.
        factors = np.where(tracks["id"][:, None] >= 0, factors, is_strong)
        if scan.classes is None:
            return factors
        # A detector may give one thing two names, but it then gives it much the same box.
        is_known = (tracks["classes"][:, :, None] == scan.classes).any(axis=1)
        return factors * np.where(is_known, 1, _OTHER_CLASS_ODDS * (overlaps > _WEAK_OVERLAP))


class DetectorInitiator(Initiator):
    """Starts tracks only from strong boxes."""

    def unexplained(self, tracks: Array, scan: Scan, weights: Floats) -> Indices:
        """Choose the strong boxes that no track has taken."""
        chosen = super().unexplained(tracks, scan, weights)
        return chosen[scan.quality[chosen] >= _STRONG * self._least_quality]
