"""The steps in which a block's values are counted, and finding steps that they already lie on."""

from typing import NamedTuple

import numpy as np

from trackkit.codec.predictor import REACH
from trackkit.types import Array, Floats

FREE, MULTIPLES, FRACTIONS = range(3)
_SAMPLE = 4000


class Grid(NamedTuple):
    """A value is `steps * unit` (FREE), `rint(steps) * unit`, or `rint(steps) / unit`."""

    form: int
    unit: float

    @property
    def step(self) -> float:
        return 1 / self.unit if self.form == FRACTIONS else self.unit

    def steps(self, values: Floats) -> Floats:
        steps = values * self.unit if self.form == FRACTIONS else values / self.unit
        return steps if self.form == FREE else np.rint(steps)

    def values(self, steps: Floats) -> Floats:
        steps = steps if self.form == FREE else np.rint(steps) + 0.0  # Never a negative zero.
        return steps / self.unit if self.form == FRACTIONS else steps * self.unit


def sizes(block: Array) -> Array:
    """A sorted sample of the distinct sizes of a block's finite values, without zero."""
    sample = np.abs(block.ravel()[:: block.size // _SAMPLE + 1])
    return np.unique(sample[np.isfinite(sample) & (sample > 0)])


def bounded(block: Array, limit: float) -> Grid:
    """The widest steps that leave room for rounding to the block's type."""
    if block.dtype.kind != "f":
        return Grid(FREE, (2 * limit + 1) * (1 - 2.0**-30))
    sample, rounding = sizes(block), 0.0
    if len(sample):
        large = sample[len(sample) * 49 // 50]
        rounding = float(np.spacing(large)) + 4 * float(np.spacing(float(large)))
    # The value itself can be stored, so rounding never does more than double an error.
    return Grid(FREE, max(limit, 2 * limit - rounding))


def exact(block: Array) -> Grid:
    """The steps of the decimals or scaled integers that the values were saved as, if they were.

    Or else a power of two, of which half of them are multiples.
    """
    if block.dtype.kind != "f" or not len(sample := sizes(block)):
        return Grid(MULTIPLES, 1.0)
    wide = sample.astype(float)
    fractions, exponents = np.frexp(wide)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    lowest_bits = np.ldexp((mantissas & -mantissas).astype(float), exponents - 53)
    room = np.ldexp(4 / REACH, exponents[len(sample) * 49 // 50])
    binary = Grid(
        MULTIPLES, max(float(np.sort(lowest_bits)[len(sample) // 2]), float(room), 1e-300)
    )
    decimal = (Grid(FRACTIONS, float(10**places)) for places in range(13))
    for grid in (*_scaled_integers(wide), *decimal):
        errors = np.abs(grid.values(grid.steps(wide)).astype(block.dtype) - sample)
        slack = 0 if grid.form == FRACTIONS else np.spacing(sample)
        if grid.step > 4 * binary.step and np.mean(errors <= slack) > 0.9:
            return grid
    return binary


def _scaled_integers(sample: Floats) -> list[Grid]:
    """C3D's integer form is a single-precision scale times 16 bits."""
    if len(sample) < 50:
        return []
    gaps = np.sort(np.diff(sample))
    unit = float(np.mean(gaps[gaps < 1.5 * gaps[0]]))
    for value in sample[np.geomspace(1, len(sample), 20).astype(int) - 1]:
        unit = value / max(np.rint(value / unit), 1)
    counts = np.rint(sample / unit)
    unit = float(np.float32(sample.sum() / counts.sum()))
    return [Grid(MULTIPLES, unit)] if 0 < unit < np.inf and counts[-1] < 2**20 else []
