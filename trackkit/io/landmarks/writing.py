"""Writing landmarks in the format that a file's name asks for."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import CallError, about, option
from trackkit.io.arrays import write_npz
from trackkit.io.files import atomic_write
from trackkit.io.landmarks import c3d_file, deeplabcut, deeplabcut_h5, npz, sleap, trc, wide
from trackkit.types import ShapeSequence

# The writer of each suffix, for each tool that the file may be meant for.
_WRITERS: dict[str | None, dict[str, Callable[[Path, ShapeSequence], None]]] = {
    None: {".csv": wide.write, ".h5": deeplabcut_h5.write},
    "deeplabcut": {".csv": deeplabcut.write, ".h5": deeplabcut_h5.write},
    "sleap": {".csv": sleap.write_csv, ".h5": sleap.write_analysis},
}
SUFFIXES = (".npz", ".csv", ".trc", ".c3d", ".h5")
_FALLBACK_FPS = 30.0

log = logging.getLogger(__name__)


def check_suffix(path: Path, to: str | None = None) -> None:
    """Raise `CallError` unless landmarks can be written with this suffix, for the tool `to`."""
    if to not in _WRITERS:
        raise CallError(f"{option('to')} is deeplabcut or sleap, and not {to!r}.")
    if path.suffix.lower() not in (suffixes := _WRITERS[to] if to else SUFFIXES):
        raise CallError(f"{path}: cannot write that format. Use {', '.join(suffixes)}.")


def write_shapes(
    path: str | os.PathLike[str], sequence: ShapeSequence, to: str | None = None
) -> None:
    """Write a landmark sequence in the format that the path's suffix names.

    Args:
        path: The file to write or replace. `.npz` keeps everything. `.csv` is a wide table, which
            loses the units and extras. `.trc` and `.c3d` lose the confidences, sds and extras, give
            2D points a z of 0, and state 30 frames a second if the rate is unknown. `.h5` is
            DeepLabCut's.
        sequence: The landmarks.
        to: `deeplabcut` or `sleap`, for that tool's own `.csv` or `.h5`. Those keep the points,
            their confidences and the frame numbers.

    Raises:
        TrackkitError: If the suffix is none of those, or the file cannot be written.
    """
    check_suffix(path := Path(path), to)
    if (suffix := path.suffix.lower()) == ".npz":
        write_npz(path, npz.to_arrays(sequence))
        return
    if sequence.frame_times is not None and (to or suffix in (".c3d", ".h5")):
        log.warning("%s: this format keeps the frames' numbers, and not their own times.", path)
    with atomic_write(path) as draft, about(path):
        if suffix in _WRITERS[to]:
            _WRITERS[to][suffix](draft, sequence)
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
    if not sequence.units:
        message = "%s: the units are unknown. To scale a model, OpenSim needs them: give %s."
        log.info(message, path, option("units", python="ShapeSequence.units"))
    if sequence.points.shape[2] == 3:
        return sequence
    log.info("%s: the points are 2D, so z is written as 0.", path)
    depth = np.where(np.isnan(sequence.points[..., :1]), np.nan, 0)
    return replace(sequence, points=np.concatenate([sequence.points, depth], axis=2))
