"""Writing landmarks in the format that a file's name asks for."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import CallError, about
from trackkit.io.arrays import write_npz
from trackkit.io.files import atomic_write
from trackkit.io.landmarks import c3d_file, npz, trc, wide
from trackkit.types import ShapeSequence

SUFFIXES = (".npz", ".csv", ".trc", ".c3d")
_FALLBACK_FPS = 30.0

log = logging.getLogger(__name__)


def check_suffix(path: Path) -> None:
    """Raise `CallError` unless landmarks can be written in the format of this suffix."""
    if path.suffix.lower() not in SUFFIXES:
        raise CallError(f"{path}: cannot write that format. Use {', '.join(SUFFIXES)}.")


def write_shapes(path: str | os.PathLike[str], sequence: ShapeSequence) -> None:
    """Write a landmark sequence in the format that the path's suffix names.

    Args:
        path: The file to write or replace. `.npz` keeps everything. `.csv` is a wide table, which
            loses the units and extras. `.trc` and `.c3d` lose the confidences, sds and extras, give
            2D points a z of 0, and state 30 frames a second if the rate is unknown.
        sequence: The landmarks.

    Raises:
        TrackkitError: If the suffix is none of those, or the file cannot be written.
    """
    check_suffix(path := Path(path))
    if (suffix := path.suffix.lower()) == ".npz":
        write_npz(path, npz.to_arrays(sequence))
        return
    with atomic_write(path) as draft, about(path):
        if suffix == ".csv":
            wide.write(draft, sequence)
        else:
            markers = _as_markers(sequence, path)
            (trc if suffix == ".trc" else c3d_file).write(
                draft, markers, markers.fps or _FALLBACK_FPS
            )


def _as_markers(sequence: ShapeSequence, path: Path) -> ShapeSequence:
    """Give a sequence three axes and every frame, as the marker formats need."""
    sequence = sequence.gapless()
    if sequence.fps is None:
        log.warning("%s: the frame rate is unknown, and is written as %g.", path, _FALLBACK_FPS)
    if sequence.points.shape[2] == 3:
        return sequence
    log.info("%s: the points are 2D, so z is written as 0.", path)
    depth = np.where(np.isnan(sequence.points[..., :1]), np.nan, 0)
    return replace(sequence, points=np.concatenate([sequence.points, depth], axis=2))
