"""Shape space for a decoder: the geometry of `shapes/space.py`, with no BLAS and in a fixed order.

A shape is flat here. A frame is an orthonormal matrix whose rows are the moves that shift a shape,
then (on a curved space) those that scale and turn it, then the basis of its coefficients.
"""

import math

import numpy as np

from trackkit.codec.algebra import add, dot
from trackkit.compiled import exact_kernel
from trackkit.types import Floats


def fixed_rows(dims: int, curved: bool) -> int:
    return dims + curved * (1 + dims * (dims - 1) // 2)


@exact_kernel
def carry(frame: Floats, shape: Floats, dims: int, fixed: int) -> None:
    """Turn a frame, as little as will do, until its first `fixed` rows are those of `shape`.

    This does the job of Das 2010, eq. 3.9.
    """
    size = len(shape)
    for row in range(fixed):
        wanted = np.zeros(size)
        if row < dims:
            wanted[row::dims] = 1.0
        elif row == dims:
            wanted[:] = shape
        else:
            a, b = (row - dims - 1) % dims, (row - dims) % dims
            wanted[a::dims], wanted[b::dims] = -shape[b::dims], shape[a::dims]
        for before in range(row):
            add(wanted, -dot(frame[before], wanted), frame[before])
        length = math.sqrt(dot(wanted, wanted))
        if not length > 1e-6:  # Points on a line cannot be turned about it.
            continue
        wanted /= length if dot(wanted, frame[row]) >= 0 else -length
        middle = (frame[row] + wanted) / (1 + dot(wanted, frame[row]))
        for later in range(row + 1, size):
            add(frame[later], -dot(frame[later], wanted), middle)
        frame[row] = wanted


@exact_kernel
def predicted(transition: Floats, coefficients: Floats) -> Floats:
    result = np.empty(len(coefficients))
    for n in range(len(result)):
        result[n] = dot(transition[n], coefficients)
    return result


@exact_kernel
def moved(pole: Floats, basis: Floats, coefficients: Floats, curved: bool) -> Floats:
    """The shape with these coefficients (eq. 3.11), with a norm of one."""
    shape = pole * (math.sqrt(max(1 - dot(coefficients, coefficients), 0.0)) if curved else 1.0)
    for n in range(len(coefficients)):
        add(shape, coefficients[n], basis[n])
    return shape / math.sqrt(dot(shape, shape) + 1e-300)
