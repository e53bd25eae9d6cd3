"""Correcting a box's slow drift, by what the face finder sees at it from time to time."""

import numpy as np

from trackkit.observe.faces import Face, side_of
from trackkit.state import Stateful
from trackkit.types import Floats

# Sds of x and y in face sides, and of the log of the side.
_FINDER_SD = np.array([0.08, 0.08, 0.1])  # Most of its error comes from the pose, and so persists.
_DRIFT_SD = np.array([0.001, 0.001, 0.003])  # In one frame.
_MARGIN_SD = 0.3  # Users draw a face's box in many ways.
_CLEAR_VOTES = 30  # A face that is turned or partly covered has fewer, and is placed worse.
_SLIP_SHARE = 0.25


class Drift(Stateful):
    """A Kalman filter of the finder's offset from the tracker's box, along x, y and log size.

    That offset is the sum of the drift, which is a random walk, and of a constant margin. The
    margin is how the user's way of drawing the box differs from the finder's, and is to be kept.
    """

    state_fields = {"means": "_means", "covariances": "_covariances"}

    def __init__(self, found: Face | None, centre: Floats, size: Floats) -> None:
        """Start from the box of a face that the finder `found`, or else from a user's box."""
        self._means = np.zeros((3, 2))  # For each axis, the drift and the margin.
        self._covariances = np.zeros((3, 2, 2))
        if found:
            self._means[:, 1] = _offset(found, centre, size)
            self._covariances[:, 0, 0] = _FINDER_SD**2
        else:
            self._covariances[:, 1, 1] = _MARGIN_SD**2

    def advance(self, is_sure: bool) -> None:
        """Let one frame pass. A box that is in doubt may drift far faster."""
        self._covariances[:, 0, 0] += np.square(_DRIFT_SD * (1 if is_sure else 4))

    def corrected(self, centre: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return the centre and size of the tracker's box, with the drift taken off."""
        drift = self._means[:, 0]
        return centre + drift[:2] * side_of(size), size * np.exp(drift[2])

    def expected_face(self, centre: Floats, size: Floats) -> Face:
        """Return the face that the finder should see at the tracker's box."""
        offset, side = self._means.sum(axis=1), side_of(size)
        return Face(centre + offset[:2] * side, side * float(np.exp(offset[2])))

    def box_for(self, face: Face, shape: Floats) -> tuple[Floats, Floats]:
        """Return the centre and size at which the tracker has a face. The size has that `shape`."""
        offset = self._means.sum(axis=1)
        side = face.side / np.exp(offset[2])
        return face.centre - offset[:2] * side, shape * side / side_of(shape)

    def update(self, face: Face, centre: Floats, size: Floats) -> None:
        """Take in a face that the finder saw at the tracker's box."""
        surprise = _offset(face, centre, size) - self._means.sum(axis=1)
        noise = _FINDER_SD**2 * max(_CLEAR_VOTES / face.votes, 1) ** 2
        # A box can also slip at once. A surprise beyond the finder's usual errors is partly that.
        beyond = np.square(surprise) - 4 * (noise + self._covariances.sum(axis=(1, 2)))
        self._covariances[:, 0, 0] += _SLIP_SHARE * np.maximum(beyond, 0)
        cross = self._covariances.sum(axis=2)
        gains = cross / (cross.sum(axis=1) + noise)[:, None]
        self._means += gains * surprise[:, None]
        self._covariances -= gains[:, :, None] * cross[:, None, :]


def _offset(face: Face, centre: Floats, size: Floats) -> Floats:
    side = side_of(size)
    return np.r_[(face.centre - centre) / side, np.log(face.side / side)]
