"""Shape space for a decoder: the geometry of `shapes/space.py`, with no BLAS and in a fixed order.

A shape is a flat vector here. A frame is an orthonormal matrix, not a picture. Its first rows are
the directions that translate a shape, then (on a curved space) those that scale and rotate it. The
other rows are the basis of the shape's coefficients.
"""

import math

import numpy as np

from trackkit.codec.algebra import add, dot
from trackkit.compiled import exact_kernel
from trackkit.types import Floats


def fixed_row_count(dims: int, is_curved: bool) -> int:
    """Count the rows of a frame that come before the basis of the coefficients."""
    return dims + is_curved * (1 + dims * (dims - 1) // 2)


@exact_kernel
def transport(frame: Floats, shape: Floats, dims: int, fixed: int) -> None:
    """Rotate a frame in place, as little as possible, until its `fixed` first rows suit `shape`.

    This does the job of Das 2010, eq. 3.9.
    """
    size = len(shape)
    for row in range(fixed):
        target = np.zeros(size)
        if row < dims:
            target[row::dims] = 1.0
        elif row == dims:
            target[:] = shape
        else:
            a, b = (row - dims - 1) % dims, (row - dims) % dims
            target[a::dims], target[b::dims] = -shape[b::dims], shape[a::dims]
        for earlier in range(row):
            add(target, -dot(frame[earlier], target), frame[earlier])
        length = math.sqrt(dot(target, target))
        if not length > 1e-6:  # Collinear points have no rotation about their line.
            continue
        target /= length if dot(target, frame[row]) >= 0 else -length
        bisector = (frame[row] + target) / (1 + dot(target, frame[row]))
        for later in range(row + 1, size):
            add(frame[later], -dot(frame[later], target), bisector)
        frame[row] = target


@exact_kernel
def predict(transition: Floats, coefficients: Floats) -> Floats:
    """Return `transition @ coefficients`, summed in a fixed order."""
    result = np.empty(len(coefficients))
    for n in range(len(result)):
        result[n] = dot(transition[n], coefficients)
    return result


@exact_kernel
def shape_from(pole: Floats, basis: Floats, coefficients: Floats, is_curved: bool) -> Floats:
    """Return the shape with these coefficients at a pole (eq. 3.11), with a norm of one."""
    shape = pole * (math.sqrt(max(1 - dot(coefficients, coefficients), 0.0)) if is_curved else 1.0)
    for n in range(len(coefficients)):
        add(shape, coefficients[n], basis[n])
    return shape / math.sqrt(dot(shape, shape) + 1e-300)
