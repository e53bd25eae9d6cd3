"""Learning a head's poses from pictures, and estimating the pose in a still."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trackkit import blas
from trackkit.appearance import heads, manifold
from trackkit.appearance.heads import PoseModel
from trackkit.errors import CallError, TrackkitError, check_method, option
from trackkit.filters.particles import normalise
from trackkit.types import Box, Floats, Image

MIN_IMAGES, MAX_IMAGES = 8, 3000
_STIFFNESS = np.full(5, 0.5)  # It holds a fit near its start. See `PoseModel.fit`.
_MIN_SIMILARITY = 0.05  # A picture that matches no better than this is blank, and has no pose.


@dataclass(frozen=True, eq=False)
class Pose:
    """The result of `estimate_pose`.

    Attributes:
        pan: The head's turn to the side, in the degrees of the training poses. It is NaN if the
            model was trained without poses, or the picture is blank.
        tilt: Its turn up or down, likewise.
        coordinates: (dims,) its position on the model's manifold.
        box: The head's fitted box, in pixels.
        likeness: Its similarity to the best-matching training picture, from -1 to 1.
    """

    pan: float
    tilt: float
    coordinates: Floats
    box: Box
    likeness: float


def train_pose(
    images: Iterable[Image],
    poses: ArrayLike | None = None,
    *,
    boxes: Sequence[Box | None] | None = None,
    method: str = "isomap",
    neighbours: int = 8,
    dims: int | None = None,
) -> PoseModel:
    """Learn a model of one head from pictures of it in many poses.

    Args:
        images: From 8 to 3,000 uint8 pictures of any sizes, grey or in blue-green-red order.
        poses: (N, 2) each picture's pan and tilt, in degrees. Without them the model gives only
            coordinates on its manifold.
        boxes: The head's x, y, w and h in each picture, in pixels. A picture with no box is taken
            to be all head.
        method: The embedding: `isomap`, `pca`, `mds` or `lle`.
        neighbours: The number of neighbours of each picture in the embedding, 2 or more.
        dims: The manifold's dimensions, from 1 to 20. By default, the number at which the residual
            variance levels off.

    Returns:
        A model for `estimate_pose`, `save_pose_model` and the `head_pose` tracker.

    Raises:
        TrackkitError: If there are too few different pictures or too many, or `poses` does not
            match them.
    """
    check_method(method, manifold.METHODS)
    if neighbours < 2 or (dims is not None and not 1 <= dims <= 20):
        raise CallError(
            f"{option('neighbours')} must be 2 or more, and {option('dims')} from 1 to 20."
        )
    pictures, aspects, is_cropped = [], [], False
    for n, image in enumerate(map(_as_colour_image, images)):
        if n == MAX_IMAGES:
            raise TrackkitError(
                f"it has more than the limit of {MAX_IMAGES:,} images. Keep every few."
            )
        whole_image = Box(0, 0, image.shape[1], image.shape[0])
        box = Box(*boxes[n]) if boxes is not None and boxes[n] is not None else whole_image  # type: ignore[misc]
        pictures.append(heads.crop(image, box))
        aspects.append(box.w / box.h)
        is_cropped |= box != whole_image
    if (count := len({picture.tobytes() for picture in pictures})) < MIN_IMAGES:
        raise TrackkitError(
            f"too few images: a manifold needs {MIN_IMAGES} that differ, and it has {count}."
        )
    labels = None if poses is None else np.array(poses, float)
    if labels is not None and (labels.shape != (len(pictures), 2) or not np.isfinite(labels).all()):
        raise TrackkitError(f"it needs a pan and a tilt for each of its {len(pictures)} images.")
    crops = np.array(pictures)
    with blas.limiter()():
        embedding, residuals = manifold.embed(heads.pixel_vectors(crops), method, neighbours, dims)
    return PoseModel(crops, embedding, labels, residuals, float(np.median(aspects)), is_cropped)


def estimate_pose(
    image: Image, model: PoseModel, box: Box | None = None, *, method: str = "default"
) -> Pose:
    """Estimate the pose of the head in one picture.

    Args:
        image: A uint8 picture, grey or in blue-green-red order.
        model: A model from `train_pose` or `load_pose_model`.
        box: The head's rough x, y, w and h, in pixels. With no box, the whole picture is taken as
            the head, and is also searched if the model was trained with boxes.
        method: `default` matches oriented gradients. `manifold` interpolates the pose on the
            manifold of pixels.

    Returns:
        The pose, with the fitted box and the quality of the match.
    """
    check_method(method, ("default", "manifold"))
    image = _as_colour_image(image)
    given_box = Box(*box) if box is not None else Box(0, 0, image.shape[1], image.shape[0])
    picture = heads.crop(image, given_box)
    starts = [
        heads.box_to_placement(given_box),
        *(model.find(image)[:3] if box is None and model.cropped else ()),
    ]
    placement, similarity = max(
        (model.fit(image, start[None], start, _STIFFNESS) for start in starts),
        key=lambda fit: fit[1].max(),
    )
    fitted_box = Box.around(*placement[:2], *np.exp(placement[2:4]))
    if np.abs(np.subtract(fitted_box, given_box)).max() > 0.25 * given_box.w:
        picture = heads.crop(image, fitted_box)
    coordinates = model.embedding.map_in(heads.pixel_vectors(picture[None]))
    if model.poses is None or similarity.max() < _MIN_SIMILARITY:
        pan, tilt = np.nan, np.nan
    elif method == "manifold":
        pan, tilt = model.embedding.interpolate(coordinates, model.poses)[0]
    else:
        pan, tilt = np.exp(normalise(model.log_likelihood(similarity))) @ model.poses
    return Pose(float(pan), float(tilt), coordinates[0], fitted_box, float(similarity.max()))


def _as_colour_image(image: Image) -> Image:
    image = np.asarray(image)
    if (
        image.dtype != np.uint8
        or not image.size
        or image.shape[2:] not in ((), (3,))
        or image.ndim < 2
    ):
        raise CallError("A picture is uint8, of shape (height, width) or (height, width, 3).")
    return np.ascontiguousarray(np.dstack([image] * 3) if image.ndim == 2 else image)
