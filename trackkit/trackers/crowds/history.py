"""A fixed-lag smoother, by which later measurements correct each target's recent steps.

The steps are kept in fields of the tracks' table, each a ring buffer of `lag + 1` entries.
"""

from typing import NamedTuple

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.types import Array, Floats, Indices, Mask

_REPORTED_FIELDS = ("past", "past_covariance", "past_seen", "past_confidence")


class Row(NamedTuple):
    """The N targets of one step.

    Attributes:
        ids: (N,) their ids, in rising order.
        states: (N, measurement_size) their positions and sizes.
        covariances: (N, 2, 2) the covariances of their positions.
        is_seen: (N,) whether each had a measurement.
        confidence: (N,) from 0 to 1.
        indices: (N,) their places in the table.
    """

    ids: Array
    states: Floats
    covariances: Floats
    is_seen: Mask
    confidence: Floats
    indices: Indices

    def where(self, kept: Mask) -> "Row":
        """Select the targets that an (N,) mask keeps."""
        return Row._make(part[kept] for part in self)


def fields(steps: int, measurement_size: int) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the smoother's fields in the table, for a buffer of `steps` entries.

    `past_gain` is the smoother gain: how a past state changes with the present one.
    """
    return {
        "past": (steps, measurement_size),
        "past_covariance": (steps, 2, 2),
        "past_gain": (steps, measurement_size, measurement_size + 2),
        "past_seen": (steps,),
        "past_confidence": (steps,),
    }


def record(tracks: Array, step: int, detection_weights: Floats) -> None:
    """Store the tracks' present states as `step`, with (T,) probabilities of being detected."""
    steps, size = tracks["past"].shape[1:]
    slot = step % steps
    tracks["past"][:, slot] = tracks["mean"][:, :size]
    tracks["past_covariance"][:, slot] = tracks["covariance"][:, :2, :2]
    tracks["past_gain"][:, slot] = np.eye(size, size + 2)
    tracks["past_seen"][:, slot], tracks["past_confidence"][:, slot] = (
        detection_weights,
        tracks["confidence"],
    )


def smooth(tracks: Array, previous: Gaussian, transition: Floats, prior: Gaussian) -> None:
    """Carry this step's update back to the recent ones (Rauch, Tung and Striebel 1965).

    Args:
        tracks: The table after the update, which is changed in place.
        previous: The states at the end of the last step.
        transition: The matrix that took them to this step.
        prior: The predicted states, before the update.
    """
    smoother_gain = np.linalg.solve(prior.covariance, transition @ previous.covariance).mT
    tracks["past_gain"] = tracks["past_gain"] @ smoother_gain[:, None]
    revise(tracks, prior)


def revise(tracks: Array, before: Gaussian) -> None:
    """Correct the past states for the change in the present state since `before`."""
    gains = tracks["past_gain"]
    tracks["past"] += (gains @ (tracks["mean"] - before.mean)[:, None, :, None])[..., 0]
    position_gains = gains[:, :, :2]
    tracks["past_covariance"] += (
        position_gains @ (tracks["covariance"] - before.covariance)[:, None] @ position_gains.mT
    )


def adopt(track: Array, other: Array, step: int) -> None:
    """Give one track the steps of another, which has turned out to be the same target."""
    steps = len(other["past"])
    slots = np.arange(max(int(other["first_step"]), step - steps + 1), step + 1) % steps
    for name in (*_REPORTED_FIELDS, "past_gain", "past_colours"):
        track[name][0, slots] = other[name][slots]


def row(tracks: Array, step: float, latest: int) -> Row:
    """Return the confirmed targets at `step`, which is interpolated linearly if it is fractional.

    A target is reported from its first measurement to its last. `latest` is the current step.
    """
    whole, fraction = int(step), step % 1
    indices = np.flatnonzero(
        (tracks["id"] >= 0) & (tracks["first_step"] <= step) & (whole <= tracks["last_step"])
    )
    indices = indices[np.argsort(tracks["id"][indices])]
    before, after = np.array([whole, min(whole + 1, latest)]) % tracks["past"].shape[1]
    states, covariances, detection_weights, confidence = (
        (1 - fraction) * tracks[name][indices, before] + fraction * tracks[name][indices, after]
        for name in _REPORTED_FIELDS
    )
    return Row(
        tracks["id"][indices], states, covariances, detection_weights > 0.5, confidence, indices
    )
