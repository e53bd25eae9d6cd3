"""Classifying the activity that a recording shows."""

from collections.abc import Mapping

import numpy as np

from trackkit.errors import CallError, check_method
from trackkit.shapes import space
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


def dynamics_log_likelihood(sequence: ShapeSequence, model: ShapeModel) -> float:
    """Return the mean log density of the shape's innovations, up to a constant (§3.7.10)."""
    dynamics = model.dynamics
    runs = (
        dynamics.chart.coefficients(space.preshape(points))
        for _, points in clean_segments(sequence, model)
    )
    innovations = np.vstack([dynamics.innovations(run) for run in runs])
    misfit = np.vecdot(innovations @ invert(dynamics.noise), innovations).mean()
    return float(-(misfit + np.linalg.slogdet(dynamics.noise)[1]) / 2)


METHODS = {"default": log_likelihood, "dynamics": dynamics_log_likelihood}


def classify(
    sequence: ShapeSequence, models: Mapping[str, ShapeModel], *, method: str = "default"
) -> str:
    """Name the model under which a recording is likeliest.

    Args:
        sequence: The recording. It needs all the models' landmarks.
        models: A model for each activity, by name. All must have the same landmarks and dimensions.
        method: `default` judges the positions and velocities. `dynamics` judges how each shape
            follows from the last, as Das 2010 does. Its models must share one `train_nssa` method
            and one frame rate.

    Returns:
        The likeliest model's key in `models`.

    Raises:
        TrackkitError: If the landmarks do not match, or too few frames are usable.
    """
    if len({model.prior.shape.shape for model in models.values()}) != 1:
        raise CallError("The models must all have the same landmarks and dimensions.")
    check_method(method, METHODS)
    kinds = {(model.dynamics.chart.name, round(model.fps or 0)) for model in models.values()}
    if method == "dynamics" and len(kinds) > 1:
        raise CallError("To compare dynamics, train all the models by one method, at one rate.")
    return max(models, key=lambda name: METHODS[method](sequence, models[name]))
