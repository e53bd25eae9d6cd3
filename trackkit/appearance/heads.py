"""One head in many poses: its pictures, their manifold, and finding the best of them in a picture.

A placing is (x, y, log width, log height, roll in radians).
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.appearance.manifold import Embedding
from trackkit.observe import hog
from trackkit.observe.patches import cut, grey, sample
from trackkit.types import Box, Floats, Image

SIDE = 64
"""Of the pictures that a model keeps."""
PATCH = 32
_FEATURES_SIDE = 40
_SHARPNESS = 30.0  # Log likelihood for a unit of likeness.
_STEPS = np.array([0.06, 0.06, 0.06, 0.06, 0.08])
_MOVES = np.vstack([np.zeros(5), np.eye(5), -np.eye(5), [(0, 0, 1, 1, 0), (0, 0, -1, -1, 0)]])
_WINDOW = 2.4  # In heads.


def placing(box: Box) -> Floats:
    return np.array([*box.centre, np.log(box.w), np.log(box.h), 0.0])


def crop(image: Image, box: Box) -> Image:
    """A head as a model keeps it."""
    left, top = max(round(box.x), 0), max(round(box.y), 0)
    width, height = round(box.w), round(box.h)
    part = image[top : top + height, left : left + width]
    if (left, top) == (round(box.x), round(box.y)) and part.shape[:2] == (height, width):
        method = cv2.INTER_AREA if box.w > SIDE else cv2.INTER_LINEAR
        return grey(cv2.resize(part, (SIDE, SIDE), interpolation=method))
    return grey(cut(image, np.array(box.centre), np.array(box[2:], float), SIDE, SIDE))


def resized(pictures: Image, side: int) -> Floats:
    return np.array(
        [cv2.resize(own, (side, side), interpolation=cv2.INTER_AREA) for own in pictures],
        np.float32,
    )


def pixels(pictures: Image) -> Floats:
    """What the manifold is made of.

    Brightness and half the contrast go, or dark pictures would all be neighbours.
    """
    flat = resized(pictures, PATCH).reshape(len(pictures), -1) / np.float64(255)
    return (flat - flat.mean(axis=1, keepdims=True)) / np.sqrt(
        flat.std(axis=1, keepdims=True) + 1e-3
    )


class Window:
    """The grey picture around a placing, at the scale of a model's pictures."""

    def __init__(self, image: Image, around: Floats, side: int = _FEATURES_SIDE) -> None:
        self.centre, self._count = around[:2], round(_WINDOW * side)
        self._size = _WINDOW * np.exp(around[2:4])
        self.plane = grey(cut(image, self.centre, self._size, self._count, self._count))

    def regions(self, placings: Floats) -> Floats:
        cos, sin = np.cos(placings[:, 4]), np.sin(placings[:, 4])
        axes = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1) * np.exp(
            placings[:, None, 2:4]
        )
        centres = placings[:, :2] - self.centre + self._size / 2
        return (
            np.concatenate([axes, centres[..., None]], axis=2) * (self._count / self._size)[:, None]
        )

    def patches(self, placings: Floats, side: int = _FEATURES_SIDE) -> Floats:
        return sample(self.plane, self.regions(placings), side, side)


@dataclass(frozen=True, eq=False)
class PoseModel:
    """What `train_pose` learns.

    pictures: (N, SIDE, SIDE) grey. poses: (N, 2) pan and tilt, if they were given.
    residuals: the residual variance in 1, 2, ... dimensions.
    aspect: a head's usual width over its height. cropped: whether heads were cut from larger
    pictures.
    """

    pictures: Image
    embedding: Embedding
    poses: Floats | None
    residuals: Floats
    aspect: float
    cropped: bool

    @cached_property
    def _templates(self) -> Floats:
        return _described(resized(self.pictures, _FEATURES_SIDE))

    @cached_property
    def usual_likeness(self) -> float:
        """That of one of its pictures to the most alike of those in another pose."""
        alike = self._templates[:: len(self._templates) // 200 + 1] @ self._templates.T
        return float(np.median(np.sort(alike, axis=1)[:, -1 - max(len(self._templates) // 40, 1)]))

    def likeness(self, patches: Floats) -> Floats:
        """(patches, N) from -1 to 1, by oriented gradients, which the light hardly changes."""
        return _described(patches) @ self._templates.T

    def log_likelihood(self, likeness: Floats) -> Floats:
        return _SHARPNESS * likeness.astype(float)

    def fit(
        self, image: Image, starts: Floats, home: Floats, stiffness: Floats
    ) -> tuple[Floats, Floats]:
        """Climb from the best of some placings, to one placing and its (N,) likenesses.

        stiffness: (5,) likeness lost for a squared step from `home`, in sizes, log sizes and
        radians.
        """
        window, size = Window(image, starts[0]), np.exp(starts[0, 2:4])
        units, trials = np.r_[size, 1, 1, 1], starts
        for stride in (1.5, 1.0, 1.0, 0.5, 0.5, 0.25, 0):
            likeness = self.likeness(window.patches(trials))
            scores = likeness.max(axis=1) - np.square((trials - home) / units) @ stiffness
            best = int(np.argmax(scores))
            moves = _MOVES
            if trials is not starts:  # Along every axis that rose, at once.
                rises = np.sign(scores[1:6] - scores[6:11]) * (
                    np.maximum(scores[1:6], scores[6:11]) > scores[0]
                )
                moves = np.vstack(
                    [_MOVES, rises - (_MOVES[best] if best < len(_MOVES) else 0) * np.abs(rises)]
                )
            found, trials = trials[best], trials[best] + stride * _STEPS * units * moves
        return found, likeness[best]

    def find(self, image: Image) -> Floats:
        """(M, 5) likely placings anywhere in a picture, the best first."""
        height, width = image.shape[:2]
        cells, plane, found = _FEATURES_SIDE // hog.CELL, grey(image), []
        templates = self._templates[:: len(self._templates) // 100 + 1]
        tallest = min(height, width / self.aspect)
        for tall in np.geomspace(tallest, max(tallest / 6, min(tallest, 24)), 9):
            size = np.array([tall * self.aspect, tall])
            shape = np.maximum(
                np.rint(np.array([width, height]) / size * _FEATURES_SIDE), _FEATURES_SIDE
            ).clip(max=600)
            small = cv2.resize(plane, shape.astype(int).tolist(), interpolation=cv2.INTER_AREA)
            windows = np.lib.stride_tricks.sliding_window_view(
                hog.hog(small[None, None].astype(np.float32))[0], (cells, cells), (0, 1)
            )
            scores = np.array(
                [
                    (_normalised(row.transpose(0, 2, 3, 1)) @ templates.T).max(axis=1)
                    for row in windows
                ]
            )
            row, column = np.unravel_index(scores.argmax(), scores.shape)
            centre = (
                (np.array([column, row]) + cells / 2) * hog.CELL * np.array([width, height]) / shape
            )
            found.append([scores.max(), *centre, *np.log(size), 0])
        return np.array(sorted(found, reverse=True))[:, 1:]


def _described(patches: Floats) -> Floats:
    return _normalised(hog.hog(patches[:, None]))


def _normalised(cells: Floats) -> Floats:
    """The corners count for less, since they are background."""
    along = np.linspace(-1, 1, cells.shape[1], dtype=np.float32)
    weights = np.exp(-0.5 * (along[:, None] ** 2 + along**2))[..., None]
    flat = ((cells[..., :27] - cells[..., :27].mean(axis=3, keepdims=True)) * weights).reshape(
        len(cells), -1
    )
    return flat / (np.linalg.norm(flat, axis=1, keepdims=True) + np.float32(1e-6))
