"""The grid of patches over a body that the pretrained network describes."""

import cv2
import numpy as np

from trackkit.pretrained.dinov2 import Dinov2
from trackkit.trackers.landmarks.embedding import unit
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, grid
from trackkit.types import Complexes, Floats

_MARGIN = 0.6  # The grid is this much wider and higher than the points, in extents.


class PatchGrid:
    """A rectangle around a body, which is stretched to the network's square."""

    def __init__(self, network: Dinov2, points: Complexes) -> None:
        """Fit it around some points, in body coordinates."""
        self._network = network
        self._spans = np.array([np.ptp(points.real), np.ptp(points.imag)]).clip(0.4) + _MARGIN

    def describe(self, frame: Pyramid, pose: BodyPose) -> Floats:
        """Return the (rows, columns, D) unit descriptors of the body in a frame."""
        side = self._network.side
        width, height = np.round(side * self._spans / self._spans.min() / 2).astype(int).tolist()
        middle = max(width, height)
        square = pose.filmed(frame, self._spans.max(), 2 * middle)
        part = square[middle - height : middle + height, middle - width : middle + width]
        picture = cv2.resize(part, (side, side), interpolation=cv2.INTER_AREA)
        features = self._network.describe(picture)
        return unit(features - features.mean(axis=(0, 1)))

    def places(self, count: int) -> Complexes:
        """Return the body coordinates of its cells, when it is cut into `count` each way."""
        square = grid(1, count)
        return square.real * self._spans[0] + 1j * square.imag * self._spans[1]

    def cells(self, places: Complexes, count: int) -> tuple[Floats, Floats]:
        """Convert body coordinates into fractional columns and rows of such cells."""
        x, y = places.real / self._spans[0], places.imag / self._spans[1]
        return ((x + 0.5) * count - 0.5).astype("f4"), ((y + 0.5) * count - 0.5).astype("f4")
