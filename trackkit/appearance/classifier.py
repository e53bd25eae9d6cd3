"""A classifier with one hidden layer, small enough to be trained at the start of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from trackkit.types import Floats

_HIDDEN = 24
_BATCH = 384
_RATE = 0.02
_MOMENTA = 0.9, 0.99  # Adam's (Kingma and Ba 2015).


@dataclass(frozen=True, eq=False)
class Classifier:
    """Weights that take K features to the log odds of a class."""

    inner: Floats
    inner_bias: Floats
    outer: Floats
    outer_bias: float

    def log_odds(self, features: Floats) -> Floats:
        """Classify (N, K) features."""
        hidden = self.inner.T @ features.T  # With the long axis last, each step below vectorises.
        hidden += self.inner_bias[:, None]
        return self.outer @ np.maximum(hidden, 0, out=hidden) + self.outer_bias

    def to_arrays(self, name: str) -> dict[str, Floats]:
        """Return the weights, under keys that begin with `name`."""
        return {f"{name}_{key}": np.asarray(value) for key, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], name: str) -> Self:
        """Undo `to_arrays`."""
        return cls(*(arrays[f"{name}_{field.name}"] for field in fields(cls)))

    @classmethod
    def train(
        cls,
        features: Floats,
        labels: Floats,
        weights: Floats,
        rng: Generator,
        *,
        noise: float = 2,
        steps: int = 250,
        decay: float = 1e-3,
    ) -> Self:
        """Fit (N, K) features to (N,) labels of 0 or 1, each of which counts by its weight.

        A feature is scaled by its sd plus `noise`, and `decay` is the penalty on the weights.
        """
        batches = rng.choice(len(labels), (steps, _BATCH), p=weights / weights.sum())
        mean, sd = (
            features[batches[:4]].mean(axis=(0, 1)),
            features[batches[:4]].std(axis=(0, 1)) + noise,
        )
        inputs = np.column_stack([(features - mean) / sd, np.ones(len(labels))]).astype(np.float32)
        count = inputs.shape[1]
        # All the weights are views of one vector, which Adam steps at once.
        vector = rng.normal(0, 0.3, count * _HIDDEN + _HIDDEN + 1).astype(np.float32)
        inner, outer = (
            vector[: count * _HIDDEN].reshape(count, _HIDDEN),
            vector[count * _HIDDEN : -1],
        )
        momentum, power = np.zeros_like(vector), np.zeros_like(vector)
        for step, batch in enumerate(batches, 1):
            hidden = np.maximum(inputs[batch] @ inner, 0)
            errors = ((np.tanh((hidden @ outer + vector[-1]) / 2) + 1) / 2 - labels[batch]) / _BATCH
            errors = errors.astype(np.float32)
            by_inner = inputs[batch].T @ (errors[:, None] * outer * (hidden > 0))
            gradient = np.r_[by_inner.ravel(), errors @ hidden, errors.sum()] + decay * vector
            momentum += (1 - _MOMENTA[0]) * (gradient - momentum)
            power += (1 - _MOMENTA[1]) * (gradient**2 - power)
            rate = _RATE * min(2 * (1 - step / steps), 1) * np.sqrt(1 - _MOMENTA[1] ** step)
            vector -= rate * momentum / (np.sqrt(power) + 1e-8)
        scaled = (inner[:-1] / sd[:, None]).astype(np.float32)
        return cls(scaled, (inner[-1] - mean @ scaled).astype(np.float32), outer, float(vector[-1]))
