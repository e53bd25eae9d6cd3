"""Converting joint angles to rotations, for the skeleton formats."""

import numpy as np

from trackkit.types import Floats


@np.errstate(invalid="ignore")  # An infinite angle gives a missing point.
def rotation(axis: str, radians: Floats) -> Floats:
    """Build (..., 3, 3) matrices that rotate column vectors about the axis `x`, `y` or `z`."""
    fixed = "xyz".index(axis.lower())
    a, b = (fixed + 1) % 3, (fixed + 2) % 3
    result = np.zeros((*np.shape(radians), 3, 3))
    result[..., fixed, fixed] = 1
    result[..., a, a] = result[..., b, b] = np.cos(radians)
    result[..., b, a] = np.sin(radians)
    result[..., a, b] = -result[..., b, a]
    return result
