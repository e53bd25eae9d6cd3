"""The state of all tracks as one structured array, and the measurements that update it."""

from typing import NamedTuple

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.observe.colour_histograms import BINS, SUMMARY
from trackkit.trackers.crowds import history
from trackkit.types import Array, Floats, Indices


class Scan(NamedTuple):
    """M measurements, in which no target appears twice.

    Attributes:
        measured: Their positions and sizes, with the covariances of their errors.
        quality: (M,) from 0 to 1.
        colours: (M, views, BINS) colour histograms.
        visibility: (M, views) the share of each box that its histogram covers.
        classes: (M,) their numbers in a `Vocabulary`, if they have classes.
    """

    measured: Gaussian
    quality: Floats
    colours: Floats
    visibility: Floats
    classes: Indices | None = None


def empty_table(measurement_size: int, views: int, particles: int, lag: int) -> Array:
    """Make a table with no tracks. Checkpoints rely on the order of its fields.

    Args:
        measurement_size: The length of a measurement. A state has a velocity of two more values.
        views: The number of cameras.
        particles: The number for each track, or 0 under the Kalman filter.
        lag: The number of past steps to keep.
    """
    counts = (
        "id",  # It is -1 until the track is confirmed.
        "first_step",
        "last_step",  # The last with a measurement.
        "hits",
        "has_left",
    )
    shapes = {
        "mean": (measurement_size + 2,),
        "covariance": (measurement_size + 2, measurement_size + 2),
        "total_quality": (),
        "confidence": (),
        "colours": (views, BINS),
        "colour_weight": (views,),
        "particles": (particles, 5),
        **history.fields(lag + 1, measurement_size),
        "classes": (2,),  # The two with the most `votes`, the leader first.
        "votes": (2,),
        "label": (),  # The class that its rows have been given, once that may no longer change.
        "past_colours": (lag + 1, SUMMARY),
    }
    floats = [(name, "<f8", shape) for name, shape in shapes.items()]
    return np.zeros(0, [*((name, "<i8") for name in counts), *floats])


def states_of(tracks: Array) -> Gaussian:
    """Return a copy of the tracks' means and covariances."""
    return Gaussian(tracks["mean"].copy(), tracks["covariance"].copy())


def boxes_of(states: Floats) -> Floats:
    """Convert states, which begin with a centre and a log width and height, into (N, 4) boxes."""
    sizes = np.exp(states[:, 2:4])
    return np.hstack([states[:, :2] - sizes / 2, sizes])
