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
_PRIOR_SAMPLES = 100.0  # The model counts for about this many samples.


def model_hash(model: ShapeModel) -> bytes:
    """Hash the parts of a model that decoding reads, so that saving it again changes nothing."""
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
    """The prior knowledge that a shape model gives the codecs.

    Attributes:
        columns: The index in the recording of each of the model's landmarks.
        covariance: The scaled (landmarks, landmarks) covariance of the recording's landmarks'
            accelerations. It is 0 for those that the model lacks.
        dynamics: The model's dynamics, for the thesis's codec.
    """

    columns: list[int]
    covariance: Floats
    dynamics: Dynamics

    @classmethod
    def of(cls, model: ShapeModel, columns: Sequence[int], landmarks: int) -> "Priming":
        """Build the priming for `landmarks` points, of which the model's are at `columns`."""
        count, dims = model.prior.shape.shape
        block = model.prior.covariance[model.prior.block(2), model.prior.block(2)]
        summed = np.zeros((count, count))
        for axis in range(dims):
            summed = summed + block[axis::dims, axis::dims]
        covariance = np.zeros((landmarks, landmarks))
        if (total := math.fsum(summed.diagonal())) > 0:
            covariance[np.ix_(columns, columns)] = summed / total * (_PRIOR_SAMPLES * count)
        return cls(list(columns), covariance, model.dynamics)
