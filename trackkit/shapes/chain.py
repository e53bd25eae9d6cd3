"""The posterior of a chain of poses in which each is tied to the two before it.

Its precision matrix has five bands of blocks, so eliminating one frame after another solves it in
time linear in the frames. Stopping at a frame gives the causal estimate, and a pass back gives the
smoothed one. Poses are flat, (size,).
"""

import numpy as np
from scipy.linalg import lapack

from trackkit.state import Stateful
from trackkit.types import Floats


def invert(matrix: Floats) -> Floats:
    """The inverse of a symmetric positive definite matrix."""
    root, failed = lapack.dpotrf(matrix, lower=True)
    if failed:  # Rounding has cost it its definiteness.
        return np.linalg.pinv(matrix, hermitian=True)
    half = lapack.dtrtri(root, lower=True)[0]
    return half.T @ half


class Chain(Stateful):
    """What is known of the latest two poses, as a precision and an information vector."""

    state_fields = {"precision": "precision", "information": "information"}

    def __init__(self, start: Floats, sd: float) -> None:
        """Two poses of rest at `start`, before the first frame."""
        self.size = len(start)
        self.precision = np.eye(2 * self.size) / sd**2
        self.information = np.tile(start, 2) / sd**2

    def advance(self, precision: Floats, information: Floats) -> tuple[Floats, Floats, Floats]:
        """Add a pose through a factor on the latest three, which is used up, and drop the oldest.

        Returns the dropped pose given the two after it: offset - gain @ those, and its covariance.
        """
        n = self.size
        precision[: 2 * n, : 2 * n] += self.precision
        information[: 2 * n] += self.information
        covariance = invert(precision[:n, :n])
        gain, offset = covariance @ precision[:n, n:], covariance @ information[:n]
        self.precision = precision[n:, n:] - precision[:n, n:].T @ gain
        self.information = information[n:] - gain.T @ information[:n]
        return offset, gain, covariance

    def observe(self, values: Floats, weights: Floats) -> None:
        """Measure each coordinate of the latest pose with a precision; 0 is not at all."""
        latest = np.arange(self.size, 2 * self.size)
        self.precision[latest, latest] += weights
        self.information[latest] += weights * values

    def belief(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the latest two poses."""
        covariance = invert(self.precision)
        return covariance @ self.information, covariance


def smooth_back(
    chain: Chain, dropped: list[tuple[Floats, Floats, Floats]]
) -> tuple[Floats, Floats]:
    """The (T, size) means and variances of every pose, from what each `advance` returned."""
    n = chain.size
    mean, covariance = chain.belief()
    means, variances = [mean[n:], mean[:n]], [covariance.diagonal()[n:], covariance.diagonal()[:n]]
    for offset, gain, own in dropped[:1:-1]:
        cross = -gain @ covariance
        own = own - cross @ gain.T
        own = (own + own.T) / 2  # Rounding that is not symmetric would grow from frame to frame.
        mean = np.concatenate([offset - gain @ mean, mean[:n]])
        covariance = np.block([[own, cross[:, :n]], [cross[:, :n].T, covariance[:n, :n]]])
        means.append(mean[:n])
        variances.append(own.diagonal().copy())
    return np.array(means[len(dropped) - 1 :: -1]), np.array(variances[len(dropped) - 1 :: -1])
