"""The sparse signal sequence of Das 2010, §5.4."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.types import Floats


class SparseSequence(NamedTuple):
    """A sequence of sparse signals, and their measurements.

    Attributes:
        matrix: The (rows, 200) measurement matrix.
        measurements: The (steps, rows) noisy measurements.
        initial: The (200,) signal before the first step.
        signals: The (steps, 200) true signals.
    """

    matrix: Floats
    measurements: Floats
    initial: Floats
    signals: Floats


def sparse_sequence(rng: Generator, steps: int = 20, rows: int = 50) -> SparseSequence:
    """Simulate signals of 200 entries, each measured `rows` times with unit noise.

    The 20 entries in the support follow a random walk with unit steps, and two entries join in each
    step. Das 2010 gives no threshold for those that may leave. Here the two smallest leave, which
    keeps the support at the size that the thesis states.
    """
    signal = np.zeros(200)
    signal[9:105:5] = rng.normal(5, np.sqrt(3), 20)
    signals = [signal]
    for _ in range(steps):
        support = np.flatnonzero(signal)
        kept = support[np.argsort(np.abs(signal[support]))[2:]]
        support = np.r_[kept, rng.choice(np.flatnonzero(signal == 0), 2, replace=False)]
        signal = np.zeros(200)
        signal[support] = rng.normal(signals[-1][support])
        signals.append(signal)
    matrix, later = rng.standard_normal((rows, 200)), np.array(signals[1:])
    return SparseSequence(matrix, rng.normal(later @ matrix.T), signals[0], later)
