"""Classifying the activity that a recording shows."""

from collections.abc import Mapping

import numpy as np

from trackkit.errors import CallError
from trackkit.shapes.chain import invert
from trackkit.shapes.filtering import clean_segments
from trackkit.shapes.model import NOMINAL_FPS, ShapeModel
from trackkit.shapes.prior import body_features
from trackkit.types import ShapeSequence

_VARIANCE_FLOORS = (0.5, 0.5, 0.5)  # See `MotionPrior.regularised_covariance`.
# The density is Student's t, so that a few odd frames or an unusual build do not decide.
_DEGREES_OF_FREEDOM = 5


def log_likelihood(sequence: ShapeSequence, model: ShapeModel) -> float:
    """Return the mean log density of a frame's positions and velocities, up to a constant."""
    prior, size = model.prior, 2 * model.prior.shape.size
    fps = model.fps or sequence.fps or NOMINAL_FPS
    features = [
        body_features(points, fps, prior.shape) for _, points in clean_segments(sequence, model)
    ]
    deviations = np.vstack(features)[:, :size] - prior.mean[:size]
    covariance = prior.regularised_covariance(_VARIANCE_FLOORS)[:size, :size]
    squared_distances = np.vecdot(deviations @ invert(covariance), deviations)
    misfit = (_DEGREES_OF_FREEDOM + size) * np.log1p(squared_distances / _DEGREES_OF_FREEDOM).mean()
    return float(-(misfit + np.linalg.slogdet(covariance)[1]) / 2)


def classify(sequence: ShapeSequence, models: Mapping[str, ShapeModel]) -> str:
    """Name the model under which a recording's positions and velocities are likeliest.

    Args:
        sequence: The recording. It needs all the models' landmarks.
        models: A model for each activity, by name. All must have the same landmarks and dimensions.

    Returns:
        The likeliest model's key in `models`.

    Raises:
        TrackkitError: If the landmarks do not match, or too few frames are usable.
    """
    if len({model.prior.shape.shape for model in models.values()}) != 1:
        raise CallError("The models must all have the same landmarks and dimensions.")
    return max(models, key=lambda name: log_likelihood(sequence, models[name]))
