"""Newton's method on many small problems at once, for models with no closed-form mode."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from trackkit.types import Floats

Cost = Callable[[Floats], Floats]
"""Maps (N, F) points to (N,) costs; row i belongs to problem i."""

_STEP = 1e-3  # The step of the finite differences, in the state's units.
_MAX_ITERATIONS = 50
_MAX_HALVINGS = 20


def derivatives(cost: Cost, points: Floats) -> tuple[Floats, Floats]:
    """Estimate (N, F) gradients and (N, F, F) Hessians at (N, F) points, by central differences.

    Negative eigenvalues are made positive, so that a Newton step always leads downhill.
    """
    count, size = points.shape
    steps = _STEP * np.eye(size)
    centre = cost(points)[:, None]
    forward = np.stack([cost(points + step) for step in steps], axis=1)
    backward = np.stack([cost(points - step) for step in steps], axis=1)
    second_differences = forward + backward - 2 * centre
    hessians = np.zeros((count, size, size))
    hessians[:, range(size), range(size)] = second_differences
    for i, j in combinations(range(size), 2):
        step = steps[i] + steps[j]
        second_difference = cost(points + step) + cost(points - step) - 2 * centre[:, 0]
        hessians[:, i, j] = hessians[:, j, i] = (
            second_difference - second_differences[:, i] - second_differences[:, j]
        ) / 2
    eigenvalues, eigenvectors = np.linalg.eigh(hessians / _STEP**2)
    eigenvalues = np.abs(eigenvalues)
    eigenvalues = np.maximum(eigenvalues, 1e-10 * eigenvalues.max(axis=1, keepdims=True) + 1e-12)
    return (forward - backward) / (2 * _STEP), (
        eigenvectors * eigenvalues[:, None]
    ) @ eigenvectors.swapaxes(1, 2)


def minimise(cost: Cost, start: Floats) -> Floats:
    """Find the (N, F) local minima that lie downhill from `start`, with step halving."""
    points, costs = start, cost(start)
    for _ in range(_MAX_ITERATIONS):
        gradients, hessians = derivatives(cost, points)
        steps = np.linalg.solve(hessians, gradients[..., None])[..., 0]
        if np.sum(steps * gradients, axis=1).max() < 1e-8:
            break
        for _ in range(_MAX_HALVINGS):
            trial_costs = cost(points - steps)
            is_better = trial_costs <= costs + 1e-12
            if is_better.all():
                break
            steps[~is_better] /= 2
        points = np.where(is_better[:, None], points - steps, points)
        costs = np.where(is_better, trial_costs, costs)
    return points
