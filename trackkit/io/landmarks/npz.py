"""Landmarks as NumPy arrays, in `.npz` and `.npy` files."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trackkit.errors import TrackkitError
from trackkit.io.arrays import read_npy, read_npz
from trackkit.io.formats import Format, warn_left_out
from trackkit.io.landmarks import pose_arrays
from trackkit.io.landmarks.common import NotLandmarks
from trackkit.io.landmarks.individuals import choose_individual
from trackkit.types import ShapeSequence

POINTS = "landmarks"
_OTHER_NAMES = {  # As AMASS and others call them.
    "names": ("marker_labels", "marker_names", "joint_names", "keypoint_names", "labels"),
    "fps": ("mocap_framerate", "mocap_frame_rate", "frame_rate", "framerate"),
}

log = logging.getLogger(__name__)


def read(path: Path, individual: str | None = None) -> ShapeSequence:
    """Read a sequence from an `.npz` file, or bare points from an `.npy` file."""
    arrays, layout = read_arrays(path)
    sequence = from_arrays(arrays, str(path))
    if layout.people == 1:
        return sequence
    person = int(choose_individual(path, list(map(str, range(layout.people))), individual))
    count, names = sequence.points.shape[1] // layout.people, sequence.names
    extras = {name: array for name, array in sequence.extras.items() if name not in layout.merged}
    warn_left_out(path, "they cover several people", sorted(sequence.extras.keys() - extras))
    columns = list(range(person * count, (person + 1) * count))
    return replace(replace(sequence, names=None).landmarks(columns), names=names, extras=extras)


def read_arrays(path: Path) -> tuple[dict[str, NDArray[Any]], pose_arrays.Layout]:
    """Read a file's arrays, with its points as (frames, landmarks, 2 or 3) if they can be."""
    arrays = {POINTS: read_npy(path)} if path.suffix.lower() == ".npy" else read_npz(path)
    key = pose_arrays.key_of_people(arrays) or points_key(arrays, str(path))
    arrays, layout = pose_arrays.rearranged(arrays, key)
    if layout.scored:
        message = "%s: its third coordinate is from 0 to 1, so it is taken for scores, and not z."
        log.warning(message, path)
    return arrays, layout


def points_key(arrays: Mapping[str, NDArray[Any]], source: str) -> str:
    """Name the array that holds the points: `landmarks`, or else the only one with three axes."""
    candidates = [name for name, array in arrays.items() if array.ndim == 3]
    if len(candidates) > 1:
        candidates = [name for name in candidates if arrays[name].shape[2] in (2, 3)]
    if POINTS not in arrays and len(candidates) != 1:
        raise NotLandmarks(
            f"{source}: it needs an array '{POINTS}' of shape (frames, landmarks, 2 or 3), and "
            f"has: {', '.join(arrays) or 'nothing'}."
        )
    return POINTS if POINTS in arrays else candidates[0]


def from_arrays(arrays: Mapping[str, NDArray[Any]], source: str) -> ShapeSequence:
    """Build a sequence from named arrays. Those that it has no field for become its `extras`."""
    rest = dict(arrays)
    key = points_key(rest, source)
    points = rest.pop(key)
    if points.ndim != 3 or points.shape[2] not in (2, 3) or points.dtype.kind not in "uif":
        raise TrackkitError(
            f"{source}: '{key}' is {points.dtype} of shape {points.shape}. It must be numbers of "
            "shape (frames, landmarks, 2 or 3)."
        )
    names, fps, units = (rest.pop(name, None) for name in ("names", "fps", "units"))
    rest.pop(pose_arrays.NOTE, None)

    def other_name(name: str, size: int, kinds: str) -> NDArray[Any] | None:
        """Find an array under another usual name. It stays among the extras."""
        found = (rest[other] for other in _OTHER_NAMES[name] if other in rest)
        return next((a for a in found if a.size == size and a.dtype.kind in kinds), None)

    names = other_name("names", points.shape[1], "US") if names is None else names
    fps = other_name("fps", 1, "uif") if fps is None else fps
    if fps is not None and (fps.size != 1 or fps.dtype.kind not in "uif"):
        raise TrackkitError(f"{source}: 'fps' must be one number.")

    def take_if_matching(name: str, shape: tuple[int, ...], kinds: str) -> NDArray[Any] | None:
        """Take an array of this shape and kind. Any other means something else, and is an extra."""
        fits = name in rest and rest[name].shape == shape and rest[name].dtype.kind in kinds
        return rest.pop(name) if fits else None

    return ShapeSequence(
        points,
        None if names is None else tuple(_texts(names)),
        None if fps is None else float(fps.item()),
        None if units is None else " ".join(_texts(units)),
        confidence=take_if_matching("confidence", points.shape[:2], "f"),
        sd=take_if_matching("sd", points.shape, "f"),
        frames=take_if_matching("frames", points.shape[:1], "ui"),
        frame_times=take_if_matching("frame_times", points.shape[:1], "f"),
        extras=rest,
        source=source,
    )


def to_arrays(sequence: ShapeSequence) -> dict[str, NDArray[Any]]:
    """Convert a sequence to the named arrays of an `.npz` file."""
    optional = ("names", "fps", "units", "confidence", "sd", "frames", "frame_times")
    known = {name: getattr(sequence, name) for name in optional}
    given = {name: np.asarray(value) for name, value in known.items() if value is not None}
    return {POINTS: sequence.points, **sequence.extras, **given}


def _texts(array: NDArray[Any]) -> list[str]:
    items = array.ravel().tolist()
    return [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ]


FORMAT = Format.by_suffix(
    "a NumPy file", lambda file, individual: read(file.path, individual), ".npz", ".npy"
)
