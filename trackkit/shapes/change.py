"""Finding where a motion stops following a model (Das 2010, §3.4.6).

ELL is the expected negative log-likelihood under the model. Pace is the squared rate at which the
shape changes.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trackkit.errors import check_method
from trackkit.shapes import gaps, space
from trackkit.shapes.chain import invert
from trackkit.shapes.dynamics import Dynamics
from trackkit.shapes.filtering import clean_segments
from trackkit.shapes.model import NOMINAL_FPS, ShapeModel
from trackkit.shapes.prior import DERIVATIVE_BLUR, MotionPrior, gaussian_blur
from trackkit.types import Floats, Indices, ShapeSequence

STATISTICS = ("ELL of shape", "ELL of shape speed", "tracking error", "pace")
SHAPE_ELL, SPEED_ELL, TRACKING_ERROR, PACE = range(4)
# The thesis watches only the speed. That misses a motion that becomes slower, or stops.
METHODS = {"default": [SHAPE_ELL, TRACKING_ERROR, PACE], "nssa": [SPEED_ELL, TRACKING_ERROR]}

_VARIANCE_FLOORS = (0.3, 0.3, 0.3)  # See `MotionPrior.regularised_covariance`.
_AVERAGING_SDS = np.array([0.07, 0.07, 0.07, 0.12])  # In seconds, for each statistic.
# A limit lies this factor beyond the extreme of the held-out training data.
_MARGINS = np.array([1.2, 1.5, 4.0, 2.0])
_STOP_RATIO = 8  # A pace this many times under its limit is a stop.
_MIN_STATE_SECONDS = 0.2  # A state that is shorter than this is no change.


@dataclass(frozen=True)
class Changes:
    """The result of `detect_change`.

    Attributes:
        changes: The frame numbers at which the motion leaves the model, stops, or comes back.
        frames: (frames,) every frame number from the recording's first to its last.
        statistics: (frames, 4). The columns are the ELL (expected negative log-likelihood) of the
            shape, the ELL of the shape's speed, the tracking error (the squared one-step prediction
            error), and the pace (the square of the Procrustes distance covered per second).
        limits: (4,) a threshold for each column. The pace signals a change by falling below its
            threshold, and the other statistics by rising above theirs.
        watched: The indices of the columns that the method used.
    """

    changes: list[int]
    frames: Indices
    statistics: Floats
    limits: Floats
    watched: list[int]


def statistics(points: Floats, fps: float, prior: MotionPrior, dynamics: Dynamics) -> Floats:
    """Compute the (T, 4) `STATISTICS` of a segment, each averaged over a short time.

    `points` are (T, landmarks, dims) with no gaps, in centroid sizes and at the model's frame rate.
    """
    points = gaussian_blur(points, DERIVATIVE_BLUR * fps)
    coefficients = dynamics.chart.coefficients(space.preshape(points))
    positions = prior.block(0)
    deviations = space.flat(space.align(space.centred(points), prior.shape)) - prior.mean[positions]
    series = [
        np.vecdot(
            deviations
            @ invert(prior.regularised_covariance(_VARIANCE_FLOORS)[positions, positions]),
            deviations,
        ),
        np.vecdot(coefficients @ invert(dynamics.spread), coefficients),  # Eq. 3.32
        np.square(dynamics.innovations(coefficients)).sum(axis=1),
        space.distance(points[1:], points[:-1]) ** 2 * fps**2,
    ]
    averaged = [
        gaussian_blur(s, sd * fps, extend_trend=False)
        for s, sd in zip(series, _AVERAGING_SDS, strict=True)
    ]
    return np.column_stack([np.pad(s, (len(points) - len(s), 0), "edge") for s in averaged])


def limits_from(held_out: Floats, prior: MotionPrior) -> Floats:
    """Choose the (4,) limits that steady motion stays within, from its held-out statistics."""
    limits = np.quantile(held_out, 0.998, axis=0) * _MARGINS
    limits[PACE] = np.quantile(held_out[:, PACE], 0.002) / _MARGINS[PACE]
    # Training may show only one body. A floor above the Gaussian's expected ELL allows for others.
    limits[SHAPE_ELL] = max(limits[SHAPE_ELL], 1.3 * prior.shape.size)
    return limits


def detect_change(
    sequence: ShapeSequence, model: ShapeModel, *, method: str = "default"
) -> Changes:
    """Find the frames at which a motion leaves a model, stops, or comes back.

    A new state must last 0.2 s to count. A recording that does not follow the model at its start
    has a change there.

    Args:
        sequence: The recording. It needs all the model's landmarks.
        model: A model of the normal motion, from `train_nssa(...).model` or `load_model`.
        method: `default` watches the ELL of the shape, the tracking error and the pace. `nssa`
            watches the ELL of the shape's speed and the tracking error, as Das 2010 does.

    Returns:
        The `Changes`, with the statistics behind them.

    Raises:
        TrackkitError: If the landmarks do not match the model's, or too few frames are usable.
    """
    check_method(method, METHODS)
    fps, frames = model.fps or sequence.fps or NOMINAL_FPS, sequence.gapless().frame_numbers
    values = np.full((len(frames), len(STATISTICS)), np.nan)
    for rows, points in clean_segments(sequence, model):
        segment_values = statistics(points, fps, model.prior, model.dynamics)
        values[rows] = segment_values[
            np.linspace(0, len(segment_values) - 1, rows.stop - rows.start).round().astype(int)
        ]
    values = gaps.interpolated(values)
    is_beyond = values > model.limits
    is_beyond[:, PACE] = values[:, PACE] < model.limits[PACE]
    # A frame's state is 0 if it follows the model, 1 if it does not, and 2 if it has stopped.
    states = is_beyond[:, METHODS[method]].any(axis=1).astype(int)
    if PACE in METHODS[method]:
        states[values[:, PACE] < model.limits[PACE] / _STOP_RATIO] = 2
    changes, current = [], 0
    edges = [0, *(np.flatnonzero(np.diff(states)) + 1).tolist(), len(states)]
    for start, stop in pairwise(edges):
        if states[start] != current and stop - start >= _MIN_STATE_SECONDS * (sequence.fps or fps):
            changes.append(int(frames[start]))
            current = states[start]
    return Changes(changes, frames, values, model.limits, METHODS[method])
