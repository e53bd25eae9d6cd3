"""Whether the default tracker sees its target, and for how long it has not."""

from dataclasses import dataclass

_LONG_HIDDEN = 3  # Frames, after which whatever appears must look like the target.


@dataclass
class Visibility:
    """One of three states.

    The target is sure while the particles follow a candidate with enough confidence, unsure while
    they follow one with less, and hidden while they follow none. A hidden target is unsure too.

    Attributes:
        unsure_for: The number of frames in a row that were not `tracked`.
        hidden_for: The number of frames in a row in which no candidate was chosen.
    """

    unsure_for: int = 0
    hidden_for: int = 0

    @property
    def is_sure(self) -> bool:
        """Whether the target is `tracked`."""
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

    def end_frame(self) -> None:
        """Count a frame of doubt, if it was one."""
        if not self.is_sure:
            self.unsure_for += 1
