"""The marks that change a tracker's estimates and not its state: swaps, and "not in view"."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from trackkit.analysis.relinking.swaps import REMOVED, swap_ids
from trackkit.errors import CallError, option
from trackkit.types import Box, Keyframes, LandmarkEstimate, Marks, Result, Status


def check_kind(marks: Marks, kind: str | None, tracker: str, takes_boxes: bool = False) -> None:
    """Refuse marks that are not of the `kind` that a tracker takes, nor boxes that it takes."""
    config = option("config", tracker)
    for key, values in marks.items():
        if takes_boxes and len(values) == len(Box._fields):
            continue
        is_swap = len(values) == 1
        if kind == "swaps" and not (is_swap and _are_two_ids(key, values[0])):
            boxes = "boxes around animals, and " * takes_boxes
            raise CallError(
                f"{config} takes no marks but {boxes}swaps of two ids, as frame,track,swap."
            )
        if kind != "swaps" and is_swap:
            raise CallError(f"{config} takes no swaps of ids. Mark each target's place instead.")
        if kind is None and not values:
            raise CallError(f"{config} cannot be told that a target is not in view.")


def _are_two_ids(first: Any, second: float) -> bool:
    are_whole = not isinstance(first, str) and first % 1 == second % 1 == 0
    return are_whole and first != second and first >= 0 and second >= REMOVED


class Overrides:
    """Applies such marks to the estimates of one frame after another.

    Attributes:
        marks: The marks by frame. A frame's may be added until its estimates are asked for.
        unseen: The swapped ids that have had no row so far.
    """

    def __init__(self, keyframes: Keyframes) -> None:
        self.marks = {frame: dict(marks) for frame, marks in keyframes.items()}
        self.unseen: set[int] = set()
        self._shown: dict[int, int] = {}
        self._hidden: dict[Any, bool] = {}  # Whether each one's tracker has let go of it.
        self._last_frame = -1

    def apply(self, frame: int, estimates: Sequence[Result]) -> Sequence[Result]:
        """Return one frame's estimates as the marks up to that frame make them."""
        if not (self.marks or self._shown or self._hidden):
            return estimates
        is_next = frame == self._last_frame + 1
        due = [frame] if is_next else sorted(marked for marked in self.marks if marked <= frame)
        self._last_frame, marks = frame, self.marks.get(frame, {})
        for marked in due:
            known = set(self._shown)
            swap_ids(self._shown, self.marks.pop(marked, {}))
            self.unseen |= {n for n in self._shown.keys() - known if n >= 0 and marked == frame}
        self.unseen -= {estimate.track for estimate in estimates}
        self._hidden = {
            key: has_let_go for key, has_let_go in self._hidden.items() if key not in marks
        }
        self._hidden |= {key: False for key in marks if not marks[key]}
        changed = [self._changed(estimate) for estimate in estimates]
        return sorted(changed, key=lambda estimate: estimate.track)

    def _changed(self, estimate: Any) -> Any:
        if isinstance(estimate, LandmarkEstimate):
            pairs = zip(estimate.names, estimate.statuses, strict=True)
            statuses = ("lost" if self._is_hidden(*pair) else pair[1] for pair in pairs)
            return replace(estimate, statuses=tuple(statuses))
        if self._hidden and self._is_hidden(estimate.track, estimate.status):
            return replace(estimate, status="lost", confidence=0.0, mask=None)
        if estimate.track in self._shown:
            return replace(estimate, track=self._shown[estimate.track])
        return estimate

    def _is_hidden(self, target: Any, status: Status) -> bool:
        """Tell whether a target is still not in view, which ends when it is found anew."""
        if target in self._hidden and status != "tracked":
            self._hidden[target] = True
        elif self._hidden.get(target):
            del self._hidden[target]
        return target in self._hidden
