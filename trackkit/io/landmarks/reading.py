"""Detecting a landmark file's format, reading it, and validating the result."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, in_callers_terms
from trackkit.io.files import check_file, reporting_os_errors
from trackkit.io.frame_order import natural_key
from trackkit.io.landmarks import (
    amc,
    bvh,
    c3d_file,
    deeplabcut,
    long,
    morphometrics,
    npz,
    openpose,
    optitrack,
    qualisys,
    trc,
    vicon,
    wide,
)
from trackkit.io.landmarks.common import NotLandmarks, check_size, choose_individual
from trackkit.io.tables import read_rows
from trackkit.types import ShapeSequence

_READERS_BY_SUFFIX = {
    ".amc": amc.read,
    ".bvh": bvh.read,
    ".c3d": c3d_file.read,
    ".npy": npz.read,
    ".npz": npz.read,
    ".tps": morphometrics.read_tps,
}
_TABLE_FORMATS = (trc, qualisys, optitrack, deeplabcut, vicon, long, wide)
_TABLE_SUFFIXES = {".csv", ".tsv", ".trc"}


def read_shapes(path: str | os.PathLike[str], individual: str | int | None = None) -> ShapeSequence:
    """Read a landmark file of any supported format.

    The formats are ASF/AMC, BVH, C3D, TRC, TPS, PTS, OpenPose's JSON, `.npz` and `.npy`; the text
    exports of Vicon, Qualisys, OptiTrack, DeepLabCut, SLEAP and Anipose; and plain CSV, either long
    (`frame,landmark,x,y`) or wide (`nose_x,nose_y`).

    Args:
        path: The file, or a folder with an OpenPose or PTS file for each frame.
        individual: The animal, person or `Subject:` prefix to read, by name or by index from 0.
            An integer is read like its digits, so a name such as `1` comes before an index. The
            default is the first animal or person, or all of a marker file's subjects.

    Returns:
        The sequence, with (frames, landmarks, 2 or 3) points that are NaN where missing. They are
        in the file's units, except that AMC is converted to metres. What the file does not state is
        None.

    Raises:
        TrackkitError: If the file is missing, damaged or not of landmarks, or has no such
            individual.
    """
    path = Path(path)
    individual = None if individual is None else str(individual)
    with reporting_os_errors(path, "read"):
        sequence = _read(path, individual)
    subjects = [name.rpartition(":")[0] for name in sequence.labels]
    if individual is not None and all(subjects):  # Marker systems write `Subject:Marker`.
        chosen = choose_individual(path, subjects, individual)
        sequence = sequence.landmarks([i for i, name in enumerate(subjects) if name == chosen])
    return _checked(replace(sequence, source=str(path)), path)


def _read(path: Path, individual: str | None) -> ShapeSequence:
    """Choose a reader by the file's suffix, or else by its table's header, and run it."""
    if not path.is_dir():
        check_file(path)
    files = _frame_files(path) if path.is_dir() else [path]
    if not files:
        raise TrackkitError(f"{path}: this folder has no OpenPose or PTS frames. Name a file.")
    suffix = files[0].suffix.lower()
    if suffix == ".json":
        return openpose.read(path, files, individual)
    if suffix == ".pts":
        return morphometrics.read_pts(path, files)
    if suffix == ".asf":
        raise TrackkitError(f"{path}: an ASF is only a skeleton. Name the AMC that moves it.")
    if suffix == ".tkz":
        remedy = in_callers_terms(
            "Run `trackkit decompress` on it first", "Read it with `decompress`"
        )
        raise TrackkitError(f"{path}: it is compressed. {remedy}.")
    if suffix in _READERS_BY_SUFFIX:
        return _READERS_BY_SUFFIX[suffix](path)
    table = read_rows(path)
    for table_format in _TABLE_FORMATS:
        if table_format.matches(table):
            return table_format.read(table, individual)
    raise NotLandmarks(
        f"{path}: no landmarks found. A table needs columns such as frame,landmark,x,y or "
        "nose_x,nose_y."
    )


def holds_landmarks(path: Path) -> bool:
    """Tell whether a file holds landmarks, and not a table of boxes."""
    if path.is_dir() or path.suffix.lower() in {*_READERS_BY_SUFFIX, ".json", ".pts"}:
        return True
    table = read_rows(path)
    if any({"w", "width"} & {cell.lower() for cell in row} for row in table.rows[:5]):
        return False
    return any(table_format.matches(table) for table_format in _TABLE_FORMATS)


def _checked(sequence: ShapeSequence, path: Path) -> ShapeSequence:
    """Validate a sequence, make its names unique, and drop an invalid frame rate."""
    count, size, dims = sequence.points.shape
    if not count or not size:
        raise TrackkitError(f"{path}: it has {count} frames of {size} landmarks: nothing to read.")
    if sequence.names is not None and len(sequence.names) != size:
        raise TrackkitError(f"{path}: it has {len(sequence.names)} names for {size} landmarks.")
    frames = sequence.frame_numbers.astype(np.int64)
    if (is_out_of_order := np.diff(frames) <= 0).any():
        raise TrackkitError(
            f"{path}: frame {frames[np.argmax(is_out_of_order) + 1]} is repeated or out of "
            "order. Sort the rows, and keep one individual."
        )
    check_size(path, frames[-1] - frames[0] + 1, size, dims, rows=len(frames))
    names, seen = [], Counter[str]()
    # Landmarks are matched by name, so each name must be unique.
    for name in sequence.labels:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return replace(
        sequence,
        names=sequence.names and tuple(names),
        fps=sequence.fps if sequence.fps and 0 < sequence.fps < np.inf else None,
        frames=None if frames[0] == 0 and frames[-1] == count - 1 else frames,
    )


def _visible_entries(folder: Path) -> list[Path]:
    """List a folder's entries in natural order, without hidden ones."""
    return sorted((p for p in folder.iterdir() if not p.name.startswith(".")), key=natural_key)


def _frame_files(folder: Path) -> list[Path]:
    """List a folder's OpenPose or PTS files, which are the frames of one sequence."""
    paths = _visible_entries(folder)
    jsons = [path for path in paths if path.suffix.lower() == ".json"]
    if any(map(openpose.is_frame, jsons[:3])):
        return jsons
    return [path for path in paths if path.suffix.lower() == ".pts"]


def find_shapes(folder: Path) -> Iterator[Path]:
    """Yield each file or folder below `folder` that may be a landmark sequence.

    Links to folders are not followed.
    """
    with reporting_os_errors(folder, "read"):
        if _frame_files(folder):
            yield folder
        for path in _visible_entries(folder):
            if path.is_dir() and not path.is_symlink():
                yield from find_shapes(path)
            elif path.suffix.lower() in {*_READERS_BY_SUFFIX, *_TABLE_SUFFIXES}:
                yield path
