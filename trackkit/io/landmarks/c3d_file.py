"""C3D files. The `c3d` package is pure Python, so no file can crash the process."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import decode_text, reporting_os_errors
from trackkit.io.landmarks.common import truncated, unit_name, warn_short
from trackkit.types import ShapeSequence

_MAX_LABELS = 255


def read(path: Path) -> ShapeSequence:
    """Read every point of a C3D file, in the file's units."""
    import c3d

    with reporting_os_errors(path, "read"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            reader = c3d.Reader(file)
            declared, count = int(reader.frame_count), int(reader.point_used)
            frames = [points[:, :4] for _, points, _ in reader.read_frames()] if count else []
            names = [name for key in ("LABELS", "LABELS2") for name in _texts(reader, key)][:count]
            fps = float(str(np.float32(reader.point_rate)))
            units = [*_texts(reader, "UNITS"), ""][0]
        except Exception as error:  # The package raises no specific error for a bad file.
            raise TrackkitError(
                f"{path}: truncated, or not a C3D file ({type(error).__name__}: {error})."
            ) from error
    if not frames:
        raise TrackkitError(f"{path}: truncated, or it holds no points.")
    if len(frames) < declared:
        if not _ends_after(reader, len(frames), path.stat().st_size):
            raise truncated(path, len(frames), declared)
        if len(frames) < declared - 1:  # Some writers count from 0, and so seem one short.
            warn_short(path, len(frames), declared)
    values = np.array(frames)
    points = np.where(values[..., 3:] < 0, np.nan, values[..., :3])  # A negative residual is a gap.
    names += map(str, range(len(names), count))
    return ShapeSequence(points, tuple(names), fps, unit_name(units))


def _ends_after(reader: Any, frames: int, size: int) -> bool:
    """Tell whether a file of `size` bytes ends exactly after this many frames.

    If it does, its header's count is wrong and its data is whole.
    """
    header = reader.header
    frame_bytes = (4 * header.point_count + header.analog_count) * (
        4 if reader.point_scale < 0 else 2
    )
    return size == 512 * (header.data_block - 1) + frames * frame_bytes


def _texts(reader: Any, key: str) -> list[str]:
    """Read the strings of the parameter `POINT:key`. There are none if it is absent."""
    parameter = reader.get(f"POINT:{key}")
    if parameter is None or not parameter.bytes:
        return []
    width, data = parameter.dimensions[0] if parameter.dimensions else 1, parameter.bytes
    return [
        decode_text(data[offset : offset + width].rstrip(b"\0 ")).strip()
        for offset in range(0, len(data), width)
    ]


def write(path: Path, sequence: ShapeSequence, fps: float) -> None:
    """Write a 3D sequence as C3D, with a negative residual for each missing point."""
    import c3d

    names = [name.encode() for name in sequence.labels]
    width = max(map(len, names))
    if max(len(names), width) > _MAX_LABELS:
        raise TrackkitError(
            f"C3D holds up to {_MAX_LABELS} landmarks, with names of as many bytes."
        )
    values = np.zeros((*sequence.points.shape[:2], 5), np.float32)
    values[..., :3] = np.nan_to_num(sequence.points)
    values[..., 3] = -1.0 * np.isnan(sequence.points).any(axis=2)
    writer = c3d.Writer(point_rate=fps, point_units=(sequence.units or "").ljust(4))
    writer.add_frames([(frame, np.zeros((0, 0))) for frame in values])
    packed = b"".join(name.ljust(width) for name in names)
    writer.point_group.add_param(
        "LABELS", bytes_per_element=-1, bytes=packed, dimensions=[width, len(names)]
    )
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(file)
