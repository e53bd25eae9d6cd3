"""Small linear algebra with every sum in a fixed order, which BLAS does not promise."""

from trackkit.compiled import exact_kernel
from trackkit.types import Floats


@exact_kernel
def dot(first: Floats, second: Floats) -> float:
    """Return the dot product, over the length of `first`."""
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@exact_kernel
def add(target: Floats, scale: float, source: Floats) -> None:
    """Add `scale * source` to `target`, in place."""
    for n in range(len(target)):
        target[n] += scale * source[n]


@exact_kernel
def add_products(sums: Floats, sample: Floats, weight: float) -> None:
    """Add the weighted outer product of `sample` with itself to `sums`, in place."""
    for m in range(len(sample)):
        scaled = weight * sample[m]
        for n in range(len(sample)):
            sums[m, n] += scaled * sample[n]


@exact_kernel
def decay(sums: Floats, retention: float) -> None:
    """Multiply a square matrix of sums by the forgetting factor `retention`, in place."""
    for m in range(len(sums)):
        for n in range(len(sums)):
            decayed = sums[m, n] * retention
            # Denormal numbers and NaN become zero.
            sums[m, n] = decayed if abs(decayed) > 1e-100 else 0.0


@exact_kernel
def factor(sums: Floats, ridge: float, relative_ridge: float, upper: Floats) -> None:
    """Factorise a regularised symmetric matrix as U' D U, where U is unit upper triangular.

    Args:
        sums: The matrix, which is not changed.
        ridge: A constant that is added to its diagonal.
        relative_ridge: A share of its diagonal that is added too.
        upper: Receives U above its diagonal, and D on it.
    """
    size = len(sums)
    for m in range(size):
        for n in range(m, size):
            upper[m, n] = sums[m, n]
        upper[m, m] += ridge + relative_ridge * sums[m, m]
    for k in range(size):
        inverse = 1 / upper[k, k] if upper[k, k] > ridge else 1 / ridge
        for m in range(k + 1, size):
            ratio = upper[k, m] * inverse
            for n in range(m, size):
                upper[m, n] -= ratio * upper[k, n]
            upper[k, m] = ratio


@exact_kernel
def solve(sums: Floats, ridge: float, weights: Floats, upper: Floats) -> None:
    """Solve a ridge regression, and write its n coefficients into `weights`.

    `sums` are the (n + 1, n + 1) sums of products, whose last column is the target's. `upper` is
    scratch space of at least that size.
    """
    factor(sums, ridge, 1e-12, upper)
    size = len(weights)
    for m in range(size - 1, -1, -1):
        weight = upper[m, size]
        for n in range(m + 1, size):
            weight -= upper[m, n] * weights[n]
        weights[m] = weight
