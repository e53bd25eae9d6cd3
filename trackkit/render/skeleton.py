"""Which landmarks to join with lines: given edges, known names, or distances that stay fixed."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from trackkit.types import Floats

Edge = tuple[int, int]
_MOST_POINTS = 150  # More than these are a cloud, which lines would only hide.
_UNSTEADY = 5  # A link's sd counts this many times as much as its length.
_EVERY = 30  # Frames between guesses, after the first few.
# Each part, and the parts that it may hang from. The first that exists is taken.
_PARENTS = {
    "eye": ("head", "nose"),
    "ear": ("eye", "head", "nose", "snout"),
    "nose": ("head", "neck"),
    "jaw": ("neck",),
    "head": ("neck", "thorax"),
    "headtop": ("nose", "neck"),
    "shoulder": ("neck", "shoulder"),
    "elbow": ("shoulder",),
    "wrist": ("elbow",),
    "hand": ("wrist", "elbow"),
    "hip": ("pelvis", "midhip", "hip", "shoulder"),
    "knee": ("hip",),
    "ankle": ("knee",),
    "heel": ("ankle",),
    "foot": ("ankle", "knee"),
    "bigtoe": ("ankle",),
    "smalltoe": ("ankle",),
    "abdomen": ("thorax",),
    "wing": ("thorax",),
    **dict.fromkeys(("foreleg4", "midleg4", "hindleg4"), ("thorax",)),
    "tailbase": ("spine", "neck", "ear"),
    "tailmiddle": ("tailbase",),
    "tailtip": ("tailmiddle", "tailbase"),
    "frontupper": ("neck",),
    "hindupper": ("tailbase",),
    **{f"{leg}middle": (f"{leg}upper",) for leg in ("front", "hind")},
    **{f"{leg}foot": (f"{leg}middle",) for leg in ("front", "hind")},
}


def bones(points: Floats) -> list[Edge]:
    """Guess a skeleton for (frames, landmarks, dims) points, as pairs of landmark indices.

    It is the spanning tree whose links are shortest and vary least in length.
    """
    sample = points[:: len(points) // 100 + 1]
    lengths = np.linalg.norm(sample[:, :, None] - sample[:, None], axis=3)
    return _tree(lengths.mean(axis=0) + _UNSTEADY * lengths.std(axis=0))


def _tree(costs: Floats) -> list[Edge]:
    tree = minimum_spanning_tree(costs + 1e-6).tocoo()
    return list(zip(tree.row.tolist(), tree.col.tolist(), strict=True))


def _side_and_part(name: str) -> tuple[str, str]:
    """Split a name such as `left_knee`, `LKnee` or `wingL` into `l` and the part."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]
    sides = [word[0] for word in words if word in ("l", "r", "left", "right")]
    part = "".join(word for word in words if word not in ("l", "r", "left", "right"))
    if not sides and (match := re.fullmatch("(left|right)(.+)|(.+)(left|right)", part)):
        return (match[1] or match[4])[0], match[2] or match[3]
    return "".join(sides[:1]), part


def named_edges(names: Sequence[str]) -> list[Edge]:
    """Join the landmarks whose names are the usual ones for people, quadrupeds or flies."""
    index, edges = {_side_and_part(name): n for n, name in enumerate(names)}, []
    for (side, part), child in index.items():
        parents = (index.get((own, each)) for each in _PARENTS.get(part, ()) for own in (side, ""))
        parent = next((n for n in parents if n not in (None, child)), None)
        edges += [] if parent is None else [(parent, child)]
    for part in {"shoulder", "hip"} & {part for _, part in index}:
        pair = index.get(("l", part)), index.get(("r", part))
        edges += [] if pair[0] is None or pair[1] is None else [(pair[0], pair[1])]
    return sorted(edges)


class Skeleton:
    """The edges of one body, which are guessed better as more frames are seen."""

    def __init__(self, names: Sequence[str], given: Sequence[Sequence[str]] | None = None) -> None:
        """Take `given` pairs of names as they are. Without them, guess."""
        pairs = [pair for pair in given or () if set(pair) <= set(names)]
        self._edges = [(names.index(start), names.index(end)) for start, end in pairs]
        self._guesses = given is None and 1 < len(names) <= _MOST_POINTS
        self._named = named_edges(names) if self._guesses else []
        self._count, self._sums = 0, np.zeros((2, *[len(names) * self._guesses] * 2))

    def edges(self, points: Floats) -> list[Edge]:
        """Take in a frame's (K, 2) points, and return the edges to draw."""
        if not self._guesses:
            return self._edges
        lengths = np.linalg.norm(points[:, None] - points, axis=2)
        self._count += 1
        self._sums += lengths, lengths**2
        if self._count % _EVERY == 0 or self._count in (1, _EVERY // 3):
            mean, squares = self._sums / self._count
            costs = mean + _UNSTEADY * np.sqrt(np.maximum(squares - mean**2, 0))
            for start, end in self._named:
                costs[start, end] = costs[end, start] = 0
            self._edges = sorted({(min(edge), max(edge)) for edge in (*self._named, *_tree(costs))})
        return self._edges
