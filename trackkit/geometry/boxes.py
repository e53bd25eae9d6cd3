"""Upright boxes, as (..., 4) arrays of x, y, w, h."""

import numpy as np

from trackkit.types import Floats


def centres(boxes: Floats) -> Floats:
    return boxes[..., :2] + boxes[..., 2:] / 2


def intersection(first: Floats, second: Floats) -> Floats:
    near = np.maximum(first[..., :2], second[..., :2])
    far = np.minimum(first[..., :2] + first[..., 2:], second[..., :2] + second[..., 2:])
    return np.clip(far - near, 0, None).prod(axis=-1)


def overlap(first: Floats, second: Floats) -> Floats:
    """Intersection over union; 0 where either is missing or empty."""
    shared = intersection(first, second)
    union = first[..., 2:].prod(axis=-1) + second[..., 2:].prod(axis=-1) - shared
    return np.minimum(np.divide(shared, union, out=np.zeros_like(shared), where=union > 0), 1)


def around(boxes: Floats) -> Floats:
    """The one box around (N, 4) boxes."""
    near = boxes[:, :2].min(axis=0)
    return np.r_[near, (boxes[:, :2] + boxes[:, 2:]).max(axis=0) - near]
