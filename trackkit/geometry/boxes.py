"""Geometry of upright boxes, which are (..., 4) arrays of x, y, w and h."""

import numpy as np

from trackkit.types import Floats


def centres(boxes: Floats) -> Floats:
    """Return the (..., 2) centres of boxes."""
    return boxes[..., :2] + boxes[..., 2:] / 2


def intersection_area(first: Floats, second: Floats) -> Floats:
    """Return the area that each pair of boxes has in common. The arguments broadcast."""
    top_left = np.maximum(first[..., :2], second[..., :2])
    bottom_right = np.minimum(first[..., :2] + first[..., 2:], second[..., :2] + second[..., 2:])
    return np.clip(bottom_right - top_left, 0, None).prod(axis=-1)


def overlap(first: Floats, second: Floats) -> Floats:
    """Return each pair's intersection over union, which is 0 if either box is NaN or empty."""
    common_area = intersection_area(first, second)
    union = first[..., 2:].prod(axis=-1) + second[..., 2:].prod(axis=-1) - common_area
    return np.minimum(
        np.divide(common_area, union, out=np.zeros_like(common_area), where=union > 0), 1
    )


def bounding_box(boxes: Floats) -> Floats:
    """Return the smallest box that contains all of (N, 4) boxes."""
    top_left = boxes[:, :2].min(axis=0)
    return np.r_[top_left, (boxes[:, :2] + boxes[:, 2:]).max(axis=0) - top_left]


def ellipse_boxes(positions: Floats, angles: Floats, shapes: Floats) -> Floats:
    """Return the (N, 4) boxes around ellipses, whose `shapes` begin with a length and a width."""
    cos, sin, (lengths, widths) = np.cos(angles), np.sin(angles), shapes.T[:2]
    sizes = np.column_stack(
        [np.hypot(lengths * cos, widths * sin), np.hypot(lengths * sin, widths * cos)]
    )
    return np.hstack([positions - sizes / 2, sizes])
