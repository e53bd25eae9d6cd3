"""The model of one head in many poses, and the search for its best match in a picture.

A placement is (x, y, log width, log height, roll), with lengths in pixels and the roll in radians.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from trackkit.appearance.manifold import Embedding
from trackkit.observe import hog
from trackkit.observe.patches import cut, grey, sample
from trackkit.types import Box, Floats, Image

PICTURE_SIDE = 64
"""The side of the square pictures that a model keeps, in pixels."""
PATCH_SIDE = 32  # The side at which pictures are compared pixel by pixel.
_FEATURES_SIDE = 40  # The side at which they are compared by their gradients.
_SHARPNESS = 30.0  # The log likelihood of one unit of similarity.
_STEP_SIZES = np.array([0.06, 0.06, 0.06, 0.06, 0.08])
_MOVES = np.vstack([np.zeros(5), np.eye(5), -np.eye(5), [(0, 0, 1, 1, 0), (0, 0, -1, -1, 0)]])
_WINDOW_SIZE = 2.4  # In head sizes.


def box_to_placement(box: Box) -> Floats:
    """Return the (5,) placement of an upright box."""
    return np.array([*box.centre, np.log(box.w), np.log(box.h), 0.0])


def crop(image: Image, box: Box) -> Image:
    """Cut a head out as the grey square of `PICTURE_SIDE` pixels that a model keeps."""
    left, top = max(round(box.x), 0), max(round(box.y), 0)
    width, height = round(box.w), round(box.h)
    part = image[top : top + height, left : left + width]
    if (left, top) == (round(box.x), round(box.y)) and part.shape[:2] == (height, width):
        interpolation = cv2.INTER_AREA if box.w > PICTURE_SIDE else cv2.INTER_LINEAR
        return grey(cv2.resize(part, (PICTURE_SIDE, PICTURE_SIDE), interpolation=interpolation))
    return grey(
        cut(image, np.array(box.centre), np.array(box[2:], float), PICTURE_SIDE, PICTURE_SIDE)
    )


def resize_all(pictures: Image, side: int) -> Floats:
    """Resize N grey pictures to (N, side, side) floats."""
    return np.array(
        [cv2.resize(picture, (side, side), interpolation=cv2.INTER_AREA) for picture in pictures],
        np.float32,
    )


def pixel_vectors(pictures: Image) -> Floats:
    """Convert grey pictures into the (N, D) vectors that the manifold is learned from.

    The mean is removed and the contrast is half normalised, or all dark pictures would be
    neighbours.
    """
    flat = resize_all(pictures, PATCH_SIDE).reshape(len(pictures), -1) / np.float64(255)
    return (flat - flat.mean(axis=1, keepdims=True)) / np.sqrt(
        flat.std(axis=1, keepdims=True) + 1e-3
    )


class HeadWindow:
    """The grey picture around a placement, resampled so that the head is `side` pixels across."""

    def __init__(self, image: Image, around: Floats, side: int = _FEATURES_SIDE) -> None:
        self.centre, self._side = around[:2], round(_WINDOW_SIZE * side)
        self._size = _WINDOW_SIZE * np.exp(around[2:4])
        self.plane = grey(cut(image, self.centre, self._size, self._side, self._side))

    def regions(self, placements: Floats) -> Floats:
        """Convert (N, 5) placements into (N, 2, 3) affine regions of the window's `plane`."""
        cos, sin = np.cos(placements[:, 4]), np.sin(placements[:, 4])
        axes = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1) * np.exp(
            placements[:, None, 2:4]
        )
        centres = placements[:, :2] - self.centre + self._size / 2
        return (
            np.concatenate([axes, centres[..., None]], axis=2) * (self._side / self._size)[:, None]
        )

    def patches(self, placements: Floats, side: int = _FEATURES_SIDE) -> Floats:
        """Sample a (side, side) patch at each of (N, 5) placements."""
        return sample(self.plane, self.regions(placements), side, side)


@dataclass(frozen=True, eq=False)
class PoseModel:
    """A model of one head in many poses, as `train_pose` learns it.

    Attributes:
        pictures: (N, 64, 64) the training heads, in grey levels.
        embedding: Their manifold. It has the `method` and the number of `neighbours` that it was
            learned with, the pictures as (N, 1024) `samples`, and their (N, dims) `coordinates`.
        poses: (N, 2) each picture's pan and tilt in degrees, or None if they were not given.
        residuals: The manifold's residual variance in 1, 2, ... dimensions.
        aspect: The head's median width over its height.
        cropped: Whether the heads were cut from larger pictures.
        usual_likeness: The typical similarity of a training picture to its best match in another
            pose. It is a yardstick for `Pose.likeness`.
    """

    pictures: Image
    embedding: Embedding
    poses: Floats | None
    residuals: Floats
    aspect: float
    cropped: bool

    @cached_property
    def _templates(self) -> Floats:
        return _descriptors(resize_all(self.pictures, _FEATURES_SIDE))

    @cached_property
    def usual_likeness(self) -> float:
        """The median similarity of a training picture to its best match in another pose."""
        similarities = self._templates[:: len(self._templates) // 200 + 1] @ self._templates.T
        return float(
            np.median(np.sort(similarities, axis=1)[:, -1 - max(len(self._templates) // 40, 1)])
        )

    def similarity(self, patches: Floats) -> Floats:
        """Return the (patches, N) similarity of patches to the training pictures, from -1 to 1.

        It compares oriented gradients, which lighting hardly changes.
        """
        return _descriptors(patches) @ self._templates.T

    def log_likelihood(self, similarity: Floats) -> Floats:
        """Convert similarities into log likelihoods, up to a constant."""
        return _SHARPNESS * similarity.astype(float)

    def fit(
        self, image: Image, starts: Floats, anchor: Floats, stiffness: Floats
    ) -> tuple[Floats, Floats]:
        """Refine a placement by hill climbing on its similarity to the training pictures.

        Args:
            image: The picture.
            starts: (M, 5) placements. The climb starts from the best of them.
            anchor: (5,) a placement that the result is drawn towards.
            stiffness: (5,) the similarity that a squared distance from `anchor` costs. Distances
                are in head sizes, log sizes and radians.

        Returns:
            The best placement, and its (N,) similarity to each training picture.
        """
        window, size = HeadWindow(image, starts[0]), np.exp(starts[0, 2:4])
        units, trials = np.r_[size, 1, 1, 1], starts
        for stride in (1.5, 1.0, 1.0, 0.5, 0.5, 0.25, 0):
            similarity = self.similarity(window.patches(trials))
            scores = similarity.max(axis=1) - np.square((trials - anchor) / units) @ stiffness
            best = int(np.argmax(scores))
            moves = _MOVES
            if trials is not starts:  # Also try a step along all the improving axes at once.
                uphill = np.sign(scores[1:6] - scores[6:11]) * (
                    np.maximum(scores[1:6], scores[6:11]) > scores[0]
                )
                moves = np.vstack(
                    [_MOVES, uphill - (_MOVES[best] if best < len(_MOVES) else 0) * np.abs(uphill)]
                )
            best_placement, trials = (
                trials[best],
                trials[best] + stride * _STEP_SIZES * units * moves,
            )
        return best_placement, similarity[best]

    def find(self, image: Image) -> Floats:
        """Search a whole picture at several scales, and return (M, 5) placements, best first."""
        height, width = image.shape[:2]
        cells, plane, candidates = _FEATURES_SIDE // hog.CELL, grey(image), []
        templates = self._templates[:: len(self._templates) // 100 + 1]
        max_height = min(height, width / self.aspect)
        for head_height in np.geomspace(max_height, max(max_height / 6, min(max_height, 24)), 9):
            size = np.array([head_height * self.aspect, head_height])
            shape = np.maximum(
                np.rint(np.array([width, height]) / size * _FEATURES_SIDE), _FEATURES_SIDE
            ).clip(max=600)
            small = cv2.resize(plane, shape.astype(int).tolist(), interpolation=cv2.INTER_AREA)
            windows = np.lib.stride_tricks.sliding_window_view(
                hog.hog(small[None, None].astype(np.float32))[0], (cells, cells), (0, 1)
            )
            scores = np.array(
                [
                    (_normalise_cells(row.transpose(0, 2, 3, 1)) @ templates.T).max(axis=1)
                    for row in windows
                ]
            )
            row, column = np.unravel_index(scores.argmax(), scores.shape)
            centre = (
                (np.array([column, row]) + cells / 2) * hog.CELL * np.array([width, height]) / shape
            )
            candidates.append([scores.max(), *centre, *np.log(size), 0])
        return np.array(sorted(candidates, reverse=True))[:, 1:]


def _descriptors(patches: Floats) -> Floats:
    return _normalise_cells(hog.hog(patches[:, None]))


def _normalise_cells(cells: Floats) -> Floats:
    """Flatten HOG cells into unit vectors. The corners count less, since they are background."""
    along = np.linspace(-1, 1, cells.shape[1], dtype=np.float32)
    weights = np.exp(-0.5 * (along[:, None] ** 2 + along**2))[..., None]
    flat = ((cells[..., :27] - cells[..., :27].mean(axis=3, keepdims=True)) * weights).reshape(
        len(cells), -1
    )
    return flat / (np.linalg.norm(flat, axis=1, keepdims=True) + np.float32(1e-6))
