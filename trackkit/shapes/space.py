"""Kendall's shape space, in 2D and 3D alike (Das 2010, §3.2.1 and §3.3.1).

A shape is a (..., landmarks, dims) array with its centroid at zero and a norm of one. Points are
rows, so a rotation acts from the right. A basis is (..., landmarks * dims, directions).
"""

from itertools import combinations

import numpy as np

from trackkit.types import Floats


def flat(shapes: Floats) -> Floats:
    """Flatten (..., landmarks, dims) shapes to (..., landmarks * dims) vectors."""
    return shapes.reshape(*shapes.shape[:-2], shapes.shape[-2] * shapes.shape[-1])


def centred(points: Floats) -> Floats:
    """Move each configuration's centroid to the origin."""
    return points - points.mean(axis=-2, keepdims=True)


def centroid_size(points: Floats) -> Floats:
    """Return each configuration's size: the root sum of squared distances from its centroid."""
    return np.linalg.norm(centred(points), axis=(-2, -1))


def preshape(points: Floats) -> Floats:
    """Remove position and size from each configuration (eq. 3.16)."""
    return centred(points) / np.maximum(centroid_size(points), 1e-300)[..., None, None]


def rotation_onto(shapes: Floats, reference: Floats) -> Floats:
    """Find the (..., dims, dims) rotations that best fit centred shapes to a reference.

    This is orthogonal Procrustes analysis, with reflections excluded.
    """
    left, _, right = np.linalg.svd(shapes.mT @ reference)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def align(shapes: Floats, reference: Floats) -> Floats:
    """Rotate centred shapes to fit a reference."""
    return shapes @ rotation_onto(shapes, reference)


def distance(first: Floats, second: Floats) -> Floats:
    """Return the partial Procrustes distance between two configurations' shapes."""
    target = preshape(second)
    return np.linalg.norm(align(preshape(first), target) - target, axis=(-2, -1))


def mean_shape(shapes: Floats, weights: Floats | None = None) -> Floats:
    """Compute the full Procrustes mean of (N, landmarks, dims) preshapes.

    The iteration starts from the preshape with the largest weight, which sets the mean's
    orientation. In 2D it is the power method for the eigenvector of eq. 3.1.
    """
    weights = np.ones(len(shapes)) if weights is None else weights
    mean = shapes[np.argmax(weights)]
    for _ in range(100):
        aligned = align(shapes, mean)
        fits = weights * (flat(aligned) @ flat(mean))
        mean, previous = preshape(np.tensordot(fits, aligned, 1)), mean
        if np.abs(mean - previous).max() < 1e-8:
            break
    return mean


def to_tangent(shapes: Floats, pole: Floats) -> Floats:
    """Align shapes to the pole, and project them onto its tangent space (eq. 3.3)."""
    aligned = align(shapes, pole)
    return aligned - np.vecdot(flat(aligned), flat(pole))[..., None, None] * pole


def from_tangent(vectors: Floats, pole: Floats) -> Floats:
    """Map tangent vectors at the pole back to shapes (eq. 3.4).

    No shape has a tangent vector longer than one, so such a vector is shortened to that length.
    """
    length = np.linalg.norm(vectors, axis=(-2, -1), keepdims=True)
    return np.sqrt(np.maximum(1 - length**2, 0)) * pole + vectors / np.maximum(length, 1)


def translations(landmarks: int, dims: int) -> Floats:
    """Return a (landmarks * dims, dims) orthonormal basis of the translations."""
    return np.tile(np.eye(dims), (landmarks, 1)) / np.sqrt(landmarks)


def normal_basis(shapes: Floats) -> Floats:
    """Return an orthonormal basis of the directions that only scale or rotate a shape.

    There are 2 such directions in 2D, and 4 in 3D.
    """
    directions = [flat(shapes)]
    for a, b in combinations(range(shapes.shape[-1]), 2):
        rotated = np.zeros_like(shapes)
        rotated[..., a], rotated[..., b] = -shapes[..., b], shapes[..., a]
        directions.append(flat(rotated))
    return np.linalg.qr(np.stack(directions, axis=-1))[0]


def complement(basis: Floats) -> Floats:
    """Return an orthonormal basis, in no particular order, of a basis's orthogonal complement."""
    size, count = basis.shape[-2:]
    return np.linalg.eigh(basis @ basis.mT)[1][..., : size - count]


def tangent_basis(shapes: Floats) -> Floats:
    """Return a basis of the directions that change a shape (eq. 3.8 and 3.21, less rotations)."""
    normal, shifts = normal_basis(shapes), translations(*shapes.shape[-2:])
    shifts = np.broadcast_to(shifts, (*normal.shape[:-2], *shifts.shape))
    return complement(np.concatenate([normal, shifts], axis=-1))


def transport_step(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Find the smallest rotation that takes the tangent space at `start` to the one at `end`.

    Returns:
        Its low-rank factors `left` and `right`: a vector v becomes v - left @ (right.T @ v).
    """
    before, after = normal_basis(start), normal_basis(end)
    left, cosines, right = np.linalg.svd(before.mT @ after)
    before, after = before @ left, after @ right.mT
    return (before + after) / (1 + cosines[..., None, :]), after


def transport(basis: Floats, start: Floats, end: Floats) -> Floats:
    """Transport a tangent basis to a nearby shape, rotating each direction as little as possible.

    This does the job of eq. 3.9 at the cost of one product, and keeps the basis orthonormal.
    """
    left, right = transport_step(start, end)
    return basis - left @ (right.mT @ basis)
