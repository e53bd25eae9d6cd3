"""C3D files. The `c3d` package is pure Python, so no file can crash the process."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError, counted
from trackkit.io.files import decode_text, reporting_os_errors
from trackkit.io.formats import Format, warn_left_out
from trackkit.io.landmarks.common import check_size, truncated, warn_short
from trackkit.io.tables.cells import unit_name
from trackkit.types import Floats, ShapeSequence

_MAX_LABELS, _MOST_FRAMES = 255, 65_535
# The parameters that list the points which a model has computed, and which are no positions.
_COMPUTED = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


def read(path: Path) -> ShapeSequence:
    """Read the markers of a C3D file, in the file's units."""
    import c3d

    with reporting_os_errors(path, "read"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            reader = c3d.Reader(file)
            first, count = _first_frame(reader), int(reader.point_used)
            words = _read_points(reader, path, first) if count else np.zeros((0, 0, 4))
            keys = ["LABELS", *(f"LABELS{n}" for n in range(2, 2 + count // _MAX_LABELS))]
            names = [name for key in keys for name in _texts(reader, key)][:count]
            computed = {name for key in _COMPUTED for name in _texts(reader, key)}
            fps = float(str(np.float32(reader.point_rate)))
            units, channels = [*_texts(reader, "UNITS"), ""][0], int(reader.analog_used)
            has_events = bool(reader.header.event_count or reader.get("EVENT:TIMES"))
        except TrackkitError:
            raise
        except Exception as error:  # The package raises no specific error for a bad file.
            raise TrackkitError(
                f"{path}: truncated, or not a C3D file ({type(error).__name__}: {error})."
            ) from error
    is_seen = words[..., 3] >= 0
    points = np.where(is_seen[..., None] & np.isfinite(words[..., :3]), words[..., :3], np.nan)
    if not len(points):
        raise TrackkitError(f"{path}: truncated, or it holds no points.")
    names += map(str, range(len(names), count))
    warn_left_out(path, "they are not markers", [name for name in names if name in computed])
    others = [counted(channels, "analog channel")] * bool(channels) + ["its events"] * has_events
    others += ["its residuals"] * bool(is_seen.any() and np.ptp(words[is_seen, 3]))
    warn_left_out(path, "only points are read", others)
    frames = max(first - 1, 0) + np.arange(len(points))
    sequence = ShapeSequence(points, tuple(names), fps, unit_name(units), frames=frames)
    return sequence.landmarks([n for n, name in enumerate(names) if name not in computed])


def _first_frame(reader: Any) -> int:
    """Return the first frame's number, which needs two words past the header's 16 bits."""
    if (parameter := reader.get("TRIAL:ACTUAL_START_FIELD")) is None:
        return int(reader.header.first_frame)
    low, high = parameter.uint16_array[:2].tolist()
    return int(low + (high << 16))


def _read_points(reader: Any, path: Path, first: int) -> Floats:
    """Read (frames, points, 4) coordinates and a residual, which is negative for a gap."""
    from c3d.c3d import DEC_to_IEEE_BYTES

    is_float, count = reader.point_scale < 0, int(reader.point_used)
    kind = np.dtype((">" if reader.proc_type == "MIPS" else "<") + ("f4" if is_float else "i2"))
    words = 4 * count + int(reader.analog_used) * int(reader.analog_per_frame)
    offset = 512 * (int(reader.header.data_block) - 1)
    size = max(path.stat().st_size - offset, 0)
    stored, declared = size // (words * kind.itemsize), int(reader.last_frame) - first + 1
    # Some writers leave the count at the most that 16 bits hold, and write on.
    is_overflowed = reader.header.last_frame == _MOST_FRAMES and reader.last_frame <= _MOST_FRAMES
    if stored < declared and not is_overflowed:
        if size % (words * kind.itemsize):
            raise truncated(path, stored, declared)
        if stored < declared - 1:  # Some writers count from 0, and so seem one short.
            warn_short(path, stored, declared)
    length = stored if is_overflowed else max(min(stored, declared), 0)
    check_size(path, length, count, 3, rows=length)
    if not length:
        return np.zeros((0, count, 4))
    values = np.array(np.memmap(path, kind, "r", offset, (length, words))[:, : 4 * count])
    if is_overflowed:  # The last block is padded with zeros.
        values = values[: max(np.flatnonzero(values.any(axis=1)).max(initial=0) + 1, declared)]
    if is_float and reader.proc_type == "DEC":
        values = DEC_to_IEEE_BYTES(values.tobytes())
    values = values.reshape(-1, count, 4)
    return (values * (1 if is_float else abs(reader.point_scale))).astype(np.float32)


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
    if not 0 <= (first := int(sequence.frame_numbers[0])) < _MOST_FRAMES - 1:
        raise TrackkitError(f"C3D cannot start at frame {first:,}. Write TRC or CSV.")
    writer.set_start_frame(first + 1)
    packed = b"".join(name.ljust(width) for name in names)
    writer.point_group.add_param(
        "LABELS", bytes_per_element=-1, bytes=packed, dimensions=[width, len(names)]
    )
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(file)


FORMAT = Format.by_suffix("C3D", lambda file, _: read(file.path), ".c3d")
