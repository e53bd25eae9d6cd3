"""Learning a head's poses, and reading the pose off a still."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trackkit import blas
from trackkit.appearance import heads, manifold
from trackkit.appearance.heads import PoseModel
from trackkit.errors import CallError, TrackkitError, check_method
from trackkit.filters.particles import normalise
from trackkit.types import Box, Floats, Image

LEAST_IMAGES, MOST_IMAGES = 8, 3000
_STIFFNESS = np.full(5, 0.5)
_FEATURELESS = 0.05  # A likeness.


@dataclass(frozen=True, eq=False)
class Pose:
    """pan and tilt are NaN under a model that was given none, and for a blank picture.

    likeness: to its best picture, up to 1.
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
    """Learn one head from 8-bit pictures of any sizes. One with no box is all head.

    poses: (N, 2) pan and tilt. dims: by default, where the residual variance levels off.
    """
    check_method(method, manifold.METHODS)
    if neighbours < 2 or not 1 <= (dims or 1) <= 20:
        raise CallError("--neighbours must be 2 or more, and --dims from 1 to 20.")
    pictures, aspects, cropped = [], [], False
    for n, image in enumerate(map(_coloured, images)):
        if n == MOST_IMAGES:
            raise TrackkitError(
                f"it has more than the limit of {MOST_IMAGES:,} images. Keep every few."
            )
        whole = Box(0, 0, image.shape[1], image.shape[0])
        box = Box(*boxes[n]) if boxes is not None and boxes[n] is not None else whole  # type: ignore[misc]
        pictures.append(heads.crop(image, box))
        aspects.append(box.w / box.h)
        cropped |= box != whole
    if (count := len({picture.tobytes() for picture in pictures})) < LEAST_IMAGES:
        raise TrackkitError(
            f"too few images: a manifold needs {LEAST_IMAGES} that differ, and it has {count}."
        )
    labels = None if poses is None else np.array(poses, float)
    if labels is not None and (labels.shape != (len(pictures), 2) or not np.isfinite(labels).all()):
        raise TrackkitError(f"it needs a pan and a tilt for each of its {len(pictures)} images.")
    kept = np.array(pictures)
    with blas.limiter()():
        embedding, residuals = manifold.embed(heads.pixels(kept), method, neighbours, dims)
    return PoseModel(kept, embedding, labels, residuals, float(np.median(aspects)), cropped)


def estimate_pose(
    image: Image, model: PoseModel, box: Box | None = None, *, method: str = "default"
) -> Pose:
    """With no box the picture is the head, or is searched if the model was trained on crops.

    method: `default` matches gradients; `manifold` reads the pose off the manifold of pixels.
    """
    check_method(method, ("default", "manifold"))
    image = _coloured(image)
    given = Box(*box) if box is not None else Box(0, 0, image.shape[1], image.shape[0])
    picture = heads.crop(image, given)
    starts = [
        heads.placing(given),
        *(model.find(image)[:3] if box is None and model.cropped else ()),
    ]
    place, likeness = max(
        (model.fit(image, own[None], own, _STIFFNESS) for own in starts),
        key=lambda fit: fit[1].max(),
    )
    found = Box.around(*place[:2], *np.exp(place[2:4]))
    if np.abs(np.subtract(found, given)).max() > 0.25 * given.w:
        picture = heads.crop(image, found)
    coordinates = model.embedding.map_in(heads.pixels(picture[None]))
    if model.poses is None or likeness.max() < _FEATURELESS:
        pan, tilt = np.nan, np.nan
    elif method == "manifold":
        pan, tilt = model.embedding.interpolate(coordinates, model.poses)[0]
    else:
        pan, tilt = np.exp(normalise(model.log_likelihood(likeness))) @ model.poses
    return Pose(float(pan), float(tilt), coordinates[0], found, float(likeness.max()))


def _coloured(image: Image) -> Image:
    image = np.asarray(image)
    if (
        image.dtype != np.uint8
        or not image.size
        or image.shape[2:] not in ((), (3,))
        or image.ndim < 2
    ):
        raise CallError("A picture is uint8, of shape (height, width) or (height, width, 3).")
    return np.ascontiguousarray(np.dstack([image] * 3) if image.ndim == 2 else image)
