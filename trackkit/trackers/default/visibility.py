"""Whether the default tracker sees its target, and for how long it has not."""

from dataclasses import dataclass

from trackkit.trackers.default.settings import SearchSettings
from trackkit.types import Status

_LONG_HIDDEN = 3  # Frames, after which whatever appears must look like the target.
_OFF_TARGET_BELOW = 0.5  # The confidence below which the box is probably off its target.


@dataclass
class Visibility:
    """One of three states.

    The target is sure while the particles follow a candidate with enough confidence, unsure while
    they follow one with less, and hidden while they follow none. A hidden target is unsure too.

    Attributes:
        unsure_for: The number of frames in a row that were not sure.
        hidden_for: The number of frames in a row in which no candidate was chosen.
        needs_proof: Whether the box has probably been off the target, and not `tracked` since.
        was_cut: Whether this stretch of doubt has had a cut, which explains it.
    """

    unsure_for: int = 0
    hidden_for: int = 0
    needs_proof: bool = False
    was_cut: bool = False

    @property
    def is_sure(self) -> bool:
        """Whether the latest confidence was high enough."""
        return not self.unsure_for

    @property
    def is_hidden(self) -> bool:
        """Whether the particles follow no candidate."""
        return self.hidden_for > 0

    @property
    def is_long_hidden(self) -> bool:
        """Whether it has been hidden for so long that a candidate must be recognised."""
        return self.hidden_for >= _LONG_HIDDEN

    def become_sure(self) -> None:
        """End a stretch of doubt."""
        self.unsure_for = 0

    def become_unsure(self) -> None:
        """Begin a stretch of doubt, unless one has begun."""
        self.unsure_for = max(self.unsure_for, 1)

    def become_long_hidden(self) -> None:
        """Treat the target as if it had been hidden for some frames."""
        self.hidden_for = max(self.hidden_for, _LONG_HIDDEN)

    def note_candidate(self, was_chosen: bool) -> None:
        """Count a frame in which the particles chose a candidate, or none."""
        self.hidden_for = 0 if was_chosen else self.hidden_for + 1

    def end_frame(
        self, confidence: float, is_cut: bool, settings: SearchSettings
    ) -> tuple[Status, float]:
        """Count a frame of doubt if it was one, and return its status and final confidence."""
        self.was_cut |= is_cut
        self.needs_proof = (
            bool(self.needs_proof or confidence < _OFF_TARGET_BELOW) and not self.was_cut
        )
        if self.needs_proof and confidence > _OFF_TARGET_BELOW:
            lowered = confidence / (confidence + settings.doubt_after_loss * (1 - confidence))
            confidence = max(lowered, _OFF_TARGET_BELOW)
        if not self.is_sure:
            is_overdue = self.unsure_for > settings.lost_after
            self.unsure_for += 1
            return "lost" if is_cut or is_overdue else "occluded", confidence
        if self.needs_proof and confidence < settings.tracked_above:
            return "occluded", confidence
        self.needs_proof = self.was_cut = False
        return "tracked", confidence
