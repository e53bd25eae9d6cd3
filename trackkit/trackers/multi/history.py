"""Each target's recent steps, which later measurements go on correcting: a fixed-lag smoother.

They are fields of the tracks' structured array, each a ring of `lag + 1` steps.
"""

from typing import NamedTuple

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.types import Array, Floats, Mask

_SHOWN = ("past", "past_covariance", "past_seen", "past_confidence")


class Row(NamedTuple):
    """The targets of one step. states: (N, measured). covariances: (N, 2, 2), of their places."""

    ids: Array
    states: Floats
    covariances: Floats
    seen: Mask
    confidence: Floats

    def where(self, kept: Mask) -> "Row":
        return Row._make(part[kept] for part in self)


def fields(steps: int, measured: int) -> dict[str, tuple[int, ...]]:
    """The gain is how a past state would move with the present one."""
    return {
        "past": (steps, measured),
        "past_covariance": (steps, 2, 2),
        "past_gain": (steps, measured, measured + 2),
        "past_seen": (steps,),
        "past_confidence": (steps,),
    }


def record(tracks: Array, step: int, seen: Floats) -> None:
    steps, size = tracks["past"].shape[1:]
    slot = step % steps
    tracks["past"][:, slot] = tracks["mean"][:, :size]
    tracks["past_covariance"][:, slot] = tracks["covariance"][:, :2, :2]
    tracks["past_gain"][:, slot] = np.eye(size, size + 2)
    tracks["past_seen"][:, slot], tracks["past_confidence"][:, slot] = seen, tracks["confidence"]


def smooth(tracks: Array, before: Gaussian, transition: Floats, prior: Gaussian) -> None:
    """Carry this step's news back to the recent ones (Rauch, Tung and Striebel 1965)."""
    back = np.linalg.solve(prior.covariance, transition @ before.covariance).mT
    tracks["past_gain"] = tracks["past_gain"] @ back[:, None]
    revise(tracks, prior)


def revise(tracks: Array, before: Gaussian) -> None:
    """Follow the present state's change from `before`."""
    gains = tracks["past_gain"]
    tracks["past"] += (gains @ (tracks["mean"] - before.mean)[:, None, :, None])[..., 0]
    places = gains[:, :, :2]
    tracks["past_covariance"] += (
        places @ (tracks["covariance"] - before.covariance)[:, None] @ places.mT
    )


def adopt(track: Array, other: Array, step: int) -> None:
    """Give one track the steps of another, which has turned out to be the same target."""
    steps = len(other["past"])
    slots = np.arange(max(int(other["first_step"]), step - steps + 1), step + 1) % steps
    for name in (*_SHOWN, "past_gain"):
        track[name][0, slots] = other[name][slots]


def row(tracks: Array, step: float, latest: int) -> Row:
    """A target has rows from its first sighting to its last. Between steps, on a straight line."""
    whole, part = int(step), step % 1
    own = np.flatnonzero(
        (tracks["id"] >= 0) & (tracks["first_step"] <= step) & (whole <= tracks["last_step"])
    )
    own = own[np.argsort(tracks["id"][own])]
    before, after = np.array([whole, min(whole + 1, latest)]) % tracks["past"].shape[1]
    states, covariances, seen, confidence = (
        (1 - part) * tracks[name][own, before] + part * tracks[name][own, after] for name in _SHOWN
    )
    return Row(tracks["id"][own], states, covariances, seen > 0.5, confidence)
