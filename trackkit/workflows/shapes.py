"""Reading landmark files and writing previews, for the commands on shapes."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import atomic_write, forget_input
from trackkit.io.landmarks import amc, bvh
from trackkit.io.landmarks.common import NotLandmarks
from trackkit.io.landmarks.npz import read_arrays, to_arrays
from trackkit.io.landmarks.reading import find_shapes, read_shapes
from trackkit.io.tables.cells import METRES, unit_name
from trackkit.shapes.model import NOMINAL_FPS
from trackkit.types import Array, ShapeSequence

PREVIEW_SECONDS = 20
_SKELETON_READERS = {".amc": amc.skeleton_and_channels, ".bvh": bvh.skeleton_and_channels}

log = logging.getLogger(__name__)


def read_sequence(path: Path, individual: str | None, fps: float | None) -> ShapeSequence:
    """Read one individual's landmarks. A given `fps` replaces the file's frame rate."""
    sequence = read_shapes(path, individual)
    if fps and sequence.frame_times is not None:
        sequence = replace(sequence, frame_times=sequence.frame_times * (sequence.fps or fps) / fps)
    return replace(sequence, fps=fps) if fps else sequence


def in_units(sequence: ShapeSequence, units: str | None) -> ShapeSequence:
    """Convert a sequence to other `units`. If it states none, it is taken to be in those."""
    if not (units := unit_name(units or "")) or sequence.units in (None, units):
        return replace(sequence, units=units or sequence.units)
    if units not in METRES or sequence.units not in METRES:
        raise TrackkitError(
            f"{sequence.source}: it is in {sequence.units}, which cannot be converted to {units}."
        )
    factor = METRES[sequence.units] / METRES[units]
    sd = None if sequence.sd is None else sequence.sd * factor
    return replace(sequence, points=sequence.points * factor, sd=sd, units=units)


def arrays_to_compress(
    path: Path, individual: str | None, fps: float | None, keep_scores: bool, lossless: bool
) -> dict[str, Array]:
    """Read the arrays that `compress` stores. Those of an `.npz` are all kept.

    A pose estimator's scores take several times the room of its points, and so do a skeleton's
    angles. In other formats both are kept only if `lossless`, or the scores if `keep_scores`.
    """
    suffix = path.suffix.lower()
    if suffix == ".npz" and individual is None:
        return read_arrays(path)[0] | ({"fps": np.array(fps)} if fps else {})
    sequence = read_sequence(path, individual, fps)
    if sequence.confidence is not None and not (keep_scores or lossless or suffix == ".npz"):
        log.warning("%s: its confidence scores are left out. --keep-scores keeps them.", path)
        sequence = replace(sequence, confidence=None)
    arrays = to_arrays(sequence)
    if suffix in _SKELETON_READERS and lossless:
        skeleton, names, channels = _SKELETON_READERS[suffix](path)
        arrays["skeleton"], arrays["channel_names"] = np.array(skeleton), np.array(names)
        arrays["channels"] = channels
    elif suffix in _SKELETON_READERS:
        log.warning("%s: its rotations and skeleton are left out. --lossless keeps them.", path)
    return arrays


def read_sequences(
    paths: Sequence[Path], individual: str | None, fps: float | None
) -> Iterator[ShapeSequence]:
    """Yield the recordings in the named files, and all those in or below the named folders.

    In a folder, tables and arrays of other things, such as notes and models, are skipped with a
    message.
    """
    for path in paths:
        if not path.is_dir():
            yield read_sequence(path, individual, fps)
            continue
        count = 0
        for file in find_shapes(path):
            try:
                yield read_sequence(file, individual, fps)
                count += 1
            except NotLandmarks:
                log.info("%s: passed over, as it holds no landmarks.", file)
                forget_input(file)
        if not count:
            raise TrackkitError(
                f"{path}: no landmark files in this folder. trackkit reads AMC, BVH, C3D, TRC, "
                "CSV, TSV, NPZ, NPY, PTS, TPS, H5, SLP and OpenPose JSON."
            )


def write_preview(path: Path, sequence: ShapeSequence) -> None:
    """Write a stick-figure video of the first 20 seconds, at no more than about 60 fps."""
    from trackkit.io.footage.encoder import VideoWriter
    from trackkit.render.figures import SIDE, stick_figures

    fps = sequence.fps or NOMINAL_FPS
    stride = max(round(fps / 45), 1)
    points = sequence.points[: max(round(PREVIEW_SECONDS * fps), 1) : stride]
    with (
        atomic_write(path) as draft,
        closing(VideoWriter(draft, SIDE, SIDE, fps / stride)) as video,
    ):
        for index, picture in enumerate(stick_figures(points)):
            video.write(picture, index * stride / fps)
