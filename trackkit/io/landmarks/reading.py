"""Detecting a landmark file's format, reading it, and validating the result."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, in_callers_terms
from trackkit.io.files import reporting_os_errors
from trackkit.io.formats import Opened, find_format, formats_of
from trackkit.io.landmarks.common import TABLE_RANK, NotLandmarks, check_size
from trackkit.io.landmarks.individuals import NoSuchIndividualError, choose_individual
from trackkit.shapes.placeholders import without_dropouts
from trackkit.types import ShapeSequence

_EXACT_SUFFIXES = (".npz", ".amc", ".bvh")  # No value in these stands for a gap.

log = logging.getLogger(__name__)


def read_shapes(path: str | os.PathLike[str], individual: str | int | None = None) -> ShapeSequence:
    """Read a landmark file of any supported format.

    The formats are ASF/AMC, BVH, C3D, TRC, TPS, PTS, OpenPose's JSON, `.npz` and `.npy`; the files
    of DeepLabCut and SLEAP; other tools' text exports; and plain CSV, either long
    (`frame,landmark,x,y`) or wide (`nose_x,nose_y`). `docs/formats.md` lists them all.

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
    sequence = _checked(replace(sequence, source=str(path)), path)
    return sequence if path.suffix.lower() in _EXACT_SUFFIXES else _without_fillers(sequence)


def read_every_individual(path: Path) -> dict[str, ShapeSequence]:
    """Read each of a file's animals, people or subjects, by name. A lone unnamed one is `0`."""
    try:
        return {"0": read_shapes(path, "\0")}  # No individual has that name.
    except NoSuchIndividualError as error:
        return {name: read_shapes(path, name) for name in error.known}


def _read(path: Path, individual: str | None) -> ShapeSequence:
    """Find the file's format, and read it."""
    file = Opened(path)
    if file.suffix == ".asf":
        raise TrackkitError(f"{path}: an ASF is only a skeleton. Name the AMC that moves it.")
    if file.suffix == ".tkz":
        remedy = in_callers_terms(
            "Run `trackkit decompress` on it first", "Read it with `decompress`"
        )
        raise TrackkitError(f"{path}: it is compressed. {remedy}.")
    if found := find_format(__package__, file):
        return found.parse(path, file, individual)
    if path.is_dir():
        raise TrackkitError(f"{path}: this folder has no OpenPose or PTS frames. Name a file.")
    raise NotLandmarks(
        f"{path}: no landmarks found. A table needs columns such as frame,landmark,x,y or "
        "nose_x,nose_y."
    )


def _without_fillers(sequence: ShapeSequence) -> ShapeSequence:
    """Blank the points that are 0 or -1 in every axis, where those values stand for a gap."""
    if not np.isin(sequence.points[..., 0], (0, -1)).any():
        return sequence
    if (scores := sequence.confidence) is not None:
        is_filler = (sequence.points == 0).all(axis=2) | (sequence.points == -1).all(axis=2)
        is_gap = is_filler & (scores <= 0)
        points = np.where(is_gap[..., None], np.nan, sequence.points)
        return replace(sequence, points=points, confidence=np.where(is_gap, 0, scores))
    sequence = without_dropouts(sequence)
    is_zero = (sequence.points == 0).all(axis=2)
    if (is_zero[1:] & ~is_zero[:-1]).any():
        message = "%s: some points drop to exactly 0 in every axis. If those are gaps, empty them."
        log.warning(message, sequence.source)
    return sequence


def holds_landmarks(file: Opened) -> bool:
    """Tell whether a file holds landmarks, and not boxes."""
    found = find_format(__package__, file)
    if not found or found.rank < TABLE_RANK:
        return bool(found) and (file.suffix != ".json" or '"people"' in file.head)
    return not any({"w", "width"} & {cell.lower() for cell in row} for row in file.table.rows[:5])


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


def find_shapes(folder: Path) -> Iterator[Path]:
    """Yield each file or folder below `folder` that may be a landmark sequence.

    Links to folders are not followed.
    """
    suffixes = {suffix for known in formats_of(__package__) for suffix in known.suffixes}
    with reporting_os_errors(folder, "read"):
        if find_format(__package__, opened := Opened(folder)):
            yield folder
        for path in opened.entries:
            if path.is_dir() and not path.is_symlink():
                yield from find_shapes(path)
            elif path.suffix.lower() in suffixes:
                yield path
