"""A slow mean of the pictures around the target, aligned on its box.

The correlation filter and the colours soon learn whatever covers the target, and this does not.
A background that slides past is blurred away in it, so it also shows the target's outline.
"""

import cv2
import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.default.cue_maps import Maps, edge_strength
from trackkit.types import Array, Floats

_RATE = 0.06
_FIRST_WEIGHT = 3  # In frames.
_FIRST_SPREAD = 0.3
_COLOUR_MEAN = np.array([1 / 3, 1 / 3, 1 / 3, 0], np.float32)


class MeanPicture(Stateful):
    """Works on the coarse grid, whose pixel indices are the unit of every place and size.

    Attributes:
        colours: (side, side, 4) the mean blue, green and red, and a channel that is not used.
        shares: (side, side, 2) each pixel's mean difference from `colours`, and from the
            background, from 0 to 1.
        frames: The number of frames that it has learned.
    """

    changing = ("colours", "shares", "frames")

    def __init__(self, picture: Floats) -> None:
        """Start from a (side, side, 4) picture that has the target in its middle."""
        self.colours, self.frames = picture, 0
        self.shares = np.full((*picture.shape[:2], 2), (_FIRST_SPREAD, 0), np.float32)
        self._middle = (len(picture) - 1) / 2

    def maps(self, picture: Floats, centre: Floats, contrast: float) -> Maps:
        """Compare a picture with the mean, for a target at `centre` and that `Colours.contrast`."""
        shift = np.array([[1, 0, self._middle - centre[0]], [0, 1, self._middle - centre[1]]])
        colours, shares = _warp(self.colours, shift), _warp(self.shares, shift)
        return {
            "difference from the mean": _difference(picture, colours, contrast),
            "usual difference from the mean": shares[..., 0],
            "usual background difference": shares[..., 1],
            "edges of the mean": edge_strength(colours, contrast),
        }

    def learn(
        self, picture: Floats, foreground: Floats, centre: Floats, zoom: Floats, contrast: float
    ) -> None:
        """Take in a picture and its (side, side) difference from the background, from 0 to 1.

        The target is at `centre` in them, and (2,) `zoom` times as large as in the mean.
        """
        (x, y), (across, down) = (centre - self._middle * zoom).tolist(), zoom.tolist()
        to_picture = np.array([[across, 0, x], [0, down, y]])
        picture = _warp(picture, to_picture)
        shares = _difference(picture, self.colours, contrast), _warp(foreground, to_picture)
        self.frames += 1
        rate = max(1 / (self.frames + _FIRST_WEIGHT), _RATE)
        self.colours = self.colours + rate * (picture - self.colours)
        self.shares += rate * (cv2.merge(shares) - self.shares)


def _difference(picture: Floats, other: Floats, contrast: float) -> Floats:
    gaps = (cv2.absdiff(picture, other).reshape(-1, 4) @ _COLOUR_MEAN).reshape(picture.shape[:2])
    return np.asarray(gaps / (gaps + (0.25 * contrast + 2)))


def _warp(picture: Floats, to_source: Floats) -> Array:
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, picture.shape[1::-1]
    return cv2.warpAffine(picture, to_source, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
