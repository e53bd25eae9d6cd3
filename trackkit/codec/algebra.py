"""Small linear algebra with every sum in a fixed order, which BLAS does not promise."""

from trackkit.compiled import exact_kernel
from trackkit.types import Floats


@exact_kernel
def dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@exact_kernel
def add(target: Floats, times: float, source: Floats) -> None:
    for n in range(len(target)):
        target[n] += times * source[n]


@exact_kernel
def add_products(sums: Floats, sample: Floats, weight: float) -> None:
    for m in range(len(sample)):
        scaled = weight * sample[m]
        for n in range(len(sample)):
            sums[m, n] += scaled * sample[n]


@exact_kernel
def fade(sums: Floats, kept: float) -> None:
    for m in range(len(sums)):
        for n in range(len(sums)):
            faded = sums[m, n] * kept
            sums[m, n] = faded if abs(faded) > 1e-100 else 0.0  # Never a denormal, nor a NaN.


@exact_kernel
def factor(sums: Floats, ridge: float, share: float, upper: Floats) -> None:
    """U' D U of the sums, whose diagonal gains `ridge` and a `share` of itself.

    `upper` gets U above its diagonal, and D on it.
    """
    size = len(sums)
    for m in range(size):
        for n in range(m, size):
            upper[m, n] = sums[m, n]
        upper[m, m] += ridge + share * sums[m, m]
    for k in range(size):
        inverse = 1 / upper[k, k] if upper[k, k] > ridge else 1 / ridge
        for m in range(k + 1, size):
            ratio = upper[k, m] * inverse
            for n in range(m, size):
                upper[m, n] -= ratio * upper[k, n]
            upper[k, m] = ratio


@exact_kernel
def solve(sums: Floats, ridge: float, weights: Floats, upper: Floats) -> None:
    """Ridge regression, from sums of products whose last column is the target's."""
    factor(sums, ridge, 1e-12, upper)
    size = len(weights)
    for m in range(size - 1, -1, -1):
        weight = upper[m, size]
        for n in range(m + 1, size):
            weight -= upper[m, n] * weights[n]
        weights[m] = weight
