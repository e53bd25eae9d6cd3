"""The colour of each track, which is the same in every video, figure and page."""

import numpy as np

from trackkit.types import Array, Indices

TRACK_COLOURS = (
    *("#33bb55", "#33a0f0", "#e066d8", "#17c4cc", "#9d86ff"),
    *("#a3b824", "#ff85b5", "#b58f72", "#7f9fae"),
)
"""They show on dark and on white. None is amber or red, which mean `occluded` and `lost`."""


def hex_colour(number: int) -> str:
    """Return the colour of a track's number, such as `#33bb55`."""
    return TRACK_COLOURS[number % len(TRACK_COLOURS)]


def colour_numbers(tracks: Array) -> Indices:
    """Return the number of each of (N,) ids: itself, or a name's rank among the names."""
    return tracks if tracks.dtype.kind == "i" else np.unique(tracks, return_inverse=True)[1]
