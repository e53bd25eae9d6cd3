"""Going on from a checkpoint of version 2, whose detector had its own scale and features."""

from collections.abc import Mapping

import numpy as np

from trackkit.state import StateMismatchError, require_keys
from trackkit.types import Array

_LEARNED_AGAIN = ("means", "recent", "frames", "covariance", "samples")
_LENGTH_COLUMN = 10  # Of the tracker's `output`, which is in the frame's own pixels.


def is_version_2(arrays: Mapping[str, Array]) -> bool:
    """Tell whether saved state is of that version."""
    return "tracks.step_variances" in arrays


def from_version_2(
    saved: Mapping[str, Array], fresh: Mapping[str, Array], step: int
) -> dict[str, Array]:
    """Keep each track's place, motion, id and pending rows. Its appearance is learned again.

    Args:
        saved: The state of version 2.
        fresh: That of a tracker which has just started on the same run.
        step: The factor by which that tracker shrinks a frame.
    """
    require_keys(saved, "history", "decided", "output", "tracks.rows", "tracks.velocities")
    require_keys(saved, "tracks.shapes", "tracks.particles")
    if saved["history"].shape != fresh["history"].shape:
        raise StateMismatchError("the animals are now counted differently")
    decided = saved["history"][saved["decided"] % len(saved["history"])]
    scale = saved["output"][:, _LENGTH_COLUMN].sum() / decided["shape"][:, 0].sum() / step
    shapes = saved["tracks.shapes"] * (scale, scale, scale**2)
    relearned = {f"identities.{key}": fresh[f"identities.{key}"] for key in _LEARNED_AGAIN}
    return {
        **fresh,
        **saved,
        **relearned,
        **{key: _rows(saved[key], fresh[key].dtype, scale) for key in ("history", "tracks.rows")},
        "tracks.shapes": shapes,
        "tracks.particles": saved["tracks.particles"] * (scale, scale, 1, 1),
        "tracks.motion.velocities": scale * saved["tracks.velocities"],
        "tracks.motion.step_variances": scale**2 * saved["tracks.step_variances"],
        "tracks.motion.lengths": shapes[:, 0],
    }


def _rows(saved: Array, row_type: np.dtype, scale: float) -> Array:
    rows = np.zeros(saved.shape, row_type)
    for name in set(row_type.names or ()) & set(saved.dtype.names or ()):
        rows[name] = saved[name]
    for name in ("position", "sd", "box"):
        rows[name] *= scale
    rows["shape"] *= scale, scale, scale**2
    rows["appearance"], rows["chance"] = np.nan, 1
    return rows
