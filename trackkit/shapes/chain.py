"""The Gaussian posterior of a second-order Markov chain of poses.

Its precision matrix has five bands of blocks, so eliminating one frame after another solves it in
time linear in the frames. Stopping at a frame gives the causal estimate, and a backward pass gives
the smoothed one. Poses are flat, (size,).
"""

import numpy as np
from scipy.linalg import lapack

from trackkit.state import Stateful
from trackkit.types import Floats


def invert(matrix: Floats) -> Floats:
    """Invert a symmetric positive definite matrix."""
    cholesky, failed = lapack.dpotrf(matrix, lower=True)
    if failed:  # Rounding has made the matrix indefinite.
        return np.linalg.pinv(matrix, hermitian=True)
    inverse_factor = lapack.dtrtri(cholesky, lower=True)[0]
    return inverse_factor.T @ inverse_factor


class PoseChain(Stateful):
    """An information filter over the latest two poses.

    Attributes:
        precision: Their (2 * size, 2 * size) inverse covariance, with the older pose first.
        information: The precision times their mean.
    """

    state_fields = {"precision": "precision", "information": "information"}

    def __init__(self, start: Floats, sd: float) -> None:
        """Start with two poses at `start`, before the first frame, each with this `sd`."""
        self.size = len(start)
        self.precision = np.eye(2 * self.size) / sd**2
        self.information = np.tile(start, 2) / sd**2

    def advance(self, precision: Floats, information: Floats) -> tuple[Floats, Floats, Floats]:
        """Add a pose, and marginalise out the oldest.

        Args:
            precision: The (3 * size, 3 * size) precision of a factor on the two latest poses and
                the new one. It is overwritten.
            information: The factor's (3 * size,) information vector. It is overwritten too.

        Returns:
            The offset, gain and covariance of the oldest pose given the two after it. Its
            conditional mean is offset - gain @ those poses.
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
        """Condition on (size,) measured `values` of the latest pose.

        `weights` are their precisions. A coordinate that was not measured has a weight of 0.
        """
        latest = np.arange(self.size, 2 * self.size)
        self.precision[latest, latest] += weights
        self.information[latest] += weights * values

    def posterior(self) -> tuple[Floats, Floats]:
        """Return the mean and covariance of the latest two poses."""
        covariance = invert(self.precision)
        return covariance @ self.information, covariance


def smooth_backwards(
    chain: PoseChain, conditionals: list[tuple[Floats, Floats, Floats]]
) -> tuple[Floats, Floats]:
    """Return every pose's smoothed (T, size) mean and variance, from each result of `advance`."""
    n = chain.size
    mean, covariance = chain.posterior()
    means, variances = [mean[n:], mean[:n]], [covariance.diagonal()[n:], covariance.diagonal()[:n]]
    for offset, gain, conditional_covariance in conditionals[:1:-1]:
        cross = -gain @ covariance
        marginal = conditional_covariance - cross @ gain.T
        # Asymmetric rounding errors would grow from frame to frame.
        marginal = (marginal + marginal.T) / 2
        mean = np.concatenate([offset - gain @ mean, mean[:n]])
        covariance = np.block([[marginal, cross[:, :n]], [cross[:, :n].T, covariance[:n, :n]]])
        means.append(mean[:n])
        variances.append(marginal.diagonal().copy())
    return np.array(means[len(conditionals) - 1 :: -1]), np.array(
        variances[len(conditionals) - 1 :: -1]
    )
