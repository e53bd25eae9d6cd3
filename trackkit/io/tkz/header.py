"""The header: what the points are, and where each array that came with them is kept."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from trackkit.codec import fields
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.errors import TrackkitError
from trackkit.io.arrays import MAX_UNPACKED_BYTES
from trackkit.io.landmarks.common import MAX_VALUES
from trackkit.io.landmarks.npz import POINTS
from trackkit.types import Array

MAX_BLOCK_VALUES = 2**20
PIECE_BYTES = 2**20  # A large array is stored in chunks of this size.
_BLOCK_FRAMES = 1024
_MAX_HEADER_BYTES = 2**24
_MAX_INLINE_BYTES = 2**20
_NUMERIC_TYPES = re.compile(r"\|[iu]1|[<>][iuf][248]")
_INLINE_TYPES = re.compile(rf"{_NUMERIC_TYPES.pattern}|\|b1|<U[1-9]\d{{0,5}}")
_INLINE, _PER_FRAME, _SEPARATE = range(3)
_METADATA = ("names", "fps", "units")


@dataclass
class Header:
    """The description of a `.tkz` file's contents.

    Attributes:
        shape: The points' frames, landmarks and axes.
        dtype: The points' type.
        block_frames: The number of frames in each block but the last.
        key: The name of the points' array.
        guarantee: The error bound or the bits, in words, such as `within 0.001`.
        points_checksum: The CRC-32 of the original points.
        model_hash: The hash of the model that decoding needs, or empty.
        columns: The indices of the model's landmarks, or empty if they are simply in order.
        inline: Small arrays, which are stored in the header.
        per_frame: The type and a row's shape of each array that is stored in the blocks.
        separate: The size as `.npy`, in bytes, of each array that is stored in chunks after the
            blocks.
    """

    shape: tuple[int, int, int]
    dtype: np.dtype
    block_frames: int
    key: str = POINTS
    guarantee: str = ""
    points_checksum: int = 0
    model_hash: bytes = b""
    columns: list[int] = field(default_factory=list)
    inline: dict[str, Array] = field(default_factory=dict)
    per_frame: dict[str, tuple[np.dtype, tuple[int, ...]]] = field(default_factory=dict)
    separate: dict[str, int] = field(default_factory=dict)

    @property
    def block_count(self) -> int:
        """The number of blocks of frames."""
        return -(-self.shape[0] // self.block_frames)

    @property
    def chunk_count(self) -> int:
        """The number of chunks, without the header's."""
        return self.block_count + sum(-(-size // PIECE_BYTES) for size in self.separate.values())

    @property
    def header_copies(self) -> int:
        """The number of copies of the header.

        A file of several chunks ends with a second copy, so that no single fault loses everything.
        """
        return 1 + (self.chunk_count > 1)

    def rows(self, block: int) -> slice:
        """Return the slice of the frames in a block, counted from 0."""
        return slice(block * self.block_frames, min((block + 1) * self.block_frames, self.shape[0]))

    def pieces(self, name: str) -> range:
        """Return the chunk numbers of an array that is stored separately."""
        first = 1 + self.block_count
        for other, size in self.separate.items():
            if other == name:
                break
            first += -(-size // PIECE_BYTES)
        return range(first, first + -(-self.separate[name] // PIECE_BYTES))


def plan(arrays: Mapping[str, Array], key: str) -> Header:
    """Decide where each array is stored, given the `key` of the points among them.

    The sizes of the separate arrays are left for the writer to fill in.

    Raises:
        TrackkitError: If an array has a type or size that the format cannot hold.
    """
    points = arrays[key]
    frames, landmarks, axes = points.shape
    if not _NUMERIC_TYPES.fullmatch(points.dtype.str):
        raise TrackkitError(
            f"its points are {points.dtype}, which differs between machines. Save them as float64."
        )
    if not 0 < points.size <= MAX_VALUES or landmarks * axes > MAX_BLOCK_VALUES:
        raise TrackkitError(
            f"it has {frames:,} frames of {landmarks:,} landmarks, and a .tkz takes from 1 to "
            f"{MAX_VALUES:,} values, and {MAX_BLOCK_VALUES:,} in a frame."
        )
    if sum(array.nbytes for array in arrays.values()) > MAX_UNPACKED_BYTES:
        raise TrackkitError("its arrays are past the limit of 8 GiB.")
    block_count = -(-frames // min(_BLOCK_FRAMES, MAX_BLOCK_VALUES // (landmarks * axes)))
    header = Header((frames, landmarks, axes), points.dtype, -(-frames // block_count), key)
    inline_room = _MAX_INLINE_BYTES
    for name, array in arrays.items():
        if name == key:
            continue
        if array.dtype.hasobject:
            raise TrackkitError(f"'{name}' holds Python objects. Save it as numbers or text.")
        if (
            is_per_frame(name, array, frames)
            and _NUMERIC_TYPES.fullmatch(array.dtype.str)
            and 0 < array.size <= points.size
            and len(header.per_frame) < 8
        ):
            header.per_frame[name] = array.dtype, array.shape[1:]
        elif _INLINE_TYPES.fullmatch(array.dtype.str) and 0 < array.nbytes <= inline_room:
            header.inline[name], inline_room = array, inline_room - array.nbytes
        else:
            header.separate[name] = 0
    return header


def is_per_frame(name: str, array: Array, frames: int) -> bool:
    """Tell whether an array has a row for each frame."""
    return array.shape[:1] == (frames,) and name not in _METADATA


def to_bytes(header: Header) -> bytes:
    """Encode a header as its chunk's payload."""
    parts = [
        fields.numbers(*header.shape, header.block_frames),
        fields.text(header.dtype.str),
        fields.text("" if header.key == POINTS else f"={header.key}"),
        fields.text(header.guarantee),
        fields.array(header.points_checksum, "<u4"),
        fields.sized(header.model_hash),
        fields.numbers(len(header.columns), *header.columns),
        fields.numbers(len(header.inline) + len(header.per_frame) + len(header.separate)),
    ]
    for name, array in header.inline.items():
        parts += [fields.text(name), fields.numbers(_INLINE), fields.text(array.dtype.str)]
        parts.append(fields.numbers(array.ndim, *array.shape))
        parts += (
            map(fields.text, array.ravel().tolist())
            if array.dtype.kind == "U"
            else [array.tobytes()]
        )
    for name, (dtype, row) in header.per_frame.items():
        parts += [fields.text(name), fields.numbers(_PER_FRAME), fields.text(dtype.str)]
        parts.append(fields.numbers(len(row), *row))
    for name, size in header.separate.items():
        parts += [fields.text(name), fields.numbers(_SEPARATE, size)]
    if len(data := b"".join(parts)) > _MAX_HEADER_BYTES:
        raise TrackkitError("the names of its arrays are past the limit of 16 MiB.")
    return fields.packed(data)


def from_bytes(data: bytes) -> Header:
    """Decode a header, checking every size before anything of that size is allocated.

    Raises:
        Malformed: If the bytes are no header, or a size is past its limit.
    """
    source = FieldReader(data).unpacked(_MAX_HEADER_BYTES)
    frames, landmarks, axes, block_frames = (source.number() for _ in range(4))
    if axes not in (2, 3) or not 0 < frames * landmarks * axes <= MAX_VALUES:
        raise Malformed(
            f"it claims {frames:,} frames of {landmarks:,} landmarks in {axes}D, and the limit "
            f"is {MAX_VALUES:,} values"
        )
    if (
        not 0 < block_frames * landmarks * axes <= MAX_BLOCK_VALUES
        or block_frames > frames
        or frames > block_frames * 2**20
    ):
        raise Malformed(f"it claims blocks of {block_frames:,} frames")
    header = Header((frames, landmarks, axes), _dtype(source, _NUMERIC_TYPES), block_frames)
    key, header.guarantee = source.text(), source.text()
    header.key = key[1:] if key else POINTS
    header.points_checksum, header.model_hash = int(source.array("<u4")), source.sized()
    header.columns = [source.number(landmarks - 1) for _ in range(source.number(landmarks))]
    inline_room, total = _MAX_INLINE_BYTES, frames * landmarks * axes * header.dtype.itemsize
    for _ in range(source.number(source.remaining)):
        name, storage = source.text(), source.number(_SEPARATE)
        if name == header.key or any(
            name in kept for kept in (header.inline, header.per_frame, header.separate)
        ):
            raise Malformed("it names an array twice")
        if storage == _SEPARATE:
            header.separate[name] = source.number()
            total += header.separate[name]
            continue
        dtype = _dtype(source, _INLINE_TYPES if storage == _INLINE else _NUMERIC_TYPES)
        shape = tuple(source.number() for _ in range(source.number(32)))
        count = math.prod(shape)
        if (
            not 0
            < count
            <= (inline_room // dtype.itemsize if storage == _INLINE else landmarks * axes)
        ):
            raise Malformed(f"it claims an array of shape {shape}")
        if storage == _PER_FRAME:
            header.per_frame[name] = dtype, shape
            total += frames * count * dtype.itemsize
            continue
        inline_room -= count * dtype.itemsize
        if dtype.kind == "U":
            header.inline[name] = np.array([source.text() for _ in range(count)], dtype).reshape(
                shape
            )
        else:
            header.inline[name] = source.array(dtype, *shape).copy()
    if total > MAX_UNPACKED_BYTES + _MAX_HEADER_BYTES:
        raise Malformed(f"it claims {total / 2**30:,.0f} GiB of arrays, and the limit is 8")
    return header


def _dtype(source: FieldReader, allowed: re.Pattern[str]) -> np.dtype:
    """Read the name of a NumPy type, which must match `allowed`."""
    if not allowed.fullmatch(name := source.text()):
        raise Malformed("it names an unknown type")
    return np.dtype(name)
