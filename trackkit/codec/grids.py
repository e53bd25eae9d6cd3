"""Quantisation grids: choosing one for an error bound, or finding one that values lie on."""

from typing import NamedTuple

import numpy as np

from trackkit.codec.predictor import MAX_STEPS
from trackkit.types import Array, Floats

FREE, MULTIPLES, FRACTIONS = range(3)
_SAMPLE_SIZE = 4000


class Grid(NamedTuple):
    """The mapping between values and the steps in which they are coded.

    Attributes:
        form: A value is `steps * unit` under `FREE`, `rint(steps) * unit` under `MULTIPLES`, and
            `rint(steps) / unit` under `FRACTIONS`.
        unit: The size of a step, or its reciprocal under `FRACTIONS`.
    """

    form: int
    unit: float

    @property
    def step(self) -> float:
        """The size of one step, in the values' units."""
        return 1 / self.unit if self.form == FRACTIONS else self.unit

    def steps(self, values: Floats) -> Floats:
        """Convert values to steps, which are whole unless the form is `FREE`."""
        steps = values * self.unit if self.form == FRACTIONS else values / self.unit
        return steps if self.form == FREE else np.rint(steps)

    def values(self, steps: Floats) -> Floats:
        """Convert steps back to values."""
        # Adding zero turns a negative zero into a positive one.
        steps = steps if self.form == FREE else np.rint(steps) + 0.0
        return steps / self.unit if self.form == FRACTIONS else steps * self.unit


def magnitudes(block: Array) -> Array:
    """Return a sorted sample of the distinct magnitudes of a block's finite, nonzero values."""
    sample = np.abs(block.ravel()[:: block.size // _SAMPLE_SIZE + 1])
    return np.unique(sample[np.isfinite(sample) & (sample > 0)])


def bounded(block: Array, limit: float) -> Grid:
    """Choose the widest grid that errs by at most `limit`, after rounding to the block's type."""
    if block.dtype.kind != "f":
        return Grid(FREE, (2 * limit + 1) * (1 - 2.0**-30))
    sample, rounding = magnitudes(block), 0.0
    if len(sample):
        large = sample[len(sample) * 49 // 50]
        rounding = float(np.spacing(large)) + 4 * float(np.spacing(float(large)))
    # The value itself can be stored, so rounding never does more than double an error.
    return Grid(FREE, max(limit, 2 * limit - rounding))


def native(block: Array) -> Grid:
    """Find the grid of the decimals or scaled integers that the values were saved as.

    If there is none, the step is a power of two, of which half the values are multiples.
    """
    if block.dtype.kind != "f" or not len(sample := magnitudes(block)):
        return Grid(MULTIPLES, 1.0)
    doubles = sample.astype(float)
    fractions, exponents = np.frexp(doubles)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    lowest_bits = np.ldexp((mantissas & -mantissas).astype(float), exponents - 53)
    min_step = np.ldexp(4 / MAX_STEPS, exponents[len(sample) * 49 // 50])
    binary = Grid(
        MULTIPLES, max(float(np.sort(lowest_bits)[len(sample) // 2]), float(min_step), 1e-300)
    )
    decimal = (Grid(FRACTIONS, float(10**places)) for places in range(13))
    for grid in (*_scaled_integer_grids(doubles), *decimal):
        errors = np.abs(grid.values(grid.steps(doubles)).astype(block.dtype) - sample)
        tolerance = 0 if grid.form == FRACTIONS else np.spacing(sample)
        if grid.step > 4 * binary.step and np.mean(errors <= tolerance) > 0.9:
            return grid
    return binary


def _scaled_integer_grids(sample: Floats) -> list[Grid]:
    """Return the grid, if any, on which sorted magnitudes are a float32 scale times integers.

    C3D's integer form stores points so, with 16 bits.
    """
    if len(sample) < 50:
        return []
    gaps = np.sort(np.diff(sample))
    unit = float(np.mean(gaps[gaps < 1.5 * gaps[0]]))
    for value in sample[np.geomspace(1, len(sample), 20).astype(int) - 1]:
        unit = value / max(np.rint(value / unit), 1)
    counts = np.rint(sample / unit)
    unit = float(np.float32(sample.sum() / counts.sum()))
    return [Grid(MULTIPLES, unit)] if 0 < unit < np.inf and counts[-1] < 2**20 else []
