"""What the codecs take from a shape model, and the hash by which a file names that model."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.codec import fields
from trackkit.shapes.dynamics import Dynamics
from trackkit.shapes.model import ShapeModel
from trackkit.types import Floats

MAX_LANDMARKS = 2000
_STRENGTH = 100.0  # The model counts for about as many samples.


def model_hash(model: ShapeModel) -> bytes:
    """Of what decoding reads, so that saving the model again does not change it."""
    dynamics = model.dynamics
    digest = hashlib.sha256(dynamics.chart.name.encode())
    for part in (
        model.prior.shape,
        model.prior.covariance,
        dynamics.chart.basis,
        dynamics.transition,
    ):
        digest.update(fields.array(part, "<f8"))
    return digest.digest()[:8]


@dataclass(frozen=True)
class Priming:
    """columns: where each of the model's landmarks is among the recording's.

    covariance: of the recording's landmarks' accelerations, 0 for those that the model lacks.
    """

    columns: list[int]
    covariance: Floats
    dynamics: Dynamics

    @classmethod
    def of(cls, model: ShapeModel, columns: Sequence[int], landmarks: int) -> "Priming":
        count, dims = model.prior.shape.shape
        block = model.prior.covariance[model.prior.block(2), model.prior.block(2)]
        own = np.zeros((count, count))
        for axis in range(dims):
            own = own + block[axis::dims, axis::dims]
        covariance = np.zeros((landmarks, landmarks))
        if (total := math.fsum(own.diagonal())) > 0:
            covariance[np.ix_(columns, columns)] = own / total * (_STRENGTH * count)
        return cls(list(columns), covariance, model.dynamics)
