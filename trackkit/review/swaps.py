"""Editing the swaps of ids, so that each one keeps meaning the same animals."""

from trackkit.analysis.relinking.swaps import REMOVED
from trackkit.errors import TrackkitError
from trackkit.types import Keyframes, Marks

Pair = tuple[int, int]


def is_swap(values: tuple[float, ...]) -> bool:
    """Tell a swap or a removal from an example's box."""
    return len(values) == 1


def without_swaps(marks: Keyframes) -> Keyframes:
    """Keep only the examples."""
    kept = {n: {k: v for k, v in own.items() if not is_swap(v)} for n, own in marks.items()}
    return {frame: own for frame, own in kept.items() if own}


def with_swap(marks: Keyframes, frame: int, key: int, other: int | None) -> Keyframes:
    """Swap two ids after a frame's other swaps, or with no `other` take back the swap of `key`."""
    here = marks.get(frame, {})
    before = [(int(k), int(v[0])) for k, v in here.items() if is_swap(v) and v[0] != REMOVED]
    rest = {k: v for k, v in here.items() if not is_swap(v) or v[0] == REMOVED}
    if other is None:
        after = [pair for pair in before if pair[0] != key]
        rest = {k: v for k, v in rest.items() if k != key}
    elif other == REMOVED:
        # A removal comes before the frame's swaps, so it names the id that the track had then.
        earlier = {new: old for old, new in _permutation(before).items()}
        after, rest = before, rest | {earlier.get(key, key): (float(REMOVED),)}
    else:
        after = [*before, (key, other)]
    old, new = _permutation(before), _permutation(after)
    renamed = {old.get(label, label): new.get(label, label) for label in {*old, *new}}
    result = {n: _renamed(own, renamed) if n > frame else own for n, own in marks.items()}
    result[frame] = _as_marks(min(after, _fewest(new), key=len), rest) or (
        _as_marks(_fewest(new), rest)
    )
    if not result[frame] and (new or rest):
        raise TrackkitError("Those ids have other marks in this frame. Swap them in the next one.")
    return result


def _permutation(pairs: list[Pair]) -> dict[int, int]:
    """Return what each id becomes through some swaps in turn, for the ids that change."""
    labels = {label: label for pair in pairs for label in pair}
    for first, second in pairs:
        swapped = {first: second, second: first}
        labels = {old: swapped.get(new, new) for old, new in labels.items()}
    return {old: new for old, new in labels.items() if old != new}


def _fewest(permutation: dict[int, int]) -> list[Pair]:
    """Express a permutation in the fewest swaps. No two of them begin with the same id."""
    pairs: list[Pair] = []
    for old, new in sorted(permutation.items(), key=lambda item: item[1]):
        if (now := _permutation(pairs).get(old, old)) != new:
            pairs.append((new, now))
    return pairs


def _as_marks(pairs: list[Pair], rest: Marks) -> Marks:
    """Add swaps to a frame's other marks, or return none if two would need the same key."""
    marks = dict(rest)
    for pair in pairs:
        key, other = pair[::-1] if pair[0] in marks else pair
        if key in marks:
            return {}
        marks[key] = (float(other),)
    return marks


def _renamed(marks: Marks, ids: dict[int, int]) -> Marks:
    swaps = [(int(k), int(v[0])) for k, v in marks.items() if is_swap(v)]
    examples = {k: v for k, v in marks.items() if not is_swap(v)}
    return examples | {ids.get(k, k): (float(ids.get(other, other)),) for k, other in swaps}
