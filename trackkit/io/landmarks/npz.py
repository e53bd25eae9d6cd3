"""Landmarks as NumPy arrays, in `.npz` and `.npy` files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trackkit.errors import TrackkitError
from trackkit.io.arrays import read_npy, read_npz
from trackkit.io.formats import Format
from trackkit.io.landmarks.common import NotLandmarks
from trackkit.types import ShapeSequence

POINTS = "landmarks"


def read(path: Path) -> ShapeSequence:
    """Read a sequence from an `.npz` file, or bare points from an `.npy` file."""
    arrays = {POINTS: read_npy(path)} if path.suffix.lower() == ".npy" else read_npz(path)
    return from_arrays(arrays, str(path))


def points_key(arrays: Mapping[str, NDArray[Any]], source: str) -> str:
    """Name the array that holds the points: `landmarks`, or else the only one with three axes."""
    candidates = [name for name, array in arrays.items() if array.ndim == 3]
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


FORMAT = Format.by_suffix("a NumPy file", lambda file, _: read(file.path), ".npz", ".npy")
