"""The colours around each point in a few trusted frames, and how well they fit in its window."""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.state import Stateful
from trackkit.trackers.landmarks.crops import CELLS, cells_of
from trackkit.trackers.landmarks.windows import WINDOW, Windows
from trackkit.types import Complexes, Floats, Image, Indices, Mask

_PAD = 7  # Cells.
# A patch has fine taps close to its point, and coarse ones farther out. Rows are level, y and x.
_TAPS = np.array(
    [
        (level, step * y, step * x)
        for level, step in ((0, 1), (1, 3))
        for y in range(-2, 3)
        for x in range(-2, 3)
        if abs(x * y) < 4
    ]
)
_CHANNELS = 4
_CHROMA_GAIN, _BODY_GAIN = 2.0, 60.0
_COARSE_WEIGHT = 0.6
_ALIKE_SD = 45.0  # Taps that differ more than this from the point's own colour are its background.
_UNLIKE_WEIGHT = 0.15
_LARGEST_ERROR = 60.0**2
_RECENT_RATE = 0.15
FIRST, MARKED, RECENT = 0, 1, 2
_SLOTS = 3


def describe(cells: Image, body: Floats) -> Floats:
    """Return the padded (2, channels, rows, columns) fine and coarse planes of a crop's cells.

    `body` is the (CELLS, CELLS) probability that each cell has the body's colours.
    """
    colours = cv2.cvtColor(cells, cv2.COLOR_BGR2YCrCb)
    gains = np.array([1, _CHROMA_GAIN, _CHROMA_GAIN, _BODY_GAIN], np.float32)
    fine = np.dstack([colours, body.astype(np.float32)]) * gains
    fine = cv2.copyMakeBorder(fine, _PAD, _PAD, _PAD, _PAD, cv2.BORDER_REPLICATE)
    levels = cv2.GaussianBlur(fine, (0, 0), 0.5), cv2.GaussianBlur(fine, (0, 0), 1.5)
    return np.ascontiguousarray(np.transpose(levels, (0, 3, 1, 2)))


class Templates(Stateful):
    """Each point's patch in the first frame, in its latest keyframe, and over its good frames."""

    state_fields = {"patches": "_patches", "weights": "_weights"}

    def __init__(self, planes: Floats, points: Complexes) -> None:
        """Cut the patches of (K,) points, in the coordinates of the planes' crop."""
        patches = _patches_at(planes, points)
        self._patches = np.stack([patches] * _SLOTS, axis=1)
        self._weights = np.stack([_support(patches)] * _SLOTS, axis=1)

    def mark(self, planes: Floats, points: Complexes, is_marked: Mask) -> None:
        """Take the patches of the points that the user has just marked."""
        patches = _patches_at(planes, points[is_marked])
        self._patches[is_marked, MARKED:] = patches[:, None]
        self._weights[is_marked, MARKED:] = _support(patches)[:, None]

    def learn(self, planes: Floats, points: Complexes, trust: Floats) -> None:
        """Move the recent patches towards this frame's, each as far as its (K,) trust allows."""
        recent, rates = self._patches[:, RECENT], (_RECENT_RATE * trust).astype(np.float32)
        recent += rates[:, None, None] * (_patches_at(planes, points) - recent)
        self._weights[:, RECENT] = _support(recent)

    def errors(self, planes: Floats, windows: Windows) -> tuple[Floats, Floats]:
        """Return the (K, W, W) mean squared errors, in squared levels.

        The first are for the better of the user's two patches, and the second for the recent one.
        """
        slots = (
            [FIRST, RECENT]
            if np.array_equal(self._patches[:, FIRST], self._patches[:, MARKED])
            else [FIRST, MARKED, RECENT]
        )
        patches, weights = (
            np.ascontiguousarray(stored[:, slots]) for stored in (self._patches, self._weights)
        )
        errors = _errors(
            planes, windows.first_cells + _PAD, patches, weights, _TAPS, np.float32(_LARGEST_ERROR)
        )
        return errors[:, :-1].min(axis=1), errors[:, -1]


def _patches_at(planes: Floats, points: Complexes) -> Floats:
    """Interpolate the (K, taps, channels) patches."""
    cells = cells_of(points)
    x, y = (part.clip(0, CELLS - 1)[:, None] + _PAD for part in (cells.real, cells.imag))
    rows, columns = y.astype(int) + _TAPS[:, 1], x.astype(int) + _TAPS[:, 2]
    total = sum(
        (down * across)[..., None] * planes[_TAPS[:, 0], :, rows + i, columns + j]
        for i, down in enumerate((1 - y % 1, y % 1))
        for j, across in enumerate((1 - x % 1, x % 1))
    )
    return np.asarray(total, np.float32)


def _support(patches: Floats) -> Floats:
    """Weigh each tap by its nearness and likeness to the middle one (Yoon and Kweon 2006)."""
    middle = patches[:, np.abs(_TAPS).sum(axis=1).argmin(), None]
    distances = np.hypot(_TAPS[:, 1], _TAPS[:, 2]) / (1 + 2 * _TAPS[:, 0])
    weights = np.exp(-(distances**2) / 6) * np.where(_TAPS[:, 0], _COARSE_WEIGHT, 1)
    weights = weights * (
        _UNLIKE_WEIGHT + np.exp(-np.linalg.norm(patches - middle, axis=2) / _ALIKE_SD)
    )
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _errors(
    planes: Floats,
    corners: Indices,
    patches: Floats,
    weights: Floats,
    taps: Indices,
    largest: np.float32,
) -> Floats:
    side = WINDOW
    errors = np.zeros((*patches.shape[:2], side, side), np.float32)
    stride = side + 12  # Taps are read from one small copy, as long runs that vectorise.
    local, sums = (
        np.zeros((2, _CHANNELS, stride * (stride + 1)), np.float32),
        np.empty(side * stride, np.float32),
    )
    for n in range(len(patches)):
        top, left = corners[n, 0] - 6, corners[n, 1] - 6
        for level in range(2):
            for channel in range(_CHANNELS):
                for i in range(stride):
                    for j in range(stride):
                        local[level, channel, i * stride + j] = planes[
                            level, channel, top + i, left + j
                        ]
        for slot in range(patches.shape[1]):
            sums[:] = 0
            for tap in range(len(taps)):
                level, start = taps[tap, 0], (taps[tap, 1] + 6) * stride + taps[tap, 2] + 6
                a, b, c, d = (
                    local[level, 0, start:],
                    local[level, 1, start:],
                    local[level, 2, start:],
                    local[level, 3, start:],
                )
                level_of_patch, weight = patches[n, slot, tap], weights[n, slot, tap]
                p, q, r, s = (
                    level_of_patch[0],
                    level_of_patch[1],
                    level_of_patch[2],
                    level_of_patch[3],
                )
                for k in range(side * stride):
                    e, f, g, h = a[k] - p, b[k] - q, c[k] - r, d[k] - s
                    sums[k] += weight * min(e * e + f * f + g * g + h * h, largest)
            for i in range(side):
                for j in range(side):
                    errors[n, slot, i, j] = sums[i * stride + j]
    return errors
