"""The bases of a reflectance field with a square grid of lights (Sankaranarayanan 2009, §7.3)."""

import numpy as np
from scipy.fft import dct

from trackkit.errors import TrackkitError
from trackkit.types import Floats


def _side(count: int) -> int:
    side = round(count**0.5)
    if side**2 != count or side & (side - 1):
        raise TrackkitError(
            f"{count} lights are no grid. It needs 4x4, 8x8, 16x16 and so on, listed row by row."
        )
    return side


def cosine_basis(count: int) -> Floats:
    """Return the (count, count) orthonormal 2D cosines as columns, the lowest frequency first."""
    waves, steps = dct(np.eye(side := _side(count)), norm="ortho"), np.arange(side)
    order = np.argsort(np.hypot(steps[:, None], steps).ravel(), kind="stable")
    return np.kron(waves, waves)[:, order]


def haar_basis(count: int) -> Floats:
    """Return the (count, count) orthonormal 2D Haar wavelets as columns, the coarsest first."""
    side, columns = _side(count), [np.full((count, 1), count**-0.5)]
    for width in side >> np.arange(side.bit_length() - 1):
        low, high = (
            np.kron(np.eye(side // width), np.repeat(signs, width // 2)[:, None]) / width**0.5
            for signs in ((1, 1), (1, -1))
        )
        columns += [np.kron(low, high), np.kron(high, low), np.kron(high, high)]
    return np.hstack(columns)
