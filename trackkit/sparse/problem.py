"""A sequence of linear measurements of a sparse signal, checked once at the boundary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import TrackkitError
from trackkit.types import Floats

MAX_UNKNOWNS = 10_000


@dataclass(frozen=True)
class Problem:
    """The inputs of a recovery: measurements = signals @ matrix.T + noise.

    Attributes:
        matrix: The (M, d) sensing matrix.
        measurements: (T, M), a row for each time step.
        initial: The (d,) signal one step before the first row, if it is known.
        noise_sd: The standard deviation of the measurement noise, if it is known.
    """

    matrix: Floats
    measurements: Floats
    initial: Floats | None
    noise_sd: float | None

    @property
    def column_norm(self) -> float:
        """The root mean square norm of the matrix's columns."""
        return float(np.sqrt(np.square(self.matrix).sum(axis=0).mean()))


@dataclass(frozen=True)
class SignalScales:
    """The parameters of the signal model, given or learned.

    Attributes:
        noise_sd: The standard deviation of the measurement noise.
        step_sd: The standard deviation of a nonzero entry's change in one step.
        support_size: The mean number of nonzero entries.
    """

    noise_sd: float
    step_sd: float
    support_size: float


def checked_problem(
    matrix: ArrayLike,
    measurements: ArrayLike,
    initial: ArrayLike | None,
    noise_sd: ArrayLike | None,
) -> Problem:
    """Validate the caller's arrays, and convert them to a `Problem` of floats.

    Raises:
        TrackkitError: If an array has the wrong shape, or holds anything but finite real numbers.
    """
    sensing, measured = _real("matrix", matrix), _real("measurements", measurements)
    if sensing.ndim != 2 or not sensing.any():
        raise TrackkitError(f"'matrix' has shape {sensing.shape}. It must be (M, d), and not zero.")
    rows, size = sensing.shape
    if max(rows, size) > MAX_UNKNOWNS:
        raise TrackkitError(
            f"'matrix' has shape {sensing.shape}; the limit is {MAX_UNKNOWNS} a side."
        )
    if measured.ndim not in (1, 2) or measured.shape[-1] != rows or not measured.size:
        raise TrackkitError(
            f"'measurements' has shape {measured.shape} and 'matrix' {sensing.shape}. "
            f"They disagree: 'measurements' must be (T, {rows})."
        )
    start = None if initial is None else np.atleast_1d(_real("initial", initial).squeeze())
    if start is not None and start.shape != (size,):
        raise TrackkitError(
            f"'initial' has shape {start.shape} and 'matrix' {sensing.shape}. "
            f"They disagree: 'initial' must be ({size},)."
        )
    noise = None if noise_sd is None else _real("noise_sd", noise_sd)
    if noise is not None and (noise.size != 1 or noise.item() < 0):
        raise TrackkitError("'noise_sd' must be one number, not negative.")
    return Problem(sensing, np.atleast_2d(measured), start, None if noise is None else noise.item())


def _real(name: str, values: ArrayLike) -> Floats:
    """Convert an array to floats, and refuse it by `name` unless it is real and finite."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif" or not np.isfinite(array).all():
        raise TrackkitError(f"'{name}' must hold only real, finite numbers.")
    return array.astype(float)
