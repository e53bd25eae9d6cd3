"""Each track's class, by a vote among its detections."""

from collections.abc import Sequence

import numpy as np

from trackkit.io.tracks.row_store import LABEL_BYTES
from trackkit.state import Stateful
from trackkit.types import Array, Floats, Indices


class Vocabulary(Stateful):
    """Numbers the names of classes from 1, in the order in which they are met. 0 is no class."""

    changing = ("names",)

    def __init__(self) -> None:
        self.names: Array = np.array([""])

    def numbers(self, labels: Sequence[str]) -> Indices:
        """Return the number of each label. One that is too long to store is cut short."""
        labels = [label.encode()[:LABEL_BYTES].decode(errors="ignore") for label in labels]
        known = self.names.tolist()
        known += [label for label in dict.fromkeys(labels) if label not in known]
        self.names = np.array(known)
        return np.array([known.index(label) for label in labels], int)


def vote(tracks: Array, weights: Floats, classes: Indices) -> None:
    """Count (M,) measurements' classes towards T tracks' labels, by (T, M) weights.

    A track keeps the two classes with the most votes so far. A third takes from the weaker of them,
    so a class with over a third of all votes is never lost (Misra and Gries 1982).
    """
    for track, measurement in np.argwhere(weights > 0.1).tolist():
        held, votes = tracks["classes"][track], tracks["votes"][track]
        label, weight = classes[measurement], weights[track, measurement]
        if label in held:
            votes[int(held[0] != label)] += weight
        elif votes[1] > weight:
            votes[1] -= weight
        else:
            held[1], votes[1] = label, weight - votes[1]
        if votes[1] > votes[0]:
            held[:], votes[:] = held[::-1].copy(), votes[::-1].copy()
